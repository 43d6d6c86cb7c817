"""Go back through the recorded steps, to find how much a charge on each node at each time would matter.

This is the exact adjoint of the method of `step.py`. Its *momenta* are the slopes of a goal by the charges.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.engine.cycles.linear import charge_of, factor, solve
from simulator.engine.cycles.links import assemble
from simulator.engine.cycles.sleep import wake
from simulator.engine.cycles.state import (
    BASE,
    CHANGE,
    COST,
    GAMMA,
    QUIET,
    RESTLESS,
    SIDE,
    STAGE,
    START,
    Course,
    Room,
    Trace,
)
from simulator.engine.cycles.tilts import set_tilts, tilt_of
from simulator.engine.cycles.wiring import Floats, Wiring
from simulator.jit import kernel

_FAINT, _ROUNDS, _WORK = 3e-5, 3, 100_000


class Adjoint(NamedTuple):
    """`slopes` are those of the goal by the voltages, at the end of step ``left[0] − 1``.

    The goal loses the action of the tilts `spent` times. Row k of `momenta` gets their mean over step k, and
    of `jumps` the tilted jumps of each link, unless these have no rows. `variance` adds up by node what the
    shot noise of its links gives the goal.
    """

    left: NDArray[np.int64]
    slopes: Floats
    spent: float
    moods: NDArray[np.int8]
    momenta: Floats
    jumps: Floats
    variance: Floats


@kernel
def run_back(wiring: Wiring, course: Course, trace: Trace, room: Room, adjoint: Adjoint) -> None:
    """Return after some work, or when no step is left or nothing matters any more."""
    rows, slopes, moods, work = room.rows, adjoint.slopes, adjoint.moods, 0
    volts, late, both = rows[START], rows[STAGE], rows[BASE]
    while adjoint.left[0] and work < _WORK:
        step, largest = adjoint.left[0] - 1, 0.0
        for node in wiring.members:
            largest = max(largest, abs(slopes[node]))
            moods[wiring.block_of[node]] *= moods[wiring.block_of[node]] != RESTLESS
        for node in wiring.members:
            if abs(slopes[node]) > _FAINT * largest and moods[wiring.block_of[node]] == QUIET:
                moods[wiring.block_of[node]] = RESTLESS
        wake(wiring, room, moods)
        nodes, start = room.nodes[1 : room.nodes[0] + 1], trace.times[2 * step]
        seconds = trace.times[2 * step + 2] - start
        set_tilts(wiring, course.tilts, course.route, start + seconds / 2, room)
        late[:], both[:] = 0.0, 0.0
        for row in range(2 * step + 2, 2 * step, -1):
            for terminal in range(len(volts)):
                volts[terminal] = trace.volts[row, terminal]
            assemble(wiring, room, volts, GAMMA * seconds, start < course.release, course.halves)
            share = (1 - GAMMA) if row % 2 else GAMMA
            for node in nodes:
                pushed = (1 / GAMMA - 1) * charge_of(wiring, late, node) if row % 2 else slopes[node]
                rows[SIDE, node] = pushed - adjoint.spent * share * seconds * rows[COST, node]
                for own in room.links[wiring.first_link[node] : wiring.first_link[node + 1]]:
                    jumps = share * seconds * (own["down"] * own["boost"] + own["up"] / own["boost"])
                    own["count"] = jumps + own["count"] * (row % 2)
            factor(wiring, room, True)
            solve(wiring, room, _ROUNDS)
            for node in nodes:
                if row % 2:
                    early = rows[CHANGE, node] - (1 / GAMMA - 1) * late[node]
                    both[node], late[node] = late[node] + early, late[node] + GAMMA * early
                else:
                    late[node] = rows[CHANGE, node]
        slopes[:] = 0.0
        for node in nodes:
            slopes[node] = charge_of(wiring, both, node)
            if len(adjoint.momenta):
                adjoint.momenta[step, node] = late[node]
            for k in range(wiring.first_link[node], wiring.first_link[node + 1]):
                adjoint.variance[node] += room.links[k]["count"] * tilt_of(wiring, late, k) ** 2
                if len(adjoint.jumps):
                    adjoint.jumps[step, k] = room.links[k]["count"]
        adjoint.left[0], work = step * (len(nodes) > 0), work + 1 + len(nodes)
