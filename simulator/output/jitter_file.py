"""Read the result of a jitter analysis. docs/results.md describes the layout."""

from typing import Any

import numpy as np

from simulator.output.setup_reader import read_setup
from simulator.results.jitter import JitterResult
from simulator.results.store import Store


def read_jitter(store: Store) -> JitterResult:
    """Read the summary of a result."""
    with store.open() as file:
        setup, (runs, edges) = read_setup(file), file["edges"].shape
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
            completed=runs * (edges - 1) / (setup.options["runs"] * setup.options["cycles"]),
            setup=setup,
            _store=Store(store.data, file.attrs["stamp"]),
        )
