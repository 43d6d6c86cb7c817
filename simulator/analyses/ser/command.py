"""The ``ser`` command."""

import math
from typing import Any

import click

import simulator
from lut.common.constants import CHARGE
from lut.common.quantity import format_log, format_log_seconds, format_quantity
from simulator.cli.console import show, show_table
from simulator.cli.course import heading, run_command, show_findings
from simulator.cli.options import (
    cell_options,
    cycle_options,
    goal_options,
    listed,
    long_run_options,
    out_option,
    page_option,
    run_options,
)


@click.command("ser", short_help="The soft-error rate of a cell or any netlist under radiation.")
@cell_options
@listed("--init", "LEVELS", "The stored bits, such as q=1.  [default: each half of the time]")
@cycle_options
@click.option(
    "--flux",
    metavar="N|high|ula",
    default="high",
    show_default=True,
    help="Per hour and cm²; high is 100, ula 0.002.",
)
@click.option("--energy", metavar="MEV", help="Of the alpha particles, 0.1 to 10.  [default: 5]")
@click.option("--incidence", metavar="normal|isotropic", help="Their directions.  [default: isotropic]")
@click.option(
    "--width", metavar="METRES", help="Of a unit transistor, or NMOS,PMOS.  [default: the card's, or 50nm]"
)
@click.option("--length", metavar="METRES", help="Of the sensitive box.  [default: 25nm]")
@click.option("--thickness", metavar="METRES", help="Of the sensitive box.  [default: 10nm]")
@click.option("--spectrum", metavar="FILE", help="A CSV of charge and events, in place of the alpha model.")
@click.option(
    "--incident", metavar="N", help="The particles that gave the spectrum.  [default: from the file]"
)
@click.option("--area", metavar="AREA", help="What they fell on, such as 100um2.  [default: from the file]")
@click.option("--cells", metavar="N", default="1", show_default=True, help="The size of an array.")
@goal_options("1800", "0.03")
@click.option(
    "--scan", is_flag=True, help="Also find a two-node cell's rate against the supply and the energy."
)
@page_option
@out_option
@long_run_options
@run_options
def command(**options: Any) -> None:
    """Find how often particles flip a stored bit or, with --period, make a cycle wrong.

    Takes --cell latch (the default), --cell 6t, or any netlist. Ranks the nodes, and shows how much logical,
    electrical and latching-window masking each take away. A two-node cell also gets its thermal rate.
    """
    run_command("ser", options, _summarise)


def _summarise(result: "simulator.SerResult") -> None:
    from simulator.analyses.ser.text import findings, particles, tables

    show(heading(result.setup, result.gates))
    if result.method == "chain":
        show(particles(result))
        _summarise_chain(result)
        return
    work = (
        f"{result.strikes:,} strikes in {result.cycles:,} cycles" if result.method == "clocked" else "In hold"
    )
    show(f"{work}, seed {result.setup.options['seed']}, in {format_quantity(result.kernel_seconds, 's')}")
    show_findings(findings(result), tables(result))


def _summarise_chain(result: "simulator.SerResult") -> None:
    options = result.setup.options
    show()
    coulombs = format_quantity((result.critical_charge or 0) * CHARGE, "C")
    show(f"Critical charge: {result.critical_charge:.1f} electrons ({coulombs})")
    show(f"Chance that a hit upsets the cell: {result.p_single:.3g}")
    show(f"Cross-section for upsets: {1e4 * result.cross_section:.3g} cm²")
    rows = [
        (f"{each.node} = {each.level}", f"{each.critical_charge:.1f}", f"{100 * each.share:.3g} %")
        for each in result.nodes
    ]
    show_table("Struck nodes", ("node", "critical charge", "share of upsets"), rows)
    groups = {"One cell": result.cell} | (
        {f"{options['cells']:,} cells": result.array} if options["cells"] > 1 else {}
    )
    for title, rates in groups.items():
        times = [
            (name, _fit(rate.log10_fit), _time(rate.log10_mttf), _time(rate.log10_mttf, 0.01))
            for name, rate in rates.items()
        ]
        show_table(title, ("cause", "FIT", "MTTF", "1 % fail by"), times)
    for name, scan in result.scans.items():
        unit = "V" if name == "vdd" else "MeV"
        points = [
            (f"{value:g} {unit}", _fit(one), _fit(other)) for value, one, other in zip(*scan, strict=True)
        ]
        show_table(f"FIT of one cell against {name}", (name, "radiation", "thermal"), points)


def _fit(log10: float | None) -> str:
    return "0" if log10 is None else format_log(log10)


def _time(log10: float | None, share: float | None = None) -> str:
    return (
        "never"
        if log10 is None
        else format_log_seconds(log10 + (math.log10(-math.log1p(-share)) if share else 0))
    )
