"""Tell the kernels which nodes of the nominal chip are solved together, in what order, and when they fail."""

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from simulator.circuit.model import Model
from simulator.common.rare_events.problem import Problem
from simulator.engine.margins.spread import Rest

_Numbers = NDArray[np.int64]


def influences(model: Model) -> sparse.csr_array:
    """Return for each free node the terminals that act on it through a transistor."""
    branches, switches = model.branches, model.switches
    pairs = [(branches.owner, branches.control)]
    for own, other in (switches.ends.T, switches.ends.T[::-1]):
        pairs += [(own, switches.control), (own, other)]
    nodes, drivers = np.hstack(pairs)
    free = nodes < model.size
    return sparse.csr_array(
        (np.ones(free.sum()), (nodes[free], drivers[free])), (model.size, len(model.names))
    )


def describe_rest(problem: Problem, acting: sparse.csr_array) -> Rest:
    """Return the state that a problem starts from. `acting` holds the `influences`."""
    model, high = problem.model, problem.start.high
    vt, supply = model.technology.vt, model.devices.supply
    volts, signs, weights = problem.start.volts / vt, 1 - 2.0 * high, np.zeros(model.size)
    limits = np.where(problem.is_watched, problem.threshold / vt - supply * high, np.inf)
    for bit in problem.upsets:
        weights[bit.loop] = 0.0
        weights[bit.nodes] = 1 / (len(bit.nodes) * (bit.volts / vt - volts[bit.nodes]))
    unit = _in_order(problem, _joined(problem))
    members, readers = np.argsort(unit, kind="stable"), acting[:, : model.size].T.tocsr()
    first = np.searchsorted(unit[members], np.arange(unit.max() + 2))
    rows = (each.astype(np.int64) for each in (unit, first, members, readers.indptr, readers.indices))
    return Rest(volts, signs, limits, weights, *rows)


def _joined(problem: Problem) -> _Numbers:
    """Join the nodes of a loop, those of a switch that is on, and the inside of a stack with its ends."""
    model, switches = problem.model, problem.model.switches
    high = problem.start.volts > model.technology.vdd / 2
    idle = np.ones(len(model.names), np.bool_)
    idle[model.branches.control] = idle[switches.control] = idle[model.branches.owner] = False
    tight = (high[switches.control] != switches.polarity) | idle[switches.ends].any(axis=1)
    ends = [switches.ends[tight & (switches.ends < model.size).all(axis=1)].T]
    ends += [np.array([bit.loop[:-1], bit.loop[1:]]) for bit in problem.bits]
    return _components(np.hstack(ends), model.size, "weak")


def _components(edges: _Numbers, size: int, connection: str) -> _Numbers:
    graph = sparse.csr_array((np.ones(edges.shape[1]), tuple(edges)), shape=(size, size))
    return np.asarray(connected_components(graph, connection=connection)[1], np.int64)


def _in_order(problem: Problem, unit: _Numbers) -> _Numbers:
    """Number the units from the inputs and the stored bits on."""
    model, count = problem.model, int(unit.max()) + 1
    branches, switches = model.branches, model.switches
    edges = np.hstack([[branches.control, branches.owner], *([switches.control, e] for e in switches.ends.T)])
    edges = unit[edges[:, (edges < model.size).all(axis=0)]]
    edges = edges[:, ~np.isin(edges[1], unit[problem.stores])]
    group = _components(edges, count, "strong")
    start, end = group[edges[:, group[edges[0]] != group[edges[1]]]]
    size = int(group.max()) + 1
    graph = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(size, size))
    waiting, depth, level = np.bincount(graph.indices, minlength=size), np.zeros(size, np.int64), 0
    ready = np.flatnonzero(waiting == 0)
    while len(ready):
        depth[ready], level = level, level + 1
        later, counts = np.unique(graph[ready].indices, return_counts=True)
        waiting[later] -= counts
        ready = later[waiting[later] == 0]
    return np.argsort(np.argsort(depth[group], kind="stable"))[unit]
