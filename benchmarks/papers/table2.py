"""Donato 2018, Table II: run time against the size of the circuit."""

from pathlib import Path

import click
import numpy as np

import simulator
from benchmarks.mcnc import table2
from benchmarks.papers.sheet import Row, Settings, Sheet, panels


def run_times(settings: Settings) -> Sheet:
    """Run the sweep, and scale its times to the paper's 100 µs."""
    out = settings.folder / "table2.h5"
    with click.Context(table2.main) as context:
        context.invoke(table2.main, folder=settings.mcnc, time=settings.time, out=str(out))
    result = simulator.read_result(out)
    assert isinstance(result, simulator.SweepResult)
    ours = {
        Path(row["netlist"]).stem.lower(): (row["gates"], row["kernel_seconds"] / 60 * 100e-6 / row["time"])
        for row in result.rows
        if row["status"] == "done"
    }
    if not ours:
        raise click.ClickException("no circuit could be run")
    figure, (axes,) = panels("After Donato 2018, Table II: a transient with both noises", height=4)
    axes.loglog(*np.transpose(list(table2.PAPER.values())), "s", color="0.4", label="paper, on its machine")
    axes.loglog(*np.transpose(list(ours.values())), "o", label=f"subnoise, from runs of {settings.time}")
    axes.set(xlabel="gates", ylabel="run time for 100 µs (minutes)")
    axes.legend()
    theirs, total = sum(table2.PAPER[name][1] for name in ours), sum(each[1] for each in ours.values())
    return Sheet(
        figure,
        [Row(f"core time for 100 µs of {len(ours)} circuits", f"{theirs:.0f} minutes", total, "minutes")],
    )
