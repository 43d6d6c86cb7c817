"""The tables and numbers that summaries and pages share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from lut.common.quantity import format_log


class Table(NamedTuple):
    """Its first columns hold `words`, and the others figures. The `note` stands below."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: int = 1
    note: str = ""


def chance(log10: float | None) -> str:
    """Write a chance that is given by its log10, or by None if there is none."""
    return "0" if log10 is None else format_log(log10)


def with_interval(log10: float | None, ends: tuple[float | None, float | None]) -> str:
    """Write a chance with its 95 % interval, if it has one."""
    return chance(log10) + ("" if None in ends else f" (95 %: {chance(ends[0])} to {chance(ends[1])})")


def percent(share: float) -> str:
    """Show three digits of the loss, however small it is."""
    if share > 1 - 1e-12:
        return "over 99.9999999999 %"
    digits = 2 - math.floor(math.log10(1 - share) + 1e-9) if share > 0.9 else 3
    return f"{100 * share:.{digits}g} %"
