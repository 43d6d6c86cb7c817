"""Write a jitter result, as docs/results.md lays it out and `output/jitter_file.py` reads it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.analysis.oscillation.estimate import Estimates
from simulator.analysis.oscillation.timing import Timing


def write_jitter(file: Any, timing: Timing, edges: NDArray[np.float64], found: Estimates) -> None:
    """Fill a new result file."""
    pilot = timing.pilot
    file.attrs.update(noiseless_period=pilot.period, level=pilot.trigger.level, kernel_seconds=timing.seconds)
    file.update(edges=edges, period=found.period, period_spread=found.spread)
    file.update(accumulated=found.pooled, within_run_accumulated=found.within)
    group = file.create_group("waveforms")
    group.update(volts=timing.waveforms(), noiseless=pilot.volts[timing.shown])
    group.attrs.update(start=pilot.dt / 2, interval=pilot.dt * timing.shown.step)
