"""Write and read the result of a reliability analysis. docs/results.md describes the layout."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lut.common.constants import LN10, LOG10_FIT_SECONDS
from simulator.analyses.reliability.result import NodeTime, ReliabilityResult, WeakNode
from simulator.netlist.instances import kind_of
from simulator.output.setup import read_setup
from simulator.output.store import CONVERGED, Store, known, read_texts, write_texts

if TYPE_CHECKING:
    from simulator.analyses.reliability.remedies import Remedy
    from simulator.analyses.reliability.sampling import NodeRates
    from simulator.analyses.reliability.supply import Search
    from simulator.circuit.model import Model
    from simulator.common.rare_events.estimate import Estimate

BASES = ("estimated", "alike", "sampled")


class Findings(NamedTuple):
    """What the analysis found, with rates as natural logs. The `remedies` aim at `log_goal`."""

    rate: "Estimate"
    doubt: str | None
    samples: int
    nodes: "NodeRates"
    remedies: "list[Remedy]"
    log_goal: float
    search: "Search | None"
    leaps: bool


def write(file: Any, model: "Model", found: Findings, seconds: float) -> None:
    """Fill a new result file."""
    time, search = found.rate.reciprocal(), found.search
    file.attrs.update(status=found.doubt or CONVERGED, samples=found.samples, kernel_seconds=seconds)
    file.attrs.update(
        vectors=len(found.nodes.log_rates), log10_goal_fit=found.log_goal / LN10 + LOG10_FIT_SECONDS
    )
    file.attrs.update(rel_error=time.rel_error, vmin=(search and search.vmin) or math.nan, leaps=found.leaps)
    file["log10_mttf"] = np.array(time[:3]) / LN10
    points = np.reshape(search.points if search else [], (-1, 2))
    file["supplies"] = points / [1, LN10] + [0, LOG10_FIT_SECONDS]
    nodes, weakest = file.create_group("nodes"), file.create_group("weakest")
    write_texts(nodes, "name", model.names[: model.shown])
    nodes.update(log10_mttf=-found.nodes.by_node / LN10, basis=found.nodes.basis.astype(np.int8))
    weakest.update(zip(found.remedies[0]._fields, zip(*found.remedies, strict=True), strict=True))
    gates = [model.netlist.gates[each.node] for each in found.remedies]
    write_texts(weakest, "cell", (model.netlist.labels.get(gate.output, kind_of(gate)) for gate in gates))
    write_texts(weakest, "source", (str(gate.source) for gate in gates))


def read(file: Any, store: Store) -> ReliabilityResult:
    """Read a result."""
    setup, names, times = read_setup(file), read_texts(file["nodes/name"]), file["nodes/log10_mttf"][()]
    shares, group = 10 ** (times.min() - times), file["weakest"]
    figures = (group[key][()].tolist() for key in ("node", "reaches_output", "capacitance", "size"))
    rows = zip(read_texts(group["cell"]), read_texts(group["source"]), *figures, strict=True)
    time, low, high = map(known, file["log10_mttf"][()].tolist())
    columns = zip(names, times.tolist(), file["nodes/basis"][()].tolist(), strict=True)
    return ReliabilityResult(
        log10_mttf=time,
        log10_mttf_ci95=(low, high),
        **{key: known(float(file.attrs[key])) for key in ("rel_error", "vmin")},  # type: ignore[arg-type]
        **{key: file.attrs[key].item() for key in ("vectors", "samples", "kernel_seconds", "log10_goal_fit")},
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
                known(size),
            )
            for cell, source, node, reaches, farads, size in rows
        ),
        nodes={
            name: NodeTime(time, LOG10_FIT_SECONDS - time, BASES[basis])
            for name, time, basis in columns
            if time < math.inf
        },
        supplies=tuple((vdd, fit) for vdd, fit in file["supplies"][()].tolist() if math.isfinite(fit)),
        setup=setup,
        _store=store,
        leaps=bool(file.attrs.get("leaps", False)),
    )
