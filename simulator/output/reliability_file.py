"""Read the result of a reliability analysis. docs/results.md describes the layout."""

import math

from simulator.output.setup_reader import read_setup, read_texts
from simulator.results.reliability import NodeTime, ReliabilityResult, WeakNode
from simulator.results.ser import LOG10_FIT_SECONDS
from simulator.results.store import Store

BASES = ("estimated", "alike", "sampled")


def read_reliability(store: Store) -> ReliabilityResult:
    """Read a result."""
    with store.open() as file:
        setup, names, times = read_setup(file), read_texts(file["nodes/name"]), file["nodes/log10_mttf"][()]
        shares, group = 10 ** (times.min() - times), file["weakest"]
        figures = (group[key][()].tolist() for key in ("node", "reaches_output", "capacitance", "size"))
        rows = zip(read_texts(group["cell"]), read_texts(group["source"]), *figures, strict=True)
        time, low, high = map(_known, file["log10_mttf"][()].tolist())
        columns = zip(names, times.tolist(), file["nodes/basis"][()].tolist(), strict=True)
        return ReliabilityResult(
            log10_mttf=time,
            log10_mttf_ci95=(low, high),
            **{key: _known(float(file.attrs[key])) for key in ("rel_error", "vmin")},  # type: ignore[arg-type]
            **{
                key: file.attrs[key].item()
                for key in ("vectors", "samples", "kernel_seconds", "log10_goal_fit")
            },
            **{key: setup.options[key] for key in ("threshold", "seed")},
            status=file.attrs["status"],
            gates=len(names),
            weakest=tuple(
                WeakNode(
                    names[node],
                    float(shares[node] / shares.sum()),
                    cell,
                    source,
                    reaches,
                    farads,
                    _known(size),
                )
                for cell, source, node, reaches, farads, size in rows
            ),
            nodes={
                name: NodeTime(time, LOG10_FIT_SECONDS - time, BASES[basis]) for name, time, basis in columns
            },
            supplies=tuple((vdd, fit) for vdd, fit in file["supplies"][()].tolist() if math.isfinite(fit)),
            setup=setup,
            _store=Store(store.data, file.attrs["stamp"]),
        )


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None
