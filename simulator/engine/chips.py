"""The chips of an ensemble: each run has thresholds of its own, and so its own operating point."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lut.common.errors import held_warnings
from simulator.circuit.model import Model
from simulator.circuit.operating_point import KnownLogic, OperatingPoint, operating_point
from simulator.engine.random import Purpose, generator


class Spread(NamedTuple):
    """The `mean` and the `sigma` of each shift in volts, in the order of `Netlist.shifts`."""

    mean: NDArray[np.float64]
    sigma: NDArray[np.float64]
    seed: int

    def draw(self, run: int) -> NDArray[np.float32]:
        """Return the shifts of one chip. They have single precision, so that a file holds them exactly."""
        normals = generator(self.seed, Purpose.MISMATCH, run).standard_normal(len(self.sigma))
        return (self.mean + self.sigma * normals).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Chips:
    """Makes any chip of a `nominal` circuit when it is needed, so that no ensemble is held in memory."""

    nominal: Model
    spread: Spread
    inputs: NDArray[np.float64]
    init: Mapping[str, bool]
    _logic: KnownLogic = field(default_factory=dict)

    def chip(self, run: int) -> tuple[Model, OperatingPoint]:
        """Return the model of a run and its operating point, with no warning of how it rests."""
        model = self.nominal.with_shifts(self.spread.draw(run).astype(np.float64))
        with held_warnings():
            return model, operating_point(model, self.inputs, self.init, self._logic)
