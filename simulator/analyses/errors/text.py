"""The words and the tables of an analysis of wrong cycles, which the summary and the report share."""

import math

import numpy as np

from lut.common.quantity import format_log_seconds, format_quantity
from simulator.analyses.errors.result import Chip, ErrorsResult
from simulator.output.failures import LEAPS
from simulator.output.wording import Table, chance, with_interval

_QUANTILES = {"fastest": 0.0, "10 %": 0.1, "median": 0.5, "90 %": 0.9, "slowest": 1.0}
_GAIN, _MOST_BITS = 3.0, 40


def _time(seconds: float | None) -> str:
    return "none" if seconds is None else format_quantity(seconds, "s", 4)


def findings(result: ErrorsResult) -> list[str]:
    """Return the main results as sentences: the answer, what limits it, and what to change."""
    options, lines = result.setup.options, [f"NOT CONVERGED: {result.status}."] * (not result.converged)
    if options["period"] and (result.log10_p_error is not None or result.converged):
        rough, log = "" if result.converged else "perhaps ", result.log10_p_error
        often = (
            "" if log is None else f": one in every {format_log_seconds(math.log10(options['period']) - log)}"
        )
        figure = rough + with_interval(log, result.log10_p_error_ci95) + often
        lines.append(f"At a period of {_time(result.period)}, the chance of a wrong cycle is {figure}.")
    if target := options["target_error"]:
        low, high = map(_time, result.min_period_ci95)
        answer = (
            f"is {_time(result.min_period)} (95 %: {low} to {high})"
            if result.min_period
            else f"was NOT FOUND, as {result.min_period_status}"
        )
        lines.append(f"The shortest period for a chance of {target:g} per cycle {answer}.")
    if result.noiseless_period:
        short = ", so this period is too short for the logic to settle" * (
            (options["period"] or math.inf) < result.noiseless_period
        )
        lines.append(
            f"Without noise, the slowest cycle that was found needs {_time(result.noiseless_period)}{short}."
        )
    lines += _limits(result) + _spread(result)
    drive = (
        f"the cycles of {options['sequence']}, repeated"
        if options["sequence"]
        else "random inputs" + ", but for those held" * bool(options["inputs"])
    )
    return [*lines, f"This holds for {drive}, on the nominal chip.", *[LEAPS] * result.leaps]


def _limits(result: ErrorsResult) -> list[str]:
    if result.late_share is None or not result.endpoints or result.log10_p_error is None:
        return []
    worst = result.endpoints[0]
    where = f"The {worst.kind} at {worst.name} has about {100 * worst.share:.0f} % of the wrong bits."
    if result.late_share < 0.5:
        return [
            f"Most wrong cycles come from nodes that stray at rest. {where}",
            "A longer period gains little: raise the supply, or add load to that node.",
        ]
    lines, steps = (
        [f"Most wrong cycles come from late edges. {where}"],
        np.diff([0.0, *(each.time for each in worst.path)]),
    )
    if len(steps) and (slowest := worst.path[int(steps.argmax())]).cell != "input":
        lines[0] += (
            f" The slowest stage on its path is the {slowest.cell} that drives {slowest.net}, "
            f"with {format_quantity(steps.max(), 's')}."
        )
    if better := next((period for period, log in result.curve if log < result.log10_p_error - _GAIN), None):
        saved = format_quantity(better - (result.period or 0.0), "s", 2)
        lines.append(
            f"A period longer by about {saved}, or paths shorter by that, would make them 1,000 times rarer."
        )
    return lines


def _sorted(result: ErrorsResult) -> list[Chip]:
    return sorted(
        result.chips, key=lambda each: math.inf if each.noiseless_period is None else each.noiseless_period
    )


def _spread(result: ErrorsResult) -> list[str]:
    if not (chips := _sorted(result)):
        return []
    periods = [
        each.min_period or each.noiseless_period for each in chips if each.noiseless_period is not None
    ]
    dead, text = len(chips) - len(periods), f"Of {len(chips)} chips with mismatch, "
    if periods:
        what = "for the target" if result.setup.options["target_error"] else "without noise"
        low, middle, high = (
            format_quantity(each, "s") for each in np.quantile(np.array(periods, float), [0, 0.5, 1])
        )
        text += f"the median needs an estimated {middle} {what}, and all from {low} to {high}" + "; " * bool(
            dead
        )
    return [text + f"{dead} work{'s' * (dead == 1)} at no period" * bool(dead) + "."]


def tables(result: ErrorsResult) -> list[Table]:
    """Return the periods, the endpoints, the worst path and the chips."""
    periods = [
        (_time(period), chance(log), f"{chance(low)} to {chance(high)}" if high is not None else "unknown")
        for period, log, low, high in result.periods
    ]
    ends = [
        (
            each.name,
            each.kind,
            _change(each.inputs),
            _time(each.needs),
            chance(each.log10_p_error),
            f"{100 * each.share:.1f} %",
        )
        for each in result.endpoints
    ]
    path, chips = result.endpoints[0].path if result.endpoints else (), _sorted(result)
    steps = np.diff([0.0, *(each.time for each in path)]).tolist()
    stages = [
        (each.net, each.cell, format_quantity(step, "s"), format_quantity(each.time, "s"))
        for each, step in zip(path, steps, strict=True)
    ]
    picked = {label: chips[round(share * (len(chips) - 1))] for label, share in _QUANTILES.items() if chips}
    rows = [
        (
            label,
            each.endpoint,
            str(each.run),
            _time(each.noiseless_period),
            _time(each.min_period),
            chance(each.log10_p_error) if each.log10_p_error is not None else "none found",
        )
        for label, each in picked.items()
    ]
    return [
        Table("Periods sampled", ("period", "chance", "95 % interval"), periods * (len(periods) > 1)),
        Table(
            f"Endpoints at {_time(result.period)}",
            ("endpoint", "kind", "slowest change of the inputs", "needs", "chance", "share"),
            ends,
            3,
            "An endpoint needs that period without noise. Chances and shares are estimates.",
        ),
        Table(
            f"The slowest path to {result.endpoints[0].name}" if path else "",
            ("net", "driver", "delay", "arrival"),
            stages,
            2,
        ),
        Table(
            "Chips with mismatch",
            (
                "chip",
                "endpoint",
                "run",
                "without noise",
                "for the target",
                f"chance at {_time(result.period)}",
            ),
            rows,
            2,
            "These are estimates from a few slow cases. tran makes the same chips from the same seed.",
        ),
    ]


def _change(pair: tuple[str, str]) -> str:
    return (
        " → ".join(bits[:_MOST_BITS] + "…" * (len(bits) > _MOST_BITS) for bits in pair) if pair[0] else "none"
    )
