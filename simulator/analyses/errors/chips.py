"""Estimate how late edges spread over chips with mismatch. Each chip has slowest cases of its own."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from lut.common.constants import LN10
from simulator.analyses.errors.method.calibration import ample_period, latest
from simulator.analyses.errors.method.delays import build_stopwatch
from simulator.analyses.errors.method.ends import End
from simulator.analyses.errors.method.guide import Guide
from simulator.analyses.errors.method.probe import time_case
from simulator.analyses.errors.method.survey import Survey, Tally, slowest
from simulator.analyses.errors.periods import Curve
from simulator.analyses.errors.result import Chip
from simulator.common.cycles.clocking import Cases
from simulator.common.cycles.runs import Rig, timed
from simulator.engine.chips import Spread
from simulator.engine.cycles.wiring import Floats
from simulator.output.store import known
from simulator.running.control import Control

_CANDIDATES, _TIMED, _NOMINAL, _ROUNDS = 20_000, 8, 2, 2


@dataclass(frozen=True, eq=False)
class _Maker:
    """The first `_NOMINAL` of the `cases` are the slowest on the nominal chip."""

    rig: Rig
    ends: list[End]
    guide: Guide
    cases: Cases
    weights: Floats
    spread: Spread
    period: float
    target: float | None

    def __call__(self, run: int, control: Control) -> Chip:
        rig = self.rig.with_shifts(self.spread.draw(run).astype(np.float64))
        rig, times = (
            timed(rig, control.check),
            build_stopwatch(rig.model, rig.clocking, self.ends).times(self.cases),
        )
        picks = np.unique([*slowest(times, _TIMED), *range(min(_NOMINAL, len(times)))])
        period, levels = ample_period(rig, times), rig.clocking.levels(self.cases.take(picks))
        for _ in range(_ROUNDS):
            found = [time_case(rig, self.ends, each, period, control.check) for each in levels]
            needs = self.guide.needs(found)
            slowest_end, need = self.ends[int(needs.max(axis=0).argmax())], float(needs.max())
            if need == math.inf:
                return Chip(run, None, None, 0.0, slowest_end.name)
            if not need or slowest_end.clock < 0:
                break
            # A flip-flop's setup shows only if the data comes after the clock has returned.
            period, levels = (
                max(1.1 * need, 4 * rig.edge),
                [levels[k] for k in np.argsort(-needs.max(axis=1))[:_NOMINAL]],
            )
            picks = (
                picks[np.argsort(-needs.max(axis=1))[:_NOMINAL]]
                if len(found) > _NOMINAL and _ + 1 < _ROUNDS
                else picks
            )
        # A case stands for all that are roughly as slow, and slower than the next one.
        rough = times[picks[: len(found)], 0]
        edges = np.unique(rough)
        masses = np.bincount(
            np.searchsorted(edges, times[:, 0] * (1 + 1e-9), "right"), self.weights, len(edges) + 1
        )[1:]
        places = np.searchsorted(edges, rough)
        tally = Tally(picks, masses[places] / np.bincount(places)[places], found, math.inf, False)
        curve = Curve(self.guide, tally, need or self.period)
        shortest = (
            None
            if not self.target
            else curve.solve(math.log(self.target), curve.late)
            if rig.thermal
            else need
        )
        log = (
            float(logsumexp(tally.logs(self.guide, self.period)))
            if rig.thermal or need > self.period
            else -math.inf
        )
        return Chip(run, need, shortest, known(min(log, 0.0) / LN10), slowest_end.name)


def draw_chips(
    survey: Survey,
    guide: Guide,
    spread: Spread,
    period: float,
    target: float | None,
    count: int,
    control: Control,
) -> list[Chip]:
    """Chip k is that of run k in `tran`."""
    weights, first = survey.pool.weights, [member for member, _, _ in latest(survey, guide, _NOMINAL)]
    stride = -(-len(weights) // _CANDIDATES)
    members = np.array([*dict.fromkeys([*first, *range(0, len(weights), stride)])])
    maker = _Maker(
        survey.rig,
        survey.ends,
        guide,
        survey.pool.cases.take(members),
        stride * weights[members],
        spread,
        period,
        target,
    )
    return control.sample(maker, count=count)
