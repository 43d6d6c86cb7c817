"""The state of the nodes, and the stages that move their charges and keep their statistics.

Euler's states have too large a variance, by 1/(1 − dt/2τ). The mean of two consecutive states has
the right one, so that is what statistics, events and waveforms see, at the time (n + ½)·dt.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.engine.euler.layout import Layout
from simulator.engine.simd import LANES, rows_of
from simulator.engine.simd.control import Variable, loop, seldom
from simulator.engine.simd.stages import Task
from simulator.engine.simd.values import FLOAT, Array, Value, fetch, intrinsic, larger, smaller

HOLD, MEAN, POISSON = range(3)
"""How charges move: not at all and with time stopped, by the mean currents, or by Poisson counts."""


class State(NamedTuple):
    """The nodes of a batch, by slot.

    Between steps `middle` is the last step's mean; within one the solver uses it, and `trial`. `carry`
    holds what float32 drops from `charges` when the mean currents are small.
    """

    charges: NDArray[np.float32]
    carry: NDArray[np.float32]
    volts: NDArray[np.float32]
    middle: NDArray[np.float32]
    trial: NDArray[np.float32]


class Moments(NamedTuple):
    """Sums of ``v − reference`` and of its square, and the extremes of v.

    The sums gather in `recent` and move to `totals` before float32 loses their small terms. Between `low`
    and `high` a voltage sets no record and concerns no event. `idle` is infinite in lanes without a run.
    ``alerts[b + 1]`` marks a block that `excursions.follow` must see, and ``alerts[0]`` that there is any.
    """

    reference: NDArray[np.float32]
    recent: NDArray[np.float32]
    totals: NDArray[np.float64]
    lowest: NDArray[np.float32]
    highest: NDArray[np.float32]
    low: NDArray[np.float32]
    high: NDArray[np.float32]
    idle: NDArray[np.float32]
    alerts: NDArray[np.uint8]


def build_moments(layout: Layout, volts: NDArray[Any], runs: int) -> Moments:
    """Start statistics around the voltages of the nodes. Rows 2b and 2b + 1 of the sums are for block b."""
    blocks = len(layout.blocks)
    sums, far = np.zeros((2 * blocks, LANES)), np.full((blocks, LANES), np.inf)
    return Moments(
        reference=layout.node_table(volts),
        recent=rows_of(sums),
        totals=sums,
        lowest=rows_of(far),
        highest=rows_of(-far),
        low=layout.table(np.full(layout.blocks.shape, np.inf)),
        high=layout.table(np.full(layout.blocks.shape, -np.inf)),
        idle=rows_of(np.where(layout.wide & (np.arange(LANES) >= runs), np.inf, 0)),
        alerts=np.zeros(blocks + 1, np.uint8),
    )


def sums_of(moments: Moments) -> NDArray[np.float64]:
    """Return the two sums by slot."""
    return (moments.totals + moments.recent).reshape(-1, 2, LANES).transpose(1, 0, 2).reshape(2, -1)


def move_charges(
    task: Task, mode: int, state: Any, counts: Array, flows: Any, passed: Array, diagonal: Array, guess: Array
) -> None:
    """The stage that adds the counts. As the solver's `guess`, each voltage moves by its own share."""
    for block in loop(task.first, task.last):
        if mode == HOLD:
            guess[block] = state.volts[block]
            continue
        spare, charges = task.spare + 2 * (block - task.first), state.charges[block]
        change = Variable(counts[spare] - counts[spare + 1])
        for row in loop(flows.first[block], flows.first[block + 1]) if flows else ():
            change.value += flows.signs[row] * fetch(passed, flows.sources, row)
        if mode == MEAN:
            change.value += state.carry[block]
            state.carry[block] = change.value - ((charges + change.value) - charges)
        state.charges[block] = charges + change.value
        guess[block] = state.volts[block] + change.value * diagonal[block]


def end_step(task: Task, state: Any, moments: Any, floor: Array, ceiling: Array) -> None:
    """The stage that takes the new voltages from ``state.middle``, and adds them to any `moments`."""
    for block in loop(task.first, task.last):
        new = state.middle[block]
        middle = (new + state.volts[block]) * 0.5
        state.volts[block], state.middle[block] = new, middle
        if moments is None:
            continue
        offset = middle - moments.reference[block]
        moments.recent[2 * block] += offset
        moments.recent[2 * block + 1] += offset * offset
        with seldom((middle < moments.low[block]) | (middle > moments.high[block])):
            lowest = moments.lowest[block] = smaller(moments.lowest[block], middle + moments.idle[0])
            highest = moments.highest[block] = larger(moments.highest[block], middle - moments.idle[0])
            least, most = floor[block], ceiling[block]
            if moments.low.by_lane:
                moments.low[block], moments.high[block] = larger(lowest, least), smaller(highest, most)
            else:
                moments.low[block] = larger(_of_lanes("min", lowest), _of_lanes("max", least))
                moments.high[block] = smaller(_of_lanes("max", highest), _of_lanes("min", most))
            with seldom((middle < least) | (middle > most)):
                moments.alerts[block + 1] = moments.alerts[0] = 1


def _of_lanes(extreme: str, value: Value) -> Value:
    return intrinsic(f"vector.reduce.f{extreme}.v{LANES}f32", FLOAT, value)
