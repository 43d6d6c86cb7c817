"""The course that every analysis command takes: load, run, plot, print."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import simulator
from lut.common.errors import listing
from lut.common.quantity import format_corner, format_quantity
from simulator.cli.console import noted_warnings, progress_bar, show, show_json, show_saved, show_table
from simulator.cli.options import plot_path, result_path
from simulator.commands import COMMANDS
from simulator.output.wording import Table

if TYPE_CHECKING:
    from simulator.output.setup import Setup

NOISES = {
    "none": "no noise",
    "thermal": "thermal noise",
    "rts": "trap noise",
    "both": "thermal and trap noise",
}


def run_command(name: str, options: dict[str, Any], summarise: Callable[[Any], None]) -> None:
    """Check ``--plot``, ``--report`` and ``--out`` (NETLIST.COMMAND.h5 by default), and run a command."""
    picture, as_json, export = plot_path(options.pop("plot")), options.pop("as_json"), None
    if (page := options.pop("report", None)) is not None:
        from simulator.output.destination import check_destination

        path = check_destination(page, (".html", ".htm"), "--report")
        export = partial(COMMANDS[name].part("report").write_report, path=path)
    options["out"] = result_path(options["out"], options, f".{name}.h5")

    def summary(result: Any) -> None:
        summarise(result)
        show_saved(result.path)

    run_analysis(name, options, picture, as_json, summary, export)


def run_analysis(
    name: str,
    options: dict[str, Any],
    picture: Path | None,
    as_json: bool,
    summarise: Callable[[Any], None],
    export: Callable[[Any], None] | None = None,
) -> None:
    """Call the function of the command `name`. After Ctrl-C, print what it had found before giving up.

    `export` writes a further file from a whole result.
    """
    interrupted = False
    with noted_warnings() as notes, progress_bar() as progress:
        circuit = _load(options, "latch" if "dv1" in options else None)
        try:
            result = getattr(simulator, COMMANDS[name].function)(circuit, progress=progress, **options)
        except simulator.Interrupted as stop:
            result, interrupted = stop.result, True
        if export and not interrupted:
            export(result)
    # The plot comes first, so that a closed pipe does not lose it.
    if picture and not interrupted:
        COMMANDS[name].part("plot").plot(result, picture)
    if as_json:
        show_json(result.to_dict(), notes)
    else:
        if spef := result.setup.spef:
            show(spef_line(spef))
        summarise(result)
        if options.get("noise") == "both":
            _note_missing_traps(circuit)
        if "threshold" in options and not options.get("node"):
            _note_bare_outputs(circuit)
        if options.get("failure") == "excursion" and not options["node"]:
            show("Most excursions change no output. To count only wrong bits, give --failure function.")
    if interrupted:
        raise click.Abort


def _note_missing_traps(circuit: "simulator.Circuit") -> None:
    from simulator.circuit.circuit import model_of

    if (technology := model_of(circuit, with_currents=True).technology).traps is None:
        show(f"{technology.name} has no [rts] table, so all this noise is thermal.")


def _note_bare_outputs(circuit: "simulator.Circuit") -> None:
    from simulator.circuit.circuit import model_of
    from simulator.netlist.loads import bare_outputs

    if ports := bare_outputs(model_of(circuit, with_currents=True).netlist):
        show(f"Outputs with no load are too noisy: {listing(ports, 4)}. Add one, like --cap outputs=1fF.")


def _load(options: dict[str, Any], default_cell: str | None) -> "simulator.Circuit":
    """Take out the options that describe the circuit."""
    netlist, cell, top, tech = (options.pop(key) for key in ("netlist", "cell", "top", "tech"))
    liberty, (spef, *more) = options.pop("liberty"), options.pop("spef") or (None,)
    if more:
        raise click.UsageError("--spef takes one file, for the whole design.")
    corner = {key: options.pop(key) for key in ("vdd", "temp")} | {"caps": options.pop("cap")}
    sizes = {
        key: size for key in ("pull_down", "pull_up", "access") if (size := options.pop(key)) is not None
    }
    if netlist and (cell or sizes):
        raise click.UsageError("--netlist takes neither --cell nor its sizes.")
    if netlist:
        return simulator.load(netlist, tech, top=top, liberty=liberty, spef=spef, **corner)
    if top or liberty or spef or not (cell := cell or default_cell):
        raise click.UsageError("Missing option '--netlist'.")
    return simulator.load_cell(cell, tech, **corner, **sizes)


def show_findings(findings: Iterable[str], tables: Iterable[Table]) -> None:
    """Print what a summary shares with its page."""
    show()
    for line in findings:
        show(line)
    for table in tables:
        if table.rows:
            show_table(table.title, table.header, table.rows)
            if table.note:
                show(table.note)


def spef_line(spef: Mapping[str, Any]) -> str:
    """Return the line of a summary that tells how many nets of a SPEF file were matched."""
    return f"SPEF {spef['file']}: {spef['matched']:,} of {spef['nets']:,} nets matched"


def mismatch_line(sigma_vth: float | None) -> str:
    """Return the line of a summary that tells that mismatch was on."""
    if sigma_vth is None:
        return "Mismatch: each run is one chip, with the technology's σ of thresholds"
    return f"Mismatch: each run is one chip, with σ = {format_quantity(sigma_vth, 'V')} for a unit threshold"


def heading(setup: "Setup", gates: int) -> str:
    """Return the first line of a summary."""
    corner = format_corner(setup.vdd, setup.temperature)
    return f"{setup.top}: {gates:,} gate{'s' * (gates != 1)}, {setup.technology.name} at {corner}"
