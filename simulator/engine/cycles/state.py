"""What a run through a cycle is given, and what it changes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.circuit.rates import MOST_ELEMENTS, workspace
from simulator.engine.cycles.wiring import Floats, Numbers, Wiring, record

FLOW, COST, BASE, SIDE, CHANGE, SPARE, START, STAGE, SLOPE, CHARGES, MOMENTUM, RECORDED = range(12)
"""The rows of `Room.rows`."""
QUIET, RESTLESS, PINNED, BARRED = range(4)
"""A block's mood. A restless one keeps its neighbours awake, a pinned one stays so, a barred one sleeps."""
GAMMA = 1 - 0.5**0.5
"""The share of a step at which its first stage lies."""
HEAD = record("rows work", "time step wrong first_wrong last_wrong")
"""`wrong` is the time for which some watched node was on the other side of Vdd/2 than in the replay."""
_OF_LINK = record("", "down up tilt boost noise luck was_down was_up count")


class Trace(NamedTuple):
    """The `volts` of all terminals at some `times`: the start, and then both stages of each step."""

    times: Floats
    volts: NDArray[np.float32]


class Tilts(NamedTuple):
    """Route r multiplies the rate at which ``nodes[j]`` gains a charge by ``exp(values[r, k, j])``.

    That holds at ``times[r, k]`` for k below ``counts[r]``, is linear in between, and 1 before and after.
    """

    nodes: Numbers
    counts: Numbers
    times: Floats
    values: Floats


class Course(NamedTuple):
    """The `driven` terminals go straight between the ``drive[k]`` at the `corners`. Clamps end at `release`.

    Blocks that sleep follow the `replay` if it has rows, and else stand still, unless they would drift
    within the `horizon`. A step moves no node much `furthest`, and is a share of the way to the `focus`, but
    no shorter for that than `finest`. The run follows the `route` of the `tilts`, or none if that is −1.
    `halves` is 1 for the rates of half jumps, and pinned blocks have shot noise if it is `noisy`.
    """

    corners: Floats
    drive: Floats
    driven: Numbers
    release: float
    replay: Trace
    horizon: float
    furthest: float
    shortest: float
    focus: float
    finest: float
    tilts: Tilts
    route: int
    halves: float
    noisy: bool


class Room(NamedTuple):
    """Scratch of one thread. Entry 0 of `nodes`, which are `awake`, and of their `border` is their number."""

    work: Floats
    slopes: Floats
    rows: Floats
    links: NDArray[Any]
    matrix: Floats
    factors: Floats
    spot: Numbers
    awake: NDArray[np.bool_]
    nodes: Numbers
    border: Numbers
    wanted: NDArray[np.bool_]


class State(NamedTuple):
    """`crossed` is when each node last passed Vdd/2. Steps go into the `trace` if it has rows.

    `logs` has for each route ln of the path's chance under its tilts over the true one.
    """

    head: NDArray[Any]
    volts: Floats
    moods: NDArray[np.int8]
    watched: NDArray[np.bool_]
    crossed: Floats
    logs: Floats
    stream: NDArray[np.uint64]
    trace: Trace


NO_TRACE = Trace(np.zeros(0), np.zeros((0, 0), np.float32))
NO_TILTS = Tilts(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, 0)), np.zeros((0, 0, 0)))


def new_room(wiring: Wiring) -> Room:
    """Allocate it."""
    count, entries = len(wiring.block_of), len(wiring.capacitance)
    return Room(
        workspace(),
        np.zeros((5, MOST_ELEMENTS)),
        np.zeros((RECORDED + 1, count)),
        np.zeros(len(wiring.links), _OF_LINK),
        np.zeros(entries),
        np.zeros(entries),
        np.full(count, -1),
        np.zeros(count, np.bool_),
        np.zeros(count + 1, np.int64),
        np.zeros(count + 1, np.int64),
        np.zeros(len(wiring.first_member), np.bool_),
    )
