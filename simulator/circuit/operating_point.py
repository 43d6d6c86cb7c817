"""The voltages at which every node's mean current is zero."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gates.passing import PassCell, reaching
from lut.common.errors import InputError, held_warnings, listing, warn
from lut.common.quantity import format_quantity
from simulator.circuit.branches import Branches
from simulator.circuit.model import Model
from simulator.circuit.rates import INNER, Devices, branch_forward, reverse_rate, workspace
from simulator.circuit.switches import Switches, switch_rates
from simulator.jit import interruptibly, kernel, routine
from simulator.netlist.logic import LogicState, settle_logic

_TOLERANCE = 1e-9
_MAX_SWEEPS, _MAX_FIGHTS = 2000, 20
WEAK_LEVEL = 0.25
KnownLogic = dict[tuple[tuple[str, bool], ...], tuple[LogicState, list[str]]]
"""The logic state and its warnings, by the outcomes of fights."""


class OperatingPoint(NamedTuple):
    """`volts` covers all terminals. `high` and `oscillating` mark free nodes.

    It is `faulty` if a gate cannot hold its logic level.
    """

    volts: NDArray[np.float64]
    high: NDArray[np.bool_]
    oscillating: NDArray[np.bool_]
    faulty: bool = False


def operating_point(
    model: Model, inputs: NDArray[np.float64], init: Mapping[str, bool], known: KnownLogic | None = None
) -> OperatingPoint:
    """Solve for the given input volts, starting from the logic levels.

    Oscillators and floating nets stay on their rails. Calls that differ only in the shifts of thresholds
    may share what is `known`, and so save most of their time.
    """
    if model.eliminated is not model:
        return _with_inner_nodes(model, operating_point(model.eliminated, inputs, init, known))
    vdd, vt, size = model.technology.vdd, model.technology.vt, model.size
    levels = {name: bool(volts > vdd / 2) for name, volts in zip(model.netlist.inputs, inputs, strict=True)}
    passing = {
        gate.output: gate for gate in model.netlist.gates[: model.shown] if isinstance(gate.cell, PassCell)
    }
    won: dict[str, bool] = {}
    known = {} if known is None else known
    for _ in range(_MAX_FIGHTS):
        if (fights := tuple(won.items())) not in known:
            with held_warnings() as notes:
                logic = settle_logic(model.netlist, levels, _by_net(model, init), won)
            known[fights] = logic, notes
        logic, notes = known[fights]
        drivers = {net: reaching(gate, logic.levels) for net, gate in passing.items()}
        floating = [net for net in drivers if not drivers[net]]
        rails = vdd * np.array([logic.levels[name] for name in model.names], np.float64)
        rails[size : size + len(inputs)] = inputs
        kept = logic.oscillating.union(floating)
        scaled = _balanced(model, [name for name in logic.order if name not in kept], rails / vt)
        # Currents decide a fight, as in a level shifter, and the logic behind it follows.
        ends = {net: bool(scaled[model.terminals[net]] * vt > vdd / 2) for net in drivers if drivers[net] > 1}
        if all(logic.levels[net] == level for net, level in ends.items()):
            break
        won |= ends
    for note in notes:
        warn(note)
    oscillating = np.array([name in logic.oscillating for name in model.names[:size]], np.bool_)
    controls = np.append(model.branches.control, model.switches.control)
    if dynamic := np.intersect1d([model.terminals[net] for net in floating], controls).astype(int).tolist():
        warn(
            f"nothing drives {listing(model.names[node] for node in dynamic)} at the start; below the "
            "threshold, leakage can change such a net within a few gate delays"
        )
    volts = np.concatenate([scaled[:size] * vt, rails[size:]])
    gated = np.array([name not in passing for name in model.names[:size]]) & (np.arange(size) < model.shown)
    weak = np.flatnonzero(gated & (np.minimum(volts, vdd - volts)[:size] > WEAK_LEVEL * vdd))
    if len(weak):
        warn(
            f"even without noise, {_with_levels(model, weak, volts)} would rest over "
            f"{WEAK_LEVEL:.0%} of the supply from a rail: the logic does not work with this supply or input"
        )
    flipped = np.flatnonzero(gated & ((volts > vdd / 2) != (rails > vdd / 2))[:size])
    if len(lost := np.setdiff1d(flipped, weak)):
        names = _with_levels(model, lost, volts)
        warn(f"even without noise, {names} cannot hold the logic level, and so start at the other one")
    return OperatingPoint(volts, volts[:size] > vdd / 2, oscillating, bool(len(weak) or len(flipped)))


def _with_levels(model: Model, nodes: NDArray[np.int64], volts: NDArray[np.float64]) -> str:
    return listing(f"{model.names[node]} ({format_quantity(volts[node], 'V')})" for node in nodes)


def _balanced(model: Model, nets: list[str], volts: NDArray[np.float64]) -> NDArray[np.float64]:
    order = np.array([model.terminals[name] for name in nets], np.int64)
    interruptibly(
        lambda: balance_nodes(model.devices, model.branches, model.switches, order, volts, workspace())
    )
    return volts


def _with_inner_nodes(model: Model, outer: OperatingPoint) -> OperatingPoint:
    vt, inner = model.technology.vt, np.zeros(model.size - model.eliminated.size)
    interruptibly(
        lambda: _fill_inner(model.devices, model.eliminated.branches, outer.volts / vt, workspace(), inner)
    )
    volts = np.insert(outer.volts, model.eliminated.size, inner * vt)
    high, oscillating = (
        volts[: model.size] > model.technology.vdd / 2,
        np.pad(outer.oscillating, (0, len(inner))),
    )
    return OperatingPoint(volts, high, oscillating, outer.faulty)


@kernel
def _fill_inner(
    devices: Devices,
    branches: Branches,
    volts: NDArray[np.float64],
    work: NDArray[np.float64],
    out: NDArray[np.float64],
) -> None:
    """List the voltages of the inner nodes, in the order of `gates.switch.take_apart`."""
    filled, networks = 0, branches.networks
    for node, cell in enumerate(branches.cell):
        for polarity in range(2):
            branch_forward(devices, branches, node, polarity, volts, work)
            terminal = 2
            for join in range(networks.spans[cell, polarity, 2], networks.spans[cell, polarity, 3]):
                if networks.joins[join, 3] >= 0:
                    out[filled] = (
                        devices.supply - work[INNER, terminal] if polarity else work[INNER, terminal]
                    )
                    filled, terminal = filled + 1, terminal + 1


def _by_net(model: Model, init: Mapping[str, bool]) -> dict[str, bool]:
    levels: dict[str, bool] = {}
    for name, level in init.items():
        net = model.names[model.terminal(name, "--init")]
        if levels.setdefault(net, level) != level:
            raise InputError(
                f"--init sets '{name}' both high and low: it is also called '{net}'", "Set it once."
            )
    return levels


@kernel
def balance_nodes(
    devices: Devices,
    branches: Branches,
    switches: Switches,
    order: NDArray[np.int64],
    volts: NDArray[np.float64],
    work: NDArray[np.float64],
) -> None:
    """Sweep over some nodes until their mean currents are zero, in kernel units."""
    for _ in range(_MAX_SWEEPS):
        change = 0.0
        for node in order:
            before = volts[node]
            balance_node(devices, branches, switches, node, volts, work)
            change = max(change, abs(volts[node] - before))
        if change < 10 * _TOLERANCE:
            return


@routine
def balance_node(
    devices: Devices,
    branches: Branches,
    switches: Switches,
    node: int,
    volts: NDArray[np.float64],
    work: NDArray[np.float64],
) -> None:
    """Zero one node's current by secant steps, bisecting whenever one leaves the bracket."""
    low, high = 0.0, devices.supply
    last_volts = last_current = math.nan
    for _ in range(100):
        v = volts[node]
        down = up = 0.0
        for polarity in range(2):
            down, up = up, branch_forward(devices, branches, node, polarity, volts, work)
        rises, falls = switch_rates(devices, switches, node, volts)
        current = down * math.expm1(-v) - up * math.expm1(v - devices.supply) + rises - falls
        slope = (current - last_current) / (v - last_volts)
        if not slope < 0:
            slope = -reverse_rate(down, v) - reverse_rate(up, devices.supply - v) - min(rises, falls)
        low, high = (v, high) if current > 0 else (low, v)
        last_volts, last_current = v, current
        target = v - current / slope
        volts[node] = target if low <= target <= high else (low + high) / 2
        if abs(volts[node] - v) < _TOLERANCE:
            return
