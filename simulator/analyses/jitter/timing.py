"""Run the noisy oscillators and keep only the times of their edges."""

import math
import threading
import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lut.common.errors import InputError
from lut.common.quantity import format_quantity
from simulator.analyses.jitter.edges import EdgeFinder, timed
from simulator.analyses.jitter.pilot import MORE_GAIN, Pilot, Scout
from simulator.engine.batch import Batch, Engine
from simulator.jit import interruptibly
from simulator.running.workers import Progress, run_in_order

LEAST_CYCLES = 2
_DEAD = 50
"""The noiseless periods without an edge that end a run. Traps can make it many times slower."""
_SHORTEST, _LONGEST = 0.45, 1.8
"""Bounds on a period over the usual one: a third harmonic gives 1/3 at most, and a missed edge 2."""
_SHOWN_RUNS, _SHOWN_PERIODS, _SHOWN_PER_PERIOD = 16, 7, 200


class _Outcome(NamedTuple):
    runs: range
    edges: NDArray[np.float64]
    shown: NDArray[np.float32]
    failures: dict[int, InputError]


class _Timer:
    """The first `count` of the `edges` that one run is to give, in steps and with its start-up."""

    def __init__(self, pilot: Pilot, cycles: int) -> None:
        self.period, self.startup, self.count = pilot.period, pilot.startup, 0
        self.edges, self._finder = np.zeros(pilot.startup + cycles + 1), EdgeFinder(pilot.trigger)
        self._steps = pilot.period / pilot.dt
        self._due = _DEAD * (self._steps + pilot.first_edge / pilot.dt)

    @property
    def steps_left(self) -> int:
        return math.ceil((len(self.edges) - self.count) * self._steps)

    def feed(self, samples: NDArray[np.float32], step: int) -> bool:
        """Take the samples up to a step. Return False if the oscillation has died."""
        if self.count == len(self.edges):
            return True
        if not len(found := self._finder.feed(samples)[: len(self.edges) - self.count]):
            return step <= self._due
        self.edges[self.count : self.count + len(found)] = found
        self.count, self._due = self.count + len(found), found[-1] + _DEAD * self._steps
        return True


@dataclass
class Timing:
    """Times `cycles` periods of the net `name` in each run.

    With a `scout` the runs are chips, each with a pilot of its own, and one that fails ends no other.
    """

    engine: Engine
    pilot: Pilot
    name: str
    runs: int
    cycles: int
    scout: Scout | None = None
    seconds: float = 0.0
    _outcomes: list[_Outcome] = field(default_factory=list)

    def run(self, threads: int, progress: Progress | None) -> bool:
        """Simulate. Return False if Ctrl-C stopped it."""
        every, width = range(self.runs), self.engine.width
        self._done = np.zeros(self.runs)
        # Starting a batch compiles the kernel, which is not to be timed.
        self._ready = [interruptibly(lambda: self.engine.batch(every[:width]))]
        began = time.perf_counter()
        finished = run_in_order(
            self._simulate,
            (every[first : first + width] for first in every[::width]),
            threads,
            self._collect,
            lambda: progress and progress(min(float(self._done.mean()), 0.999)),
        )
        self.seconds = time.perf_counter() - began
        return finished

    def edges(self) -> NDArray[np.float64]:
        """Return ``[run, k]`` in seconds. After Ctrl-C it is the largest block that whole batches fill.

        A chip that was not timed keeps its row, filled with NaN, so that rows and shifts go together.
        """
        blocks = [timed(outcome.edges) for outcome in self._outcomes]
        sizes = {block.shape[1] for block in blocks if len(block) and block.shape[1] > LEAST_CYCLES}
        if not sizes:
            return np.empty((0, 0))
        size = max(sizes, key=lambda size: size * sum(len(each) for each in blocks if each.shape[1] >= size))
        edges = np.full((self._outcomes[-1].runs.stop, size), np.nan)
        for runs, block, *_ in self._outcomes:
            if block.shape[1] >= size:
                edges[runs.start : runs.stop] = block[:, :size]
        return edges if self.scout else timed(edges)

    def failures(self) -> dict[int, InputError]:
        """Return why chips could not be timed, in the order of their runs."""
        return {run: each.failures[run] for each in self._outcomes for run in sorted(each.failures)}

    @property
    def shown(self) -> slice:
        """The steps at which the first periods are kept as waveforms."""
        steps = self.pilot.period / self.pilot.dt
        return slice(0, math.ceil(_SHOWN_PERIODS * steps), math.ceil(steps / _SHOWN_PER_PERIOD))

    def waveforms(self) -> NDArray[np.float32]:
        """Return ``[run, k]``: the volts of the first runs, as far as all of them got."""
        blocks = [outcome.shown for outcome in self._outcomes if outcome.shown.size]
        size = min(block.shape[1] for block in blocks)
        return np.concatenate([block[:, :size] for block in blocks])

    def _simulate(self, runs: range, stop: threading.Event) -> _Outcome | InputError | None:
        if stop.is_set() and runs[0] > 0:
            return None
        try:
            return self._follow(self._ready.pop() if runs[0] == 0 else self.engine.batch(runs), stop)
        except InputError as error:
            # It is raised in the order of the runs, so that threads do not change which one is reported.
            return error

    def _collect(self, outcome: _Outcome | InputError | None) -> None:
        if isinstance(outcome, InputError):
            raise outcome
        if outcome:
            self._outcomes.append(outcome)

    def _follow(self, batch: Batch, stop: threading.Event) -> _Outcome:
        runs, shown, dt = batch.runs, self.shown, self.pilot.dt
        surveyed = self.scout.survey(runs, stop) if self.scout else dict.fromkeys(runs, self.pilot)
        failures = {run: each for run, each in surveyed.items() if isinstance(each, InputError)}
        timers = {run: _Timer(each, self.cycles) for run, each in surveyed.items() if isinstance(each, Pilot)}
        surveyed.clear()

        def fail(run: int, cause: str) -> None:
            failures[run] = InputError(cause, MORE_GAIN)
            del timers[run]
            if not self.scout:
                raise failures[run]

        # Chips that are fast, or that all fail, would leave the picture too short.
        least, kept = shown.stop if self.scout and runs[0] < _SHOWN_RUNS else 1, []
        while True:
            ahead = max([least - batch.step, *(timer.steps_left for timer in timers.values())])
            if ahead <= 0 or (batch.step and stop.is_set()):
                break
            chunk = batch.advance(batch.step + ahead)
            samples, first = chunk.samples[:, 0], chunk.first_sample
            if first < shown.stop:
                rows = max(_SHOWN_RUNS - runs[0], 0)
                kept.append(samples[:rows, -first % shown.step : shown.stop - first : shown.step].copy())
            for run, timer in list(timers.items()):
                if not timer.feed(samples[run - runs[0]], batch.step):
                    fail(run, f"the oscillation of '{self.name}' dies in run {run} after {timer.count} edges")
            shares = (timer.count / len(timer.edges) for timer in timers.values())
            self._done[runs.start : runs.stop] = min(shares, default=1.0)
        size = max(min((timer.count - timer.startup for timer in timers.values()), default=0), 0)
        seconds = np.full((len(runs), size), np.nan)
        for run, timer in list(timers.items()):
            row = (timer.edges[timer.startup :][:size] + 0.5) * dt
            if size > LEAST_CYCLES and (cause := self._fault(run, np.diff(row), timer.period)):
                fail(run, cause)
            else:
                seconds[run - runs[0]] = row
        return _Outcome(runs, seconds, np.concatenate(kept, axis=1), failures)

    def _fault(self, run: int, periods: NDArray[np.float64], noiseless: float) -> str | None:
        usual = float(np.median(periods))
        if periods.min() < _SHORTEST * (reference := max(usual, noiseless)):
            odd, fault = periods.min(), "noise adds edges or starts a harmonic mode"
        elif periods.max() > _LONGEST * (reference := usual):
            odd, fault = periods.max(), "the oscillation stalls or misses edges"
        else:
            return None
        cause = f"{fault}: in run {run}, a period of '{self.name}' is {format_quantity(float(odd), 's')}"
        return f"{cause} and not about {format_quantity(reference, 's')}"
