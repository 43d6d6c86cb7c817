"""Find the rising edges of a noisy waveform that comes in pieces."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Trigger(NamedTuple):
    """An edge goes from `margin` volts below `level` to as far above it."""

    level: float
    margin: float


class EdgeFinder:
    """Times each edge at its last crossing of the level, in samples from the first."""

    def __init__(self, trigger: Trigger) -> None:
        self._trigger, self._seen = trigger, 0
        self._tail: NDArray[np.float32] = np.empty(0, np.float32)
        self._armed, self._crossing = False, np.nan

    def feed(self, samples: NDArray[np.float32]) -> NDArray[np.float64]:
        """Return the edges that these next samples complete."""
        (level, margin), first = self._trigger, self._seen - len(self._tail)
        volts = np.concatenate([self._tail, samples], dtype=np.float64) - level
        before = np.flatnonzero((volts[:-1] < 0) & (volts[1:] >= 0))
        shares = volts[before] / (volts[before] - volts[before + 1])
        crossings = np.append(self._crossing, first + before + shares)
        outside = np.flatnonzero(np.abs(volts) > margin)
        low = np.append(self._armed, volts[outside] < 0)
        ends = outside[low[:-1] & ~low[1:]]
        self._armed, self._crossing, self._seen = bool(low[-1]), crossings[-1], self._seen + len(samples)
        if len(samples):
            self._tail = samples[-1:].copy()
        return crossings[np.searchsorted(before, ends)]


def timed(edges: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the rows of ``edges[run, k]`` but for those of chips that were not timed, which are NaN."""
    return edges[~np.isnan(edges).any(axis=1)]
