"""The ``retention`` command."""

from typing import Any

import click

import simulator
from lut.common.quantity import format_quantity
from simulator.cli.console import show, show_table
from simulator.cli.course import heading, run_command
from simulator.cli.options import (
    cell_options,
    long_run_options,
    out_option,
    report_options,
    target_options,
    threads_option,
)
from simulator.output.wording import chance, percent


@click.command("retention", short_help="The yield of a memory array under variability and noise.")
@cell_options
@click.option(
    "--sigma-dv", metavar="VOLTS", default="10mV", show_default=True, help="The σ of each of dv1 and dv2."
)
@click.option("--hold", metavar="SECONDS", default="1s", show_default=True, help="How long a bit must last.")
@click.option("--cells", metavar="N", default="1e6", show_default=True, help="The cells of the array.")
@target_options
@click.option("--resolution", metavar="VOLTS", default="1mV", show_default=True, help="The step of the map.")
@out_option
@long_run_options
@threads_option
@report_options
def command(**options: Any) -> None:
    """Find how often a cell is not bistable or is flipped by noise, and the yield of an array.

    The offsets dv1 and dv2 vary from cell to cell, as independent Gaussians about --dv1 and --dv2.
    """
    run_command("retention", options, _summarise)


def _summarise(result: "simulator.RetentionResult") -> None:
    dv1, dv2 = (format_quantity(result.setup.options[key], "V") for key in ("dv1", "dv2"))
    sigma = format_quantity(result.sigma_dv, "V")
    centre = (
        f"has a noise margin of {format_quantity(result.snm, 'V')}" if result.bistable else "is NOT BISTABLE"
    )
    show(heading(result.setup, 2))
    show(f"σ = {sigma} about dv1 = {dv1} and dv2 = {dv2}, where the cell {centre}")
    show()
    show(f"Chance that a cell is not bistable: {chance(result.log10_p_static)}")
    show(f"That it is, but flips within {format_quantity(result.hold, 's')}: {chance(result.log10_p_noise)}")
    show(f"Yield of {result.cells:,} cell{'s' * (result.cells != 1)}: {percent(result.array_yield)}")
    if result.checks:
        show()
        show(f"{result.solves} exact solves in {format_quantity(result.kernel_seconds, 's')}")
        show(
            f"At {len(result.checks)} that the map did not use, log10 MTTF is within {result.map_error:.2g}, "
            f"and within {result.interpolation_error:.2g} where it matters"
        )
        show(f"That leaves the chance of a flip uncertain by {100 * result.p_noise_error:.2g} %")
    if result.target_yield is not None:
        _summarise_search(result, percent(result.target_yield))


def _summarise_search(result: "simulator.RetentionResult", target: str) -> None:
    rows = [
        (
            format_quantity(vdd, "V", 4),
            chance(static),
            *(("not needed", "too low") if kept is None else (chance(noise), percent(kept))),
        )
        for vdd, static, noise, kept in result.supplies
    ]
    show_table("Supplies tried", ("supply", "not bistable", "flips", "yield"), rows)
    show()
    if result.vmin is not None:
        show(f"Lowest supply for a yield of {target}: {format_quantity(result.vmin, 'V', 4)}")
    elif result.complete:
        highest = format_quantity(result.supplies[-1].vdd, "V", 4)
        show(f"NO SUPPLY up to {highest} gives a yield of {target}. --max-vdd widens the search.")
    else:
        show("The search for the lowest supply was interrupted.")
