"""The instances that cost the yield, how each most likely fails, and the size that would cure it."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from scipy.optimize import brentq

from simulator.analyses.yield_.method.bench import Floats, Numbers
from simulator.analyses.yield_.method.chances import Chances
from simulator.analyses.yield_.method.mixture import Mixture
from simulator.analyses.yield_.method.points import Search
from simulator.analyses.yield_.result import WeakCell, WeakInstance
from simulator.circuit.model import Model
from simulator.circuit.shifts import transistor_names
from simulator.common.targets import allowed_rate
from simulator.netlist.graph import CONSTANTS
from simulator.netlist.instances import instances_of

LARGEST_SIZE = 32.0
_PARTNER = 0.1
"""An instance takes part in a failure if it has this share of the squared scores."""


class Weakest(NamedTuple):
    """The first instances and cell types."""

    instances: list[WeakInstance]
    cells: list[WeakCell]


def find_weakest(model: Model, chances: Chances, log_due: float, log_goal: float, count: int) -> Weakest:
    """A failure counts against the instance whose shifts matter most, or without any against its node's."""
    mixture, modes, parts = chances.mixture, chances.mixture.noisy, _Parts(model)
    if not len(modes.sites) or log_due == -math.inf:
        return Weakest([], [])
    origins, rows = mixture.bench.sites.origins[modes.sites], np.arange(len(modes.sites))
    by_node = sparse.csr_array(
        (np.full(len(rows), 1e-9), (rows, parts.of_node[origins])), (len(rows), len(parts.all))
    )
    squares = sparse.csr_array(modes.scores.power(2) @ parts.owners + by_node)
    guessed, blamed = np.exp(modes.log_chances - modes.log_chances.max()), squares.argmax(axis=1).ravel()
    shares = guessed * (chances.blame / (np.bincount(modes.patterns, guessed) + 1e-300))[modes.patterns]
    shares = (shares if shares.any() else guessed) / (shares.sum() or guessed.sum())
    totals = np.bincount(blamed, shares, len(parts.all))
    ranked = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)].tolist()
    allowed, names = allowed_rate(log_due + np.log(totals[ranked]), log_goal), transistor_names(model).single
    by_cell, first = dict[str, float](), dict[str, int]()
    for k in ranked:
        cell = parts.all[k].cell
        by_cell[cell] = by_cell.get(cell, 0.0) + float(totals[k])
        first.setdefault(cell, k)

    def describe(k: int) -> WeakInstance:
        row = int(np.argmax(shares * (blamed == k)))
        scores, own = modes.scores[[row]].toarray()[0], squares[[row]].toarray()[0]
        sized = [k, *(each for each in np.flatnonzero(own >= _PARTNER * own.sum()).tolist() if each != k)]
        moved = sorted(np.flatnonzero(scores).tolist(), key=lambda each: -abs(scores[each]))
        volts = scores * mixture.bench.sigmas * model.technology.vt
        excess = log_due + math.log(totals[k]) - allowed
        return WeakInstance(
            *parts.all[k],
            node=model.names[origins[row]],
            share=float(totals[k]),
            sigmas=float(modes.lengths[row]),
            shifts={names[each]: float(volts[each]) for each in moved},
            size=_cure(mixture, parts, int(modes.sites[row]), scores, sized, excess),
            partners=tuple(parts.all[each].name for each in sized[1:]),
        )

    cells = sorted(by_cell, key=lambda each: -by_cell[each])[:count]
    found = {k: describe(k) for k in dict.fromkeys([*ranked[:count], *(first[cell] for cell in cells)])}
    numbers = Counter(each.cell for each in parts.all)
    return Weakest(
        [found[k] for k in ranked[:count]],
        [
            WeakCell(each, numbers[each], by_cell[each], found[first[each]].instance, found[first[each]].size)
            for each in cells
        ],
    )


class _Parts:
    """`all` instances. `owners` has a 1 for each transistor in the column of its own."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.all, of_node = instances_of(model.netlist)
        self.of_node: Numbers = np.array(of_node, np.int64)
        self._of_switch = [
            self._owner(each.name, ends)
            for each, ends in zip(model.netlist.switches, model.switches.ends.tolist(), strict=True)
        ]
        self.of_transistor = np.append(
            self.of_node[model.branches.owner], np.array(self._of_switch, np.int64)
        )
        count = len(self.of_transistor)
        self.owners = sparse.csr_array(
            (np.ones(count), (np.arange(count), self.of_transistor)), (count, len(self.all))
        )

    def _owner(self, name: str, ends: list[int]) -> int:
        near = [int(self.of_node[end]) for end in sorted(ends) if end < len(self.of_node)] or [0]
        return next((k for k in near if name.startswith(f"{self.all[k].name}.")), near[0])

    def share_of_load(self, node: int, instances: list[int]) -> float:
        """Return how much of a node's capacitance belongs to some instances."""
        model, netlist = self._model, self._model.netlist
        gates, switches = (
            np.flatnonzero(np.isin(each, instances)) for each in (self.of_node, self._of_switch)
        )
        capacitors = [each for k in gates for each in netlist.gates[k].capacitors(model.technology)]
        capacitors += (
            each for k in switches for each in netlist.switches[k].capacitors(model.technology, CONSTANTS)
        )
        own = sum(farads for *ends, farads in capacitors if model.names[node] in ends)
        return min(own / float(model.capacitance.total[node]), 1.0)


def _cure(
    mixture: Mixture, parts: _Parts, site: int, scores: Floats, sized: list[int], excess: float
) -> float | None:
    """Larger transistors spread less and add to the node's load. Their ratios are taken to stay."""
    if excess <= 0:
        return 1.0
    bench, sites = mixture.bench, mixture.bench.sites
    transistors, desk = sites.transistors.row(site), bench.desk(int(sites.vectors.row(site)[0]))
    grows = np.isin(parts.of_transistor[transistors], sized)
    load = parts.share_of_load(int(sites.nodes.row(site)[0]), sized)

    def log_chance(size: float) -> float:
        sigmas = bench.sigmas[transistors] / np.where(grows, math.sqrt(size), 1.0)
        scale = float(mixture.scales[sites.classes[site]]) * (1 + (size - 1) * load)
        point = Search(bench, desk, site, scale, sigmas).nearest(scores[transistors] * math.sqrt(size))
        return point.log_chance if point else -1e4

    wanted, size = log_chance(1.0) - excess, 2.0
    while log_chance(size) > wanted:
        if (size := 2 * size) > LARGEST_SIZE:
            return None
    return float(brentq(lambda each: log_chance(each) - wanted, size / 2, size, rtol=0.01))
