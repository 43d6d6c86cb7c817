"""Correct the guessed barriers by sampled rates, along lines of chips that run through a failing point.

The rate is sampled where the line's chance of failing depends on it most. The barriers of the whole line are
scaled to match, and the line's chance then tells how far the guess was off.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, softmax

from simulator.analyses.yield_.method.bench import Bench, Floats, Numbers
from simulator.analyses.yield_.method.judge import Judge, log_failing
from simulator.analyses.yield_.method.rates import NO_RATE, Rate, measure, question
from simulator.analyses.yield_.method.sites import Onward
from simulator.common.rare_events.problem import Problem
from simulator.running.control import Control

_REACH, _FINEST, _MOST_PLACES, _SUBDIVISIONS = 5, 2e-4, 120, 16
_SMOOTH, _SURE, _NEGLIGIBLE = 3.0, 12.0, 9.0
"""Neighbours on a line differ by the first in ln of the failures due, unless that is past the second."""
_MOST_SITES, _MOST_ORIGINS, _MINOR = 24, 4, 8.0
_STRONG = 1.0
"""Past so many σ, shifts decide which way a flip takes."""
_FAR_OFF, _MOST_MEASURES, _LEAST_OFFSET = 5.0, 3, 200.0
GUESS_ERROR = 4.6
"""How far ln of a rate may be from that of its least action, unless samples show otherwise."""
_JUMPS, _DEAR_JUMPS, _DEAR_LINES, _SENSITIVE = 4e7, 6e8, 6, 0.15
"""What a rate may cost. The first lines pay more, if their chance would else be off by the last."""


class Correction(NamedTuple):
    """A line has `factor` times the guessed failures due, and its barriers count `scale` times.

    `excess` is ln of the true rate over the guess. Unless that was `sampled`, ln of the factor may be off
    by `reach`. If it was, `miss` is ln of it over the rate of the least action.
    """

    factor: float
    scale: float
    excess: float
    sampled: bool
    leaps: bool
    reach: float
    doubt: str | None
    miss: float = math.nan


_NO_MATTER = Correction(1.0, 1.0, 0.0, False, False, 0.0, None)


class _Line:
    """`figures` gives ln of the attempts in the hold time and the barrier at a place, or None if wrong."""

    def __init__(self, figures: Callable[[float], tuple[float, float] | None], centre: float | None) -> None:
        self._figures, self._known = figures, dict[float, tuple[float, float] | None]()
        self._point = centre is None
        for place in [0.0] if centre is None else (centre + np.arange(-_REACH, _REACH + 1)).tolist():
            self._known[place] = figures(place)

    def at(self, place: float) -> tuple[float, float] | None:
        """Return the figures at any place."""
        if place not in self._known:
            self._known[place] = self._figures(place)
        return self._known[place]

    def _exposures(self, scale: float, offset: float) -> tuple[Floats, Floats]:
        places = sorted(self._known)
        rows = (self._known[place] or (math.inf, 0.0) for place in places)
        return np.array(places), np.array([attempts + offset - scale * barrier for attempts, barrier in rows])

    def _cells(self, scale: float, offset: float = 0.0) -> tuple[Floats, Floats, Floats]:
        """Return fine places, ln of the chance of each, and ln of the failures due there."""
        places, exposures = self._exposures(scale, offset)
        if self._point:
            return places, np.zeros(1), np.minimum(exposures, 3 * _SURE)
        for _ in range(_MOST_PLACES):
            seen, logs = np.minimum(exposures, _SURE), log_failing(exposures)
            most = np.maximum(logs[1:], logs[:-1]) - np.minimum(places[1:] ** 2, places[:-1] ** 2) / 2
            rough = (np.abs(np.diff(seen)) > _SMOOTH) & (np.diff(places) > _FINEST)
            rough &= most > (logs - places**2 / 2).max() - _NEGLIGIBLE
            if not rough.any() or len(places) > _MOST_PLACES:
                break
            for place in ((places[1:] + places[:-1]) / 2)[rough].tolist():
                self.at(place)
            places, exposures = self._exposures(scale, offset)
        steps = np.arange((len(places) - 1) * _SUBDIVISIONS + 1) / _SUBDIVISIONS
        fine, exposures = (
            np.interp(steps, range(len(places)), each) for each in (places, np.minimum(exposures, 3 * _SURE))
        )
        weights = np.log(np.gradient(fine)) - fine**2 / 2 - math.log(2 * math.pi) / 2
        weights[[0, -1]] = log_ndtr([fine[0], -fine[-1]])
        return fine, weights - logsumexp(weights), exposures

    def log_due(self, scale: float, offset: float) -> float:
        """Return ln of −ln of the share of the line's chips that never fail."""
        _, weights, exposures = self._cells(scale, offset)
        if (failing := float(logsumexp(weights + log_failing(exposures)))) < -1:
            return failing if failing < -30 else math.log(-math.log1p(-math.exp(failing)))
        return math.log(-float(logsumexp(weights - np.exp(np.minimum(exposures, 600)))))

    def decisive(self, scale: float, luck: float) -> float:
        """Draw a place by how much its rate matters, for a `luck` from 0 to 1."""
        places, weights, exposures = self._cells(scale)
        shares = np.cumsum(softmax(weights + exposures - np.exp(np.minimum(exposures, 600))))
        return float(places[np.searchsorted(shares, luck * shares[-1])])


@dataclass(frozen=True, eq=False)
class Lines:
    """There is a problem and an `Onward` for each vector. `scales` corrects the barriers of each class."""

    problems: list[Problem]
    onwards: list[Onward]
    bench: Bench
    scales: Floats

    def correct(
        self,
        chip: Floats,
        site: int,
        point: Floats,
        vector: int,
        rivals: Numbers,
        luck: float,
        run: int,
        control: Control,
    ) -> Correction:
        """Move the scores of a `chip` along those of a `point`. `rivals` are sites, the likeliest first."""
        sites, onward, judge = self.bench.sites, self.onwards[vector], Judge(self.bench, self.scales)
        length, origins = float(np.linalg.norm(point)), sites.origins
        asked = question(onward, int(origins[site]), int(sites.followers[site]) if length > _STRONG else -1)
        own = np.isin(origins[rivals], asked.way[: 2 if asked.stand_in else None])
        rivals = rivals[own | np.isin(onward.reached(origins[rivals]), asked.targets)]
        group = np.array(
            [
                site,
                *islice(
                    (k for k in rivals.tolist() if k != site and vector in sites.vectors.row(k)), _MOST_SITES
                ),
            ]
        )
        moving = np.flatnonzero(point)
        along = point[moving] / (length or 1.0)
        across = chip[moving] - (chip[moving] @ along) * along
        log_hold = self.bench.log_hold + math.log(len(sites.vectors.row(site)) / len(self.problems))
        judge.take(chip)

        def by_site(place: float, group: Numbers) -> Floats | None:
            control.check()
            judge.take(across + place * along, moving)
            return judge.with_vector(vector, group, len(group))

        if (first := by_site(max(length - _STRONG, 0.0), group)) is not None:
            guesses = first[0] - first[1]
            order = np.argsort(-guesses, kind="stable")
            group, behind = group[order], guesses.max() - guesses[order]
            for other in list(dict.fromkeys(origins[group[behind < _MINOR]].tolist()))[:_MOST_ORIGINS]:
                asked.core.update(onward.chain(other))
            group = group[(behind < _MINOR + 2 * length) | (group == site)]

        def figures(place: float) -> tuple[float, float] | None:
            if (found := by_site(place, group)) is None:
                return None
            logs = found[0] - found[1]
            barrier = float(found[1, logs.argmax()])
            return float(np.logaddexp.reduce(logs)) + barrier + log_hold, barrier

        def sample(place: float, attempt: int, jumps: float) -> Rate | None:
            judge.take(across + place * along, moving)
            own_run = (_MOST_MEASURES + 1) * run + attempt
            return measure(self.problems[vector], judge, vector, asked, jumps, own_run, control)

        return _corrected(_Line(figures, length or None), sample, log_hold, luck, run < _DEAR_LINES)


def _corrected(
    line: _Line, sample: Callable[[float, int, float], Rate | None], log_hold: float, luck: float, dear: bool
) -> Correction:
    """Where a rate is far off, the barriers are scaled, and it is sampled again where it then matters."""
    scale, guessed, found = 1.0, line.log_due(1.0, 0.0), _NO_MATTER
    jumps = _JUMPS
    for attempt in range(_MOST_MEASURES + dear):
        figures = line.at(place := line.decisive(scale, luck))
        if figures is None:
            break
        if (rate := sample(place, attempt, jumps)) is None:
            return found if attempt else found._replace(doubt=NO_RATE)
        attempts, barrier = figures[0] - log_hold, figures[1]
        expected, logs = attempts - scale * barrier, np.array([rate.log_mean, *rate.logs])
        if not (sampled := len(rate.logs) > 1):
            logs = rate.log_mean + GUESS_ERROR * np.array([0, -1, 1])
        offsets = np.maximum(logs - expected, -_LEAST_OFFSET).tolist()
        mean, *others = (math.exp(min(line.log_due(scale, each) - guessed, 300)) for each in offsets)
        # The scatter of a rate biases any curved function of it, and the jackknife takes that out.
        factor = mean + sampled * (len(others) - 1) * (mean - float(np.mean(others)))
        reach = 0.0 if sampled else math.log((others[1] + 1e-300) / (others[0] + 1e-300)) / 2
        scale = min(max(scale - offsets[0] / max(barrier, 1.0), 0.05), 20.0)
        excess, miss = rate.log_mean - attempts + barrier, rate.log_mean - rate.planned
        found = Correction(factor, scale, excess, sampled, rate.leaps, reach, rate.doubt, miss)
        if abs(offsets[0]) < _FAR_OFF or rate.log_mean == -math.inf or line.decisive(scale, luck) == place:
            if not dear or jumps == _DEAR_JUMPS or reach < _SENSITIVE or rate.doubt:
                break
            jumps = _DEAR_JUMPS
    return found
