"""A memory cell under variability and noise: `retention`."""

import math
from typing import Any

from lut.common.errors import warn
from lut.common.quantity import Quantity, format_quantity, parse_positive
from simulator.analyses.retention.file import write
from simulator.analyses.retention.result import RetentionResult
from simulator.analyses.retention.spread import Spread
from simulator.analyses.retention.supply import LOWEST, lowest_supply
from simulator.analyses.retention.surface import Solved
from simulator.analyses.retention.survey import TOLERANCE, Survey, Task, survey_noise, survey_statics
from simulator.circuit.circuit import Circuit, PathLike
from simulator.circuit.shifts import Shifts, read_offset, read_shifts
from simulator.common.conditions import read_threads
from simulator.common.targets import read_target, read_volts
from simulator.common.two_nodes.cell import Cell, cell_of, read_cells
from simulator.output.container import check_result_path, new_result
from simulator.running.checkpoint_settings import settings_of
from simulator.running.control import INTERRUPTED, Control, Stopped
from simulator.running.workers import Progress
from simulator.stimulus.levels import Levels

_USUAL_SOLVES, _USUAL_SEARCH = 51, 100
_MOST_STEPS = 2000


def retention(
    circuit: Circuit,
    *,
    sigma_dv: Quantity = 0.01,
    hold: Quantity = 1.0,
    cells: int | Quantity = 1_000_000,
    target_yield: Quantity | None = None,
    max_vdd: Quantity | None = None,
    resolution: Quantity = 0.001,
    dv1: Quantity = 0.0,
    dv2: Quantity = 0.0,
    shift: Shifts = None,
    inputs: Levels = None,
    out: PathLike | None = None,
    threads: int | None = None,
    resume: bool = False,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> RetentionResult:
    """Find how often cells with Gaussian offsets are not bistable, or flip within `hold` seconds.

    The arguments are the options of the ``retention`` command. Ctrl-C during the search for `vmin`
    raises `Interrupted` with the rest of the result.
    """
    cell, control = cell_of(circuit, inputs), Control(read_threads(threads))
    spread = Spread(
        read_offset(cell.model, dv1, "--dv1"),
        read_offset(cell.model, dv2, "--dv2"),
        read_volts(sigma_dv, "--sigma-dv", 1e-4, max(cell.vdd, 0.3)),
        parse_positive(hold, "s", "--hold"),
    )
    shifts, _ = read_shifts(cell.model, shift)
    options: dict[str, Any] = {
        "sigma_dv": spread.sigma,
        "hold": spread.hold,
        "cells": read_cells(cells),
        **read_target(cell.vdd, target_yield, max_vdd),
        "resolution": read_volts(resolution, "--resolution", max(cell.vdd, 0.1) / _MOST_STEPS, 0.02),
        "dv1": spread.dv1,
        "dv2": spread.dv2,
        "shift": shifts,
        "inputs": cell.inputs,
    }
    path = None if out is None else check_result_path(out)

    settings, cell = settings_of("retention", cell.model, options), cell.shifted(shifts=shifts)
    with control.keeping(path, resume, settings, (Solved,), scheduler):
        surveys, vmin = control.supervise(lambda: _explore(cell, spread, options, control), progress)
        with new_result(path, "retention", cell.model, options) as draft:
            write(draft.file, surveys, options, vmin)
            draft.complete = control.reason != INTERRUPTED
            draft.file.attrs.update(complete=draft.complete, kernel_seconds=control.elapsed)
        result = draft.result()
    _warn(result, surveys)
    if progress:
        progress(1.0)
    return result


def _explore(
    cell: Cell, spread: Spread, options: dict[str, Any], control: Control
) -> tuple[list[Survey], float | None]:
    """Survey the cell's own supply, then those that the search for vmin asks for."""
    target = options["target_yield"]
    usual = _USUAL_SOLVES + _USUAL_SEARCH * bool(target)

    def seen(solved: Solved) -> None:
        # The number of solves is not known beforehand, so the last fifth is only approached.
        control.done += min(1, 5 * (1 - control.done)) / usual

    def run(tasks: list[Task], at_once: int) -> list[Solved]:
        control.threads = min(control.threads, at_once)
        found = control.sample(lambda k, own: tasks[k](own.check), seen=seen, count=len(tasks))
        control.check()
        return found

    control.start_clock()
    surveys = [survey_noise(cell, spread, survey_statics(cell, spread), True, run)]
    if target is None:
        return surveys, None
    allowed = math.log(-math.expm1(math.log(target) / options["cells"]))

    def survey(vdd: float) -> Survey:
        control.check()
        moved = cell.at(vdd)
        found = survey_statics(moved, spread)
        surveys.append(
            found if found.log_static > allowed else survey_noise(moved, spread, found, False, run)
        )
        return surveys[-1]

    try:
        return surveys, lowest_supply(surveys[0], survey, allowed, options["max_vdd"])
    except Stopped:
        return surveys, None


def _warn(result: RetentionResult, surveys: list[Survey]) -> None:
    if not result.bistable:
        warn("the cell is not bistable at the centre of the spread")
    if (surface := surveys[0].surface) and result.hold < (quickest := math.exp(surface(0.5, 0.0))):
        flip = format_quantity(quickest, "s", 1)
        warn(f"a flip itself takes about {flip}, so p_noise is too high for this --hold")
    for each in surveys:
        if each.error > TOLERANCE:
            supply = format_quantity(each.vdd, "V")
            warn(f"at {supply} the interpolation leaves p_noise uncertain by {100 * each.error:.2g} %")
    if result.vmin is not None and result.vmin <= LOWEST:
        warn("the target is met at the lowest supply that is tried, so vmin may be lower still")
