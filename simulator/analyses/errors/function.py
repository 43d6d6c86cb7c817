"""The chance that a cycle of a running circuit is wrong, and its shortest period: `errors`."""

from collections.abc import Sequence
from typing import Any

from lut.common.errors import InputError, warn
from lut.common.quantity import Quantity, format_quantity, parse_count, parse_positive, parse_quantity
from simulator.analyses.errors.explore import explore
from simulator.analyses.errors.file import Findings, write
from simulator.analyses.errors.method.draws import Sample
from simulator.analyses.errors.method.pool import Replica
from simulator.analyses.errors.method.probe import Arrivals
from simulator.analyses.errors.result import Chip, ErrorsResult
from simulator.circuit.circuit import Circuit, PathLike, model_of
from simulator.circuit.mismatch import read_sigma
from simulator.circuit.shifts import Shifts, shifted
from simulator.common.conditions import one_of, read_threads
from simulator.common.cycles.options import read_drive
from simulator.common.targets import read_rel_error
from simulator.engine.random import choose_seed
from simulator.output.container import check_result_path, new_result
from simulator.running.checkpoint import seed_to_use
from simulator.running.checkpoint_settings import settings_of
from simulator.running.control import INTERRUPTED, Control
from simulator.running.workers import Progress
from simulator.stimulus.levels import Levels

_LEAST_TARGET = 1e-90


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
        control.supervise(lambda: explore(model, drive, options, found, control), progress)
        with new_result(path, "errors", model, options, drive.file) as draft:
            write(draft.file, found, model.shown, control.elapsed)
            draft.complete = control.reason != INTERRUPTED
        result: ErrorsResult = draft.result()
    _warn_of(result, found.missing_chips)
    return result


def _read_target(target: Quantity | None) -> float | None:
    chance = None if target is None else parse_quantity(target, "", "--target-error")
    if chance is not None and not _LEAST_TARGET <= chance < 1:
        raise InputError(
            f"--target-error is {target}",
            f"Give a chance per cycle from {_LEAST_TARGET:g} to 1, such as 1e-15.",
        )
    return chance


def _warn_of(result: ErrorsResult, missing_chips: int) -> None:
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
    if missing_chips:
        warn(f"--max-time ran out with {missing_chips} of the chips with mismatch left")
