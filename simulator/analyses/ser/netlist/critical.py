"""Critical charges at rest, by bisection, once for all cells that are alike in kind, load and state."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from simulator.analyses.ser.netlist.cones import Cones
from simulator.analyses.ser.netlist.strike import most_charge, strike
from simulator.circuit.model import Model
from simulator.common.cycles.clocking import Phases
from simulator.common.cycles.logic import Bits, unpack
from simulator.common.cycles.runs import Rig, Run, Tick
from simulator.engine.cycles.logic import Words
from simulator.engine.cycles.wiring import Floats, Numbers
from simulator.running.control import Control

_LONG, _FINENESS, _PRECISION, _ALIKE = 1e9, 0.5, 2e-3, 0.02
"""A run at rest lasts the first in fastest time constants. Capacitances are alike within the last."""
_FLIPPED = 0.25
"""A node has lost its bit if it ends this share of the supply from where it was, past the middle."""


class Questions:
    """Strikes whose critical charges are wanted. Of those with one key, the first stands for all."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._of_case: dict[int, list[tuple[int, int]]] = defaultdict(list)

    def ask(self, key: Hashable, case: int, node: int) -> int:
        """Return the place of the answer."""
        if key not in self._numbers:
            self._of_case[case].append((len(self._numbers), node))
            self._numbers[key] = len(self._numbers)
        return self._numbers[key]

    def answer(self, rig: Rig, cones: Cones, words: Words, control: Control, share: float) -> Floats:
        """Return electrons: infinite if no charge flips a bit, and NaN if one is lost without any strike."""
        jobs = [
            _Job(unpack(words[[case // 64]], 64)[case % 64].copy(), *np.array(each).T)
            for case, each in self._of_case.items()
        ]

        def seen(_: object) -> None:
            control.done += share / len(jobs)

        still = replace(
            rig, clocking=replace(rig.clocking, clock=-1, lines=None, states=rig.clocking.states[:1])
        )
        found = control.sample(partial(_answer, still, cones.looped, jobs), seen=seen, count=len(jobs))
        if len(found) < len(jobs):
            control.check()
        charges = np.zeros(len(self._numbers))
        for job, own in zip(jobs, found, strict=True):
            charges[job.places] = own
        return charges


class _Job(NamedTuple):
    levels: Bits
    places: Numbers
    nodes: Numbers


def ask_of_cells(
    questions: Questions, model: Model, cells: Sequence[Numbers], words: Words, count: int, tick: Tick
) -> dict[int, tuple[Numbers, Numbers]]:
    """Return for each node of the cells the places of its answers, and which of them each case has."""
    places, kinds = {}, dict[Hashable, int]()
    for cell in cells:
        tick()
        kind, nets = describe(model, cell)
        number = kinds.setdefault(kind, len(kinds))
        rows = np.packbits(unpack(words[:, nets], count), axis=1)
        states = np.ascontiguousarray(rows).view(f"V{rows.shape[1]}")[:, 0]
        _, first, which = np.unique(states, return_index=True, return_inverse=True)
        which = which.astype(np.min_scalar_type(len(first)))
        for k, node in enumerate(cell.tolist()):
            own = [questions.ask((number, k, states[case].tobytes()), int(case), node) for case in first]
            places[node] = np.array(own), which
    return places


def describe(model: Model, nodes: Numbers) -> tuple[Hashable, list[int]]:
    """Return what alike groups of nodes have in common, and the terminals in and around this one."""
    whole, local = model.eliminated, {node: k for k, node in enumerate(nodes.tolist())}
    branches, switches, parts = whole.branches, whole.switches, []

    def numbered(nets: Sequence[str]) -> tuple[int, ...]:
        return tuple(local.setdefault(model.terminals[net], len(local)) for net in nets)

    for node in nodes.tolist():
        gate, own = model.netlist.gates[node], slice(*branches.first[node : node + 2])
        touching = switches.touching[switches.first[node] : switches.first[node + 1]]
        loose = (model.netlist.switches[k] for k in touching)
        parts.append(
            (
                gate.cell,
                numbered(gate.inputs),
                tuple(numbered((each.control, *each.ends)) for each in loose),
                *(each[own].tobytes() for each in (branches.device, branches.size, branches.shift)),
                *(each[touching].tobytes() for each in (switches.device, switches.size, switches.shift)),
                round(math.log(model.capacitance.total[node]) / _ALIKE),
            )
        )
    return tuple(parts), list(local)


def _answer(rig: Rig, looped: Bits, jobs: list[_Job], index: int, control: Control) -> Floats:
    job, seconds, held = jobs[index], _LONG * rig.model.fastest_time, np.flatnonzero(looped)
    levels = job.levels[: len(rig.model.names)]
    rest = rig.start(Phases(*[levels] * len(Phases._fields)), seconds, None, _FINENESS).advance(
        0.0, control.check
    )
    before = rest.state.volts[held]
    if (np.abs(before / (2 * rig.middle) - levels[held]) > 0.5).any():
        return np.full(len(job.nodes), math.nan)

    def flips(node: int, charge: float) -> bool:
        after = strike(rig, rest, 0.0, node, charge).advance(seconds, control.check).state.volts[held]
        crossed = (after > rig.middle) != (before > rig.middle)
        return bool((crossed & (np.abs(after - before) > _FLIPPED * 2 * rig.middle)).any())

    return np.array([_bisect(rig, rest, node, partial(flips, node)) for node in job.nodes.tolist()])


def _bisect(rig: Rig, rest: Run, node: int, flips: Callable[[float], bool]) -> float:
    low, high = 0.0, float(most_charge(rig, node, rest.state.volts[node]))
    if not flips(high):
        return math.inf
    while high - low > max(_PRECISION * high, 0.05):
        middle = (low + high) / 2
        low, high = (low, middle) if flips(middle) else (middle, high)
    return (low + high) / 2
