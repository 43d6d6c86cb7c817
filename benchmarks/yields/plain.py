"""Set `yield` beside plain sampling, in which whole chips are drawn and run on the exact engine."""

import math
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import click
import h5py
from scipy.stats import binomtest

import simulator
from benchmarks.common.report import report

ADDER = """module adder(input [1:0] a, b, input c, output [2:0] s);
  nand (p, a[0], b[0]); nand (q, a[0], p); nand (r, b[0], p); nand (x, q, r);
  nand (t, x, c); nand (u, x, t); nand (v, c, t); nand (s[0], u, v); nand (k, p, t);
  nor (e, a[1], b[1]); nor (f, a[1], e); nor (g, b[1], e); nor (z, f, g);
  nor (h, z, k); nor (i, z, h); nor (j, k, h); nor (s[1], i, j);
  not (l, z); not (m, k); and (n, l, m); nor (s[2], e, n);
endmodule"""
_CHIPS_AT_ONCE = 250


def count(circuit: simulator.Circuit, chips: int, hold: float, out: Path, **options: Any) -> int:
    """Return how many chips have an event at an output. Only a result in a file keeps all events."""
    failed = 0
    for seed in range(chips // _CHIPS_AT_ONCE):
        result = simulator.transient(
            circuit,
            hold,
            runs=_CHIPS_AT_ONCE,
            engine="exact",
            noise="thermal",
            save="none",
            seed=seed,
            out=out,
            **options,
        )
        with h5py.File(out) as file:
            events, names = file["events"][()], list(result.nodes)
        failed += len({each["run"] for each in events if names[each["node"]] in circuit.outputs})
    return failed


@click.command(help=__doc__)
@click.option("--chips", default=1000, show_default=True)
@click.option("--hold", default=2e-6, show_default=True, help="In seconds.")
@click.option("--case", "cases", type=(float, float), multiple=True, help="A supply and a σ, in volts.")
def main(chips: int, hold: float, cases: tuple[tuple[float, float], ...]) -> None:
    """Run an adder of two bits."""
    warnings.simplefilter("ignore", simulator.ModelWarning)
    rows = []
    for vdd, sigma in cases or ((0.12, 0.015), (0.125, 0.022)):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "adder.v").write_text(ADDER)
            circuit = simulator.load(path, vdd=vdd)
        options: dict[str, Any] = {"sigma_vth": sigma, "inputs": "10011"}
        began = time.perf_counter()
        result = simulator.chip_yield(circuit, hold=hold, seed=1, **options)
        middle = time.perf_counter()
        with tempfile.TemporaryDirectory() as folder:
            failed = count(circuit, chips, hold, Path(folder) / "chips.h5", **options)
        ratio = (time.perf_counter() - middle) / (middle - began)
        logs = (result.log10_p_fail, *result.log10_p_fail_ci95, result.log10_p_static)
        ours = [math.nan if each is None else 10**each for each in logs]
        plain = failed / chips, *binomtest(failed, chips).proportion_ci()
        texts = ("{:.4f} ({:.4f} to {:.4f})".format(*each) for each in (ours, plain))
        rows.append([f"{vdd}, {sigma}", *texts, f"{ours[3]:.4f}", result.status, f"{ratio:.1f}"])
    header = ("vdd, σ", "yield", "plain", "without noise", "status", "time, plain over yield")
    report(f"The chance that {circuit.gates} gates fail within {hold:g} s", header, rows)


if __name__ == "__main__":
    main()
