"""What a user aims at, and how that is shared out among the parts of a circuit."""

import math

import numpy as np
from numpy.typing import NDArray

from lut.common.errors import InputError
from lut.common.quantity import Quantity, format_quantity, parse_positive, parse_quantity


def read_rel_error(rel_error: Quantity) -> float:
    """Read the standard error to reach."""
    if not 1e-3 <= (share := parse_positive(rel_error, "", "--rel-error")) < 1:
        raise InputError(f"--rel-error is {rel_error}", "Give a fraction from 0.001 up; 0.1 is 10 %.")
    return share


def read_volts(value: Quantity, what: str, least: float, most: float) -> float:
    """Read a voltage that must lie in a range."""
    volts = parse_quantity(value, "V", what)
    if not least <= volts <= most:
        remedy = f"Give {format_quantity(least, 'V')} to {format_quantity(most, 'V')}, written like 5mV."
        raise InputError(f"{what} is {format_quantity(volts, 'V')}", remedy)
    return volts


def read_target(vdd: float, target: Quantity | None, max_vdd: Quantity | None) -> dict[str, float | None]:
    """Return the options of a search for the lowest supply, which starts at `vdd`."""
    if target is None:
        if max_vdd is not None:
            raise InputError("--max-vdd bounds the search for a --target-yield", "Give one, or leave it out.")
        return {"target_yield": None, "max_vdd": None}
    share = parse_quantity(target, "", "--target-yield")
    if not 0 < share < 1:
        raise InputError(f"--target-yield is {target}", "Give a fraction between 0 and 1; 0.99 is 99 %.")
    highest = 2 * vdd if max_vdd is None else read_volts(max_vdd, "--max-vdd", vdd, 10 * vdd)
    return {"target_yield": share, "max_vdd": highest}


def allowed_rate(log_rates: NDArray[np.float64], log_target: float) -> float:
    """Return ln of the highest rate that any node may keep for all to add up to a target."""
    ordered = np.sort(log_rates[np.isfinite(log_rates)])
    below = np.append(-np.inf, np.logaddexp.accumulate(ordered)[:-1])
    left = -np.expm1(np.minimum(below - log_target, 0))
    with np.errstate(divide="ignore"):
        caps = log_target + np.log(left / np.arange(len(ordered), 0, -1))
    return float(caps[caps <= ordered][0]) if (caps <= ordered).any() else math.inf
