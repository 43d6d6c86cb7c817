"""A fast guess at how near a node is to failing: push it slowly off its rail while its neighbours follow.

At each voltage, the *pull* is ln of the rate toward its rail over the rate away from it. The node is wrong
at rest if the pull is negative all the way to the failure, and the integral of the positive pull over the
charge is its barrier. Other nodes' noise is left out, so sampled rates must correct the guess.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.circuit.switches import switch_rate
from simulator.engine.margins.balance import LEAST_RATE, Chip, pulls, settle
from simulator.engine.margins.spread import Agenda, Rest, restore, spread, wake
from simulator.jit import kernel, routine

MARGIN, ACTION, ATTEMPTS = range(3)
"""The figures of a push: the pull that could be lost before a failure is due, the barrier in kT, and ln of
the attempts per second."""
LOST = -4.0
"""The least margin."""
MOST_POINTS = 48
_START, _STEP, _LEAST_POINTS, _BISECTIONS = 0.02, 0.3, 8, 4
_UPSET, _PAST_HUMP = 0.8, 0.5
_AT, _PULL, _KEPT, _LOWER = range(4)


class Windows(NamedTuple):
    """Site k pushes the first of ``nodes[first[k]:first[k + 1]]``, and the others follow.

    It has also failed once its node ``followers[k]`` has flipped, unless that is −1. One charge moves the
    pushed node by ``jumps[k]``. `rows` is room for four rows of points or nodes.
    """

    first: NDArray[np.int64]
    nodes: NDArray[np.int64]
    followers: NDArray[np.int64]
    jumps: NDArray[np.float64]
    rows: NDArray[np.float64]


@routine
def _pull(chip: Chip, node: int, sign: float) -> tuple[float, float]:
    """Return the pull, and the rate toward the rail. Switches count by their net currents, as stacks do."""
    devices, switches, volts = chip.devices, chip.switches, chip.volts[node]
    down, up = pulls(chip, node)
    for k in switches.touching[switches.first[node] : switches.first[node + 1]]:
        other, gate = chip.volts[switches.ends[k, 0] + switches.ends[k, 1] - node], switches.control[k]
        rate = switches.size[k] * switch_rate(
            devices, switches.polarity[k], switches.device[k], switches.shift[k], other, volts, chip.volts[gate]
        )
        net = -rate * math.expm1(volts - other)
        up += max(net, 0.0) / -math.expm1(volts - devices.supply)
        down += max(-net, 0.0) / -math.expm1(-volts)
    falls = down + up * math.exp(volts - devices.supply) + LEAST_RATE
    rises = up + down * math.exp(-volts) + LEAST_RATE
    return sign * math.log(falls / rises), falls if sign > 0 else rises


@routine
def _move(chip: Chip, rest: Rest, nodes: NDArray[np.int64], follower: int, excursion: float) -> float:
    """Hold the first node off its rail, and return how far the others then are past a failure."""
    pushed, supply = nodes[0], chip.devices.supply
    chip.volts[pushed] = excursion if rest.signs[pushed] > 0 else supply - excursion
    if len(nodes) > 1:
        settle(chip, nodes, pushed)
    past, gone = -supply, 0.0
    for node in nodes:
        gone += rest.weights[node] * (chip.volts[node] - rest.volts[node])
        if node != pushed:
            past = max(past, rest.signs[node] * chip.volts[node] - rest.limits[node])
    if follower >= 0:
        past = max(past, rest.signs[follower] * (chip.volts[follower] - supply / 2))
    return max(past, (gone - _UPSET) * supply)


@routine
def _copy(chip: Chip, nodes: NDArray[np.int64], row: NDArray[np.float64], back: bool) -> None:
    for k, node in enumerate(nodes):
        chip.volts[node] = row[k] = row[k] if back else chip.volts[node]


@routine
def _end(
    chip: Chip, rest: Rest, windows: Windows, site: int, low: float, high: float, below: float, above: float
) -> float:
    """Close in on the excursion at which the failure comes. A loop only flips one way, so each try starts low."""
    nodes, lower = windows.nodes[windows.first[site] : windows.first[site + 1]], windows.rows[_LOWER]
    for _ in range(_BISECTIONS):
        _copy(chip, nodes, lower, True)
        middle = (low + high) / 2
        past = _move(chip, rest, nodes, windows.followers[site], middle)
        if past < 0:
            low, below = middle, past
            _copy(chip, nodes, lower, False)
        else:
            high, above = middle, past
    return low + (high - low) * below / (below - above)


@routine
def _area(rows: NDArray[np.float64], count: int, level: float) -> float:
    """Return the integral of the pull above a level."""
    total = 0.0
    for k in range(1, count):
        one, other = rows[_PULL, k - 1] - level, rows[_PULL, k] - level
        low, high = min(one, other), max(one, other)
        if high > 0:
            mean = (low + high) / 2 if low >= 0 else high * high / (2 * (high - low))
            total += mean * (rows[_AT, k] - rows[_AT, k - 1])
    return total


@routine
def push(chip: Chip, rest: Rest, windows: Windows, site: int) -> tuple[int, float, float]:
    """Fill in the pulls on the way to a failure. Return their number, the largest, and ln of the attempts."""
    nodes, rows = windows.nodes[windows.first[site] : windows.first[site + 1]], windows.rows
    pushed, sign, supply = nodes[0], rest.signs[nodes[0]], chip.devices.supply
    reach = max(min(rest.limits[pushed] + supply * (sign < 0), 0.95 * supply) - _START, _START)
    steps = min(max(math.ceil(reach / _STEP), _LEAST_POINTS), MOST_POINTS - 1)
    _copy(chip, nodes, rows[_KEPT], False)
    count, top, rate, below = 0, LOST, LEAST_RATE, 0.0
    for k in range(steps + 1):
        at = _START + reach * k / steps
        past = _move(chip, rest, nodes, windows.followers[site], at)
        if past >= 0 and k == 0:
            break
        pull, inward = _pull(chip, pushed, sign)
        if past >= 0:
            end = _end(chip, rest, windows, site, rows[_AT, k - 1], at, below, past)
            share = (end - rows[_AT, k - 1]) / (at - rows[_AT, k - 1])
            at, pull = end, rows[_PULL, k - 1] + share * (pull - rows[_PULL, k - 1])
        # Past the hump of a loop, the pull comes back only beyond its other stable state.
        if k > 1 and rows[_PULL, k - 1] < min(pull, top - 1e-6, 0.0):
            break
        rows[_AT, k], rows[_PULL, k], count, below = at, pull, k + 1, past
        top, rate = max(top, pull), max(rate, inward)
        if past >= 0 or pull < min(top, 0.0) - _PAST_HUMP:
            break
        _copy(chip, nodes, rows[_LOWER], False)
    _copy(chip, nodes, rows[_KEPT], True)
    return count, top, math.log(rate * math.sqrt(windows.jumps[site] / (2 * math.pi)))


@kernel
def fill_margins(
    chip: Chip,
    rest: Rest,
    windows: Windows,
    site: int,
    transistors: NDArray[np.int64],
    shifts: NDArray[np.float64],
    log_hold: float,
    scale: float,
    out: NDArray[np.float64],
) -> None:
    """Give a site's figures for each row of `shifts` of some transistors. Its barrier counts `scale` times."""
    for row in range(len(shifts)):
        for k, transistor in enumerate(transistors):
            chip.shifts[transistor] = shifts[row, k]
        count, high, attempts = push(chip, rest, windows, site)
        due, low = max(attempts + log_hold, 0.0) * windows.jumps[site] / scale, LOST
        for _ in range(30 if due else 0):
            middle = (low + high) / 2
            low, high = (middle, high) if _area(windows.rows, count, middle) > due else (low, middle)
        out[row, MARGIN], out[row, ATTEMPTS] = high, attempts
        out[row, ACTION] = scale * _area(windows.rows, count, 0.0) / windows.jumps[site]
    for transistor in transistors:
        chip.shifts[transistor] = 0.0


@kernel
def judge(
    chip: Chip,
    rest: Rest,
    agenda: Agenda,
    windows: Windows,
    sites: NDArray[np.int64],
    further: NDArray[np.int64],
    out: NDArray[np.float64],
) -> bool:
    """Tell whether a chip is wrong at rest around some sites and `further` nodes. Its voltages stay so.

    If it is right, the first rows of `out` get the barriers and attempts of as many sites.
    """
    restore(chip, rest, agenda)
    for node in further:
        wake(agenda, rest.unit[node])
    for site in sites:
        for node in windows.nodes[windows.first[site] : windows.first[site + 1]]:
            wake(agenda, rest.unit[node])
            for driver in chip.drivers[chip.first_driver[node] : chip.first_driver[node + 1]]:
                if driver < len(rest.unit):
                    wake(agenda, rest.unit[driver])
    if spread(chip, rest, agenda) >= 0:
        return True
    for row in range(len(out)):
        count, _, out[row, ATTEMPTS] = push(chip, rest, windows, sites[row])
        out[row, ACTION] = _area(windows.rows, count, 0.0) / windows.jumps[sites[row]]
    return False
