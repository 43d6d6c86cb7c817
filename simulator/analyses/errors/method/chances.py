"""The chance of a wrong cycle at one period: the guessed sum, times what sampled paths make of its parts."""

import math
import threading
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from simulator.analyses.errors.method.arrivals import is_wrong
from simulator.analyses.errors.method.ends import End
from simulator.analyses.errors.method.guide import Guide, barriers_of
from simulator.analyses.errors.method.paths import Sampler, log_chance, plain_route
from simulator.analyses.errors.method.routes import (
    OWN,
    PLAIN,
    STORED,
    UPSTREAM,
    Route,
    Scene,
    excursion_route,
    late_routes,
)
from simulator.analyses.errors.method.survey import IN_TIME, LEAST_LOG, Survey, Tally
from simulator.common.cycles.clocking import Cases, Phases
from simulator.common.cycles.logic import pack
from simulator.common.cycles.runs import Rig
from simulator.common.rare_events.estimate import Estimate, mean_of
from simulator.engine.cycles.wiring import Floats
from simulator.engine.random import Purpose, generator
from simulator.running.control import Control

NEVER = Estimate(-math.inf, -math.inf, -math.inf, 0.0)
_PATHS, _LEAST_SCENES, _MOST_SCENES, _KEPT_SCENES, _MOST_RIVALS = 24, 24, 30, 8, 8
"""Sampling gives up after so many times the scenes that a scatter of 1 would need."""
_PLAIN_PATHS = 8
_SURVEY_ERROR, _MINOR, _LOW_BARRIER, _MOST_EXCURSIONS, _MOST_TRIED = 0.6, 7.0, 0.85, 4, 60
_STEP_ERROR, _TIME_ERROR, _DOUBTED = 0.08, 3e-4, 0.1
"""Steps may move ln of a chance by the first, and an edge by the second share of the period."""
FEW_CASES = "a few rare input pairs carry the whole estimate, so slower ones may have been missed"
SCATTERED = "the sampled paths scatter too far, so a way to fail may have been missed"
NO_ROUTE = "no path of noise was found for some of the cases that were guessed to matter"
INNER = "only some excursions of inner nodes and stored bits were followed, so the chance is a lower bound"
TOO_RARE = "the chance is below 1e-100, where it is only guessed"


class Sample(NamedTuple):
    """ln of the chance that an `end` of a case is `wrong`, and that it is so `alone`, over their guess.

    A share of that is `late` edges, and another has a `doubt`.
    """

    end: int
    wrong: float
    alone: float
    late: float
    paths: int
    exact: bool
    doubt: str | None
    doubted: float


class Chance(NamedTuple):
    """ln of the chance at a `period`, and of its `guess`."""

    period: float
    error: Estimate
    guess: float
    doubt: str | None
    tally: Tally
    samples: list[Sample]

    @property
    def late_share(self) -> float:
        """How much of the chance is late edges, or NaN."""
        logs = [each.alone for each in self.samples]
        return (
            float(softmax(logs) @ [each.late for each in self.samples])
            if max(logs, default=-math.inf) > -math.inf
            else math.nan
        )


def find_routes(scene: Scene, setup: float, least: float = math.inf) -> tuple[list[Route], bool]:
    """Return those that matter beside an action of `least`, and whether excursions were left untried."""
    rig, end, model = scene.rig, scene.end, scene.rig.model
    barriers, nodes = _LOW_BARRIER * barriers_of(model), scene.cone[scene.cone < model.shown]
    routes = late_routes(scene, setup, min(least, barriers[end.node] * 2) + 2 * _MINOR)
    if routes is None or scene.is_wrong:
        return [plain_route(scene)], False
    if end.pulse >= 0:
        return routes, False
    words, tried = pack(np.append(scene.levels.end, scene.levels.end[rig.clocking.terms.pins])[None]), 0
    for number, node in enumerate(nodes[np.argsort(barriers[nodes], kind="stable")].tolist()):
        if barriers[node] > min([least, *(each.action for each in routes)]) + _MINOR:
            break
        if node != end.node or end.clock >= 0:
            if tried == _MOST_EXCURSIONS or number > _MOST_TRIED:
                return _main(routes + _own(scene, routes, barriers)), True
            flipped = words.copy()
            flipped[0, node] = ~flipped[0, node]
            rig.clocking.settle(flipped, node)
            if node not in end.watched and np.array_equal(flipped[0, end.data], words[0, end.data]):
                continue
        kind = STORED if node in rig.clocking.terms.inside else OWN if node == end.node else UPSTREAM
        tried += kind != OWN
        routes += filter(None, [excursion_route(scene, node, kind)])
    return _main(routes), False


def _own(scene: Scene, routes: list[Route], barriers: Floats) -> list[Route]:
    """An output's own excursion is tried even if many inner nodes are lighter."""
    node, best = scene.end.node, min((each.action for each in routes), default=math.inf)
    wanted = (
        scene.end.clock < 0 and barriers[node] < best + _MINOR and all(each.kind != OWN for each in routes)
    )
    return list(filter(None, [excursion_route(scene, node, OWN)] if wanted else []))


def _main(routes: list[Route]) -> list[Route]:
    return [each for each in routes if each.action < min(each.action for each in routes) + _MINOR + 2]


@dataclass(eq=False)
class _Draws:
    """Draws an end of a case by its part in the guess. A wrong cycle counts for its likeliest wrong end."""

    rig: Rig
    ends: list[End]
    guide: Guide
    cases: Cases
    logs: Floats
    cumulative: Floats
    period: float
    seed: int
    first_run: int
    _kept: dict[tuple[int, int], tuple[Sampler | None, bool]] = field(default_factory=dict)
    _lock: Any = field(default_factory=threading.Lock)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return _Draws, tuple(value for key, value in vars(self).items() if not key.startswith("_"))

    def __call__(self, index: int, control: Control) -> Sample:
        luck = generator(self.seed, Purpose.CORRECTIONS, run := self.first_run + index).random()
        case, place = divmod(
            int(np.searchsorted(self.cumulative, luck * self.cumulative[-1])), len(self.ends)
        )
        (levels,), end, guess = (
            self.rig.clocking.levels(self.cases.take(np.array([case]))),
            self.ends[place],
            self.logs[case, place],
        )
        # A flip-flop that fails to move makes other ends wrong by a route that they do not know.
        first = [
            each.pulse >= 0 and log > guess - _MINOR
            for each, log in zip(self.ends, self.logs[case], strict=True)
        ]
        ranked = np.lexsort((-self.logs[case], np.logical_not(first))).tolist()
        rivals = [self.ends[k] for k in ranked[: ranked.index(place)][:_MOST_RIVALS]]
        if not self.rig.thermal:
            wrong, *others = (
                is_wrong(self.rig, each, levels, self.period, control.check) for each in (end, *rivals)
            )
            logs = (-guess if each else -math.inf for each in (wrong, wrong and not any(others)))
            return Sample(place, *logs, 1.0, 0, False, None, 0.0)  # type: ignore[call-arg, arg-type]
        sampler, untried = self._kept.get((case, place)) or self._sampler(
            case, place, levels, rivals, control
        )
        if sampler and (rough := log_chance(sampler.routes) - guess) < -2 * _MINOR:
            return Sample(place, rough, rough, 1.0, 0, False, None, 0.0)
        if sampler is None:
            return Sample(place, -math.inf, -math.inf, 0.0, 0, False, NO_ROUTE if untried else None, 1.0)
        paths = _PLAIN_PATHS if sampler.routes[0].kind == PLAIN else _PATHS
        outcome, kinds = (
            sampler.sample(self.seed, run, paths, control.check),
            np.array([each.kind for each in sampler.routes]),
        )
        inner = float(outcome.blame @ ((kinds == STORED) | ((kinds == UPSTREAM) & untried)))
        late = float(outcome.blame @ np.isin(kinds, (OWN, UPSTREAM, STORED), invert=True))
        return Sample(
            place,
            outcome.wrong - guess,
            outcome.alone - guess,
            late,
            paths,
            sampler.is_exact,
            INNER if inner else None,
            inner,
        )

    def _sampler(
        self, case: int, place: int, levels: Phases, rivals: list[End], control: Control
    ) -> tuple[Sampler | None, bool]:
        scene = Scene(self.rig, self.ends[place], levels, self.period, control.check)
        routes, untried = find_routes(
            scene, self.guide.setups[place, int(scene.end.level(levels))], _MINOR - self.logs[case, place]
        )
        found = (Sampler(scene, routes, rivals), untried) if routes else (None, scene.is_stuck)
        with self._lock:
            if len(self._kept) == _KEPT_SCENES:
                del self._kept[next(iter(self._kept))]
            self._kept[case, place] = found
        return found


def find_chance(
    survey: Survey, guide: Guide, period: float, goal: float, work: float, number: int, control: Control
) -> Chance:
    """Reach a relative error of `goal`. `number` counts the periods that were sampled before."""
    tally = survey.tally(guide, period, _SURVEY_ERROR * goal, work, control)
    parts = tally.logs(guide, period)
    guess, doubt = float(logsumexp(parts)), None if tally.is_settled else FEW_CASES
    if not survey.rig.thermal and guide.scores(tally.found, period).min() > IN_TIME:
        return Chance(period, NEVER, guess, None, tally, [])
    if guess < LEAST_LOG:
        return Chance(period, Estimate(guess, -math.inf, math.inf, math.inf), guess, TOO_RARE, tally, [])
    cases, logs = survey.pool.cases.take(tally.members), guide.logs(tally.found, period)
    draws = _Draws(
        survey.rig,
        survey.ends,
        guide,
        cases,
        logs,
        np.cumsum(softmax(parts)),
        period,
        survey.seed,
        number << 24,
    )
    own = max(math.sqrt(max(goal**2 - tally.error**2, 0.0)), min(0.5 * tally.error, 0.4), 0.8 * goal)
    most = _MOST_SCENES / own**2

    def enough(samples: list[Sample]) -> bool:
        found = mean_of([each.alone for each in samples]) if len(samples) >= _LEAST_SCENES else None
        return bool(
            found
            and (
                found.rel_error <= own
                or len(samples) >= (most if found.log_mean < math.inf else 2 * _LEAST_SCENES)
            )
        )

    samples = control.sample(draws, enough)
    factor = mean_of([each.alone for each in samples])
    if factor.log_mean == math.inf:
        if samples and not survey.rig.thermal and not control.reason:
            return Chance(period, NEVER, guess, None, tally, samples)
        return Chance(
            period,
            Estimate(min(guess, 0.0), -math.inf, math.inf, math.inf),
            guess,
            control.reason or NO_ROUTE,
            tally,
            samples,
        )
    shares = softmax([each.alone for each in samples])
    if np.mean([each.doubt == NO_ROUTE for each in samples]) > _DOUBTED:
        doubt = NO_ROUTE
    elif shares @ [each.doubted * (each.doubt == INNER) for each in samples] > _DOUBTED:
        doubt = INNER
    elif factor.rel_error > 1.5 * own:
        doubt = SCATTERED
    slope = abs(float(logsumexp(tally.logs(guide, (1 + _TIME_ERROR) * period))) - guess)
    stepped = (_STEP_ERROR + slope) * survey.rig.thermal * (shares @ [not each.exact for each in samples])
    mean, reach = (
        guess + factor.log_mean,
        math.hypot(factor.high - factor.log_mean, 2.2 * tally.error, stepped),
    )
    low = mean - reach if factor.low > -math.inf else -math.inf
    error = Estimate(
        *(min(each, 0.0) for each in (mean, low, mean + reach)), math.hypot(factor.rel_error, tally.error)
    )  # type: ignore[call-arg]
    return Chance(period, error, guess, control.reason or doubt, tally, samples)
