"""The time loop. It does what comes one at a time: traps, inputs, events and samples."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.engine.euler.nodes import State
from simulator.engine.excursions import Watch, follow
from simulator.engine.poisson import Sampler
from simulator.engine.simd import LANES
from simulator.engine.team import Plan, Team, lead
from simulator.engine.traps import Traps, next_candidate
from simulator.jit import inline, kernel

_FLUSH = 256


class Tally(NamedTuple):
    """The part of `Moments` that the loop tends, with `low` flat."""

    recent: NDArray[np.float32]
    totals: NDArray[np.float64]
    low: NDArray[np.float32]
    alerts: NDArray[np.uint8]


class Span(NamedTuple):
    """The work of one call: the steps from `start` to `stop`, in which time passes unless it is `held`.

    ``drive[n − start, k]`` is the voltage of the slots ``driven[k]`` at the end of step n. Every
    step that is a multiple of `stride` adds a column of the slots `saved` to `samples`, in volts.
    """

    held: bool
    dt: float
    vt: np.float32
    start: int
    stop: int
    driven: NDArray[np.uint64]
    drive: NDArray[np.float32]
    stride: int
    saved: NDArray[np.uint64]
    samples: NDArray[np.float32]


@kernel
def run_steps(
    plan: Plan,
    stages: NDArray[np.int64],
    sampler: Sampler,
    team: Team,
    state: State,
    gain: NDArray[np.float32],
    traps: Traps,
    watch: Watch,
    tally: Tally,
    span: Span,
) -> int:
    """Advance toward ``span.stop`` and return the step reached, which is earlier if a log may overflow.

    The arrays of `state`, and `gain`, are flat here.
    """
    due, sample = -(-span.start // span.stride) * span.stride, 0
    for step in range(span.start, span.stop):
        if span.held:
            lead(plan, stages, sampler, team)
            continue
        while traps.due[0] < (step + 0.5) * span.dt:
            if traps.logged[0] == len(traps.log):
                return step
            changed = next_candidate(traps, state.volts)
            if changed >= 0:
                gain[changed] = traps.gain[changed]
        if len(watch.log) - watch.logged[0] < LANES * (len(tally.alerts) - 1):
            return step
        for k in range(len(span.driven)):
            for slot in span.driven[k]:
                state.middle[slot] = state.trial[slot] = span.drive[step - span.start, k]
        lead(plan, stages, sampler, team)
        for k in range(len(span.driven)):
            for slot in span.driven[k]:
                state.middle[slot] = np.float32(0.5) * (state.trial[slot] + state.volts[slot])
                state.volts[slot] = state.trial[slot]
        if tally.alerts[0]:
            _follow_alerts(state.middle, tally, watch, step * span.dt, (step + 1) * span.dt)
        if step % _FLUSH == 0:
            _flush(tally)
        if step == due:
            for k in range(len(span.saved)):
                span.samples[k, sample] = span.vt * state.middle[span.saved[k]]
            due, sample = due + span.stride, sample + 1
    return span.stop


@inline
def _follow_alerts(middle: NDArray[np.float32], tally: Tally, watch: Watch, start: float, end: float) -> None:
    blocks = len(tally.alerts) - 1
    tally.alerts[0] = 0
    for block in range(blocks):
        if tally.alerts[block + 1]:
            for slot in range(block * LANES, (block + 1) * LANES):
                if middle[slot] < watch.floor[slot] or middle[slot] > watch.ceiling[slot]:
                    follow(watch, middle, slot, float(np.float64(middle[slot])), start, end)
            # The next step then takes up the new floors and ceilings.
            tally.alerts[block + 1], tally.low[block * (len(tally.low) // blocks)] = 0, np.inf


@inline
def _flush(tally: Tally) -> None:
    for row in range(len(tally.recent)):
        for lane in range(LANES):
            tally.totals[row, lane] += tally.recent[row, lane]
            tally.recent[row, lane] = 0
