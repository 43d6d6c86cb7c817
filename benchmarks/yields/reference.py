"""Set `yield` beside integrals of exact failure times: ``python -m benchmarks.yields.reference FOLDER``."""

import csv
import time
import warnings
from pathlib import Path

import click
import numpy as np

import simulator
from benchmarks.common.report import report

_OPTIONS = ("init", "failure", "node", "sigma_vth", "hold")


def measure(folder: Path, row: dict[str, str], seeds: int) -> list[str]:
    """Run one row with some seeds."""
    circuit = simulator.load(folder / row["netlist"], folder / f"{row['tech']}.toml", vdd=row["vdd"])
    exact, figures = float(row["log10_p_fail"]), []
    for seed in range(1, seeds + 1):
        began = time.perf_counter()
        result = simulator.chip_yield(circuit, seed=seed, **{key: row[key] for key in _OPTIONS if row[key]})  # type: ignore[arg-type]
        figures.append((result.log10_p_fail, *result.log10_p_fail_ci95, time.perf_counter() - began))
    found, low, high, seconds = np.array(figures).T
    return [
        f"{row['netlist']} {row['tech']} {row['sigma_vth']}",
        *(f"{each:.3f}" for each in (exact, found.mean(), np.abs(found - exact).max())),
        f"{np.sum((low <= exact) & (exact <= high))} of {seeds}",
        f"{np.median(seconds):.1f}",
    ]


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--seeds", default=5, show_default=True)
@click.option("--row", "chosen", type=int, multiple=True, help="Take only this row, counted from 1.")
def main(folder: Path, seeds: int, chosen: tuple[int, ...]) -> None:
    """Use yield.csv and its netlists and technologies in FOLDER."""
    warnings.simplefilter("ignore", simulator.ModelWarning)
    rows = enumerate(csv.DictReader((folder / "yield.csv").read_text().splitlines()), 1)
    header = ("circuit", "exact", "mean", "largest error", "intervals that hold it", "seconds")
    table = [measure(folder, row, seeds) for k, row in rows if k in chosen or not chosen]
    report("log10 of the chance to fail", header, table)


if __name__ == "__main__":
    main()
