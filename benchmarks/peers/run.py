"""What one run of any simulator gives."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_SETTLING = 0.02
"""The share of a run that the statistics leave out, in which the noise builds up."""


class Run(NamedTuple):
    """The wall `seconds` without start-up, the time `points`, and each gate output's `mean` and `sigma`."""

    seconds: float
    points: int
    mean: NDArray[np.float64]
    sigma: NDArray[np.float64]


def summarise(seconds: float, time: NDArray[np.float64], volts: NDArray[np.float64]) -> Run:
    """Reduce ``volts[point, node]``, in which a point counts as much as the time around it."""
    weights = np.gradient(time) * (time > _SETTLING * time[-1])
    mean = np.average(volts, axis=0, weights=weights)
    return Run(seconds, len(time), mean, np.sqrt(np.average((volts - mean) ** 2, axis=0, weights=weights)))
