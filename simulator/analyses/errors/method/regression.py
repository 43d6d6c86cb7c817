"""Predict a case's score from those that were timed: a line in its rough time, and a Gaussian process."""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve

from simulator.engine.cycles.wiring import Floats

Marks = NDArray[np.uint8]
_Singles = NDArray[np.float32]
_MOST_KNOWN, _CHUNK, _LEAST_SPREAD, _DOUBT, _SAME_TIME = 600, 4096, 0.1, 2.0, 0.02
_REACHES, _SHARES, _NUGGETS = (0.5, 2.0, 8.0), (0.02, 0.5), (0.0005, 0.005, 0.05)


@dataclass(frozen=True, eq=False)
class Regression:
    """The known cases have rough `times` and `levels`. Two are alike if their levels are within a `reach`.

    A `share` of that likeness needs the same rough time too. `spread` is the error near known cases, and
    `widest` that far from all.
    """

    times: Floats
    levels: _Singles
    slope: float
    offset: float
    widest: float
    reach: float = 1.0
    share: float = 0.0
    weights: _Singles = field(default_factory=lambda: np.zeros(0, np.float32))
    spread: float = 0.0

    def line(self, times: Floats) -> Floats:
        """Return the scores that rough times alone would give."""
        return self.offset + self.slope * times[:, 0]

    def likeness(self, times: Floats, levels: _Singles) -> _Singles:
        """Return that of some cases to the known ones."""
        apart = (levels**2).sum(axis=1)[:, None] + (self.levels**2).sum(axis=1) - 2 * levels @ self.levels.T
        scale = np.float32(-1 / (self.reach * (2 * self.levels.var(axis=0).sum() + 1e-6)))
        own, known = (
            each[:, 0].astype(np.float32) / np.float32(_SAME_TIME * self.times[:, 0].max() or 1)
            for each in (times, self.times)
        )
        same = np.exp(-np.abs(own[:, None] - known)) * (times[:, 1:2] == self.times[:, 1])
        return np.asarray(np.exp(scale * apart.clip(0)) * (1 - self.share + self.share * same))

    def predict(self, times: Floats, marks: Marks) -> tuple[Floats, Floats]:
        """Return the means and their errors."""
        means, strange = self.line(times), np.ones(len(times))
        for start in range(0, len(times), _CHUNK):
            own = slice(start, start + _CHUNK)
            likeness = self.likeness(times[own], _levels(marks[own]))
            means[own] += likeness @ self.weights
            strange[own] = (1 - likeness.max(axis=1) ** 2).clip(0)
        return means, np.sqrt(self.spread**2 + self.widest**2 * strange)


def fit(times: Floats, marks: Marks, scores: Floats) -> Regression:
    """Of many cases, those with the least scores are kept, with an even share of the others."""
    order, half = np.argsort(scores, kind="stable"), 2 * _MOST_KNOWN // 3
    kept = np.append(order[:half], order[half :: max(-(-2 * (len(order) - half) // half), 1)])
    times, scores, rough = times[kept], scores[kept], times[kept, 0]
    slope = min(
        float(np.mean((rough - rough.mean()) * scores)) / (rough.var() + 1e-6 * rough.max() ** 2 or 1.0), 0.0
    )
    left = scores - scores.mean() - slope * (rough - rough.mean())
    plain = Regression(
        times,
        _levels(marks[kept]),
        slope,
        scores.mean() - slope * rough.mean(),
        float(np.sqrt(_DOUBT * left.var())) + _LEAST_SPREAD,
    )
    fits, unit = [], np.eye(len(kept))
    for reach, share in product(_REACHES, _SHARES):
        tried = replace(plain, reach=reach, share=share)
        likeness = tried.likeness(times, plain.levels).astype(float)
        for nugget in _NUGGETS:
            inverse = cho_solve(cho_factor(likeness + nugget * unit), unit)
            # The errors of leaving one out, where they matter.
            misses = (inverse @ left / inverse.diagonal())[: max(len(kept) // 2, 1)]
            fits.append(
                replace(
                    tried,
                    weights=(inverse @ left).astype(np.float32),
                    spread=float(np.sqrt(np.mean(misses**2))),
                )
            )
    best = min(fits, key=lambda each: each.spread)
    return replace(best, spread=max(best.spread, _LEAST_SPREAD))


def _levels(marks: Marks) -> _Singles:
    """The oldest count least."""
    bits = np.unpackbits(marks, axis=2).astype(np.float32)
    return (bits * np.array([0.25, 1, 1], np.float32)[:, None]).reshape(len(marks), -1)
