"""The chance that a cycle of a running circuit is wrong, and its shortest period: `errors`."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from lut.common.errors import InputError, warn
from lut.common.quantity import Quantity, format_quantity, parse_count, parse_positive, parse_quantity
from simulator.analyses.errors.chips import draw_chips
from simulator.analyses.errors.file import Findings, write
from simulator.analyses.errors.method.calibration import (
    fit_guide,
    latest,
    mend_guide,
    noiseless_period,
    open_survey,
    with_floor,
)
from simulator.analyses.errors.method.chances import NEVER, Chance, Sample, find_chance
from simulator.analyses.errors.method.ends import find_ends
from simulator.analyses.errors.method.pool import Replica
from simulator.analyses.errors.method.probe import Arrivals
from simulator.analyses.errors.periods import Curve
from simulator.analyses.errors.ranking import rank_ends
from simulator.analyses.errors.result import Chip, ErrorsResult
from simulator.circuit.circuit import Circuit, PathLike, model_of
from simulator.circuit.mismatch import read_sigma, threshold_sigmas
from simulator.circuit.model import Model
from simulator.circuit.shifts import Shifts, shifted
from simulator.common.conditions import one_of, read_threads
from simulator.common.cycles.options import Drive, read_drive
from simulator.common.cycles.runs import build_rig
from simulator.common.targets import read_rel_error
from simulator.engine.chips import Spread
from simulator.engine.random import choose_seed
from simulator.output.container import check_result_path, new_result
from simulator.running.checkpoint import seed_to_use
from simulator.running.checkpoint_settings import settings_of
from simulator.running.control import INTERRUPTED, Control, Stopped
from simulator.running.workers import Progress
from simulator.stimulus.levels import Levels

_SEARCH_ERROR, _TIMING_ERROR, _LEAST_TARGET = 0.3, 0.002, 1e-90
_WORK_PER_SECOND, _SECONDS_TO_FINISH = 5e5, 20.0
"""Timing cases may take so many steps of nodes for each second of ``--max-time``."""


def errors(
    circuit: Circuit,
    period: Quantity | None = None,
    *,
    clock: str | Sequence[str] | None = None,
    sequence: PathLike | None = None,
    edge: Quantity = 0.0,
    target_error: Quantity | None = None,
    sigma_vth: Quantity | None = None,
    chips: int = 20,
    endpoints: int = 10,
    rel_error: Quantity = 0.1,
    max_time: Quantity = 900,
    noise: str = "thermal",
    inputs: Levels = None,
    init: Levels = None,
    shift: Shifts = None,
    out: PathLike | None = None,
    seed: int | None = None,
    threads: int | None = None,
    resume: bool = False,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> ErrorsResult:
    """Find the chance that a cycle of `period` seconds ends with a wrong output or a wrong stored bit.

    The arguments are the options of the ``errors`` command. A result that is not `converged` comes with a
    `ModelWarning`. Ctrl-C during the sampling raises `Interrupted` with what was done.
    """
    model = shifted(model_of(circuit), shift)
    control = Control(read_threads(threads), parse_positive(max_time, "s", "--max-time"))
    path = None if out is None else check_result_path(out)
    drive = read_drive(
        model, period, edge, clock, sequence, inputs, init, choose_seed(seed_to_use(seed, path, resume))
    )
    options: dict[str, Any] = {
        **drive.options(model),
        "target_error": _read_target(target_error),
        "sigma_vth": read_sigma(sigma_vth),
        "chips": parse_count(chips, "--chips"),
        "endpoints": parse_count(endpoints, "--endpoints"),
        "rel_error": read_rel_error(rel_error),
        "max_time": control.seconds,
        "noise": one_of(noise, ("thermal", "none"), "--noise"),
    }
    if period is None and target_error is None:
        raise InputError(
            "there is neither a --period nor a --target-error", "Give one or both, such as --period 100ns."
        )
    settings, found = settings_of("errors", model, options | {"sequence": None}, drive.file), Findings()
    with control.keeping(path, resume, settings, (Replica, Arrivals, Sample, Chip), scheduler):
        control.supervise(lambda: _explore(model, drive, options, found, control), progress)
        with new_result(path, "errors", model, options, drive.file) as draft:
            write(draft.file, found, model.shown, control.elapsed)
            draft.complete = control.reason != INTERRUPTED
        result: ErrorsResult = draft.result()
    _warn_of(result)
    return result


def _read_target(target: Quantity | None) -> float | None:
    chance = None if target is None else parse_quantity(target, "", "--target-error")
    if chance is not None and not _LEAST_TARGET <= chance < 1:
        raise InputError(
            f"--target-error is {target}",
            f"Give a chance per cycle from {_LEAST_TARGET:g} to 1, such as 1e-15.",
        )
    return chance


def _warn_of(result: ErrorsResult) -> None:
    if (period := result.setup.options["period"]) and period < (result.noiseless_period or 0.0):
        needed = format_quantity(result.noiseless_period or 0.0, "s", 4)
        warn(
            f"the period of {format_quantity(period, 's', 4)} is too short for the logic to settle: "
            f"even without noise, some cycles need {needed}"
        )
    if not result.converged:
        warn(f"not converged: {result.status}")
    if result.min_period_status:
        warn(f"no shortest period for --target-error was found: {result.min_period_status}")
    if result.setup.options["sigma_vth"] and len(result.chips) < result.setup.options["chips"]:
        warn(f"the time sufficed for only {len(result.chips)} chips with mismatch")


def _explore(model: Model, drive: Drive, options: dict[str, Any], found: Findings, control: Control) -> None:
    """Fill in what is `found`, until the time is up."""
    clocking = drive.clocking(model)
    ends, rig = (
        find_ends(clocking),
        build_rig(clocking, drive.edge, options["noise"] == "thermal", control.check),
    )
    target, work = options["target_error"], _WORK_PER_SECOND * options["max_time"]
    control.start_clock()
    try:
        survey, tally = open_survey(rig, ends, drive.seed, work / 8, control)
        guide, control.done = fit_guide(survey, control), 0.1
        typical = max((need for _, _, need in latest(survey, guide, 1)), default=survey.period)
        curve = Curve(guide, tally, typical)
        least = min(curve.late(drive.period) if drive.period else 0.0, math.log(target or 1.0), 0.0)
        guide = curve.guide = with_floor(survey, guide, min(least, -40.0), control)
        found.noiseless, control.done = noiseless_period(survey, guide, control), 0.3
    except Stopped:
        found.stopped = control.reason
        return

    def sample(period: float, goal: float = max(_SEARCH_ERROR, options["rel_error"])) -> Chance:
        if rig.thermal:
            mend_guide(survey, guide, period, control)
        curve.add(chance := find_chance(survey, guide, period, goal, work, len(curve.chances), control))
        control.done += (1 - control.done) / 2
        return chance

    with suppress(Stopped):
        if drive.period:
            found.main = sample(drive.period, options["rel_error"])
        if target and rig.thermal:
            found.shortest, found.doubt = curve.shortest(target, sample), curve.doubt
        if latest(survey, guide, 1) and latest(survey, guide, 1)[0][2] > typical * 1.001:
            found.noiseless = max(found.noiseless, noiseless_period(survey, guide, control))
        if target and not rig.thermal:
            found.shortest = (
                found.noiseless,
                (1 - _TIMING_ERROR) * found.noiseless,
                (1 + _TIMING_ERROR) * found.noiseless,
            )
    if not found.main and isinstance(found.shortest, tuple) and not rig.thermal:
        found.main = Chance(found.noiseless, NEVER, -math.inf, None, curve.tally, [])
    elif not drive.period and curve.chances:
        found.main = min(curve.chances, key=lambda each: abs(each.error.log_mean - math.log(target)))
    found.stopped, found.chances, found.cases = (
        control.reason or str(found.shortest),
        curve.chances,
        len(survey.known),
    )
    found.curve, finishing = curve.rows(target), control.extended(_SECONDS_TO_FINISH)
    if found.main:
        found.endpoints = rank_ends(survey, guide, found.main, options["endpoints"], finishing)
        sigmas = threshold_sigmas(model, options["sigma_vth"])
        if sigmas is not None and sigmas.any():
            mean = np.zeros(len(sigmas)) if model.netlist.shifts is None else model.netlist.shifts
            found.chips = draw_chips(
                survey,
                guide,
                Spread(mean, sigmas, drive.seed),
                found.main.period,
                target,
                options["chips"],
                finishing,
            )
