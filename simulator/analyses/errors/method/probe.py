"""Time one case quickly: what its ends need, and how far noise can delay the last."""

import math
from typing import NamedTuple

import numpy as np

from simulator.analyses.errors.method.arrivals import ROUGH, distance, lateness, needs_of, run_open
from simulator.analyses.errors.method.ends import End
from simulator.analyses.errors.method.routes import stretched, tilted, tilts_of
from simulator.common.cycles.clocking import Phases
from simulator.common.cycles.logic import Bits
from simulator.common.cycles.runs import Rig, Run, Tick
from simulator.engine.cycles.wiring import Floats

_PULSED, _SCORE, _MOST_STRETCH, _LEAST_SHARE, _CRITICAL = 0.1, 7.0, 0.15, 0.1, 0.7


class Arrivals(NamedTuple):
    """For each end, the period that it `needs` but for a flip-flop's setup, its right level, and its σ.

    A need is 0 where nothing moves, and infinite where the end stays wrong.
    """

    needs: Floats
    levels: Bits
    jitters: Floats
    work: int


def time_case(rig: Rig, ends: list[End], levels: Phases, period: float, tick: Tick) -> Arrivals:
    """The last end of each kind has its own jitter. Those of the others go as the root of their needs."""
    run = run_open(rig, levels, period, ROUGH, tick, rig.thermal)
    (needs, lasts), jitters = needs_of(rig, ends, levels, run, period), np.zeros(len(ends))
    finite, kinds = np.where(needs < math.inf, needs, 0.0) * rig.thermal, np.array([end.kind for end in ends])
    order = np.argsort(-finite, kind="stable")
    for number, k in enumerate(order[np.sort(np.unique(kinds[order], return_index=True)[1])].tolist()):
        if finite[k] > _CRITICAL * finite.max():
            stretch, own = 1 + (ends[k].pulse >= 0), (kinds == kinds[k]) | (number == 0)
            jitter = stretch * _jitter(rig, run, levels, int(lasts[k]), finite[k] / stretch, tick)
            jitters[own] = jitter * np.sqrt(finite[own] / finite[k])
    return Arrivals(
        needs, np.array([end.level(levels) for end in ends]), jitters, int(run.state.head["work"][0])
    )


def _jitter(rig: Rig, run: Run, levels: Phases, node: int, need: float, tick: Tick) -> float:
    """A pulse that barely passes has a large one, but gets little later. There a real tilt is tried."""
    adjoint, shown = lateness(rig, run, node, tick, kept=True), rig.model.shown
    jitter = math.sqrt(adjoint.variance.sum())
    if adjoint.variance[:shown] @ (levels.prior == levels.end)[:shown] <= _PULSED * jitter**2:
        return jitter
    route = stretched(run, adjoint, min(_SCORE * jitter, _MOST_STRETCH * need), _SCORE / jitter)
    tried = tilted(run, tilts_of([route]), 0, False).advance(run.time, tick).state
    later = max(tried.crossed[node] - run.state.crossed[node], 0.0)
    found = distance(need + later, need, 1.0) / math.sqrt(2 * max(tried.logs[0], 1.0))
    return float(np.clip(found, _LEAST_SHARE * jitter, jitter))
