"""Quantities with SPICE suffixes: ``100us``, ``50p``, ``180mV``, ``1e-6``."""

import contextlib
import math
import numbers
import re

from lut.common.errors import InputError, Source

Quantity = float | str

_EXPONENTS = {
    "t": 12,
    "g": 9,
    "meg": 6,
    "k": 3,
    "": 0,
    "m": -3,
    "u": -6,
    "n": -9,
    "p": -12,
    "f": -15,
    "a": -18,
}
_PREFIXES = {power: prefix for prefix, power in _EXPONENTS.items()} | {12: "T", 9: "G", 6: "M", -6: "µ"}
YEAR = 365.25 * 86400
_LONG_TIMES = {
    name: seconds
    for short, word, seconds in (
        ("min", "minute", 60),
        ("h", "hour", 3600),
        ("d", "day", 86400),
        ("y", "year", YEAR),
    )
    for name in (short, word, f"{word}s")
}
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eE]([+-]?\d{1,4}))?\s*(\S*)", re.ASCII)


def suffix_exponent(suffix: str, unit: str) -> int | None:
    """Return the power of ten that a suffix such as ``ns`` stands for, or None if it is not one of `unit`."""
    suffix = suffix.replace("µ", "u").replace("μ", "u")
    if suffix == unit and unit != "m":  # 1e-15F is farads and 1e-9A amperes, not femto and atto
        return 0
    if unit == "Hz" and suffix == "MHz":  # nobody clocks logic in millihertz
        return 6
    suffix, unit = suffix.lower(), unit.lower()
    if suffix in _EXPONENTS:
        return _EXPONENTS[suffix]
    return _EXPONENTS.get(suffix.removesuffix(unit))


def parse_quantity(value: object, unit: str, what: str, source: Source | None = None) -> float:
    """Return a finite number, or text with an optional SPICE suffix and `unit`, in SI units."""
    number = math.nan
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):  # an integer can exceed every float
            number = float(value)
    elif isinstance(value, str) and (match := _NUMBER.fullmatch(value.strip().replace("−", "-"))):
        power = suffix_exponent(match[3], unit)
        if power is not None:
            number = float(f"{match[1]}e{int(match[2] or 0) + power}")
        elif unit == "s" and match[3] in _LONG_TIMES:
            number = float(f"{match[1]}e{match[2] or 0}") * _LONG_TIMES[match[3]]
    if not math.isfinite(number):
        example = f"1e-6, 50n or 180m{unit}" if unit else "2, 0.5 or 1e-3"
        raise InputError(f"{what}: cannot read {value!r} as a quantity", f"Write it like {example}.", source)
    return number


def parse_positive(value: object, unit: str, what: str, source: Source | None = None) -> float:
    """Like `parse_quantity`, for a quantity that must exceed zero."""
    number = parse_quantity(value, unit, what, source)
    if number <= 0:
        raise InputError(f"{what} is {value}", "Give a value above zero.", source)
    return number


def parse_count(value: object, what: str, least: int = 1) -> int:
    """Return a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{what} is {value!r}", f"Give a whole number of at least {least}.")
    return int(value)


def format_quantity(value: float, unit: str, digits: int = 3) -> str:
    """Write a number with an engineering prefix, as in ``35.1 ns``."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g} {unit}"
    rounded = float(f"{value:.{digits}g}")
    power = 3 * math.floor(math.log10(abs(rounded)) / 3 + 1e-12)
    if power not in _PREFIXES or (unit == "s" and power > 0):
        return f"{rounded:.{digits}g} {unit}"
    return f"{rounded / 10.0**power:.{max(digits, 3)}g} {_PREFIXES[power]}{unit}"


def format_log_seconds(log10: float) -> str:
    """Write a time that is given by its log10, which may be past the range of floats."""
    if log10 < 2.99:
        return format_quantity(10**log10, "s")
    return f"{format_log(log10)} s"


def format_log(log10: float) -> str:
    """Write a number that is given by its log10."""
    if -3 < log10 < 2.99:
        return f"{10**log10:.3g}"
    power = math.floor(log10 + 2e-4)
    return f"{max(10 ** (log10 - power), 1):.2f}e{power}"


def format_corner(vdd: float, celsius: float) -> str:
    """Write a supply and a temperature, as in a heading."""
    return f"{format_quantity(vdd, 'V')} and {celsius:g} °C"
