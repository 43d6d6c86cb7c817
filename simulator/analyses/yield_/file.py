"""Write and read the result of a yield analysis. docs/results.md describes the layout."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lut.common.constants import LN10
from simulator.analyses.yield_.result import SampledSupply, WeakCell, WeakInstance, YieldResult
from simulator.output.setup import read_setup
from simulator.output.store import CONVERGED, Store, known, read_rows, write_rows

if TYPE_CHECKING:
    from simulator.analyses.yield_.method.bench import Floats
    from simulator.analyses.yield_.method.chances import Chances
    from simulator.analyses.yield_.supply import Lowest, Supply
    from simulator.analyses.yield_.weakest import Weakest


class Findings(NamedTuple):
    """What the analysis found, with chances as natural logs. The `weakest` aim at `log_goal`."""

    chances: "Chances"
    weakest: "Weakest"
    log_goal: float
    supplies: "list[Supply]"
    curve: "Floats"
    lowest: "Lowest"


def write(file: Any, found: Findings | str, gates: int, vectors: int, seconds: float) -> None:
    """Fill a new result file. A text is the reason why nothing was found."""
    file.attrs.update(gates=gates, vectors=vectors, kernel_seconds=seconds)
    if isinstance(found, str):
        file.attrs.update(status=found, vmin_status=found, chips=0, rates=0, leaps=False, least_action=False)
        file.attrs.update(rel_error=math.nan, log10_goal=math.nan)
        file.update(dict.fromkeys(("log10_p_fail", "log10_p_static", "vmin"), np.full(3, math.nan)))
        file.update(supplies=np.zeros((0, 5)), curve=np.zeros((0, 3)))
        write_rows(file, "weakest", WeakInstance, [])
        write_rows(file, "weakest_cells", WeakCell, [])
        return
    chances, corrections = found.chances, found.chances.corrections
    file.attrs.update(status=chances.doubt or CONVERGED, vmin_status=found.lowest.reason or "")
    file.attrs.update(chips=chances.chips, rates=sum(each.sampled for each in corrections))
    file.attrs.update(
        leaps=any(each.leaps for each in corrections), least_action=any(each.reach for each in corrections)
    )
    file.attrs.update(rel_error=chances.fail.rel_error, log10_goal=found.log_goal / LN10)
    file.update(
        log10_p_fail=np.array(chances.fail[:3]) / LN10, log10_p_static=np.array(chances.wrong[:3]) / LN10
    )
    file["vmin"] = found.lowest.volts or np.full(3, math.nan)
    file["supplies"] = np.array(
        [[each.vdd, *each.fail[:3], each.wrong.log_mean] for each in found.supplies]
    ) / [1, *[LN10] * 4]
    file["curve"] = found.curve / [1, LN10, LN10]
    write_rows(file, "weakest", WeakInstance, found.weakest.instances)
    write_rows(file, "weakest_cells", WeakCell, found.weakest.cells)


def read(file: Any, store: Store) -> YieldResult:
    """Read a result."""
    setup, attributes, values = read_setup(file), file.attrs, dict[str, Any]()
    for key in ("log10_p_fail", "log10_p_static", "vmin"):
        values[key], *ends = map(known, file[key][()].tolist())
        values[f"{key}_ci95"] = tuple(ends)
    for key in ("vectors", "chips", "rates", "leaps", "least_action", "gates", "kernel_seconds"):
        values[key] = attributes[key].item()
    values |= {key: known(float(attributes[key])) for key in ("rel_error", "log10_goal")}
    return YieldResult(
        **values,
        **{key: setup.options[key] for key in ("hold", "threshold", "seed")},
        status=attributes["status"],
        vmin_status=(setup.options["target_yield"] and attributes["vmin_status"]) or None,
        weakest=read_rows(file["weakest"], WeakInstance),
        weakest_cells=read_rows(file["weakest_cells"], WeakCell),
        supplies=tuple(SampledSupply(vdd, *map(known, logs)) for vdd, *logs in file["supplies"][()].tolist()),
        curve=tuple(map(tuple, file["curve"][()].tolist())),
        setup=setup,
        _store=store,
    )
