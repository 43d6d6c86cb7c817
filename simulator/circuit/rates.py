"""The device model: the forward rate of a pull network, from the rate tables, in full precision.

Voltages are in units of kT/q and measured from the network's rail toward the other one. With
``a = forward·exp(source)`` and ``u = exp(−v)``, a transistor's net rate is ``a·(u_source − u_drain)``.
So the `a` combine like conductances, and that of the whole network is its forward rate. Each `a`
depends only weakly on the inner nodes, so a few rounds of substitution find them.
Up to `network_forward`, the voltages may be packs of `simulator.pack`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gates.network import OUTPUT, RAIL
from lut.table import STEP, RateTable
from simulator.circuit.branches import Branches, Networks
from simulator.jit import inline, kernel, routine
from simulator.pack.functions import corners, most

MOST_ELEMENTS = 32
"""Room for the transistors and joins of one network."""
TOLERANCE = 1e-10
_MAX_ROUNDS = 200


class Devices(NamedTuple):
    """``tables[device, i, j]`` is ln(forward·seconds) at vgs and vds of ``origin + (i, j) / density``.

    A source that is v from its rail takes ``by_source[device]·v`` from vgs: 1, plus the body effect.
    """

    tables: NDArray[np.float64]
    by_source: NDArray[np.float64]
    origin: float
    density: float
    supply: float


def build_devices(tables: tuple[RateTable, ...], vdd: float, vt: float) -> Devices:
    """Put the tables in the units of the kernels."""
    by_source = np.array([1 + table.body for table in tables])
    return Devices(
        np.stack([table.values for table in tables]), by_source, tables[0].origin / vt, vt / STEP, vdd / vt
    )


def workspace() -> NDArray[np.float64]:
    """Return the scratch rows that `network_forward` needs."""
    return np.zeros((6, MOST_ELEMENTS))


BIAS, GAIN, DEVICE = 0, 1, 5
"""The workspace rows that a caller fills: each transistor's gate voltage, factor on its rates, and table."""
INNER = 3
"""The row in which a network leaves the voltages of its terminals."""
RATE, _U = 2, 4
"""In the first it leaves the `a` of its elements."""


@inline
def log_forward(devices: Devices, device: int, vgs: float, vds: float) -> float:
    """Interpolate a table. Beyond the grid its edge cells continue."""
    return log_forward_and_slopes(devices, device, vgs, vds)[0]


@inline
def log_forward_and_slopes(
    devices: Devices, device: int, vgs: float, vds: float
) -> tuple[float, float, float]:
    """Return `log_forward`, and its slopes by vgs and by vds."""
    x, y = (vgs - devices.origin) * devices.density, (vds - devices.origin) * devices.density
    i, j, low, next_low, high, next_high = corners(devices.tables, device, x, y)
    rise = next_low - low
    low, high = low + (y - j) * rise, high + (y - j) * (next_high - high)
    return low + (x - i) * (high - low), (high - low) * devices.density, rise * devices.density


@inline
def log_conductance(devices: Devices, device: int, bias: float, source: float, drain: float) -> float:
    """Return ln of a transistor's `a`, with its gate at `bias`."""
    return source + log_forward(devices, device, bias - devices.by_source[device] * source, drain - source)


@inline
def reverse_rate(forward: float, across: float) -> float:
    """Return the rate against the voltage `across` a network, by detailed balance."""
    return forward * math.exp(-across)


@routine
def network_forward(
    devices: Devices,
    networks: Networks,
    cell: int,
    polarity: int,
    across: float,
    work: NDArray[np.float64],
    tolerance: float,
) -> float:
    """Return the forward rate per second of a network with the voltage `across` it.

    The rounds stop when no inner node moves by `tolerance`; the rate's relative error is smaller.
    """
    start, first_join = networks.spans[cell, polarity, 0], networks.spans[cell, polarity, 2]
    count, joins = networks.spans[cell, polarity, 1] - start, networks.spans[cell, polarity, 3] - first_join
    if count == 0:
        return 0.0
    for terminal in range(count + 1):
        work[INNER, terminal] = 0.0
    work[INNER, OUTPUT] = across
    work[_U, RAIL], work[_U, OUTPUT] = 1.0, math.exp(-across)
    for _ in range(_MAX_ROUNDS):
        for k in range(count):
            source = work[INNER, networks.transistors[start + k, 1]]
            drain = work[INNER, networks.transistors[start + k, 2]]
            exponent = log_conductance(devices, int(most(work[DEVICE, k])), work[BIAS, k], source, drain)
            work[RATE, k] = work[GAIN, k] * math.exp(exponent)
        for k in range(joins):
            row = first_join + k
            lower, upper = work[RATE, networks.joins[row, 0]], work[RATE, networks.joins[row, 1]]
            in_series = networks.joins[row, 3] >= 0
            work[RATE, count + k] = lower * (upper / (lower + upper)) if in_series else lower + upper
        change = 0.0
        for row in range(first_join + joins - 1, first_join - 1, -1):
            inner = networks.joins[row, 3]
            if inner >= 0:
                lower, upper = work[RATE, networks.joins[row, 0]], work[RATE, networks.joins[row, 1]]
                u = lower * work[_U, networks.joins[row, 2]] + upper * work[_U, networks.joins[row, 4]]
                work[_U, inner] = u / (lower + upper)
                volts = -math.log(work[_U, inner])
                change = max(change, abs(volts - work[INNER, inner]))
                work[INNER, inner] = volts
        if most(change) < tolerance:
            break
    return work[RATE, count + joins - 1]


@routine
def branch_forward(
    devices: Devices,
    branches: Branches,
    node: int,
    polarity: int,
    volts: NDArray[np.float64],
    work: NDArray[np.float64],
) -> float:
    """Return the forward rate of a node's pull-down (0) or pull-up (1) branch, without traps."""
    count = 0
    for transistor in range(branches.first[node], branches.first[node + 1]):
        if branches.polarity[transistor] == polarity:
            control = volts[branches.control[transistor]]
            work[BIAS, count] = (devices.supply - control if polarity else control) - branches.shift[
                transistor
            ]
            work[GAIN, count], work[DEVICE, count] = branches.size[transistor], branches.device[transistor]
            count += 1
    across = devices.supply - volts[node] if polarity else volts[node]
    return network_forward(devices, branches.networks, branches.cell[node], polarity, across, work, TOLERANCE)


@kernel
def fill_on_rates(
    devices: Devices, branches: Branches, work: NDArray[np.float64], out: NDArray[np.float64]
) -> None:
    """Find each node's highest rate at rest: that of its stronger network with every transistor on."""
    for node in range(len(out)):
        for polarity in range(2):
            count = 0
            for transistor in range(branches.first[node], branches.first[node + 1]):
                if branches.polarity[transistor] == polarity:
                    work[BIAS, count] = devices.supply - branches.shift[transistor]
                    work[GAIN, count], work[DEVICE, count] = (
                        branches.size[transistor],
                        branches.device[transistor],
                    )
                    count += 1
            rate = network_forward(
                devices, branches.networks, branches.cell[node], polarity, 0.0, work, TOLERANCE
            )
            out[node] = max(out[node], rate)
