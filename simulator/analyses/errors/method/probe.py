"""Time one case quickly: what its ends need, and how far noise can delay the last."""

import math
from typing import NamedTuple

import numpy as np

from simulator.analyses.errors.method.arrivals import ROUGH, distance, lateness, needs_of, run_open
from simulator.analyses.errors.method.ends import End
from simulator.analyses.errors.method.routes import stretched, tilted, tilts_of
from simulator.common.cycles.clocking import Phases
from simulator.common.cycles.logic import Bits
from simulator.common.cycles.runs import Rig, Tick
from simulator.engine.cycles.wiring import Floats

_PULSED, _SCORE, _MOST_STRETCH, _LEAST_SHARE = 0.1, 7.0, 0.15, 0.1


class Arrivals(NamedTuple):
    """For each end, the period that it `needs` but for a flip-flop's setup, and its right level.

    A need is 0 where nothing moves, and infinite where the end stays wrong. `jitter` is σ of the latest.
    """

    needs: Floats
    levels: Bits
    jitter: float
    work: int


def time_case(rig: Rig, ends: list[End], levels: Phases, period: float, tick: Tick) -> Arrivals:
    """A pulse that barely passes has a large jitter, but gets little later. There a real tilt is tried."""
    run = run_open(rig, levels, period, ROUGH, tick, rig.thermal)
    (needs, lasts), jitter = needs_of(rig, ends, levels, run, period), 0.0
    if rig.thermal and 0 < (need := float(needs.max())) < math.inf:
        adjoint = lateness(rig, run, last := int(lasts[needs.argmax()]), tick, kept=True)
        jitter, shown = math.sqrt(adjoint.variance.sum()), rig.model.shown
        pulses = (levels.prior == levels.end)[:shown]
        if adjoint.variance[:shown] @ pulses > _PULSED * jitter**2:
            route = stretched(run, adjoint, min(_SCORE * jitter, _MOST_STRETCH * need), _SCORE / jitter)
            tried = tilted(run, tilts_of([route]), 0, False).advance(run.time, tick).state
            later = max(tried.crossed[last] - run.state.crossed[last], 0.0)
            found = distance(need + later, need, 1.0) / math.sqrt(2 * max(tried.logs[0], 1.0))
            jitter = float(np.clip(found, _LEAST_SHARE * jitter, jitter))
    return Arrivals(
        needs, np.array([end.level(levels) for end in ends]), jitter, int(run.state.head["work"][0])
    )
