"""Which blocks are awake, and where the others are."""

import numpy as np
from numpy.typing import NDArray

from simulator.engine.cycles.state import BARRED, CHANGE, PINNED, RESTLESS, SLOPE, SPARE, Course, Room, Trace
from simulator.engine.cycles.wiring import Wiring
from simulator.jit import inline, routine


@inline
def locate(times: NDArray[np.float64], time: float) -> tuple[int, float]:
    """Return the interval of a time among two or more, and its share of that. Outside, the ends hold."""
    low, high = 0, len(times) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] <= time else (low, middle)
    return low, min(max((time - times[low]) / (times[high] - times[low]), 0.0), 1.0)


@routine
def replay(trace: Trace, time: float, terminals: NDArray[np.int64], volts: NDArray[np.float64]) -> None:
    """Give some terminals their recorded voltages."""
    row, share = locate(trace.times, time)
    for k in terminals:
        volts[k] = trace.volts[row, k] + share * (trace.volts[row + 1, k] - trace.volts[row, k])


@routine
def drive(course: Course, time: float, volts: NDArray[np.float64]) -> None:
    """Set the inputs and the clamps."""
    row, share = locate(course.corners, time)
    for k, terminal in enumerate(course.driven):
        volts[terminal] = course.drive[row, k] + share * (course.drive[row + 1, k] - course.drive[row, k])


@inline
def stir(wiring: Wiring, moods: NDArray[np.int8], terminal: int) -> None:
    """Make the blocks restless that a fixed terminal acts on."""
    own = wiring.block_of[terminal]
    for block in wiring.near[wiring.first_near[own] : wiring.first_near[own + 1]]:
        moods[block] = max(moods[block], RESTLESS)


@routine
def wake(wiring: Wiring, room: Room, moods: NDArray[np.int8]) -> bool:
    """List the restless and pinned blocks with their neighbours. Tell whether that changed anything."""
    wanted, members, changed = room.wanted, wiring.members, False
    for block in range(len(moods)):
        wanted[block] = False
    for block in range(len(moods)):
        if RESTLESS <= moods[block] <= PINNED:
            wanted[block] = True
            for other in wiring.near[wiring.first_near[block] : wiring.first_near[block + 1]]:
                wanted[other] = moods[other] != BARRED
    count = 0
    for block in range(len(moods)):
        was = room.awake[members[wiring.first_member[block]]]
        if wanted[block] or was:
            changed |= was != wanted[block]
            for node in members[wiring.first_member[block] : wiring.first_member[block + 1]]:
                room.awake[node] = wanted[block]
                count += wanted[block]
                if wanted[block]:
                    room.nodes[count] = node
                else:
                    room.rows[SLOPE, node] = room.rows[CHANGE, node] = room.rows[SPARE, node] = 0.0
    room.nodes[0] = count
    return changed


@routine
def find_border(wiring: Wiring, room: Room) -> None:
    """List the sleeping nodes that act on those awake."""
    count = 0
    for node in room.nodes[1 : room.nodes[0] + 1]:
        for other in wiring.columns[wiring.first[node] : wiring.first[node + 1]]:
            if other < len(wiring.members) and not room.awake[other] and room.spot[other] < 0:
                count += 1
                room.border[count], room.spot[other] = other, 0
    room.border[0] = count
    for other in room.border[1 : count + 1]:
        room.spot[other] = -1


@inline
def has_sleeping_neighbour(wiring: Wiring, room: Room, moods: NDArray[np.int8], block: int) -> bool:
    """Tell whether making a block restless would wake another."""
    found = False
    for other in wiring.near[wiring.first_near[block] : wiring.first_near[block + 1]]:
        found |= not room.wanted[other] and moods[other] != BARRED
    return found
