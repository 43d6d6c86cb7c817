"""The values of a sweep's options: lists and ranges, in SI units."""

import contextlib
import math
import os
from collections.abc import Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from lut.common.errors import InputError
from lut.common.files import is_file
from lut.common.quantity import parse_quantity
from lut.technology import parse_temperature
from simulator.commands import SWEPT
from simulator.output.columns import Columns
from simulator.stimulus.clock import parse_period

MOST_POINTS = 100_000
COLUMNS: dict[str, Columns] = {name: command.part("result").COLUMNS for name, command in SWEPT.items()}
_KINDS: dict[str, Any] = {
    **dict.fromkeys(("vdd", "threshold", "dv1", "dv2", "vmin", "sigma_vth"), "V"),
    **dict.fromkeys(("rel_error", "cells", "pull_down", "pull_up", "access"), ""),
    **{"dt": "s", "max_time": "s", "temp": "°C", "seed": int, "runs": int},
    **{"netlist": Path, "tech": Path, "spef": Path, "cell": str, "noise": str, "failure": str, "method": str},
    **{"period": "s", "edge": "s", "sequence": Path},
    **{name: kind for columns in COLUMNS.values() for name, kind in columns.kinds.items()},
}
"""Of the names that several commands share, and then of each one's own."""
UNITS = {name: kind for name, kind in _KINDS.items() if isinstance(kind, str)}
_COUNTS, _OWN_UNITS, _FILES = ([key for key in _KINDS if _KINDS[key] is kind] for kind in (int, float, Path))
_NUMERIC = (*UNITS, *_COUNTS, *_OWN_UNITS)


def flag(name: str) -> str:
    """Return an option's name on the command line."""
    return "--" + {"caps": "cap", "clocks": "clock", "strikes": "strike"}.get(name, name).replace("_", "-")


def expand(name: str, text: str) -> list[Any]:
    """Return the values in a list of values and ranges. Where a value may hold commas, it is one value."""
    if name not in _KINDS or (name in _FILES and is_file(Path(text))):
        return [text]
    values: list[Any] = []
    for part in map(str.strip, text.split(",")):
        if not part:
            raise InputError(f"{flag(name)} {text!r} has an empty value", "Put one comma between values.")
        if name in _NUMERIC and ":" in part:
            values += _range(name, part)
        elif name == "netlist" and "+" in part and not is_file(Path(part)):
            values.append(part.split("+"))
        else:
            values.append(part)
    return values


def read_axis(name: str, given: object) -> list[Any]:
    """Return the values that an option is swept over."""
    if isinstance(given, str):
        given = expand(name, given)
    if not isinstance(given, Iterable) or isinstance(given, Mapping | set):
        raise InputError(f"cannot sweep {flag(name)} over {given!r}", "Give a list, or text such as 1:5.")
    if not (values := [read_value(name, value) for value in given]):
        raise InputError(f"{flag(name)} has no values to sweep over", "Give at least one.")
    if name == "seed" and None in values:
        raise InputError("a seed to sweep over is None", "Give whole numbers.")
    return values


def read_value(name: str, value: Any) -> Any:
    """Give a value its one spelling, so that 150mV and 0.15 are the same setting."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None:
        return None
    if name == "temp":
        return parse_temperature(value)
    if name == "period":
        return parse_period(value, flag(name))
    if name in UNITS:
        return parse_quantity(value, UNITS[name], flag(name))
    if name in _COUNTS and isinstance(value, str):
        if not value.strip().isdecimal():
            raise InputError(f"{flag(name)} is {value!r}", "Give a whole number.")
        return int(value)
    if name in _OWN_UNITS:
        with contextlib.suppress(TypeError, ValueError):
            return float(value) if math.isfinite(float(value)) else str(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def cell_of(name: str, value: Any) -> Any:
    """Return an option's value as a cell of the table."""
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, Mapping):
        return ",".join(f"{key}={each}" for key, each in value.items())
    if type(value) in (list, tuple):
        return ("+" if name == "netlist" else ",").join(map(str, value))
    return str(value)


def _range(name: str, text: str) -> list[Any]:
    what, parts = f"{flag(name)} {text}", text.split(":")
    if len(parts) == 2 and name in _COUNTS:
        parts.append("1")
    if len(parts) != 3:
        raise InputError(f"{what} is not a range", "Write FIRST:LAST:STEP, such as 120mV:180mV:20mV.")
    ends = [read_value(name, part) for part in parts[:2]]
    if any(isinstance(end, str) for end in ends):
        raise InputError(f"{what} is not a range of plain numbers", "Leave out the unit, or give a list.")
    if name == "temp":
        stride = parse_quantity(parts[2].replace("°", ""), "C", f"the step of {what}")
    else:
        stride = parse_quantity(parts[2], UNITS.get(name, ""), f"the step of {what}")
    # Decimals, so that 0.1:0.3:0.1 ends at exactly the 0.3 that one would type.
    first, last, step = (Decimal(repr(number)) for number in (*ends, stride))
    if not step or (last - first) / step < 0:
        raise InputError(
            f"{what} never reaches its end", "Give a step that leads from the first to the last."
        )
    if name in _COUNTS and not stride.is_integer():
        raise InputError(f"{what} has a fractional step", "Give a whole number.")
    if (count := int((last - first) / step) + 1) > MOST_POINTS:
        raise InputError(f"{what} has over {MOST_POINTS:,} values", "Check the unit of the step.")
    return [(int if name in _COUNTS else float)(first + k * step) for k in range(count)]
