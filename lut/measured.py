"""A transistor that is known by its currents: from a model card, an I-V table or a characterised file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lut.card.library import Card
from lut.card.measure import measure
from lut.common.constants import CHARGE, thermal_voltage
from lut.common.errors import InputError, Source, warn
from lut.common.quantity import format_quantity
from lut.curves import Curves
from lut.geometry import Geometry
from lut.surface import Surface, build_surface

_POINTS = 61
_WEAK = 0.7
"""The share of its steepest slope that ln(I) keeps up to an inversion coefficient of about 0.6."""
_LEAKY, _MOST_LEAKAGE = 0.85, 0.008
"""Leakage shows as a lower slope at Vgs = 0. Past this share of the on current it moves a stack by 1 mV."""
_FLATTEST, _MOST_AMPERES = 10.0, 1e-2


@dataclass(frozen=True, eq=False)
class MeasuredDevice:
    """A transistor for the supply `vdd`. A `card` can be measured again at another temperature.

    With the source at Vsb above the body, the gate acts as if it were ``body·Vsb`` lower. A drain of a drawn
    area and perimeter has ``junction · (1, area, perimeter)`` farads more than `cd`. `sigma` is the σ of its
    threshold, where that was measured or stored.
    """

    curves: Curves
    body: float
    cd: float
    cg: float
    cgd: float
    vdd: float
    temperature: float
    source: Source
    card: Card | None = None
    geometry: Geometry | None = None
    junction: tuple[float, ...] = ()
    sigma: float | None = None

    @classmethod
    def of_cards(cls, cards: Sequence[Card], vdd: float, temperature: float) -> list["MeasuredDevice"]:
        """Let ngspice measure some cards."""
        devices = []
        for card, found in zip(cards, measure(cards, vdd, temperature), strict=True):
            cd, cg, cgd = (found.capacitances[key] for key in ("cd", "cg", "cgd"))
            origin = card.source, card, card.geometry
            device = cls(found.curves, found.body, cd, cg, cgd, vdd, temperature, *origin, found.junction)
            if found.spread is not None:
                device = replace(device, sigma=device._shift_like(found.spread))
            devices.append(device)
        return devices

    def at(self, vdd: float, temperature: float) -> "MeasuredDevice":
        """Return the device for a run."""
        if (vdd, temperature) == (self.vdd, self.temperature):
            return self
        if self.card:
            return self.of_cards([self.card], vdd, temperature)[0]
        if not math.isclose(temperature, self.temperature, abs_tol=0.01):
            raise InputError(
                f"these currents hold at {self.temperature:g} °C, not at {temperature:g} °C",
                "Leave --temp out, or use a model card or a table for that temperature.",
                self.source,
            )
        return replace(self, vdd=vdd)

    def log_forward(self, vgs: NDArray[np.float64], vds: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return ln of the forward rate in charges per second, on the grid of two evenly spaced axes."""
        return self._surface.on_grid(vgs, vds)

    @property
    def i0(self) -> float:
        """The current scale of the nearest formula device."""
        return CHARGE * math.exp(self._plane[0])

    @property
    def m(self) -> float:
        """The slope factor of the nearest formula device."""
        return 1 / max(self._plane[1], 1e-9)

    @property
    def dibl(self) -> float:
        """The drain's effect in the nearest formula device."""
        return self._plane[2]

    def drawn_farads(self, area: float, perimeter: float) -> float:
        """Return what a junction of this size adds to `cd`. Its perimeter includes the edge of the gate."""
        if not (self.junction and self.geometry and (area or perimeter)):
            return 0.0
        return max(float(np.dot(self.junction, (1, area, max(perimeter, self.geometry.get("w"))))), -self.cd)

    @property
    def gate_effect(self) -> float:
        """The slope of ln(I) by Vgs at the supply, as a share of its steepest."""
        slopes = self._transfer[1]
        return float(slopes[-1] / slopes.max())

    @property
    def is_weak(self) -> bool:
        """Whether it stays in weak inversion."""
        return self.gate_effect >= _WEAK

    def check(self, name: str) -> None:
        """Refuse currents that no transistor has, and warn where the model does not hold."""
        (logs, slopes), supply = self._transfer, format_quantity(self.vdd, "V")
        if slopes.max() < 1 / _FLATTEST:
            cause = f"the gate hardly turns the {name} on between 0 and {supply}"
            raise InputError(cause, "Check its polarity, and which voltage is which.", self.source)
        if (amperes := CHARGE * math.exp(logs[-1])) > _MOST_AMPERES:
            raise InputError(
                f"the {name} carries {amperes:.3g} A", "Check its size and the units.", self.source
            )
        if self.m < 0.95:
            warn(
                f"the {name} is steeper than any transistor at {self.temperature:g} °C: check the temperature"
            )
        leakage = (1 - slopes[0] / slopes.max()) * math.exp(logs[0] - logs[-1])
        if slopes[0] < _LEAKY * slopes.max() and leakage > _MOST_LEAKAGE:
            warn(
                f"at {supply} leakage is about {leakage:.0%} of the {name}'s on current; "
                "it is taken to flow through the channel, so the levels of stacks may be wrong"
            )
        if not self.is_weak:
            warn(
                f"at {supply} the {name} leaves weak inversion, where Poisson statistics hold: "
                f"its gate has {self.gate_effect:.0%} of its full effect"
            )

    def _shift_like(self, spread: NDArray[np.float64]) -> float:
        """Return the shift whose effect on ln(I) fits a `spread` best, between Vgs = 0 and the supply.

        By least squares, so that voltages count little at which leakage hides the gate's effect.
        """
        volts = np.linspace(0, self.vdd, _POINTS)
        slopes = np.interp(
            np.linspace(0, self.vdd, len(spread)), volts, np.gradient(self._transfer[0], volts)
        )
        return float(spread @ slopes / (slopes @ slopes)) if slopes.any() else 0.0

    @cached_property
    def _transfer(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """ln(forward) against Vgs with the supply on the drain, and its slopes in units of q/kT."""
        volts = np.linspace(0, self.vdd, _POINTS)
        logs = self.log_forward(volts, volts)[:, -1]
        return logs, (logs[10:] - logs[:-10]) / volts[10] * self._surface.vt

    @cached_property
    def _surface(self) -> Surface:
        return build_surface(self.curves, self.vdd, thermal_voltage(self.temperature), self.source)

    @cached_property
    def _plane(self) -> tuple[float, ...]:
        """Fit ln(forward) by Vgs and Vds over Vt, for Vgs up to the supply and Vds in its upper half."""
        vgs, vds = np.linspace(0, self.vdd, _POINTS), np.linspace(self.vdd / 2, self.vdd, _POINTS)
        terms = np.broadcast_arrays(1.0, vgs[:, None] / self._surface.vt, vds / self._surface.vt)
        fit = np.linalg.lstsq(np.reshape(terms, (3, -1)).T, self.log_forward(vgs, vds).ravel(), rcond=None)
        return tuple(fit[0].tolist())
