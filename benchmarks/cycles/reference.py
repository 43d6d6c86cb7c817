"""Set `errors` beside the master equation of an inverter pair, in single jumps and in steps."""

import csv
import tempfile
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np

import simulator
from benchmarks.common.report import report
from simulator.analyses.errors.method import paths


def measure(folder: Path, row: dict[str, str], sequence: Path, seeds: int) -> list[str]:
    """Run one row with some seeds."""
    circuit = simulator.load(folder / row["netlist"], folder / f"{row['tech']}.toml", vdd=row["vdd"])
    exact, texts = float(row["log10_p_error"]), []
    for jumps in (paths.MOST_JUMPS, 0):
        with patch.object(paths, "MOST_JUMPS", jumps):
            results = [
                simulator.errors(circuit, row["period"], sequence=sequence, seed=k) for k in range(seeds)
            ]
        rows = [(each.log10_p_error, *each.log10_p_error_ci95, each.kernel_seconds) for each in results]
        found, low, high, seconds = np.array(rows, float).T
        texts += [f"{found.mean():.3f}", f"{np.abs(found - exact).max():.2f}"]
        texts += [f"{np.sum((low <= exact) & (exact <= high))} of {seeds}", f"{np.median(seconds):.1f}"]
    return [row["period"], f"{exact:.3f}", *texts]


@click.command(help=f"{__doc__} FOLDER holds clocked.csv, with its netlist and technology.")
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--seeds", default=3, show_default=True)
def main(folder: Path, seeds: int) -> None:
    """The input changes in every cycle."""
    with tempfile.TemporaryDirectory() as scratch:
        (sequence := Path(scratch) / "toggle.txt").write_text("0\n1\n")
        rows = csv.DictReader((folder / "clocked.csv").read_text().splitlines())
        table = [measure(folder, row, sequence, seeds) for row in rows]
    columns = ("most off", "hold", "seconds")
    report("log10 of the chance", ("period", "exact", "jumps", *columns, "steps", *columns), table)


if __name__ == "__main__":
    main()
