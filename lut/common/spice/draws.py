"""The Monte-Carlo functions of SPICE, as draws that can be moved one at a time."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from lut.common.errors import InputError, Source

RANDOM = {("gauss", 3), ("gauss", 2), ("agauss", 3), ("agauss", 2), ("unif", 2), ("aunif", 2), ("limit", 2)}
"""By name and number of arguments. The first argument is the mean."""
RANDOM_CALL = re.compile(r"\b(a?gauss|a?unif|limit)\s*\(", re.I)
_MOST_STEPS = 1000


@dataclass
class Draws:
    """Numbers the draws as they are made. All give their mean, but the one `moved` by `sigmas` times its σ.

    `shared` tells for each whether it is made once for all transistors.
    """

    moved: int = -1
    sigmas: float = 0.0
    shared: list[bool] = field(default_factory=list)
    _steps: int = 0

    def draw(self, name: str, arguments: Sequence[float], shared: bool, source: Source) -> float:
        """Return how far a call lies from its mean."""
        self.step(source)
        self.shared.append(shared)
        return self.sigmas * _sigma(name, *arguments) if len(self.shared) - 1 == self.moved else 0.0

    def step(self, source: Source) -> None:
        """Count a draw or the use of a random parameter, which can multiply without end."""
        self._steps += 1
        if self._steps > _MOST_STEPS:
            cause = f"one transistor takes over {_MOST_STEPS:,} random values"
            raise InputError(cause, "Simplify the library, or give sigma_vth.", source)


def _sigma(name: str, mean: float, variation: float, sigmas: float = 1.0) -> float:
    """``limit`` takes either end of its range. Libraries turn a Gaussian off by giving it 0 `sigmas`."""
    reach = variation * mean if name in ("gauss", "unif") else variation
    if name.endswith("unif"):
        return reach / math.sqrt(3)
    return reach / sigmas if sigmas else 0.0
