"""Draw whole chips around the failing points of all sites, with the weights that undo that.

A chip's weight is its true density over that of the whole mixture. So a failure that several points share
is counted once, and a poor point costs time but adds no bias.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from scipy.special import logsumexp, softmax

from simulator.analyses.yield_.method.bench import Bench, Floats, Numbers
from simulator.analyses.yield_.method.judge import Judge, log_failing
from simulator.analyses.yield_.method.points import Point
from simulator.engine.random import Purpose, generator

_LEAST_SCORE = 0.1
_NEAR, _MOST_NEAR = 1.5, 400
"""A site is solved on a chip that comes within so many σ of one of its sharp points."""
_RIVAL, _MOST_RIVALS = 6.0, 16
"""And so are those whose promise is within this of the best."""
_LEAST_PLAIN, _STATIC_SHARE = 0.05, 0.4
_NUMBERS_AT_ONCE, _MOST_CHIPS = 2e6, 128


class Modes(NamedTuple):
    """One row for each point of each site: its `scores` on the whole chip, and its guessed `log_chances`.

    Rows of one of the `patterns` are the same point of alike sites.
    """

    scores: sparse.csr_array
    lengths: Floats
    log_chances: Floats
    sharp: np.typing.NDArray[np.bool_]
    sites: Numbers
    patterns: Numbers

    @property
    def log_total(self) -> float:
        """ln of the sum of the chances."""
        return float(np.logaddexp.reduce(self.log_chances, initial=-math.inf))

    def promises(self, chips: Floats) -> Floats:
        """Return ``[chip, row]``: ln of the row's chance times its density over the true one."""
        return np.ascontiguousarray((self.scores @ chips.T).T) + (self.log_chances - self.lengths**2 / 2)

    def suspects(self, promises: Floats) -> Numbers:
        """Return the rows that one chip may fail at, the likeliest first."""
        best = promises.max(initial=-math.inf)
        rivals = np.flatnonzero(promises > best - _RIVAL)
        rivals = rivals[np.argsort(-promises[rivals], kind="stable")[:_MOST_RIVALS]]
        near = np.flatnonzero(
            self.sharp & (promises - self.log_chances >= self.lengths * (self.lengths / 2 - _NEAR))
        )
        return np.append(rivals, near[np.argsort(-promises[near], kind="stable")[:_MOST_NEAR]])


def member_chances(bench: Bench, members: Numbers, point: Point) -> Floats:
    """Carry ln of the chance of the first member's point over to all, which differ in their loads."""
    sites = bench.sites
    logs = point.log_chance - point.leverage * (sites.loads[members, 0] / sites.loads[members[0], 0] - 1)
    shares = (sites.vectors.first[members + 1] - sites.vectors.first[members]) / len(bench.rests)
    return np.minimum(logs + np.log(shares) * (not point.sharp), 0.0)


def place_points(bench: Bench, members: list[Numbers], points: Mapping[int, list[Point]]) -> Modes:
    """Give the `points` of some groups of alike sites to all their `members`."""
    blocks, columns = [sparse.csr_array((0, len(bench.sigmas)))], [np.zeros((5, 0))]
    for group, found in points.items():
        own, transistors = members[group], bench.sites.transistors
        for point in found:
            used = np.flatnonzero(np.abs(point.scores) > _LEAST_SCORE)
            places, scores = transistors.values[transistors.first[own][:, None] + used], point.scores[used]
            rows = np.tile(scores, len(own)), places.ravel(), len(used) * np.arange(len(own) + 1)
            blocks.append(sparse.csr_array(rows, (len(own), len(bench.sigmas))))
            figures = (
                np.linalg.norm(scores),
                member_chances(bench, own, point),
                point.sharp,
                own,
                len(blocks) - 2,
            )
            columns.append(np.array(np.broadcast_arrays(*figures)))
    lengths, logs, sharp, sites, patterns = np.hstack(columns)
    return Modes(
        sparse.vstack(blocks, "csr"),
        lengths,
        logs,
        sharp > 0,
        sites.astype(np.int64),
        patterns.astype(np.int64),
    )


class Batch(NamedTuple):
    """ln of each chip's weight and its `Judge.exposure`. `blame` divides their failures by pattern."""

    log_weights: Floats
    exposures: Floats
    blame: Floats


class Mixture:
    """Some chips are plain, and the others lie around a point of the `static` or of the `noisy` modes."""

    def __init__(self, bench: Bench, scales: Floats, static: Modes, noisy: Modes, seed: int) -> None:
        self.bench, self.scales, self.static, self.noisy, self._seed = bench, scales, static, noisy, seed
        self.size = int(np.clip(_NUMBERS_AT_ONCE / max(len(bench.sigmas), len(noisy.sites)), 4, _MOST_CHIPS))
        self._totals = np.array([static.log_total, noisy.log_total])
        shares = np.array([_STATIC_SHARE, 1 - _STATIC_SHARE]) * np.isfinite(self._totals)
        # Where many chips fail, plain ones serve best.
        shares *= 1 - np.clip(np.exp(np.minimum(self._totals, 0)), _LEAST_PLAIN, 1 - _LEAST_PLAIN)
        self._shares = np.append(shares, 1 - shares.sum())
        self._cumulative = [np.cumsum(np.exp(each.log_chances - each.log_total)) for each in (static, noisy)]

    def chips(self, index: int) -> Floats:
        """Return the scores of the chips of a batch."""
        rng = generator(self._seed, Purpose.TILTED_CHIPS, index)
        chips = rng.standard_normal((self.size, len(self.bench.sigmas)))
        for chip, kind, luck in zip(
            chips, rng.choice(3, self.size, p=self._shares), rng.random(self.size), strict=True
        ):
            if kind < 2:
                scores, cumulative = (self.static, self.noisy)[kind].scores, self._cumulative[kind]
                row = int(np.searchsorted(cumulative, luck * cumulative[-1]))
                own = slice(scores.indptr[row], scores.indptr[row + 1])
                chip[scores.indices[own]] += scores.data[own]
        return chips

    def batch(self, index: int, tick: Callable[[], object]) -> Batch:
        """Draw and judge some chips."""
        chips, judge, noisy = self.chips(index), Judge(self.bench, self.scales), self.noisy
        promises, densities = (self.static.promises(chips), noisy.promises(chips)), [np.zeros(self.size)]
        densities[0] += math.log(self._shares[2])
        for each, share, total in zip(promises, self._shares, self._totals, strict=False):
            if share:
                densities.append(logsumexp(each, axis=1) + math.log(share) - total)
        log_weights, exposures = -np.logaddexp.reduce(densities), np.empty(self.size)
        for k, chip in enumerate(chips):
            tick()
            judge.take(chip)
            exposures[k] = self._exposure(judge, promises[0][k], promises[1][k])
        blame = np.zeros(noisy.patterns.max(initial=-1) + 1)
        if len(blame) and exposures.max() > -math.inf:
            shares = softmax(log_weights + log_failing(exposures)) @ softmax(promises[1], axis=1)
            blame = np.bincount(noisy.patterns, shares)
        return Batch(log_weights, exposures, blame)

    def _exposure(self, judge: Judge, static: Floats, promises: Floats) -> float:
        """The sites that are not solved add their promise, where that stands for a rate."""
        noisy = self.noisy
        sites = list(dict.fromkeys(noisy.sites[noisy.suspects(promises)].tolist()))
        others = set(self.static.sites[self.static.suspects(static)].tolist()).difference(sites)
        exposure = judge.exposure(sites, sorted(others))
        if exposure < math.inf and not noisy.sharp.all():
            unsolved = promises[~noisy.sharp & ~np.isin(noisy.sites, sites, kind="table")]
            best = unsolved.max(initial=exposure)
            exposure = best + math.log(np.exp(unsolved - best).sum() + math.exp(exposure - best))
        return float(exposure)
