"""A node's rates and resting voltage at many points, for analyses of small circuits. In kernel units."""

import numpy as np
from numpy.typing import NDArray

from simulator.circuit.branches import Branches
from simulator.circuit.operating_point import balance_node
from simulator.circuit.rates import Devices, branch_forward, reverse_rate
from simulator.circuit.switches import Switches, switch_rates
from simulator.jit import kernel


@kernel
def fill_node_rates(
    devices: Devices,
    branches: Branches,
    switches: Switches,
    node: int,
    volts: NDArray[np.float64],
    work: NDArray[np.float64],
    points: NDArray[np.float64],
    rates: NDArray[np.float64],
) -> None:
    """Find the node's rates of rising and falling, with the first terminals at each row of `points`."""
    for row in range(len(points)):
        for terminal in range(points.shape[1]):
            volts[terminal] = points[row, terminal]
        rises, falls = switch_rates(devices, switches, node, volts)
        down = up = 0.0
        for polarity in range(2):
            down, up = up, branch_forward(devices, branches, node, polarity, volts, work)
        rates[row, 0] = rises + up + reverse_rate(down, volts[node])
        rates[row, 1] = falls + down + reverse_rate(up, devices.supply - volts[node])


@kernel
def fill_transfer(
    devices: Devices,
    branches: Branches,
    switches: Switches,
    node: int,
    volts: NDArray[np.float64],
    work: NDArray[np.float64],
    swept: int,
    values: NDArray[np.float64],
) -> None:
    """Replace each voltage of the terminal `swept` with the one at which the node then rests."""
    for k in range(len(values)):
        volts[swept] = values[k]
        balance_node(devices, branches, switches, node, volts, work)
        values[k] = volts[node]
