"""The charge that a link passes in one step.

With the net rate ``a·(u_y − u_x)`` of `simulator.circuit.rates`, `a` is averaged as an exponential in time,
which is exact for a ramp on the gate. The `u` of the step's end get the weight θ, from ½ for a slow link to 1
for a stiff one. That is of second order, and follows the decay of a linear node without ringing.
A block that is far faster than the step would lag by half of it, so its `haste` moves `a` to the step's end.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.circuit.rates import BIAS, DEVICE, GAIN, log_forward_and_slopes, network_forward
from simulator.engine.implicit.system import FELT, SIGNAL, System, U
from simulator.jit import fused, routine
from simulator.pack import Number
from simulator.pack.functions import exp, take, where

_STACK_TOLERANCE = 1e-3
_SMALL = 1e-2


@fused
def step_link(
    system: System,
    link: Any,
    term: Any,
    levels: NDArray[Any],
    gain: NDArray[np.float64],
    work: NDArray[Any],
    seconds: float,
    haste: Number,
) -> tuple[Number, Number, Number]:
    """Return the charge from x to y, its slope by x and minus that by y, and fill in the `term`."""
    x, y, polarity, supply = link["x"], link["y"], link["polarity"], system.devices.supply
    sign = 1.0 - 2.0 * polarity
    at_x, at_y = polarity * supply + sign * levels[x, SIGNAL], polarity * supply + sign * levels[y, SIGNAL]
    if link["network"]:
        rate = _network_rate(system, int(x), int(polarity), at_x, levels, gain, work)
        log, log_by_x, log_by_y, by_gate = math.log(rate), system.drain_slope, 0.0, 1.0
    else:
        # A gate on one of its own ends is part of the link's conductance.
        on_x, on_y = link["control"] == x, link["control"] == y
        bias = (
            polarity * supply
            + sign * levels[link["control"], SIGNAL if on_x | on_y else FELT]
            - link["shift"]
        )
        source, by_source = min(at_x, at_y), system.devices.by_source[link["device"]]
        log, by_gate, by_drain = log_forward_and_slopes(
            system.devices, link["device"], bias - by_source * source, abs(at_x - at_y)
        )
        log, by_source = log + source, 1 - by_source * by_gate - by_drain
        log_by_x, log_by_y = where(at_x > at_y, by_drain, by_source), where(at_x > at_y, by_source, by_drain)
        if on_x | on_y:
            log_by_x, log_by_y = log_by_x + 1.0 * on_x * by_gate, log_by_y + 1.0 * on_y * by_gate
        rate = exp(log)
    link["new_log"], link["new_rate"], growth = log, rate, log - link["log"]
    # The mean of the rate over the step, and its slope by the last logarithm.
    grows, inverse = abs(growth) > _SMALL, 1 / growth
    mean = where(grows, (rate - link["rate"]) * inverse, (rate + link["rate"]) * 0.5)
    late = where(grows, (rate - mean) * inverse, mean * 0.5)
    mean, late = mean + haste * (rate - mean), late + haste * (rate - late)
    passes, late = seconds * link["gain"] * mean, seconds * link["gain"] * late
    ux, uy = levels[x, U + polarity], levels[y, U + polarity]
    stiffness = passes * (
        max(max(ux, link["ux"]) + (uy - ux) * log_by_x, 0.0) * link["over_x"]
        + max(max(uy, link["uy"]) - (uy - ux) * log_by_y, 0.0) * link["over_y"]
    )
    theta = 1 - (3 + stiffness) / (6 + stiffness * (3 + stiffness))
    from_y, from_x = link["uy"] + theta * (uy - link["uy"]), link["ux"] + theta * (ux - link["ux"])
    back, forth = passes * from_x, passes * from_y
    flow, late = forth - back, late * (from_y - from_x)
    term["theta"], term["moved"], term["by_gate"] = theta, forth + back, abs(flow) * by_gate
    term["by_x"], term["by_y"] = max(back + flow * log_by_x, 0.0), max(forth - flow * log_by_y, 0.0)
    return (
        sign * flow,
        max(passes * theta * ux + late * log_by_x, 0.0),
        max(passes * theta * uy - late * log_by_y, 0.0),
    )


@routine
def _network_rate(
    system: System,
    node: int,
    polarity: int,
    across: Number,
    levels: NDArray[Any],
    gain: NDArray[np.float64],
    work: NDArray[Any],
) -> Number:
    branches, devices, count = system.branches, system.devices, 0
    for k in range(branches.first[node], branches.first[node + 1]):
        if branches.polarity[k] == polarity:
            control = levels[branches.control[k], FELT]
            shift = take(system.shifts, k, across)
            work[BIAS, count] = (devices.supply - control if polarity else control) - shift
            work[GAIN, count], work[DEVICE, count] = take(gain, k, across), branches.device[k]
            count += 1
    cell = int(branches.cell[node])
    return network_forward(devices, branches.networks, cell, polarity, across, work, _STACK_TOLERANCE)
