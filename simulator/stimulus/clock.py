"""Clocks: periodic trapezoids on one input."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lut.common.errors import InputError, listing, suggest
from lut.common.quantity import format_quantity, parse_positive, parse_quantity

_OPTIONS = ("duty", "delay", "edge")
_USUAL_NAMES = ("clk", "clock", "ck")


@dataclass(frozen=True)
class Clock:
    """A clock on one input. Every value is a float, in seconds or as a fraction, once it is built.

    It starts low, and its first rise begins at ``delay + (1 - duty) * period``. `period` may be
    a frequency such as ``"10MHz"``. `duty` is the part of a period spent above half the supply.
    `edge` is the time of a whole rise or fall, by default a fiftieth of the period.
    """

    input: str
    period: float | str
    duty: float = 0.5
    delay: float | str = 0.0
    edge: float | str | None = None

    def __post_init__(self) -> None:
        what = f"--clock {self.input}"
        period = parse_period(self.period, f"{what}: period")
        duty = _duty(self.duty, f"{what}: duty")
        delay = parse_quantity(self.delay, "s", f"{what}: delay")
        if delay < 0:
            raise InputError(f"{what}: delay is {self.delay}", "Give a delay of zero or more.")
        edge = period / 50 if self.edge is None else parse_positive(self.edge, "s", f"{what}: edge")
        phase = min(duty, 1 - duty) * period
        if edge > phase * (1 + 1e-12):  # an edge as long as the phase must survive rounding
            raise InputError(
                f"{what}: an edge of {format_quantity(edge, 's')} is longer than "
                f"the shorter phase, {format_quantity(phase, 's')}",
                "Give a shorter edge, or a duty nearer 0.5.",
            )
        for field, value in (("period", period), ("duty", duty), ("delay", delay), ("edge", edge)):
            object.__setattr__(self, field, value)


def parse_clock(text: str, names: Sequence[str]) -> Clock:
    """Read ``clk=100ns`` or ``clk=10MHz,duty=0.3,delay=5n,edge=1n``. `names` are the inputs."""
    first, *rest = (item.strip() for item in text.strip().rstrip(",").split(","))
    name, named, period = (part.strip() for part in first.rpartition("="))
    if not named:
        name = _usual_input(first, names)
    check_input(name, names)
    options: dict[str, Any] = {}
    for item in rest:
        key, named, value = (part.strip() for part in item.partition("="))
        if not named:
            raise InputError(
                f"--clock: {item!r} in {text!r} is not of the form option=value",
                "Write it like clk=2.5us,duty=0.3, with decimal points.",
            )
        if key not in _OPTIONS:
            remedy = "Repeat --clock for each clock." if key in names else suggest(key, _OPTIONS)
            raise InputError(f"--clock: unknown option {key!r}", remedy)
        if key in options:
            raise InputError(f"--clock: '{key}' is given twice", "Give it once.")
        options[key] = value
    return Clock(name, period, **options)


def check_input(name: str, names: Sequence[str]) -> None:
    """Refuse a clock on anything but a primary input."""
    if name not in names:
        raise InputError(f"--clock: the circuit has no input {name!r}", suggest(str(name), names))


def _usual_input(period: str, names: Sequence[str]) -> str:
    if period in names:
        raise InputError(f"--clock: '{period}' has no period", f"Write it like {period}=100ns.")
    found = [name for name in names if name.lower() in _USUAL_NAMES]
    if len(found) != 1:
        raise InputError(
            f"--clock: cannot tell which input {period!r} is for",
            f"Write NAME={period} with one of {listing(found or names)}." if names else "There are none.",
        )
    return found[0]


def parse_period(value: float | str, what: str) -> float:
    """Read a time or a frequency, and return the seconds."""
    if not isinstance(value, str):
        return parse_positive(value, "s", what)
    text = value.strip()
    if text.lower().endswith("hz"):
        # By SPICE's rule 10mhz and 10MHZ would be millihertz.
        return 1 / parse_positive(re.sub("(?!mHz)(?i:mhz)$", "MHz", text), "Hz", what)
    period = parse_positive(text, "s", what)
    if text.endswith("M") or (period >= 1 and not text.lower().endswith("s")):
        raise InputError(
            f"{what} {text} could be a time or a frequency", "Add the unit, as in 100ns, 2s or 10MHz."
        )
    return period


def _duty(value: float | str, what: str) -> float:
    if isinstance(value, str) and value.endswith("%"):
        duty = parse_quantity(value[:-1], "", what) / 100
    else:
        duty = parse_quantity(value, "", what)
    if not 0 < duty < 1:
        raise InputError(f"{what} is {value}", "Give a fraction between 0 and 1, such as 0.3.")
    return duty
