"""What is found for a netlist: cross-sections in m² of each site, as means over time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from simulator.engine.cycles.wiring import Floats, Numbers


class Tally(NamedTuple):
    """Of all `hits`, those `sensitized` pass the logic, those `arriving` get to its end, and `errors` count.

    `doubled` is what would be left of the last with twice the `critical` charge, and NaN for logic.
    The sum of the errors has the standard error `rel_error`, from so many `samples`. If there is a
    `doubt`, it tells why the result is not converged.
    """

    hits: Floats
    sensitized: Floats
    arriving: Floats
    errors: Floats
    doubled: Floats
    critical: Floats
    roles: NDArray[np.str_]
    strikes: Numbers
    samples: int
    rel_error: float
    doubt: str | None

    @property
    def log10_margin(self) -> float:
        """Half the width of the 95 % interval of the sum."""
        factor = float(stdtrit(self.samples - 1, 0.975)) if self.samples > 1 else 1.0
        return factor * self.rel_error / math.log(10)


def rel_error_of(samples: Floats) -> float:
    """Return the standard error of their mean, as a share of it."""
    if len(samples) < 2 or not samples.any():
        return math.inf
    return float(np.std(samples / samples.mean(), ddof=1) / math.sqrt(len(samples)))
