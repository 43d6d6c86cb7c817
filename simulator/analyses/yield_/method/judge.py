"""Judge single chips at some of their sites."""

import math

import numpy as np

from simulator.analyses.yield_.method.bench import Bench, Desk, Floats, Numbers
from simulator.engine.margins.push import ACTION, ATTEMPTS, judge

_SMALL = 64
"""All nodes of so small a circuit, or of a faulty one, are solved for every chip."""
_MOST_VECTORS = 4
"""A site that is the same with many vectors is tried with so many."""
_NONE = np.zeros(0, np.int64)


class Judge:
    """One thread's chip. `scales` corrects the barriers of each class."""

    def __init__(self, bench: Bench, scales: Floats) -> None:
        self.bench, self.scales, self.shifts = bench, scales, bench.nominal.shifts.copy()
        size = len(bench.rests[0].unit)
        self._always = np.arange(size) if size <= _SMALL or bench.faulty else _NONE
        self._desks: dict[int, Desk] = {}

    def take(self, scores: Floats, transistors: Numbers | slice = slice(None)) -> None:
        """Shift all transistors, or some."""
        bench = self.bench
        self.shifts[transistors] = bench.nominal.shifts[transistors] + scores * bench.sigmas[transistors]

    def desk(self, vector: int) -> Desk:
        """Return the chip with one vector, as it was last judged."""
        if vector not in self._desks:
            self._desks[vector] = self.bench.desk(vector, self.shifts)
        return self._desks[vector]

    def with_vector(self, vector: int, sites: Numbers, noisy: int, further: Numbers = _NONE) -> Floats | None:
        """Return the attempts and the barriers of the first `noisy` sites, or None if the chip is wrong."""
        out = np.empty((noisy, 3))
        if judge(*self.desk(vector), sites, self._always if len(self._always) else further, out):
            return None
        return np.array(
            [out[:, ATTEMPTS], out[:, ACTION] * self.scales[self.bench.sites.classes[sites[:noisy]]]]
        )

    def exposure(self, noisy: list[int], others: list[int]) -> float:
        """Return ln of the failures due at the `noisy` sites in the hold time, or ∞ if the chip is wrong."""
        count, vectors, total = len(self.bench.rests), self.bench.sites.vectors, -math.inf
        cases: dict[int, tuple[list[int], list[float]]] = {
            k: ([], []) for k in range(count * bool(len(self._always)))
        }
        for place, site in enumerate(noisy + others):
            own = vectors.row(site)
            tried = own[:_MOST_VECTORS].tolist()
            for vector in tried:
                sites, shares = cases.setdefault(vector, ([], []))
                sites.append(site)
                shares += [len(own) / len(tried) / count] * (place < len(noisy))
        for vector, (sites, shares) in cases.items():
            if (figures := self.with_vector(vector, np.array(sites, np.int64), len(shares))) is None:
                return math.inf
            total = np.logaddexp.reduce(figures[0] - figures[1] + np.log(shares), initial=total)
        return float(total) + self.bench.log_hold


def log_failing(exposures: Floats) -> Floats:
    """Return ln of the chance of at least one failure, from ln of those that are due."""
    return np.where(exposures < -30, exposures, np.log(-np.expm1(-np.exp(np.clip(exposures, -30, 30)))))


def log_due_of(log_chances: Floats | float) -> Floats:
    """Undo `log_failing`."""
    chances = np.exp(np.clip(log_chances, -30, -1e-15))
    return np.where(np.less(log_chances, -30), log_chances, np.log(-np.log1p(-chances)))
