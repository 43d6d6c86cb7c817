"""The words and the tables of a yield analysis, which the summary and the report share."""

import math

from lut.common.quantity import YEAR, format_quantity
from simulator.analyses.yield_.result import Interval, WeakInstance, YieldResult
from simulator.output.failures import LEAPS, failure_text
from simulator.output.wording import Table, chance, percent, with_interval

_LEAST_ACTION = (
    "Some rates come from the least action alone, an approximation whose error the interval includes."
)
_MOST_SHIFTS = 4


def hold_text(seconds: float) -> str:
    """Write a hold time."""
    years = seconds / YEAR
    return f"{years:.3g} year{'s' * (round(years, 2) != 1)}" if years > 0.9 else format_quantity(seconds, "s")


def findings(result: YieldResult) -> list[str]:
    """Return the main results as sentences."""
    hold, lines = hold_text(result.hold), list[str]()
    if not result.converged:
        lines.append(f"NOT CONVERGED: {result.status}.")
    if result.chip_yield is not None:
        rough = "" if result.converged else "perhaps "
        sigma = result.setup.options["sigma_vth"]
        lines += [
            f"Yield over {hold}: {rough}{percent(result.chip_yield)}",
            f"Chance that a chip fails: {rough}"
            + _with_interval(result.log10_p_fail, result.log10_p_fail_ci95),
            f"That it is wrong even without noise: {rough}"
            + _with_interval(result.log10_p_static, result.log10_p_static_ci95, sigma != 0),
        ]
    if target := result.setup.options["target_yield"]:
        answer = f"NONE FOUND, as {result.vmin_status}"
        if result.vmin:
            vmin, low, high = (
                format_quantity(each or 0.0, "V", 4) for each in (result.vmin, *result.vmin_ci95)
            )
            answer = f"{vmin} (95 %: {low} to {high})"
        lines.append(f"Lowest supply for a yield of {percent(target)}: {answer}")
    vectors = f"these {result.vectors:,} input vectors" if result.vectors > 1 else "one input vector"
    lines.append(f"A chip fails when {failure_text(result.setup)}.")
    if result.setup.options["inputs"]:
        lines.append(
            f"This holds for {vectors}. More --vectors, and other --init, try more of its transistors."
        )
    return lines + [LEAPS] * result.leaps + [_LEAST_ACTION] * result.least_action


def _with_interval(log10: float | None, ends: Interval, sampled: bool = True) -> str:
    if log10 is None:
        return "too small to find" if sampled else "0"
    return with_interval(log10, ends)


def tables(result: YieldResult) -> list[Table]:
    """Return the supplies, the weakest cell types and the weakest instances."""
    supplies = [
        (format_quantity(vdd, "V", 4), chance(fail), f"{chance(low)} to {chance(high)}", chance(static))
        for vdd, fail, low, high, static in result.supplies
    ]
    cells = [
        (each.cell, each.worst, f"{each.instances:,}", f"{100 * each.share:.1f} %", _size(each.size))
        for each in result.weakest_cells
    ]
    instances = [
        (
            each.instance,
            each.cell,
            _shifts(each),
            f"{each.sigmas:.1f} σ",
            f"{100 * each.share:.1f} %",
            _size(each.size) + f" with {', '.join(each.partners)}" * bool(each.partners and each.size != 1),
        )
        for each in result.weakest
    ]
    note = (
        "Shifts raise thresholds, and the distance is theirs from the nominal chip. Shares and sizes are "
        "estimates. Each size is its instance's part in bringing the chance to fail down to "
        f"{chance(result.log10_goal)}."
    )
    return [
        Table(
            "Supplies sampled",
            ("supply", "fails", "95 % interval", "without noise"),
            supplies * (len(supplies) > 1),
        ),
        Table("The weakest cell types", ("cell", "worst instance", "instances", "share", "size"), cells, 2),
        Table(
            "The weakest instances",
            ("instance", "cell", "most likely shifts in mV", "distance", "share", "size"),
            instances,
            3,
            note,
        ),
    ]


def _size(size: float | None) -> str:
    return "no cure" if size is None else "as it is" if size == 1 else f"{math.ceil(10 * size) / 10:.1f} ×"


def _shifts(weak: WeakInstance) -> str:
    texts = [
        f"{name.removeprefix(f'{weak.instance}.')} {1e3 * volts:+.0f}" for name, volts in weak.shifts.items()
    ]
    return ", ".join(texts[:_MOST_SHIFTS] + ["…"] * (len(texts) > _MOST_SHIFTS)) or "none"
