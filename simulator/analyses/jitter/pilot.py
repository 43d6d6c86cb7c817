"""Run an oscillator without noise, to learn its swing, its period and the step that it needs."""

import math
import threading
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lut.common.errors import InputError, warn
from lut.common.quantity import format_quantity
from simulator.analyses.jitter.edges import EdgeFinder, Trigger
from simulator.analyses.jitter.loops import Oscillator, check_mode, crossing_time
from simulator.engine.batch import Batch, Engine, Job
from simulator.engine.choice import Pace
from simulator.engine.timestep import round_down
from simulator.jit import interruptibly

MORE_GAIN = "Raise --vdd, lower --temp or add stages."
_HYSTERESIS = 0.2
"""The margin on either side of the level, as a share of the swing."""
_LEAST_SWING, _STILL = 0.2, 1e-5
"""As shares of the supply."""
_LEAST_SIGMAS = 8
_STEADY = 2e-3
_PATIENCE, _PATIENCE_WITH_LATCHES = 256, 2048
"""The cycles of the loop after which a node that has not settled is given up."""
_MOST_STEPS = 2**24
_STEP_ERROR, _MOST_REFINEMENTS = 0.01, 3


class Pilot(NamedTuple):
    """An oscillation that is steady after `startup` edges. `volts` has a sample for each step of `dt`."""

    dt: float
    period: float
    swing: float
    trigger: Trigger
    startup: int
    first_edge: float
    volts: NDArray[np.float32]


def survey(job: Job, oscillator: Oscillator, refine: bool, pace: Pace) -> Pilot:
    """Find the oscillation of the saved node, at a step that gives its period to 1 % if it may `refine`."""
    pilot = _fly(job, oscillator, pace)
    for left in range(_MOST_REFINEMENTS * refine, -1, -1):
        finer = _fly(replace(job, dt=round_down(pilot.dt / 2)), oscillator, pace)
        # The error is of first order in the step.
        error = abs(pilot.period / finer.period - 1) / (1 - finer.dt / pilot.dt)
        if error < 0.8 * _STEP_ERROR or not left:
            break
        pilot = finer
    if error > _STEP_ERROR:
        step = format_quantity(pilot.dt, "s")
        warn(f"a step of {step} makes the period wrong by about {error:.1%}; give a shorter --dt")
    if fault := _too_faint(job, oscillator, pilot):
        raise fault
    return pilot


class Scout:
    """Runs each chip of a job without noise, as chips differ in period, swing and start-up."""

    def __init__(self, job: Job, oscillator: Oscillator, pace: Pace, runs: int) -> None:
        self._job, self._oscillator = job, oscillator
        # Implicit steps that chips share repeat with no chip's period, so none would look steady.
        self._engine = _quiet_engine(job, oscillator, pace, runs if pace.engine == "euler" else 1)

    def survey(self, runs: range, stop: threading.Event) -> dict[int, Pilot | InputError]:
        """Return each run's oscillation, or why it has none. Runs may be missing once `stop` is set."""
        job, oscillator, width = self._job, self._oscillator, self._engine.width
        found: dict[int, Pilot | InputError] = {}
        for first in range(0, len(runs), width):
            found |= _settle(job, oscillator, self._engine.batch(runs[first : first + width]), stop)
        return {
            run: (_too_faint(job, oscillator, each) or each) if isinstance(each, Pilot) else each
            for run, each in found.items()
        }


def _too_faint(job: Job, oscillator: Oscillator, pilot: Pilot) -> InputError | None:
    sigma = job.model.sigmas[job.saved[0]]
    if not job.thermal or pilot.swing >= _LEAST_SIGMAS * sigma:
        return None
    swing, noise = format_quantity(pilot.swing, "V"), format_quantity(sigma, "V")
    cause = f"'{oscillator.name}' swings by {swing}, too little to time in noise of σ = {noise}"
    return InputError(cause, MORE_GAIN)


def _quiet_engine(job: Job, oscillator: Oscillator, pace: Pace, runs: int) -> Engine:
    """A node of the loop is saved too, as a clock."""
    node, loop = int(job.saved[0]), oscillator.loop
    quiet = replace(job, thermal=False, rts=False, saved=np.array([node, node if node in loop else loop[0]]))
    return pace.maker(quiet, runs, 1)()


def _fly(job: Job, oscillator: Oscillator, pace: Pace) -> Pilot:
    batch = interruptibly(lambda: _quiet_engine(job, oscillator, pace, 1).batch(range(1)))
    if isinstance(found := _settle(job, oscillator, batch, threading.Event())[0], InputError):
        raise found
    return found


def _settle(
    job: Job, oscillator: Oscillator, batch: Batch, stop: threading.Event
) -> dict[int, Pilot | InputError]:
    """Double the runs until the second half of each is steady, or is given up."""
    steps = min(math.ceil(4 * crossing_time(job.model, oscillator.nodes) / job.dt), _MOST_STEPS)
    pieces: dict[int, list[NDArray[np.float32]]] = {lane: [] for lane in range(len(batch.runs))}
    found: dict[int, Pilot | InputError] = {}
    while pieces:
        before = np.array([batch.node_volts(node) for node in oscillator.loop])
        while batch.step < steps:
            if stop.is_set():
                return found
            samples = batch.advance(steps).samples
            for lane, own in pieces.items():
                own.append(samples[lane].copy())
        moves = np.abs([batch.node_volts(node) for node in oscillator.loop] - before).max(axis=0)
        for lane in list(pieces):
            if verdict := _judge(job, oscillator, batch, np.concatenate(pieces[lane], axis=1), moves[lane]):
                found[batch.runs[lane]] = verdict
                del pieces[lane]
        steps *= 2
    return found


def _judge(
    job: Job, oscillator: Oscillator, batch: Batch, samples: NDArray[np.float32], move: float
) -> Pilot | InputError | None:
    """Return None if a run must go on. `move` is how far its loop has got since the last call."""
    (own, clock), steps, vdd = samples, samples.shape[1], job.model.technology.vdd
    loop, divides = oscillator.loop, oscillator.may_divide
    if max(move, np.ptp(clock[steps // 2 :])) < _STILL * vdd:
        cause = "the oscillation dies even without noise, as the loop has too little gain"
        return InputError(cause, MORE_GAIN)
    pilot, cycles = _steady(own, job), len(_edges(clock, vdd)[1])
    still = np.ptp(own[steps // 2 :]) < _LEAST_SWING * vdd
    hopeless = still and not divides and job.saved[0] not in loop and _steady(clock, job)
    if not (pilot or hopeless or cycles > (_PATIENCE_WITH_LATCHES if divides else _PATIENCE)):
        if 2 * steps <= _MOST_STEPS:
            return None
        if job.chips:
            span = format_quantity(steps * job.dt, "s")
            cause = f"'{oscillator.name}' has not settled after {span}, in steps that suit the fastest chip"
            return InputError(cause, "Try --engine implicit.")
    # The mode follows from --init, which all chips share with the nominal circuit.
    if not job.chips:
        check_mode(job.model, oscillator, job.start.volts, batch.volts())
    return pilot if pilot and not still else _failure(oscillator.name, own, clock, job)


def _edges(volts: NDArray[np.float32], vdd: float) -> tuple[Trigger, NDArray[np.float64]]:
    """Fit a trigger to the second half of a waveform, at Vdd/2 if that is near its middle, and apply it."""
    late = volts[len(volts) // 2 :]
    swing, middle = float(np.ptp(late)), float(late.max() + late.min()) / 2
    level = vdd / 2 if abs(middle - vdd / 2) < swing / 10 else middle
    trigger = Trigger(level, max(_HYSTERESIS * swing, _STILL * vdd))
    return trigger, EdgeFinder(trigger).feed(volts)


def _steady(volts: NDArray[np.float32], job: Job) -> Pilot | None:
    trigger, edges = _edges(volts, job.model.technology.vdd)
    late = edges[edges > len(volts) / 2]
    if len(late) < 4:
        return None
    period = np.diff(late).mean()
    first, last = (float(np.ptp(volts[int(late[k]) : int(late[k + 1])])) for k in (0, -2))
    stopped = max(late[0] - len(volts) / 2, len(volts) - late[-1]) > 2 * period
    if stopped or np.ptp(np.diff(late)) > _STEADY * period or abs(last / first - 1) > 10 * _STEADY:
        return None
    unsettled = np.flatnonzero(np.abs(np.diff(edges) / period - 1) > _STEADY)
    startup = int(unsettled.max(initial=0)) + 2
    return Pilot(job.dt, float(period * job.dt), last, trigger, startup, float(edges[0] * job.dt), volts)


def _failure(name: str, own: NDArray[np.float32], clock: NDArray[np.float32], job: Job) -> InputError:
    vdd, span = job.model.technology.vdd, format_quantity(len(own) * job.dt, "s")
    swing, drive = (float(np.ptp(volts[len(volts) // 2 :])) for volts in (own, clock))
    if drive < _LEAST_SWING * vdd:
        cause = f"the oscillation swings by only {format_quantity(drive, 'V')}, too little to time its edges"
        return InputError(cause, MORE_GAIN)
    if swing < _LEAST_SWING * vdd:
        cause = f"--node: '{name}' does not toggle: it moves by {format_quantity(swing, 'V')} in {span}"
        return InputError(cause, "Set --inputs that let the oscillation through, or name a net of the loop.")
    cause = f"even without noise, '{name}' has no steady period after {span}"
    return InputError(cause, "Name a --node that rises once in each cycle; tran shows the waveforms.")
