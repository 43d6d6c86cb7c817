"""Set the critical charges of sky130's dfxtp_1 beside those of ngspice, for a very short pulse."""

import tempfile
import warnings
from pathlib import Path

import click
import numpy as np

import simulator
from benchmarks.common.report import report
from benchmarks.pdk.mismatch import Case, load_cell
from benchmarks.pdk.routed_ngspice import CELLS, simulate
from lut.common.constants import CHARGE
from simulator.circuit.circuit import model_of

_NAME, _PULSE, _END = "sky130_fd_sc_hd__dfxtp_1", 1e-8, 0.05
_SHARES, _SWINGS = np.arange(0.78, 1.23, 0.04), np.arange(1.0, 3.1, 0.25)
"""The charges to try: shares of the critical one, or else of the node's swing."""


def flips_in_ngspice(
    data: Path, case: Case, start: dict[str, float], net: str, charges: np.ndarray
) -> list[bool]:
    """Strike a net of one copy of the cell with each charge, and tell whether the output flips."""
    text = (data / "pdk/sky130" / CELLS).read_text().replace("\n+", " ")
    head, _, body = text[text.index(f".subckt {_NAME} ") :].partition(".ends")[0].partition("\n")
    inner = [name.removeprefix("u.") for name in start if name != case.output]
    lines = ["strikes", ".lib sky130/sky130_fd_pr/models/sky130_tt.lib.spice tt", " ".join([head, *inner])]
    lines += [body + ".ends", ".options gmin=1e-18 abstol=1e-14 chgtol=1e-18 cshunt=1e-18 method=gear acct"]
    lines.append(f"v1 vdd 0 {case.vdd}")
    for k, charge in enumerate(charges):
        nodes = {name: f"n{k}_{number}" for number, name in enumerate(start)}
        pins = (
            nodes.get(pin) or ("vdd" if case.inputs.get(pin, pin in ("VPWR", "VPB")) else "0")
            for pin in (*head.split()[2:], *(f"u.{name}" for name in inner))
        )
        amperes = charge * CHARGE / _PULSE * (1 if start[net] > case.vdd / 2 else -1)
        lines += [f"x{k} {' '.join(pins)} {_NAME}", f".save v({nodes[case.output]})"]
        lines += [f".ic v({nodes[name]})={volts:.6f}" for name, volts in start.items()]
        lines.append(f"i{k} {nodes[net]} 0 pwl(0 0 {_PULSE} 0 {2 * _PULSE} {amperes} {3 * _PULSE} 0)")
    columns, _ = simulate(
        "\n".join([*lines, f".tran {_PULSE} {_END} 0 {_END / 200}", ".end", ""]), data / "pdk/sky130", _END
    )
    ends = (columns[f"v(n{k}_{list(start).index(case.output)})"][-1] for k in range(len(charges)))
    return [(volts > case.vdd / 2) != case.level for volts in ends]


def compare(data: Path, folder: Path, case: Case) -> list[list[str]]:
    """Return a row for each node."""
    circuit, init, rows = load_cell(data, folder, case), {case.output: case.level}, []
    start = simulator.Stepper(circuit, noise="none", sigma_vth=0, inputs=case.inputs, init=init).voltages()
    start = {net: volts for net, volts in start.items() if net == case.output or net.startswith("u.a_")}
    model, state = model_of(circuit), f"CLK={case.inputs['CLK']} D={case.inputs['D']} Q={case.level}"
    for node, level, charge, _ in simulator.ser(circuit, inputs=case.inputs, init=init).nodes:
        tried = charge * _SHARES if charge else model.swing_charges[model.terminals[node]] * _SWINGS
        flips = flips_in_ngspice(data, case, start, node, tried)
        first = flips.index(True) if any(flips) else None
        if first:
            least = (tried[first - 1] + tried[first]) / 2
            found = f"{least:.0f} ± {tried[first] - least:.0f}", f"{charge / least:.2f}" if charge else ""
        else:
            found = f"over {tried[-1]:.0f}" if first is None else f"under {tried[0]:.0f}", ""
        rows.append([state, f"{node} = {level}", f"{charge:.0f}" if charge else "none", *found])
    return rows


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--vdd", default=0.35, show_default=True, help="The supply.")
def main(data: Path, vdd: float) -> None:
    """Use the folder pdk in DATA."""
    warnings.simplefilter("ignore", simulator.ModelWarning)
    cases = [Case("dfxtp_1", {"CLK": clock, "D": 1 - q}, "Q", q, vdd) for clock in (0, 1) for q in (0, 1)]
    with tempfile.TemporaryDirectory() as folder:
        rows = [row for case in cases for row in compare(data, Path(folder), case)]
    report("Critical charges in electrons", ("state", "node", "ser", "ngspice", "ratio"), rows)


if __name__ == "__main__":
    main()
