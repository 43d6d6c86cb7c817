"""Trap switching by thinning (Donato 2018, algorithms 1 and 2).

A trap's capture and emission rates add up to 1/τ at every bias. So candidates come at that constant
rate, and at each one the trap is filled with the probability 1/(1 + β) of the bias at that moment.
The candidates of all traps merge into one Poisson process, and a step without one costs a comparison.
"""

import math
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lut.traps import TrapProfile
from simulator.circuit.model import Model
from simulator.engine.random import Purpose, Stream, exponential, generator, stream, uniform
from simulator.jit import routine

TRAP = np.dtype(
    [
        ("run", np.int64),
        ("trap", np.int64),
        ("node", np.int64),
        ("transistor", np.int16),
        ("pmos", np.bool_),
        ("filled", np.bool_),
        ("depth", np.float64),
        ("energy", np.float64),
        ("amplitude", np.float64),
        ("tau", np.float64),
    ]
)
SWITCH = np.dtype([("run", np.int64), ("trap", np.int64), ("time", np.float64), ("filled", np.bool_)])
_LOG_ROOM = 4096
_STATE = np.dtype(
    [
        ("target", np.int64),
        ("control", np.int64),
        ("log_ratio", np.float64),
        ("slope", np.float64),
        ("factor", np.float64),
        ("run", np.int64),
        ("trap", np.int64),
        ("filled", np.bool_),
        ("logged", np.bool_),
    ],
    align=True,
)


class Traps(NamedTuple):
    """The traps of a batch of runs.

    A filled trap multiplies ``gain[target]`` by its factor, and ``ln β = log_ratio − slope·volts[control]``.
    `due` holds the time of the next candidate, and `logged` the number of rows in use of `log`.
    """

    state: NDArray[Any]
    cumulative_rate: NDArray[np.float64]
    gain: NDArray[np.float64]
    due: NDArray[np.float64]
    stream: Stream
    log: NDArray[Any]
    logged: NDArray[np.int64]


class Placement(NamedTuple):
    """Where one run keeps the gain of each transistor and the voltage of each terminal."""

    run: int
    gains: NDArray[np.int64]
    volts: NDArray[np.int64]


def build_traps(
    model: Model,
    placements: list[Placement],
    gain: NDArray[np.float64],
    volts: NDArray[np.float64],
    seed: int,
    logged: NDArray[np.int64],
) -> tuple[Traps, NDArray[Any]]:
    """Draw each run's traps in their stationary state at `volts`, and apply them to `gain`.

    `volts` may have a row for each run.
    Also return the `TRAP` table of the gates that drive the `logged` nodes, whose switching is logged.
    """
    runs = zip(placements, cycle(np.atleast_2d(volts)))
    drawn = [_draw(model, placement, own, seed, logged) for placement, own in runs if model.technology.traps]
    # As plain bytes the rows are copied whole, not field by field.
    state = np.concatenate([np.empty(0, np.uint8), *(each[0].view(np.uint8) for each in drawn)]).view(_STATE)
    rates = np.cumsum(np.concatenate([np.empty(0), *(each[1] for each in drawn)]))
    np.multiply.at(gain, state["target"], np.where(state["filled"], state["factor"], 1.0))
    first = placements[0].run if placements else 0
    due = (
        generator(seed, Purpose.FIRST_CANDIDATE, first).exponential() / rates[-1] if len(rates) else math.inf
    )
    switching = stream(seed, Purpose.TRAP_SWITCHING, first)
    traps = Traps(
        state, rates, gain, np.array([due]), switching, np.zeros(_LOG_ROOM, SWITCH), np.zeros(1, np.int64)
    )
    return traps, np.concatenate([np.empty(0, TRAP), *(each[2] for each in drawn)])


def _draw(
    model: Model, placement: Placement, volts: NDArray[np.float64], seed: int, logged: NDArray[np.int64]
) -> tuple[NDArray[Any], NDArray[np.float64], NDArray[Any]]:
    technology, branches, switches = model.technology, model.branches, model.switches
    assert technology.traps is not None
    rng = generator(seed, Purpose.TRAP_PROFILE, placement.run)
    polarity, owner = (
        np.append(branches.polarity, switches.polarity).astype(np.int64),
        np.append(branches.owner, switches.owner),
    )
    slopes = np.array([device.m for device in technology.devices])[model.kinds]
    areas = model.sizes * technology.extents[model.kinds, 1]
    profile: TrapProfile = technology.traps.sample(rng, areas, slopes, technology.temperature)
    pmos, node = polarity[profile.transistor] == 1, owner[profile.transistor]
    control = np.append(branches.control, switches.control)[profile.transistor]
    order, within = np.argsort(owner, kind="stable"), np.empty_like(owner)
    within[order] = np.arange(len(owner)) - np.searchsorted(owner[order], owner[order])
    state = np.zeros(len(node), _STATE)
    state["target"], state["control"] = placement.gains[profile.transistor], placement.volts[control]
    state["log_ratio"] = profile.log_ratio - pmos * profile.bias_slope * technology.vdd
    slope = np.where(pmos, -profile.bias_slope, profile.bias_slope)
    state["slope"], state["factor"] = slope * technology.vt, 1 - profile.amplitude
    state["filled"] = rng.logistic(size=len(node)) > state["log_ratio"] - slope * volts[control]
    state["run"], state["trap"] = placement.run, np.arange(len(node))
    state["logged"] = np.isin(owner, logged)[profile.transistor]
    columns = [state["run"], state["trap"], node, within[profile.transistor], pmos, state["filled"]]
    columns += [profile.depth, profile.energy, profile.amplitude, profile.tau]
    rows = np.flatnonzero(state["logged"])
    table = np.rec.fromarrays([column[rows] for column in columns], dtype=TRAP)
    return state, 1 / profile.tau, np.asarray(table).view(TRAP)


@routine
def next_candidate(traps: Traps, volts: NDArray[Any]) -> int:
    """Process the candidate that is due. Return the index of the gain that changed, or −1.

    The log must have room for one more row.
    """
    total = traps.cumulative_rate[len(traps.state) - 1]
    time = traps.due[0]
    traps.due[0] += exponential(traps.stream) / total
    pick, low, high = uniform(traps.stream) * total, 0, len(traps.state) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if traps.cumulative_rate[middle] < pick else (low, middle)
    trap = traps.state[low]
    filled = (
        uniform(traps.stream) * (1 + math.exp(trap["log_ratio"] - trap["slope"] * volts[trap["control"]])) < 1
    )
    if filled == trap["filled"]:
        return -1
    trap["filled"] = filled
    traps.gain[trap["target"]] *= trap["factor"] if filled else 1 / trap["factor"]
    if trap["logged"]:
        row = traps.log[traps.logged[0]]
        row["run"], row["trap"], row["time"], row["filled"] = trap["run"], trap["trap"], time, filled
        traps.logged[0] += 1
    return trap["target"]
