"""Write and read the result of an analysis of wrong cycles. docs/results.md describes the layout."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from lut.common.constants import LN10
from simulator.analyses.errors.result import Chip, Endpoint, ErrorsResult, SampledPeriod, Stage
from simulator.output.setup import read_setup
from simulator.output.store import CONVERGED, Store, known, read_rows, write_rows

if TYPE_CHECKING:
    from simulator.analyses.errors.method.chances import Chance
    from simulator.analyses.errors.periods import Shortest
    from simulator.engine.cycles.wiring import Floats


@dataclass
class Findings:
    """What the analysis has found so far, with chances as natural logs. `stopped` says why it ended early."""

    main: "Chance | None" = None
    chances: "list[Chance]" = field(default_factory=list)
    shortest: "Shortest | None" = None
    noiseless: float = math.nan
    cases: int = 0
    endpoints: list[Endpoint] = field(default_factory=list)
    curve: "Floats" = field(default_factory=lambda: np.zeros((0, 2)))
    chips: list[Chip] = field(default_factory=list)
    missing_chips: int = 0
    stopped: str | None = None
    doubt: str | None = None


def write(file: Any, found: Findings, gates: int, seconds: float) -> None:
    """Fill a new result file."""
    main, shortest, nothing = found.main, found.shortest, np.full(3, math.nan)
    samples = [sample for each in found.chances for sample in each.samples]
    file.attrs.update(
        gates=gates, kernel_seconds=seconds, cases=found.cases, noiseless_period=found.noiseless
    )
    file.attrs.update(
        paths=sum(each.paths for each in samples),
        leaps=any(each.paths and not each.exact for each in samples),
    )
    file.attrs.update(status=(main.doubt or found.doubt or CONVERGED) if main else found.stopped)
    file.attrs.update(
        min_period_status=shortest if isinstance(shortest, str) else "" if shortest else found.stopped or ""
    )
    figures = (main.period, main.error.rel_error, main.late_share) if main else nothing
    file.attrs.update(zip(("period", "rel_error", "late_share"), figures, strict=True))
    file["log10_p_error"] = np.array(main.error[:3]) / LN10 if main else nothing
    file["min_period"] = shortest if isinstance(shortest, tuple) else nothing
    file["periods"] = np.reshape([[each.period, *each.error[:3]] for each in found.chances], (-1, 4)) / [
        1,
        *[LN10] * 3,
    ]
    file["curve"] = found.curve / [1, LN10]
    write_rows(file, "endpoints", Endpoint, found.endpoints)
    write_rows(file, "chips", Chip, found.chips)


def read(file: Any, store: Store) -> ErrorsResult:
    """Read a result."""
    setup, attributes, values = read_setup(file), file.attrs, dict[str, Any]()
    for key in ("log10_p_error", "min_period"):
        values[key], *ends = map(known, file[key][()].tolist())
        values[f"{key}_ci95"] = tuple(ends)
    values |= {key: attributes[key].item() for key in ("cases", "paths", "leaps", "gates", "kernel_seconds")}
    values |= {
        key: known(float(attributes[key]))
        for key in ("period", "rel_error", "late_share", "noiseless_period")
    }
    return ErrorsResult(
        **values | {"period": setup.options["period"] or values["period"]},
        seed=setup.options["seed"],
        status=attributes["status"],
        min_period_status=(setup.options["target_error"] and attributes["min_period_status"]) or None,
        endpoints=tuple(
            each._replace(path=tuple(Stage(*stage) for stage in each.path))
            for each in read_rows(file["endpoints"], Endpoint)
        ),
        periods=tuple(
            SampledPeriod(period, *map(known, logs)) for period, *logs in file["periods"][()].tolist()
        ),
        curve=tuple(map(tuple, file["curve"][()].tolist())),
        chips=read_rows(file["chips"], Chip),
        setup=setup,
        _store=store,
    )
