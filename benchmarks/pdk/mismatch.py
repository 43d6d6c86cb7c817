"""Set `yield` on sky130 beside ngspice's own Monte Carlo, and time it on the routed counter."""

import json
import re
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import click

import simulator
from benchmarks.common.report import report
from benchmarks.pdk.routed import COUNTER
from benchmarks.pdk.routed_ngspice import CELLS, simulate

_LIBRARY, _AT_ONCE, _SETTLING = "sky130_fd_sc_hd", 100, 10.0


class Case(NamedTuple):
    """A cell with some input levels, whose `output` must stay at its `level`."""

    cell: str
    inputs: dict[str, int]
    output: str
    level: int
    vdd: float


CASES = (
    Case("inv_1", {"A": 0}, "Y", 1, 0.11),
    Case("nor3_1", {"A": 0, "B": 0, "C": 0}, "Y", 1, 0.17),
    Case("or2_1", {"A": 0, "B": 0}, "X", 0, 0.17),
    Case("dfxtp_1", {"CLK": 0, "D": 0}, "Q", 1, 0.19),
)


def technology(data: Path, folder: Path) -> Path:
    """Write the technology of sky130 with its mismatch."""
    home = (data / "pdk/tech").resolve()
    text = re.sub(
        r'card = "(.*)"',
        lambda card: f'card = {json.dumps(str(home / card[1]))}\nmismatch_corner = "tt_mm"',
        (home / "sky130.toml").read_text(),
    )
    (path := folder / "sky130.toml").write_text(text)
    return path


def load_cell(data: Path, folder: Path, case: Case) -> simulator.Circuit:
    """Build one cell as the instance u."""
    ports = ", ".join([*(f"input {pin}" for pin in case.inputs), f"output {case.output}"])
    pins = ", ".join(f".{pin}({pin})" for pin in (*case.inputs, case.output))
    (path := folder / "cell.v").write_text(
        f"module m({ports}); {_LIBRARY}__{case.cell} u ({pins}); endmodule"
    )
    return simulator.load([path, data / "pdk/sky130" / CELLS], technology(data, folder), vdd=case.vdd)


def wrong_in_ngspice(data: Path, case: Case, start: dict[str, float], seed: int) -> int:
    """Let some copies settle from the nominal voltages, and count those whose output ends up wrong."""
    text, name = (data / "pdk/sky130" / CELLS).read_text().replace("\n+", " "), f"{_LIBRARY}__{case.cell}"
    body = text[text.index(f".subckt {name} ") :].partition(".ends")[0]
    lines = ["chips", ".lib sky130/sky130_fd_pr/models/sky130_tt.lib.spice tt_mm", body + ".ends"]
    lines += [
        f".options seed={seed} gmin=1e-20 abstol=1e-16 cshunt=1e-16 method=gear acct",
        f"v1 vdd 0 {case.vdd}",
    ]
    for k in range(_AT_ONCE):
        nets = (
            f"o{k}" if pin == case.output else "vdd" if case.inputs.get(pin, pin in ("VPWR", "VPB")) else "0"
            for pin in body.splitlines()[0].split()[2:]
        )
        nodes = {f"o{k}" if net == case.output else f"x{k}{net[1:]}": volts for net, volts in start.items()}
        lines += [f"x{k} {' '.join(nets)} {name}", f".save v(o{k})"]
        lines += [f".ic v({node})={volts:.6f}" for node, volts in nodes.items()]
    deck = "\n".join([*lines, f".tran {_SETTLING / 50} {_SETTLING}", ".end", ""])
    columns, _ = simulate(deck, data / "pdk/sky130", _SETTLING)
    return sum((columns[f"v(o{k})"][-1] > case.vdd / 2) != case.level for k in range(_AT_ONCE))


def compare(data: Path, folder: Path, case: Case, chips: int) -> list[str]:
    """Return a row of the table."""
    circuit = load_cell(data, folder, case)
    given: dict[str, Any] = {
        "inputs": case.inputs,
        "init": {case.output: case.level} if "df" in case.cell else None,
    }
    result = simulator.chip_yield(circuit, seed=1, **given)
    start = simulator.Stepper(circuit, noise="none", sigma_vth=0, **given).voltages()
    start = {net: volts for net, volts in start.items() if net == case.output or net.startswith("u.a_")}
    with ThreadPoolExecutor(2) as pool:
        wrong = sum(
            pool.map(lambda seed: wrong_in_ngspice(data, case, start, seed + 1), range(chips // _AT_ONCE))
        )
    ours = 10 ** (result.log10_p_static or 0.0)
    figures = f"{ours:.4f}", f"{wrong} of {chips}", f"{ours * chips / max(wrong, 1):.2f}"
    return [case.cell, f"{case.vdd}", *figures, result.status]


def time_counter(data: Path, folder: Path, vdd: float, **options: Any) -> list[str]:
    """Return a row of the table. The time includes loading, and measuring the transistors at each supply."""
    began, files = time.perf_counter(), [data / COUNTER.verilog, data / "pdk/sky130" / CELLS]
    circuit = simulator.load(files, technology(data, folder), vdd=vdd, spef=data / str(COUNTER.spef))
    result = simulator.chip_yield(circuit, seed=1, **options)
    found = f"{result.log10_p_fail:.2f}", f"{result.vmin:.4f}" if result.vmin else result.vmin_status or ""
    return [f"{vdd}", str(options), *found, result.status, f"{time.perf_counter() - began:.0f}"]


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--chips", default=1000, show_default=True, help="The copies of each cell in ngspice.")
@click.option("--counter", is_flag=True, help="Time the counter instead.")
def main(data: Path, chips: int, counter: bool) -> None:
    """Use the folders netlists and pdk in DATA."""
    warnings.simplefilter("ignore", simulator.ModelWarning)
    with tempfile.TemporaryDirectory() as name:
        if counter:
            running = {"inputs": "resetn=1", "vectors": 8}
            runs: list[dict[str, Any]] = [{}, running, running | {"target_yield": 1 - 1e-7}]
            rows = [time_counter(data, Path(name), 0.35, **options) for options in runs]
            header = ("vdd", "options", "log10 of the chance", "vmin", "status", "seconds")
            report("The routed counter", header, rows)
        else:
            rows = [compare(data, Path(name), case, chips) for case in CASES]
            report("Wrong at rest", ("cell", "vdd", "subnoise", "ngspice", "ratio", "status"), rows)


if __name__ == "__main__":
    main()
