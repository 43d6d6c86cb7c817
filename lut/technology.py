"""A technology: two transistors and their traps, at one supply and temperature."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lut.card.library import Library
from lut.common.constants import CHARGE, thermal_voltage
from lut.common.errors import InputError, Source, listing, warn
from lut.common.quantity import format_quantity, parse_positive, parse_quantity
from lut.formula import FormulaDevice
from lut.measured import MeasuredDevice
from lut.table import Device, RateTable, tabulate
from lut.traps import TrapModel

MOST_SIGMA = 0.2
_MAX_SUPPLY = 1.5
_TEMPERATURES = (-200.0, 400.0)


@dataclass(frozen=True)
class Technology:
    """`devices` starts with the unit NMOS and PMOS, the order of every polarity index. `text` defines it.

    Further devices are a netlist's own transistors. Those can be measured from the `libraries`, or be among
    the `spare` ones of a table. With `inner_nodes`, transients let the nodes inside stacks store charge.
    `sigmas` holds the σ of the unit transistors' thresholds, where the file states it.
    """

    name: str
    text: str
    vdd: float
    temperature: float
    devices: tuple[Device, ...]
    traps: TrapModel | None
    inner_nodes: bool = False
    libraries: tuple[Library, ...] = ()
    spare: tuple[MeasuredDevice, ...] = ()
    sigmas: tuple[float | None, ...] = (None, None)

    @property
    def vt(self) -> float:
        """The thermal voltage kT/q."""
        return thermal_voltage(self.temperature)

    def at(self, vdd: object = None, temperature: object = None) -> "Technology":
        """Return the technology at a run's supply and temperature, warning where the model gets weak."""
        supply = self.vdd if vdd is None else parse_supply(vdd)
        celsius = self.temperature if temperature is None else parse_temperature(temperature)
        same = supply == self.vdd and celsius == self.temperature
        cards = [
            each.card for each in self.devices if isinstance(each, MeasuredDevice) and each.card and not same
        ]
        measured = iter(MeasuredDevice.of_cards(cards, supply, celsius) if len(self.devices) > 2 else ())
        nmos, pmos, *others = (
            (next(measured, None) if getattr(each, "card", None) else None) or each.at(supply, celsius)
            for each in self.devices
        )
        for name, device in (("NMOS", nmos), ("PMOS", pmos)):
            if isinstance(device, MeasuredDevice):
                device.check(name)
        thresholds = [device.vth for device in self.devices if isinstance(device, FormulaDevice)]
        if celsius != self.temperature and None in thresholds:
            warn(f"{self.name} gives no vth, so i0 keeps the value that it has at {self.temperature:g} °C")
        vth = min((each for each in thresholds if each is not None), default=math.inf)
        if supply > vth:
            warn(
                f"the supply, {format_quantity(supply, 'V')}, is above vth = {format_quantity(vth, 'V')}: "
                "the transistors leave weak inversion, where the current formula and Poisson statistics hold"
            )
        if self.traps and self.traps.interface_amplitude(np.array([nmos.m, pmos.m]), celsius).max() >= 1:
            raise InputError(
                f"at {celsius:g} °C one trap would stop the whole current of a transistor",
                "In [rts], give a larger area or a smaller max_amplitude.",
                Source(self.name),
            )
        return replace(self, vdd=supply, temperature=celsius, devices=(nmos, pmos, *others))

    def check_sizes(self) -> None:
        """Warn of a netlist's own transistors that leave the model's range."""
        strong = [
            str(each.geometry)
            for each in self.devices[2:]
            if isinstance(each, MeasuredDevice) and not each.is_weak
        ]
        if strong:
            supply = format_quantity(self.vdd, "V")
            warn(f"at {supply}, {listing(strong, 4)} leave weak inversion, where Poisson statistics hold")

    @property
    def polarities(self) -> list[bool]:
        """Whether each device is a PMOS."""
        return [False, True, *(bool(each.geometry and each.geometry.pmos) for each in self.devices[2:])]

    @property
    def extents(self) -> NDArray[np.float64]:
        """The width and the gate area of each device, as multiples of those of the unit of its polarity."""
        pairs = zip(self.devices, (self.devices[pmos] for pmos in self.polarities), strict=True)
        return np.array(
            [
                own.geometry.across(unit.geometry) if own.geometry and unit.geometry else (1.0, 1.0)
                for own, unit in pairs
            ]
        )

    def device_sigmas(self, unit: float | None = None) -> NDArray[np.float64] | None:
        """Return the σ of each device's threshold, or None without mismatch.

        One that has no σ of its own takes its unit's over the root of its area. With `unit`, all take that.
        """
        own = [
            each.sigma if unit is None and isinstance(each, MeasuredDevice) else None for each in self.devices
        ]
        stated = self.sigmas if unit is None else (unit, unit)
        units = [given if found is None else found for found, given in zip(own, stated, strict=False)]
        if None in units:
            return None
        scaled = np.array([units[pmos] for pmos in self.polarities]) / np.sqrt(self.extents[:, 1])
        return np.array([each if found is None else found for found, each in zip(own, scaled, strict=True)])

    def tables(self, smallest_capacitance: float) -> tuple[RateTable, ...]:
        """Tabulate all transistors to 10σ past the rails of the noisiest possible node."""
        margin = min(10 * math.sqrt(CHARGE * self.vt / smallest_capacitance), 1.0)
        return tuple(tabulate(device, self.vdd, margin) for device in self.devices)


def parse_supply(value: object, source: Source | None = None) -> float:
    """Read a supply voltage."""
    vdd = parse_positive(value, "V", "vdd", source)
    if vdd > _MAX_SUPPLY:
        raise InputError(
            f"vdd is {vdd:g} V, far above sub-threshold operation",
            f"Give at most {_MAX_SUPPLY} V; millivolts are written like 180mV.",
            source,
        )
    return vdd


def parse_temperature(value: object, source: Source | None = None) -> float:
    """Read a temperature in °C."""
    if isinstance(value, str):
        value = value.strip().removesuffix("C").removesuffix("°")
        if value[-1:].isalpha():  # 300K would otherwise be 300 kilodegrees
            raise InputError(f"cannot read the temperature {value!r}", "Give it in °C, like 27.", source)
    celsius = parse_quantity(value, "", "temperature", source)
    low, high = _TEMPERATURES
    if not low <= celsius <= high:
        raise InputError(f"the temperature is {celsius:g} °C", f"Give {low:g} to {high:g} °C.", source)
    return celsius
