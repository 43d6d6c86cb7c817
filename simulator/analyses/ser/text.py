"""The words and the tables of a soft-error analysis, which the summary and the report share."""

import math
from collections import Counter, defaultdict
from itertools import accumulate

from lut.common.constants import CHARGE, LOG10_FIT_SECONDS
from lut.common.errors import listing
from lut.common.quantity import format_log, format_log_seconds, format_quantity
from simulator.analyses.ser.result import LOGIC, STORAGE, SerResult
from simulator.engine.strikes import OVERSHOOT
from simulator.output.wording import Table

_MOST_ROWS = 12
_KINDS = ("logical", "electrical", "latching-window")


def particles(result: SerResult) -> str:
    """Describe the radiation."""
    options = result.setup.options
    source = (
        options.get("spectrum") or f"alphas of {options['energy']:g} MeV at {options['incidence']} incidence"
    )
    return f"{source}, {options['flux']:g} per hour and cm²"


def by_node(result: SerResult) -> list[tuple[str, float]]:
    """Return the nodes with their shares at both levels, the worst first."""
    shares: dict[str, float] = defaultdict(float)
    for each in result.nodes:
        shares[each.node] += each.share
    return sorted(shares.items(), key=lambda each: -each[1])


def findings(result: SerResult) -> list[str]:
    """Return the answer, what limits it and what to change, as sentences."""
    lines = [f"NOT CONVERGED: {result.status}."] * (not result.converged)
    if not result.nodes and not result.converged:
        return lines
    lines += _answer(result)
    if result.fit:
        lines += [*_limits(result), *_remedies(result)]
    lines.append(f"The radiation is {particles(result)}.")
    if result.method == "chain":
        thermal = format_log(result.cell["thermal"].log10_fit or 0.0)
        return [*lines, f"Thermal noise adds {thermal} FIT."]
    if period := result.setup.options["period"]:
        failure = f"a wrong output or stored bit at the end of a cycle of {format_quantity(period, 's')}"
    else:
        failure = "a stored bit that flips while the inputs stand still"
    limits = f"without thermal noise, and a node collects charge until it is {OVERSHOOT:g} kT/q past a rail"
    return [*lines, f"An error is {failure}.", f"Strikes are simulated {limits}."]


def _answer(result: SerResult) -> list[str]:
    top, cells = result.setup.top, result.setup.options["cells"]
    if result.log10_mttf is None:
        if not result.converged:
            return [f"No error of {top} was found."]
        if result.critical_charge is None:
            return [f"{top} has 0 FIT: no charge that a single node can collect flips a bit."]
        return [
            f"{top} has 0 FIT: no deposit reaches the critical charge, {_charge(result.critical_charge)}."
        ]
    low, high = result.log10_mttf_ci95
    interval = ""
    if low is not None and high is not None and low < high:
        interval = f" (95 %: {format_log(LOG10_FIT_SECONDS - high)} to {format_log(LOG10_FIT_SECONDS - low)})"
    rate, time = "perhaps " * (not result.converged) + _fit(result.fit), format_log_seconds(result.log10_mttf)
    lines = [f"{top} has {rate} FIT{interval}: one error by radiation in {time}."]
    return lines + [f"{cells:,} of them have {_fit(result.array['radiation'].fit)} FIT."] * (cells > 1)


def _limits(result: SerResult) -> list[str]:
    passing = [each or 0.0 for each in result.masking[1:]]
    lines = [
        f"Of {_fit(result.masking.raw_fit)} FIT of hits, {_share(passing[0])} pass logical masking, "
        f"{_share(passing[1])} of those electrical masking, and {_share(passing[2])} of those fall in the "
        f"latching window. So {_KINDS[passing.index(min(passing))]} masking protects most."
    ]
    if any(each.role == STORAGE for each in result.node_rates) and result.critical_charge is not None:
        lines.append(
            f"Storage cells cause {_share(_share_of(result, STORAGE))} of the errors, and their least "
            f"critical charge is {_charge(result.critical_charge)}."
        )
    return lines


def _remedies(result: SerResult) -> list[str]:
    nodes, about = by_node(result), "about " * (result.method == "clocked")
    count, share = next(
        (k + 1, each) for k, each in enumerate(accumulate(share for _, share in nodes)) if each >= 0.5 - 1e-9
    )
    names = listing([name for name, _ in nodes[:count]], 4)
    lines = [f"Making {count:,} of {len(nodes):,} nodes immune would remove {about}{_share(share)}: {names}."]
    gain = sum(each.fit - each.fit_doubled for each in result.node_rates if each.fit_doubled is not None)
    if gain > 0.05 * result.fit:
        lines.append(
            "Twice the critical charges, as from twice the capacitance in the storage cells, would remove "
            f"about {_share(gain / result.fit)}."
        )
    if result.method == "clocked" and (logic := _share_of(result, LOGIC)) > 0.1:
        lines.append(
            f"Twice the period would catch half the pulses in logic, and remove about {_share(logic / 2)}."
        )
    return lines


def _share_of(result: SerResult, role: str) -> float:
    return sum(
        node.share for node, rate in zip(result.nodes, result.node_rates, strict=True) if rate.role == role
    )


def tables(result: SerResult) -> list[Table]:
    """Return the worst nodes and the types of cell."""
    pairs = sorted(zip(result.nodes, result.node_rates, strict=True), key=lambda each: -each[0].share)
    nodes = [
        (
            f"{node.node} = {node.level}",
            rate.cell,
            "none" if node.critical_charge is None else f"{node.critical_charge:,.0f}",
            _fit(rate.fit),
            _share(node.share),
            *map(_share, rate.masking[1:]),
        )
        for node, rate in pairs[:_MOST_ROWS]
    ]
    note = "Charges are in electrons. Each masking shows the share that passes it."
    if result.method == "clocked":
        note += (
            " These are estimates: a node with few strikes borrows from alike ones. In logic, the critical "
            "charge is what takes the node to half the supply."
        )
    fits: dict[str, float] = defaultdict(float)
    for rate in result.node_rates:
        fits[rate.cell] += rate.fit
    counts = Counter(cell for cell, _ in {(rate.cell, node.node) for node, rate in pairs})
    cells = [
        (cell, f"{counts[cell]:,}", _fit(fit), _share(fit / result.fit))
        for cell, fit in sorted(fits.items(), key=lambda each: -each[1])[:_MOST_ROWS]
        if len(fits) > 1 and result.fit
    ]
    header = ("node", "cell", "critical charge", "FIT", "share", "logical", "electrical", "window")
    return [
        Table("The worst nodes", header, nodes, 2, note),
        Table("By type of cell", ("cell", "nodes", "FIT", "share"), cells),
    ]


def _fit(fit: float) -> str:
    return format_log(math.log10(fit)) if fit else "0"


def _share(share: float | None) -> str:
    return "–" if share is None else f"{100 * share:.3g} %"


def _charge(electrons: float) -> str:
    return f"{electrons:,.0f} electrons ({format_quantity(electrons * CHARGE, 'C')})"
