"""The ``characterize`` command."""

from pathlib import Path
from typing import Any

import click

import simulator
from lut.common.quantity import format_corner, format_quantity
from simulator.cli.console import noted_warnings, show, show_json, show_saved, show_table
from simulator.cli.options import netlist_options, plot_path, report_options, technology_options
from simulator.commands import COMMANDS

_ROWS = (
    ("current at Vgs = 0", "i_off", "A"),
    ("current at Vgs = Vdd", "i_on", "A"),
    ("i0, current scale", "i0", "A"),
    ("m, slope factor", "m", ""),
    ("dibl, DIBL over m", "dibl", ""),
    ("body, body effect", "body", ""),
    ("cd, drain capacitance", "cd", "F"),
    ("cg, gate capacitance", "cg", "F"),
    ("cgd, gate-drain capacitance", "cgd", "F"),
)


@click.command(
    "characterize", short_help="Measure a technology's transistors, and save them as a portable table."
)
@technology_options
@netlist_options
@click.option("--out", metavar="FILE", help="The HDF5 table, or none.  [default: TECH.table.h5]")
@report_options
def command(tech: str, out: str | None, plot: str | None, as_json: bool, **options: Any) -> None:
    """Print the slope, DIBL and capacitances of the unit transistors, and of a netlist's own.

    The table that it saves serves as --tech on a machine without ngspice or the model card.
    """
    picture, name = plot_path(plot), out or f"{Path(tech).stem}.table.h5"
    with noted_warnings() as notes:
        result = simulator.characterize(tech, out=None if name.lower() == "none" else name, **options)
    if picture:
        COMMANDS["characterize"].part("plot").plot(result, picture)
    if as_json:
        show_json(result.to_dict(), notes)
        return
    devices = result.nmos, result.pmos
    rows = [
        ["slope", *(f"{1e3 * each.slope:.1f} mV/decade" for each in devices)],
        ["DIBL", *(f"{1e3 * each.dibl * each.m:.0f} mV/V" for each in devices)],
    ]
    for label, key, unit in _ROWS:
        values = (getattr(each, key) for each in devices)
        rows.append([label, *(format_quantity(value, unit) if unit else f"{value:.3g}" for value in values)])
    sigmas = {name: [format_quantity(sigma, "V")] for name, sigma in result.sigma_vth.items()}
    if sigmas:
        rows.append(["sigma_vth, threshold mismatch", *sigmas["nmos"], *sigmas["pmos"]])
    show(f"{result.technology} at {format_corner(result.vdd, result.temperature)}")
    show_table("Unit transistors", ("", "NMOS", "PMOS"), rows)
    if result.transistors:
        rows = [
            [
                name,
                *map(format_quantity, (each.i_off, each.i_on, each.cd, each.cg), "AAFF"),
                *sigmas.get(name, ()),
            ]
            for name, each in sorted(result.transistors.items())
        ]
        show_table(
            "The netlist's transistors", ("", "off", "on", "cd", "cg", *["sigma_vth"] * bool(sigmas)), rows
        )
    show_saved(result.path)
