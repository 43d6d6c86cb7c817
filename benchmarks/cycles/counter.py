"""Set the shortest period of the routed sky130 counter beside ngspice's, and time its curve with noise."""

import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

import simulator
from benchmarks.common.report import report
from benchmarks.pdk import routed
from benchmarks.pdk.routed_ngspice import VDD

STEPS = (
    {"preload": 1, "enable": 1},
    {"preload": 0, "enable": 0},
    {"preload": 0, "enable": 1},
    {"preload": 0, "enable": 1},
)
"""Load 1, wait, and count to 3. The lowest bit falls after a rest, which is slowest for its hold buffer."""
_FIXED, _LONG, _STEP, _REACH = {"resetn": 1, "up_down": 1, **routed.bus("data", 8, 1)}, 6e-3, 5e-6, 0.06


def counts_in_ngspice(data: Path, period: float) -> bool:
    """Reset and load the counter in long cycles, and tell whether it then gets to 3."""
    cycles = [routed.Cycle(_LONG, _FIXED | STEPS[0] | {"resetn": level}, {}) for level in (0, 1)]
    cycles += [routed.Cycle(period, each, {}) for each in STEPS]
    design = replace(routed.COUNTER, high=period / 2, cycles=cycles)
    run, _, _ = routed.run_ngspice(design, data, _STEP, None)
    end = design.bounds[-2] + period / 2
    return all(
        (np.interp(end, *run.traces[net]) > VDD / 2) == bit for net, bit in routed.bus("count", 8, 3).items()
    )


def against_ngspice(data: Path, circuit: simulator.Circuit, halvings: int) -> None:
    """Bisect around our period."""
    with tempfile.TemporaryDirectory() as folder:
        lines = (
            "".join(str((_FIXED | each)[name]) for name in circuit.inputs if name != "clk") for each in STEPS
        )
        (path := Path(folder) / "steps.txt").write_text("\n".join(lines))
        ours = simulator.errors(
            circuit, clock="clk", sequence=path, edge=routed.EDGE, noise="none", target_error=1e-15
        ).min_period
    assert ours
    low, high, seen = ours * (1 - _REACH), ours * (1 + _REACH), set()
    for _ in range(halvings):
        seen.add(works := counts_in_ngspice(data, middle := (low + high) / 2))
        low, high = (low, middle) if works else (middle, high)
    found = f"{1e3 * low:.3f} to {1e3 * high:.3f}" if len(seen) == 2 else "not bracketed"
    report(
        "The shortest period without noise, in ms", ("subnoise", "ngspice"), [(f"{1e3 * ours:.3f}", found)]
    )


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--ngspice", "halvings", default=0, help="Run ngspice so many times, in place of the curve.")
def main(data: Path, halvings: int) -> None:
    """Use the folders netlists and pdk in DATA."""
    warnings.simplefilter("ignore", simulator.ModelWarning)
    began, circuit = time.perf_counter(), routed.load(routed.COUNTER, data)
    if halvings:
        against_ngspice(data, circuit, halvings)
        return
    result = simulator.errors(circuit, clock="clk", inputs="resetn=1", target_error=1e-15, seed=1)
    periods = (
        f"{1e3 * (each or 0):.3f}"
        for each in (result.noiseless_period, result.min_period, *result.min_period_ci95)
    )
    header = ("without noise", "for 1e-15", "low", "high", "status", "seconds")
    report(
        "Periods in ms, with random inputs",
        header,
        [(*periods, result.status, f"{time.perf_counter() - began:.0f}")],
    )


if __name__ == "__main__":
    main()
