"""Allocate the arrays of the Euler kernel and call it."""

from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lut.common.constants import CHARGE
from lut.common.errors import InputError
from simulator.engine.batch import Chunk, Job, Statistics, drain, in_volts, overwrite
from simulator.engine.euler.layout import Layout, choose_layout
from simulator.engine.euler.means import Stacks
from simulator.engine.euler.nodes import HOLD, State, build_moments, sums_of
from simulator.engine.euler.program import Program
from simulator.engine.euler.schedule import LARGEST_TILE
from simulator.engine.euler.step import Span, Tally, run_steps
from simulator.engine.excursions import build_watch, unfinished, watched
from simulator.engine.poisson import build_sampler
from simulator.engine.simd import LANES, rows_of
from simulator.engine.team import assist, build_team, dismiss
from simulator.engine.traps import Placement, build_traps

_BLOCK_STEPS_PER_CALL, _SAMPLES_PER_CALL = 600_000, 2**20
_BLOCKS_PER_THREAD, _SCRATCH_ROWS = 64, 2 * LARGEST_TILE
_SETTLING_STEPS = 12
_IDLE_GAIN = 1e-6
"""The size of the transistors in padding lanes: too small to cost time, and not 0, which would give 0/0."""


class EulerEngine:
    """Makes the batches of a job. Of the `threads` that all may use, each batch gets ``self.threads``."""

    def __init__(
        self, job: Job, runs: int, threads: int = 1, layout: Layout | None = None, direct: bool | None = None
    ) -> None:
        model = job.model
        if model.capacitance.total.max() * model.technology.vdd / CHARGE > 2**23:
            name = model.names[int(model.capacitance.total.argmax())]
            raise InputError(
                f"node '{name}' holds over 8 million electrons", "Check the technology's capacitances."
            )
        self.job, self.layout = job, layout or choose_layout(model, runs)
        self.width, self.program = self.layout.runs, Program(job, self.layout, direct)
        spare = threads // -(-runs // self.width)
        self.threads = max(min(spare, self.program.blocks // _BLOCKS_PER_THREAD), 1)

    def batch(self, runs: range) -> "EulerBatch":
        """Start some runs at the operating point."""
        return EulerBatch(self, runs)


class EulerBatch:
    """One run in the narrow layout, or up to 16 in the wide one."""

    jumps = None

    def __init__(self, engine: EulerEngine, runs: range) -> None:
        job, layout, model = engine.job, engine.layout, engine.job.model
        self.runs, self._engine, self._vt, program = runs, engine, model.technology.vt, engine.program
        self._slots = layout.slots(layout.address, len(runs))
        starts = job.starts(runs)
        exact = np.array([model.capacitance.charges(each) for each in starts.volts]) / CHARGE
        volts = layout.spread(starts.volts / self._vt)
        charges = layout.spread(np.round(exact) if job.thermal else exact)
        self._state = State(*map(rows_of, (charges, np.zeros_like(volts), volts, volts, volts)))
        self._flat = State(*(array.ravel() for array in self._state))
        self._step = np.zeros(1, np.int64)
        gain = np.full(program.gain_rows * LANES, _IDLE_GAIN)
        gain_slots = layout.slots(program.gain_address, len(runs))
        gain[gain_slots] = model.sizes
        placements = [Placement(*each) for each in zip(runs, gain_slots, self._slots, strict=True) if job.rts]
        self._traps, self.trap_table = build_traps(model, placements, gain, starts.volts, job.seed, job.saved)
        self._stacks = Stacks(rows_of(gain), rows_of(np.zeros(program.inner_rows * LANES)))
        self._sampler = build_sampler(job.seed, runs[0], program.tiles, _SCRATCH_ROWS * engine.threads)
        self._watch = build_watch(job, len(volts), self._slots, runs)
        self._reference = (job.start.volts[: model.size] / self._vt).astype(np.float32)
        self._moments = build_moments(layout, self._reference, len(runs))
        arrays = self._state, self._stacks, self._sampler, self._moments, self._watch
        thresholds = None
        if job.chips:
            thresholds = rows_of(np.zeros(len(gain)))
            thresholds.ravel()[gain_slots] = starts.shifts
        self._stages = {mode: program.stages(mode, *arrays, thresholds) for mode in program.plans}
        self._helpers = ThreadPoolExecutor(engine.threads)
        candidates = job.dt * self._traps.cumulative_rate[-1:].sum()
        work = program.blocks / engine.threads + len(job.moving) / 2 + 2 * candidates
        samples = _SAMPLES_PER_CALL * job.stride / max(len(job.saved) * len(runs), 1)
        self._reach = max(int(min(_BLOCK_STEPS_PER_CALL / (work + 1), samples)), 1)
        self._settle()

    @property
    def step(self) -> int:
        """The number of steps done."""
        return int(self._step[0])

    def advance(self, stop: int) -> Chunk:
        """Advance toward the step `stop`, for some tens of milliseconds at most."""
        job, start = self._engine.job, self.step
        stop = min(stop, start + self._reach)
        drive = np.empty((stop - start, len(job.moving)), np.float32)
        for column, waveform in enumerate(job.moving.values()):
            drive[:, column] = waveform.at(job.dt * np.arange(start + 1.0, stop + 1.0)) / self._vt
        driven = self._slots[:, list(job.moving)].T.astype(np.uint64, order="C")
        first = -(-start // job.stride)
        saved = self._slots[:, job.saved].flatten().astype(np.uint64)
        samples = np.empty((len(saved), -(-stop // job.stride) - first), np.float32)
        span = Span(
            False, job.dt, np.float32(self._vt), start, stop, driven, drive, job.stride, saved, samples
        )
        self._step[0] = self._run(self._engine.program.mode, span)
        count = -(-self.step // job.stride) - first
        return Chunk(
            first,
            samples[:, :count].reshape(len(self.runs), len(job.saved), count),
            in_volts(drain(self._watch.log, self._watch.logged), self._vt),
            drain(self._traps.log, self._traps.logged),
        )

    def volts(self) -> NDArray[np.float64]:
        """Return the voltages of all terminals in the first run."""
        return self._flat.middle[self._slots[0]].astype(np.float64) * self._vt

    def node_volts(self, node: int) -> NDArray[np.float64]:
        """Return a node's present voltage in each run."""
        return self._flat.volts[self._slots[:, node]].astype(np.float64) * self._vt

    def inject(self, node: int, charges: NDArray[np.float64]) -> None:
        """Add charges to a node in each run."""
        self.disturb({}, {node: charges})

    def statistics(self) -> Statistics:
        """Return the statistics so far, pooled over the runs."""
        moments, nodes = self._moments, self._slots[:, : self._engine.job.model.shown]
        steps = self.step * len(self.runs)
        offset, square = sums_of(moments)[:, nodes].sum(axis=1) / steps
        return Statistics(
            steps,
            (self._reference[: nodes.shape[1]] + offset) * self._vt,
            np.maximum(square - offset**2, 0) * self._vt**2,
            moments.lowest.ravel()[nodes].min(axis=0).astype(np.float64) * self._vt,
            moments.highest.ravel()[nodes].max(axis=0).astype(np.float64) * self._vt,
            int(self._watch.logged[1]),
        )

    def unfinished(self) -> NDArray[Any]:
        """Return the `EVENT` rows of the transients still under way."""
        return in_volts(unfinished(self._watch), self._vt)

    def disturb(self, volts: dict[int, float], charges: Mapping[int, float | NDArray[np.float64]]) -> None:
        """Between two steps, set the volts of inputs and add numbers of charges to nodes."""
        state = self._flat
        lag = state.middle - state.volts
        for terminal, value in volts.items():
            state.volts[self._slots[:, terminal]] = value / self._vt
            lag[self._slots[:, terminal]] = 0
        for node, count in charges.items():
            state.charges[self._slots[:, node]] += count
        self._settle()
        np.add(state.volts, lag, out=state.middle)

    def memory(self) -> tuple[NDArray[Any], ...]:
        """Return every array on which the future voltages depend."""
        traps, sampler = self._traps, self._sampler
        return (
            *self._state,
            self._step,
            *self._stacks,
            sampler.lanes,
            sampler.streams,
            traps.state,
            traps.gain,
            traps.due,
            traps.stream,
        )

    def whole_state(self) -> list[NDArray[Any]]:
        """Return every array that has changed since the start, uncopied."""
        return [*self.memory(), *self._moments, *watched(self._watch)]

    def restore(self, state: list[NDArray[Any]]) -> None:
        """Go on from the `whole_state` of a batch of the same job and runs."""
        overwrite(self.whole_state(), state)

    def _settle(self) -> None:
        """Bring the voltages and the inner nodes in line with the charges."""
        none, empty = np.empty((0, 0), np.uint64), np.empty((0, 0), np.float32)
        self._run(
            HOLD, Span(True, 0.0, np.float32(0), 0, _SETTLING_STEPS, none, empty, 1, none.ravel(), empty)
        )

    def _run(self, mode: int, span: Span) -> int:
        engine, state, moments = self._engine, self._flat, self._moments
        inputs = slice(moments.lowest.size, None)
        state.middle[inputs] = state.trial[inputs] = state.volts[inputs]
        tally = Tally(moments.recent, moments.totals, moments.low.ravel(), moments.alerts)
        arrays = state, self._stacks.gain.ravel(), self._traps, self._watch, tally
        team = build_team(engine.threads, _SCRATCH_ROWS)
        plan, stages, sampler = engine.program.plans[mode], self._stages[mode].table, self._sampler
        helpers: list[Future[None]] = []
        try:
            helpers += (
                self._helpers.submit(assist, plan, stages, sampler, team, k) for k in range(1, team.size)
            )
            return run_steps(plan, stages, sampler, team, *arrays, span)
        finally:
            dismiss(team)
            for helper in helpers:
                helper.result()
