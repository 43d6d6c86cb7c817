"""Add up the guessed chance over all cases of the pool, by timing those that matter.

A regression on the cases timed so far says which to time next. They are drawn with known chances, so a poor
regression adds no bias.
"""

import math
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.special import log_ndtr, logsumexp, softmax

from simulator.analyses.errors.method.delays import Stopwatch
from simulator.analyses.errors.method.ends import End
from simulator.analyses.errors.method.guide import Guide
from simulator.analyses.errors.method.pool import Pool, gather_pool
from simulator.analyses.errors.method.probe import Arrivals, time_case
from simulator.common.cycles.clocking import Cases, Phases
from simulator.common.cycles.runs import Rig
from simulator.engine.cycles.wiring import Floats, Numbers
from simulator.engine.random import Purpose, generator
from simulator.running.control import Control

_FIRST, _GROWTH, _LARGEST, _GREEDY, _AT_ONCE = 32, 1.4, 600, 0.2, 4
_FLAT, _PLAIN, _IRRELEVANT, _MOST_KNOWN, _MOST_CANDIDATES = 0.1, 0.1, 10.0, 500, 30_000
_DOUBT, _LEAST_WORK = 2.0, 0.007
"""The search is not trusted before that share of the allowed work is done."""
_MOST_REPLICAS, _MOST_LEVELS, _CHUNK, _FIRST_RUN = 128, 4e8, 8192, 2**20


class Tally(NamedTuple):
    """The `members` of the pool that were timed stand for all, with these `weights`.

    `error` is the relative standard error of their sum, and `is_settled` tells if it met the goal.
    """

    members: Numbers
    weights: Floats
    found: list[Arrivals]
    error: float
    is_settled: bool

    def logs(self, guide: Guide, period: float) -> Floats:
        """Return ln of the part of each end of each member in the guessed chance."""
        return np.asarray(np.log(self.weights)[:, None] + guide.logs(self.found, period))


def time_cases(rig: Rig, ends: list[End], cases: Cases, period: float, control: Control) -> list[Arrivals]:
    """Time some cases on all threads."""
    parts = control.sample(partial(_time, rig, ends, cases, period), count=-(-len(cases.starts) // _AT_ONCE))
    control.check()
    return [each for part in parts for each in part]


def _time(
    rig: Rig, ends: list[End], cases: Cases, period: float, index: int, control: Control
) -> list[Arrivals]:
    own = rig.clocking.levels(cases.take(slice(index * _AT_ONCE, (index + 1) * _AT_ONCE)))
    return [time_case(rig, ends, levels, period, control.check) for levels in own]


def slowest(times: Floats, count: int) -> Numbers:
    """Pick cases by their rough `times`: the slowest of several ends, and then those of distinct times."""
    order = np.argsort(-times[:, 0], kind="stable")
    by_end, by_time = (
        order[np.sort(np.unique(each, return_index=True)[1])]
        for each in (times[order, 1], times[order, 0].astype(np.float32))
    )
    return np.array(
        [
            *dict.fromkeys(
                [*by_end[: count // 2].tolist(), *by_time[:count].tolist(), *order[:count].tolist()]
            )
        ][:count]
    )


class Survey:
    """Cases are timed once, at one `period`, and are then `known` for all others."""

    def __init__(
        self, rig: Rig, ends: list[End], watch: Stopwatch, pool: Pool, period: float, seed: int
    ) -> None:
        self.rig, self.ends, self.watch, self.pool, self.period, self.seed = (
            rig,
            ends,
            watch,
            pool,
            period,
            seed,
        )
        self.known: dict[int, Arrivals] = {}
        self._rounds = 0

    def levels(self, member: int) -> Phases:
        """Return those of one case."""
        return self.rig.clocking.levels(self.pool.cases.take(np.array([member])))[0]

    def learn(self, members: Numbers, control: Control) -> None:
        """Time those that are not yet known."""
        new = [each for each in dict.fromkeys(members.tolist()) if each not in self.known]
        if new:
            found = time_cases(self.rig, self.ends, self.pool.cases.take(np.array(new)), self.period, control)
            self.known.update(zip(new, found, strict=True))

    def tally(self, guide: Guide, period: float, goal: float, work: float, control: Control) -> Tally:
        """Go on in rounds until the error meets a `goal`, or until so much `work` has been done in all."""
        size, last = max(_FIRST, min(len(self.known) // 8, _LARGEST)), math.nan
        while True:
            members, factors, draws = self._round(guide, period, size, control)
            found, weights = [self.known[each] for each in members.tolist()], self.pool.weights[members]
            logs = logsumexp(guide.logs(found, period), axis=1) + np.log(factors)
            total = float(logsumexp(logs, b=weights))
            if total == -math.inf:
                return Tally(members, weights * factors, found, 0.0, True)
            # Each draw is one estimate of the part that was not known before.
            parts = np.exp(np.minimum(logs - total, 300))
            single = (parts * weights / np.maximum(draws, 1))[draws > 0].repeat(draws[draws > 0])
            rest = float(single.std() * math.sqrt(len(single))) if len(single) else 0.0
            sums = self.pool.replicas[:, members] @ parts
            luck = 0.0 if self.pool.is_whole else float(sums.std(ddof=1)) / math.sqrt(len(sums))
            error, spent = max(rest, luck), sum(each.work for each in self.known.values())
            steady = not len(single) or (abs(total - last) < 3 * goal and spent > _LEAST_WORK * work)
            can_grow = 2 * len(sums) <= _MOST_REPLICAS and 2 * self.pool.marks.size < _MOST_LEVELS
            if (
                (error <= goal and steady)
                or spent > work
                or (rest < goal / 2 and luck > goal and not can_grow)
            ):
                return Tally(members, weights * factors, found, error, error <= goal and steady)
            if luck > goal and rest < max(0.7 * luck, goal) and can_grow:
                self.pool = gather_pool(self.watch, self.seed, control, self.pool)
            size, last = min(round(_GROWTH * size), _LARGEST), total

    def _round(
        self, guide: Guide, period: float, size: int, control: Control
    ) -> tuple[Numbers, Floats, Numbers]:
        """Return the members that count, the factors on their weights, and how often each was drawn."""
        weights, rng = self.pool.weights, generator(self.seed, Purpose.CASES, _FIRST_RUN + self._rounds)
        self._rounds += 1
        if len(weights) - len(self.known) <= size:
            self.learn(np.arange(len(weights)), control)
            return np.arange(len(weights)), np.ones(len(weights)), np.zeros(len(weights), np.int64)
        found = list(self.known.values())
        scores = np.clip(guide.scores(found, period).min(axis=1), -1e4, 1e4)
        best = float(scores.min())
        means, spread = _predict(
            self.pool, np.array([*self.known]), np.minimum(scores, max(best, 0.0) + _IRRELEVANT)
        )
        means[[*self.known]] = math.inf
        self.learn(np.argsort(means, kind="stable")[: round(_GREEDY * size)], control)
        before, unknown = np.array([*self.known]), np.ones(len(weights))
        unknown[before] = 0.0
        # The root of the mean square of a chance whose score is Gaussian.
        hopes = log_ndtr(-math.sqrt(2) * np.maximum(means, best - 1) / np.sqrt(1 + 2 * spread**2)) / 2
        hopes = np.where(
            unknown, np.logaddexp(hopes, logsumexp(-guide.barriers)) + np.log(weights), -math.inf
        )
        chances = (1 - _FLAT - _PLAIN) * softmax(hopes) + _FLAT * unknown / unknown.sum()
        chances += _PLAIN * unknown * weights / (unknown @ weights)
        drawn, counts = np.unique(rng.choice(len(weights), size, p=chances), return_counts=True)
        self.learn(drawn, control)
        factors = np.append(np.ones(len(before)), counts / (size * chances[drawn]))
        return np.append(before, drawn), factors, np.append(np.zeros(len(before), np.int64), counts)


def _predict(pool: Pool, known: Numbers, scores: Floats) -> tuple[Floats, Floats]:
    """Fit a line in the rough time, and a Gaussian process in the levels. Return all means, and their errors."""
    # Where there are many, the half that matters most is kept, with an even share of the others.
    order = np.argsort(scores, kind="stable")
    half = _MOST_KNOWN // 2
    kept = np.append(order[:half], order[half :: max(-(-(len(order) - half) // half), 1)])
    known, scores, rough = known[kept], scores[kept], pool.times[:, 0] / (pool.times[:, 0].max() or 1.0)
    slope = (
        min(np.cov(rough[known], scores)[0, 1] / (rough[known].var() + 1e-6), 0.0) if len(known) > 2 else 0.0
    )
    means = scores.mean() + slope * (rough - rough[known].mean())
    left, marks = scores - means[known], _marks(pool, known)

    def distances(members: Numbers) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        own = _marks(pool, members)
        levels = (own**2).sum(axis=1)[:, None] + (marks**2).sum(axis=1) - 2 * own @ marks.T
        times = np.abs(rough[members, None] - rough[known]) + (
            pool.times[members, 1:] != pool.times[known, 1]
        )
        return levels.clip(0) / typical, times.astype(np.float32)

    def kernel(apart: tuple[NDArray[np.float32], ...], reach: float, share: float) -> NDArray[np.float32]:
        return np.exp(apart[0] * np.float32(-1 / reach)) * (
            1 - share + share * np.exp(apart[1] * np.float32(-50))
        )

    typical, fits = np.float32(2 * marks.var(axis=0).sum() + 1e-6), []
    among = distances(known)
    for reach, share, nugget in product((0.5, 2.0), (0.1, 0.6), (0.003, 0.05)):
        inverse = cho_solve(
            cho_factor(kernel(among, reach, share).astype(float) + nugget * np.eye(len(known))),
            np.eye(len(known)),
        )
        # The errors of leaving one out, where they matter.
        misses = (inverse @ left / inverse.diagonal())[: max(len(known) // 2, 1)]
        fits.append((float(np.sqrt(np.mean(misses**2))), reach, share, inverse @ left))
    spread, reach, share, weights = min(fits, key=lambda each: each[0])
    candidates, strange = np.argsort(means, kind="stable")[:_MOST_CANDIDATES], np.ones(len(means))
    for start in range(0, len(candidates), _CHUNK):
        own = candidates[start : start + _CHUNK]
        likeness = kernel(distances(own), reach, share)
        means[own] += likeness @ weights.astype(np.float32)
        strange[own] = 1 - likeness.max(axis=1) ** 2
    return means, np.sqrt(max(spread, 0.1) ** 2 + _DOUBT * left.var() * strange.clip(0))


def _marks(pool: Pool, members: Numbers) -> NDArray[np.float32]:
    """The oldest levels count least."""
    bits = np.unpackbits(pool.marks[members], axis=2).astype(np.float32)
    return (bits * np.array([0.25, 1, 1], np.float32)[:, None]).reshape(len(members), -1)
