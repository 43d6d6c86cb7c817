"""Tilt the rates of the links, and weigh a path by its likelihood under each route.

A tilt t multiplies a link's rate down by exp(t), and divides its rate up by that. A path in which N charges
go down the link is then likelier by ``exp(t·N − ∫ down·(exp(t) − 1) + up·(exp(−t) − 1) dt)``.
"""

import math

import numpy as np

from simulator.engine.cycles.sleep import locate
from simulator.engine.cycles.state import MOMENTUM, Room, Tilts
from simulator.engine.cycles.wiring import Wiring
from simulator.jit import inline, routine

_SPACINGS = 1.25


@routine
def set_momenta(tilts: Tilts, route: int, time: float, room: Room) -> bool:
    """Fill in the row `MOMENTUM`, and tell whether the route has any at this time."""
    row, share, within = 0, 0.0, False
    if route >= 0 and tilts.counts[route] > 1:
        times = tilts.times[route, : tilts.counts[route]]
        (row, share), within = locate(times, time), times[0] < time < times[-1]
    for j, node in enumerate(tilts.nodes):
        room.rows[MOMENTUM, node] = (
            (1 - share) * tilts.values[route, row, j] + share * tilts.values[route, row + 1, j]
            if within
            else 0.0
        )
    return within


@inline
def tilt_of(wiring: Wiring, momenta: np.ndarray, k: int) -> float:
    """Return the tilt of a link."""
    link = wiring.links[k]
    return float((1.0 - 2.0 * link["polarity"]) * (momenta[link["y"]] - momenta[link["x"]]))


@routine
def set_tilts(wiring: Wiring, tilts: Tilts, route: int, time: float, room: Room) -> None:
    """Give the links that are awake their tilts, and no noise."""
    set_momenta(tilts, route, time, room)
    for node in room.nodes[1 : room.nodes[0] + 1]:
        for k in range(wiring.first_link[node], wiring.first_link[node + 1]):
            own, tilt = room.links[k], tilt_of(wiring, room.rows[MOMENTUM], k)
            own["tilt"], own["boost"], own["noise"] = tilt, math.exp(tilt) if tilt else 1.0, 0.0


@routine
def log_likelihood(wiring: Wiring, tilts: Tilts, route: int, time: float, room: Room) -> float:
    """Take each link's `count` of charges, and the integrals of its rates in `down` and `up`."""
    total = 0.0
    if set_momenta(tilts, route, time, room):
        for node in room.nodes[1 : room.nodes[0] + 1]:
            for k in range(wiring.first_link[node], wiring.first_link[node + 1]):
                own, tilt = room.links[k], tilt_of(wiring, room.rows[MOMENTUM], k)
                if tilt:
                    gain = math.expm1(tilt)
                    total += tilt * own["count"] - gain * (own["down"] - own["up"] / (1 + gain))
    return total


@routine
def longest_step(tilts: Tilts, time: float) -> float:
    """Return a step that resolves all routes."""
    longest = math.inf
    for route in range(len(tilts.counts)):
        times = tilts.times[route, : tilts.counts[route]]
        if len(times) > 1 and time < times[-1]:
            for row in range(locate(times, time)[0], len(times) - 1):
                if times[row] - time >= longest:
                    break
                longest = min(longest, max(times[row] - time, _SPACINGS * (times[row + 1] - times[row])))
    return longest
