"""Draw whole chips around the failing points of all sites, with the weights that undo that.

A chip's weight is its true density over that of the whole mixture. So a failure that several points share
is counted once, and a poor point costs time but adds no bias.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from scipy.special import softmax

from simulator.analyses.yield_.method.bench import Bench, Floats, Numbers
from simulator.analyses.yield_.method.judge import Judge, log_failing
from simulator.analyses.yield_.method.points import Point
from simulator.engine.random import Purpose, generator

_LEAST_SCORE = 0.1
_NEAR, _MOST_NEAR = 1.5, 400
"""A site is solved on a chip that comes within so many σ of one of its sharp points."""
_RIVAL, _MOST_RIVALS = 6.0, 16
"""And so are those whose promise is within this of the best."""
_FAINT = 25.0
"""A promise so far below the best counts as none."""
_LEAST_PLAIN, _STATIC_SHARE = 0.05, 0.3
_NUMBERS_AT_ONCE, _FEWEST_CHIPS, _MOST_CHIPS = 2e6, 8, 128


class Promises(NamedTuple):
    """For some `rows` of modes, the `logs` of their chances times their density over the true one at a chip.

    The likeliest comes first. The chip may fail at the `suspects` among them.
    """

    rows: Numbers
    logs: Floats
    suspects: Numbers

    @property
    def log_total(self) -> float:
        """ln of their sum."""
        return _log_sum(self.logs)


def _log_sum(logs: Floats) -> float:
    best = float(logs.max(initial=-math.inf))
    return best + math.log(np.exp(logs - best).sum()) if math.isfinite(best) else best


@dataclass(frozen=True, eq=False)
class Modes:
    """One row for each point of each site: its `scores` on the whole chip, and its guessed `log_chances`.

    Rows of one of the `patterns` are the same point of alike sites.
    """

    scores: sparse.csr_array
    lengths: Floats
    log_chances: Floats
    sharp: np.typing.NDArray[np.bool_]
    sites: Numbers
    patterns: Numbers

    @cached_property
    def log_total(self) -> float:
        """ln of the sum of the chances."""
        return _log_sum(self.log_chances)

    @cached_property
    def _bases(self) -> Floats:
        return self.log_chances - self.lengths**2 / 2

    @cached_property
    def _near(self) -> Floats:
        return np.where(self.sharp, self.log_chances + self.lengths * (self.lengths / 2 - _NEAR), math.inf)

    def promises(self, chip: Floats) -> Promises:
        """Take the scores of one chip."""
        logs = self.scores @ chip + self._bases
        best = logs.max(initial=-math.inf)
        rows = np.flatnonzero(logs >= np.minimum(self._near, best - _FAINT))
        rows = rows[np.argsort(-logs[rows], kind="stable")]
        logs = logs[rows]
        suspects = rows[logs > best - _RIVAL][:_MOST_RIVALS], rows[logs >= self._near[rows]][:_MOST_NEAR]
        return Promises(rows, logs, np.concatenate(suspects))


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
        self.size = int(
            np.clip(_NUMBERS_AT_ONCE / max(len(bench.sigmas), len(noisy.sites)), _FEWEST_CHIPS, _MOST_CHIPS)
        )
        self._totals = np.array([static.log_total, noisy.log_total])
        shares = np.array([_STATIC_SHARE, 1 - _STATIC_SHARE]) * np.isfinite(self._totals)
        # Where many chips fail, plain ones serve best.
        shares *= 1 - np.clip(np.exp(np.minimum(self._totals, 0)), _LEAST_PLAIN, 1 - _LEAST_PLAIN)
        self._shares = np.append(shares, 1 - shares.sum())
        self._patterns = int(noisy.patterns.max(initial=-1)) + 1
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
        judge, noisy, blames = Judge(self.bench, self.scales), self.noisy, []
        log_weights, exposures = np.empty((2, self.size))
        for k, chip in enumerate(self.chips(index)):
            tick()
            judge.take(chip)
            promises = self.static.promises(chip), noisy.promises(chip)
            densities = [
                each.log_total + math.log(share) - total
                for each, share, total in zip(promises, self._shares, self._totals, strict=False)
                if share
            ]
            log_weights[k] = -np.logaddexp.reduce(densities, initial=math.log(self._shares[2]))
            exposures[k] = self._exposure(judge, *promises)
            shares = np.exp(promises[1].logs - promises[1].log_total)
            blames.append(np.bincount(noisy.patterns[promises[1].rows], shares, self._patterns))
        failing = log_weights + log_failing(exposures)
        blame = softmax(failing) @ blames if failing.max() > -math.inf else np.zeros(self._patterns)
        return Batch(log_weights, exposures, blame)

    def _exposure(self, judge: Judge, static: Promises, noisy: Promises) -> float:
        """The sites that are not solved add their promise, where that stands for a rate."""
        modes = self.noisy
        sites = list(dict.fromkeys(modes.sites[noisy.suspects].tolist()))
        others = set(self.static.sites[static.suspects].tolist()).difference(sites)
        exposure = judge.exposure(sites, sorted(others))
        if exposure < math.inf and len(soft := np.flatnonzero(~modes.sharp[noisy.rows])):
            unsolved = noisy.logs[soft[~np.isin(modes.sites[noisy.rows[soft]], sites)]]
            exposure = _log_sum(np.append(unsolved, exposure))
        return exposure
