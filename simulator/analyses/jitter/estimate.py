"""Estimate jitter from the edges of several runs, with standard errors.

Let w(n) be the mean square of n consecutive periods about n times their own run's mean, and s² the
variance of the runs' means. For N periods a run, the variance over all runs is w(n) + n²·s², and that
within a run is w(n)/(1 − n/N). Both are unbiased if each run has a fixed mean and independent periods.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

ENOUGH_RUNS = 16
"""Errors come from the scatter of this many runs, or else of this many pieces of runs."""
_MOST_PERIODS = 100


class Estimates(NamedTuple):
    """Pairs of a value and its standard error, in seconds. Row n − 1 of an array is for n periods."""

    period: tuple[float, float]
    spread: tuple[float, float]
    pooled: NDArray[np.float64]
    within: NDArray[np.float64]


def estimate(edges: NDArray[np.float64], mismatch: bool, chips: bool = False) -> Estimates:
    """Take ``edges[run, k]``. With `mismatch`, pieces of one run are no guide to the mean of others.

    Runs that are `chips` differ in their jitter too, and the spread of their means is no part of it.
    """
    runs, cycles = len(edges), edges.shape[1] - 1
    length = max(cycles // math.ceil(ENOUGH_RUNS / runs), 1)
    means = (edges[:, -1] - edges[:, 0]) / cycles
    phase = edges - edges[:, :1] - means[:, None] * np.arange(cycles + 1)
    pieces = np.lib.stride_tricks.sliding_window_view(phase, length + 1, axis=1)[:, ::length]
    offsets = (means - means.mean()) ** 2 * runs / max(runs - 1, 1)
    between = float(offsets.mean())
    # A few values often scatter too little by chance, so the error of a normal sample is the floor.
    between_error = max(_error(offsets), between * math.sqrt(2 / (runs - 1))) if runs > 1 else 0.0
    pooled, within = [], []
    for n in range(1, min(length, _MOST_PERIODS) + 1):
        squares, kept = _mean_square(phase, n), 1 - n / cycles
        error = _error(squares if runs >= ENOUGH_RUNS else _mean_square(pieces, n))
        if chips and runs > 1:
            error = max(error, _error(squares))
        error = max(error, float(squares.mean()) * math.sqrt(2 / (runs * (cycles - 1))))
        if 2 * n <= cycles:
            within.append(_root(squares.mean() / kept, error / kept))
        if runs >= ENOUGH_RUNS:
            error = max(_error(squares + n**2 * offsets), n**2 * between_error)
        else:
            error = math.hypot(error, n**2 * between_error)
        pooled.append(_root(squares.mean() + n**2 * between, error) if runs > 1 else within[-1])
    piece_means = means[:, None] + (pieces[..., -1] - pieces[..., 0]) / length
    period = float(means.mean()), _error(means if mismatch and runs > 1 else piece_means)
    spread = _root(between, between_error) if runs > 1 else (math.nan, math.nan)
    return Estimates(period, spread, np.array(within if chips else pooled), np.array(within))


def _mean_square(phase: NDArray[np.float64], n: int) -> NDArray[np.float64]:
    return np.mean((phase[..., n:] - phase[..., :-n]) ** 2, axis=-1)


def _error(values: NDArray[np.float64]) -> float:
    """Return the standard error of the mean of independent values."""
    return float(values.std(ddof=1) / math.sqrt(values.size))


def _root(variance: float, error: float) -> tuple[float, float]:
    sigma = math.sqrt(variance)
    return sigma, error / (2 * sigma) if sigma else 0.0
