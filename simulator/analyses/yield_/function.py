"""The yield and the lowest supply of a whole chip, under mismatch and noise together: `chip_yield`."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from lut.common.errors import InputError, warn
from lut.common.quantity import Quantity, parse_count, parse_positive
from simulator.analyses.yield_.file import Findings, write
from simulator.analyses.yield_.method.chances import Chances, find_chances
from simulator.analyses.yield_.method.intent import Intent
from simulator.analyses.yield_.method.judge import log_failing
from simulator.analyses.yield_.method.lines import Correction
from simulator.analyses.yield_.method.mixture import Batch
from simulator.analyses.yield_.method.points import Point
from simulator.analyses.yield_.result import YieldResult
from simulator.analyses.yield_.supply import Lowest, SupplySearch
from simulator.analyses.yield_.weakest import find_weakest
from simulator.circuit.circuit import Circuit, PathLike, model_of
from simulator.circuit.mismatch import read_sigma, threshold_sigmas
from simulator.circuit.model import Model
from simulator.circuit.shifts import Shifts, shifted
from simulator.common.conditions import read_conditions, read_threads
from simulator.common.rare_events.failure import read_failure
from simulator.common.rare_events.problem import Problem
from simulator.common.rare_events.vectors import pose_all, read_vectors
from simulator.common.targets import read_rel_error, read_target
from simulator.output.container import check_result_path, new_result
from simulator.running.checkpoint import seed_to_use
from simulator.running.checkpoint_settings import digest, settings_of
from simulator.running.control import INTERRUPTED, Control, Stopped
from simulator.running.workers import Progress
from simulator.stimulus.levels import Levels

_DEFAULT_GAIN = 100.0
_SECONDS_FOR_CURVE = 10.0


def chip_yield(
    circuit: Circuit,
    threshold: Quantity | None = None,
    *,
    node: str | Sequence[str] | None = None,
    failure: str = "function",
    sigma_vth: Quantity | None = None,
    hold: Quantity = "10years",
    vectors: int | None = None,
    target_yield: Quantity | None = None,
    max_vdd: Quantity | None = None,
    weakest: int = 10,
    rel_error: Quantity = 0.1,
    max_time: Quantity = 1800,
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
) -> YieldResult:
    """Find the chance that a chip with random thresholds is wrong at rest, or fails within `hold` seconds.

    The arguments are the options of the ``yield`` command. A result that is not `converged` comes with a
    `ModelWarning`. Ctrl-C during the sampling raises `Interrupted` with what was done.
    """
    model = shifted(model_of(circuit), shift).eliminated
    control = Control(read_threads(threads), parse_positive(max_time, "s", "--max-time"))
    wanted, sigma = read_failure(model, failure, node, threshold), read_sigma(sigma_vth)
    if threshold_sigmas(model, sigma) is None:
        remedy = (
            "Give --sigma-vth, such as 20mV, or add sigma_vth or mismatch_corner to its [nmos] and [pmos]."
        )
        raise InputError(f"{model.technology.name} has no mismatch data", remedy)
    path = None if out is None else check_result_path(out)
    given = read_conditions(model, noise, seed_to_use(seed, path, resume), inputs, init)
    patterns, _ = read_vectors(model, given, inputs, vectors)
    options: dict[str, Any] = {
        **wanted.options(model),
        "sigma_vth": sigma,
        "hold": parse_positive(hold, "s", "--hold"),
        "vectors": vectors,
        **read_target(model.technology.vdd, target_yield, max_vdd),
        "weakest": parse_count(weakest, "--weakest"),
        "rel_error": read_rel_error(rel_error),
        "max_time": control.seconds,
        **given.options(),
    }
    intent = Intent(model, partial(pose_all, model, wanted, given, patterns, control))
    settings = settings_of("yield", model, options | {"inputs": digest(*map(repr, patterns))})
    with control.keeping(path, resume, settings, (Point, Batch, Correction), scheduler):
        found = control.supervise(lambda: _explore(model, intent, options, control), progress)
        with new_result(path, "yield", model, options) as draft:
            write(draft.file, found, model.shown, len(patterns), control.elapsed)
            draft.complete = control.reason != INTERRUPTED
        result: YieldResult = draft.result()
    if not result.converged:
        warn(f"not converged: {result.status}")
    if result.vmin_status:
        warn(f"no lowest supply for --target-yield was found: {result.vmin_status}")
    return result


def _explore(model: Model, intent: Intent, options: dict[str, Any], control: Control) -> Findings | str:
    """Sample the circuit's own supply, and then those that the search asks for."""
    own, target = model.technology.vdd, options["target_yield"]

    def sample(problems: list[Problem], doubt: str | None) -> Chances:
        sigmas = threshold_sigmas(problems[0].model, options["sigma_vth"])
        assert sigmas is not None
        tick = control.stage(control.done, (1 - control.done) * (0.4 if target else 0.95))
        found = find_chances(problems, sigmas, options["hold"], options["rel_error"], control, tick)
        return found._replace(doubt=found.doubt or doubt)

    problems, doubt = intent.at(own)
    if not doubt and any(each.start.faulty for each in problems):
        warn(
            "even the nominal chip has wrong levels at this supply, so the right ones come from a higher one"
        )
    control.start_clock()
    try:
        chances = sample(problems, doubt)
    except Stopped:
        return control.reason or INTERRUPTED
    log_due = (
        min(chances.log_due, chances.mixture.noisy.log_total) if chances.log_due > 2 else chances.log_due
    )
    log_goal = math.log(-math.log(target)) if target else min(log_due, 0.0) - math.log(_DEFAULT_GAIN)
    weakest = find_weakest(model, chances, log_due, log_goal, options["weakest"])
    search, lowest = SupplySearch(chances, own), Lowest(None)
    if target:
        lowest = search.lowest(lambda vdd: sample(*intent.at(vdd)), target, options["max_vdd"], control)
    curve = search.curve(control.extended(_SECONDS_FOR_CURVE))
    curve[:, 1:] = log_failing(curve[:, 1:])
    return Findings(chances, weakest, float(log_failing(np.array(log_goal))), search.supplies, curve, lowest)
