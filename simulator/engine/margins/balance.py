"""Bring a few nodes of a chip to rest together. Voltages are in units of kT/q."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.circuit.branches import Branches
from simulator.circuit.rates import Devices, branch_forward, reverse_rate
from simulator.circuit.switches import Switches, switch_rates
from simulator.jit import routine

LEAST_RATE = 1e-30
_NUDGE, _TOLERANCE, _LONGEST_STEP, _LEAST_PIVOT = 1e-5, 1e-3, 1.0, 1e-9
_MOST_STEPS = 80


class Chip(NamedTuple):
    """One thread's circuit. The shifts of its `branches` and `switches` are the two parts of `shifts`.

    The terminals that act on node i are ``drivers[first_driver[i]:first_driver[i + 1]]``. `matrix` has a
    row for each node that is solved at once, and one more column.
    """

    devices: Devices
    branches: Branches
    switches: Switches
    first_driver: NDArray[np.int64]
    drivers: NDArray[np.int64]
    shifts: NDArray[np.float64]
    volts: NDArray[np.float64]
    work: NDArray[np.float64]
    matrix: NDArray[np.float64]


@routine
def pulls(chip: Chip, node: int) -> tuple[float, float]:
    """Return the forward rates of a node's pull-down and pull-up networks."""
    down = up = 0.0
    for polarity in range(2):
        down, up = up, branch_forward(chip.devices, chip.branches, node, polarity, chip.volts, chip.work)
    return down, up


@routine
def imbalance(chip: Chip, node: int) -> float:
    """Return ln of the rate at which a node rises over that at which it falls."""
    (down, up), volts = pulls(chip, node), chip.volts[node]
    rises, falls = switch_rates(chip.devices, chip.switches, node, chip.volts)
    rises += up + reverse_rate(down, volts) + LEAST_RATE
    return math.log(rises / (falls + down + reverse_rate(up, chip.devices.supply - volts) + LEAST_RATE))


@routine
def settle(chip: Chip, nodes: NDArray[np.int64], held: int) -> None:
    """Take Newton steps on the `imbalance` of all nodes but one that is `held`.

    Pivots are made positive, so that the steps follow the currents and never lead to an unstable balance.
    """
    size, matrix, volts = len(nodes), chip.matrix, chip.volts
    for _ in range(_MOST_STEPS):
        for i in range(size):
            _fill_row(chip, nodes, i, held)
        for i in range(size):
            matrix[i, i] = max(abs(matrix[i, i]), _LEAST_PIVOT)
            for row in range(i + 1, size):
                if matrix[row, i]:
                    factor = matrix[row, i] / matrix[i, i]
                    for j in range(i + 1, size + 1):
                        matrix[row, j] -= factor * matrix[i, j]
        for i in range(size - 1, -1, -1):
            for j in range(i + 1, size):
                matrix[i, size] -= matrix[i, j] * matrix[j, size]
            matrix[i, size] /= matrix[i, i]
        longest = 0.0
        for i in range(size):
            longest = max(longest, abs(matrix[i, size]))
        moved = 0.0
        for i in range(size):
            before = volts[nodes[i]]
            after = before + matrix[i, size] * min(_LONGEST_STEP / max(longest, 1e-300), 1.0)
            volts[nodes[i]] = min(max(after, 0.0), chip.devices.supply)
            moved = max(moved, abs(volts[nodes[i]] - before))
        if not moved > _TOLERANCE * min(1 / max(longest, 1e-300), 1.0):
            return


@routine
def _fill_row(chip: Chip, nodes: NDArray[np.int64], i: int, held: int) -> None:
    """The last column gets the imbalance, and the others how fast that falls as each node rises."""
    node, size = nodes[i], len(nodes)
    own = chip.matrix[i, size] = 0.0 if node == held else imbalance(chip, node)
    for j in range(size):
        other, acts = nodes[j], i == j
        for k in range(chip.first_driver[node], chip.first_driver[node + 1]):
            acts |= chip.drivers[k] == other
        chip.matrix[i, j] = 1.0 * (i == j)
        if acts and held != node and held != other:
            before = chip.volts[other]
            chip.volts[other] = before + _NUDGE
            chip.matrix[i, j] = (own - imbalance(chip, node)) / _NUDGE
            chip.volts[other] = before
