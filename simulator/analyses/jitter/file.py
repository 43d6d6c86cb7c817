"""Write and read the result of a jitter analysis. docs/results.md describes the layout."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simulator.analyses.jitter.edges import timed
from simulator.analyses.jitter.result import JitterResult
from simulator.output.chips import listed_runs
from simulator.output.setup import read_setup
from simulator.output.store import Store

if TYPE_CHECKING:
    from simulator.analyses.jitter.estimate import Estimates
    from simulator.analyses.jitter.timing import Timing


def write(file: Any, timing: "Timing", edges: NDArray[np.float64], found: "Estimates") -> None:
    """Fill a new result file."""
    pilot = timing.pilot
    file.attrs.update(noiseless_period=pilot.period, level=pilot.trigger.level, kernel_seconds=timing.seconds)
    file.update(edges=edges, period=found.period, period_spread=found.spread)
    file.update(accumulated=found.pooled, within_run_accumulated=found.within)
    group = file.create_group("waveforms")
    group.update(volts=timing.waveforms(), noiseless=pilot.volts[timing.shown])
    group.attrs.update(start=pilot.dt / 2, interval=pilot.dt * timing.shown.step)


def read(file: Any, store: Store) -> JitterResult:
    """Read the summary of a result."""
    setup, failed, edges = read_setup(file), listed_runs(file, "failed"), file["edges"].shape[1]
    runs = len(timed(file["edges"][:, :1]))
    figures: dict[str, Any] = {key: setup.options[key] for key in ("node", "dt", "seed")}
    for key in ("noiseless_period", "level", "traps", "gates", "kernel_seconds"):
        figures[key] = file.attrs[key].item()
    for key in ("period", "period_spread"):
        figures[key], figures[f"{key}_error"] = (
            None if np.isnan(value) else value for value in file[key][()].tolist()
        )
    for key, first in (("accumulated", "period_jitter"), ("within_run_accumulated", "within_run_jitter")):
        for suffix, column in zip(("", "_error"), file[key][()].T.tolist(), strict=True):
            figures[key + suffix], figures[first + suffix] = tuple(column), column[0]
    return JitterResult(
        **figures,
        cycles=edges - 1,
        runs=runs,
        completed=runs * (edges - 1) / ((setup.options["runs"] - len(failed)) * setup.options["cycles"]),
        setup=setup,
        _store=store,
        failed_runs=failed,
    )
