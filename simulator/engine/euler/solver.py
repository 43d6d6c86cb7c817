"""Voltages from charges, by the LDLᵀ factors of C or by Jacobi sweeps, whichever costs less.

The sweeps start from the last step's voltages, and Chebyshev's weights speed them up. The charges are the
state, so what the sweeps leave unsolved does not add up: it stays below `_TOLERANCE` of a step's move, both
measured by their electrostatic energy. A sweep reads only the one before it, so threads can share it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from lut.constants import CHARGE
from simulator.circuit.circuit import Model
from simulator.engine.euler.layout import Layout
from simulator.engine.simd.control import Variable, loop
from simulator.engine.simd.stages import Task
from simulator.engine.simd.values import Array, fetch

_TOLERANCE = 0.02
_CARRIED = 0.25
"""The most of one step's error that may pass into the next."""
_MAX_SWEEPS = 50
_MAX_FACTORED = 5000
_UPDATE_COST = {False: 0.3, True: 2.0}
"""The cost of one entry of the factors over that of a row of neighbours, by whether the layout is wide."""


class Sweeps(NamedTuple):
    """Block b's neighbours are rows ``first[b]`` to ``first[b + 1]``. `diagonal` is 1/Cᵢᵢ.

    `boosts` has a weight for each sweep.
    """

    diagonal: NDArray[np.float32]
    first: NDArray[np.int32]
    neighbours: NDArray[np.uint32]
    weights: NDArray[np.float32]
    boosts: NDArray[np.float32]


class Updates(NamedTuple):
    """The steps ``x[target] += weight·x[source]`` of a substitution. `count` holds their number."""

    target: NDArray[np.uint32]
    source: NDArray[np.uint32]
    weight: NDArray[np.float32]
    count: NDArray[np.int64]  # type: ignore[assignment]


class Factors(NamedTuple):
    """`diagonal` is 1/Dᵢᵢ."""

    diagonal: NDArray[np.float32]
    forward: Updates
    backward: Updates


def build_solver(model: Model, layout: Layout, direct: bool | None = None) -> Sweeps | Factors:
    """Build the solver that `direct` names, or else the cheaper one."""
    total = model.capacitance.total
    spread = (sparse.diags_array(1 / total) @ model.capacitance.coupling).tocsr()
    sweeps = Sweeps(
        layout.node_table(CHARGE / model.technology.vt / total),
        *layout.gather_table(spread, layout.address),
        _boosts(_radius(spread[:, : model.size])),
    )
    if direct is None:
        direct = len(sweeps.boosts) >= _MAX_SWEEPS or (
            model.size <= _MAX_FACTORED
            and 2 * model.capacitance.factors.lower.nnz * _UPDATE_COST[layout.wide]
            < len(sweeps.boosts) * sweeps.first[-1]
        )
    return _factors(model, layout) if direct else sweeps


def _radius(spread: sparse.csr_array) -> float:
    """Return an upper bound on the eigenvalues of a matrix without negative entries (Collatz, Wielandt)."""
    mode = np.ones(spread.shape[0])
    for _ in range(20):
        mode = 0.5 * mode + spread @ mode
    return float(np.clip((spread @ mode / mode).max(), 1e-3, 1 - 1e-9))


def _boosts(radius: float) -> NDArray[np.float32]:
    """With the first guess, k sweeps divide the error by Chebyshev's polynomial of degree k + 1."""
    gains = [1 / radius]
    while len(gains) <= _MAX_SWEEPS:
        gains.append(math.cosh((len(gains) + 1) * math.acosh(1 / radius)))
        if gains[-1] >= max(1 / _TOLERANCE, len(gains) * (1 + 1 / radius) / _CARRIED):
            break
    return (2 / radius * np.divide(gains[:-1], gains[1:])).astype(np.float32)


def _factors(model: Model, layout: Layout) -> Factors:
    unit = CHARGE / model.technology.vt
    order, lower, pivots = model.capacitance.factors
    address, lower = layout.address[order], lower.tocoo()
    fixed = model.capacitance.coupling[:, model.size :].tocoo()
    forward = _updates(
        np.append(layout.address[fixed.row], address[lower.row]),
        np.append(layout.address[model.size + fixed.col], address[lower.col]),
        np.append(fixed.data / unit, -lower.data),
    )
    by_row = np.argsort(-lower.row, kind="stable")
    backward = _updates(address[lower.col[by_row]], address[lower.row[by_row]], -lower.data[by_row])
    return Factors(layout.node_table(unit / pivots[np.argsort(order)]), forward, backward)


def _updates(target: NDArray[np.int64], source: NDArray[np.int64], weight: NDArray[np.float64]) -> Updates:
    count = np.array([len(weight)], np.int64)
    return Updates(target.astype(np.uint32), source.astype(np.uint32), weight.astype(np.float32), count)


def sweep(task: Task, sweeps: Any, charges: Array, older: Array, old: Array, new: Array) -> None:
    """The stage that does the sweep whose number is ``task.tile``. `new` may be `older`."""
    boost = sweeps.boosts[task.tile]
    for block in loop(task.first, task.last):
        before = older[block]
        change = Variable(charges[block] * sweeps.diagonal[block] - before)
        for row in loop(sweeps.first[block], sweeps.first[block + 1]):
            change.value += sweeps.weights[row] * fetch(old, sweeps.neighbours, row)
        new[block] = before + boost * change.value


def substitute(task: Task, factors: Any, charges: Array, volts: Array) -> None:
    """The stage that solves by the factors. Its task is all blocks."""
    x = volts.flat() if factors.diagonal.by_lane else volts

    def update(updates: Any) -> None:
        for k in loop(0, updates.count[0]):
            x[updates.target[k]] += updates.weight[k] * x[updates.source[k]]

    for block in loop(task.first, task.last):
        volts[block] = charges[block]
    update(factors.forward)
    for block in loop(task.first, task.last):
        volts[block] *= factors.diagonal[block]
    update(factors.backward)
