"""Read the result of a rare-event analysis. docs/results.md describes the layout."""

import math

import numpy as np

from simulator.output.setup_reader import read_setup, read_texts
from simulator.results.rare import Level, RareResult, RareTransient
from simulator.results.store import Store


def read_rare(store: Store) -> RareResult:
    """Read the summary of a result."""
    with store.open() as file:
        setup, names, ports = (
            read_setup(file),
            read_texts(file["nodes/name"]),
            read_texts(file["outputs/name"]),
        )
        rows = [
            [value if math.isfinite(value) else None for value in row] for row in file["levels"][()].tolist()
        ]
        levels = [Level(threshold or 0.0, time, (low, high)) for threshold, time, low, high, _ in rows]
        shares = file["nodes/share"][()]
        transients = []
        for number, row in enumerate(file["transients/changed"][()]):
            found, changed = file[f"transients/{number}"].attrs, tuple(ports[k] for k in np.flatnonzero(row))
            figures = float(found["peak"]), float(found["width"]), bool(found["recovered"])
            transients.append(RareTransient(names[found["node"]], *figures, bool(changed), changed))
        return RareResult(
            **levels[-1]._asdict(),
            rel_error=rows[-1][-1],
            status=file.attrs["status"],
            method=file.attrs["method"],
            samples=int(file.attrs["samples"]),
            jumps=int(file.attrs["jumps"]),
            gates=len(names),
            seed=setup.options["seed"],
            kernel_seconds=float(file.attrs["kernel_seconds"]),
            levels=tuple(levels),
            failing={names[k]: float(shares[k]) for k in np.argsort(-shares, kind="stable") if shares[k] > 0},
            log10_times=tuple(file["log10_times"][()].tolist()),
            transients=tuple(transients),
            nodes=tuple(names),
            setup=setup,
            _store=Store(store.data, file.attrs["stamp"]),
        )
