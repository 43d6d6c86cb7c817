"""Allocate the arrays of an exact transient and call its kernel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.circuit.rates import DEVICE
from simulator.engine.batch import Chunk, Job, Statistics, drain, in_volts, overwrite
from simulator.engine.exact.bounds import prepare
from simulator.engine.exact.build import whole_circuit, with_shifts
from simulator.engine.exact.state import FLOOR, VOLTS, check_bounds, new_state, rest_table
from simulator.engine.exact.step import MOMENTS, MOVE, Span, run_span
from simulator.engine.exact.system import Part, System
from simulator.engine.excursions import build_watch, unfinished, watched
from simulator.engine.random import Purpose, stream
from simulator.engine.traps import Placement, build_traps
from simulator.stimulus.waveform import Waveform

_STAIR = 0.25e-3
"""A moving input follows its waveform in stairs of at most this many volts."""
_SAMPLES_PER_CALL = 2**18


class ExactEngine:
    """The tables that all runs of a job share."""

    width = 1

    def __init__(self, job: Job, part: Part | None = None, charges: dict[int, float] | None = None) -> None:
        self.job, self.part = job, part or whole_circuit(job.model)
        self.rest = rest_table(job.model, self.part, job.start.volts, charges)

    def batch(self, runs: range) -> "ExactBatch":
        """Start a run at the operating point."""
        return ExactBatch(self, runs)


class ExactBatch:
    """One run."""

    def __init__(self, engine: ExactEngine, runs: range) -> None:
        job, part, model = engine.job, engine.part, engine.job.model
        self.runs, self._job, self._system, self._vt = runs, job, part.system, model.technology.vt
        rest, volts = engine.rest, job.start.volts
        if job.chips:
            (shifts,), (volts,) = job.starts(runs)
            self._system, rest = with_shifts(part, shifts), rest_table(model, part, volts)
        self.state = new_state(part, rest, stream(job.seed, Purpose.CHARGES, runs[0]))
        placements = [Placement(runs[0], part.transistors, part.terminals)] if job.rts else []
        gain = model.sizes
        self._traps, self.trap_table = build_traps(model, placements, gain, volts, job.seed, job.saved)
        self._watch = build_watch(job, len(part.terminals), part.terminals[None], runs)
        self._moments = np.zeros(model.shown, MOMENTS)
        self._cursor, self._planned = np.zeros(2, np.int64), 0
        self.script(self._system, np.empty(0, MOVE), 0)
        for name in ("reference", "lowest", "highest"):
            self._moments[name] = self.state.table[: model.shown, VOLTS]
        self.advance(0)

    @property
    def step(self) -> int:
        """The number of steps sampled."""
        return int(self._cursor[0])

    @property
    def jumps(self) -> int:
        """The number of charges that have moved."""
        return int(self.state.head["jumps"][0])

    def script(self, system: System, moves: NDArray[np.void], stop: int) -> None:
        """Go on with another system, and with these `MOVE` rows until the step `stop`."""
        self._system, self._moves, self._cursor[1], self._planned = system, moves, 0, stop
        # With no room between its limits, every node is looked at when it first moves.
        self.state.table[: len(self._moments), FLOOR] = np.inf
        prepare(system, self.state, self._traps.gain)
        self.state.head["failed"] = -1

    def release(self, system: System, time: float) -> None:
        """End a script, whose last move was at `time`, and go on freely from then."""
        self.state.head["time"] = time
        self.script(system, np.empty(0, MOVE), self.step)

    def advance(self, stop: int) -> Chunk:
        """Advance toward the step `stop`, for some tens of milliseconds at most."""
        job, start = self._job, self.step
        reach = max(_SAMPLES_PER_CALL // (job.model.size + len(job.saved)), 1)
        if start == self._planned:
            self._plan_inputs(min(stop, start + reach))
        stop, first = min(self._planned, start + reach), -(-start // job.stride)
        samples = np.empty((-(-stop // job.stride) - first, len(job.saved)), np.float32)
        span = Span(job.dt, stop, self._cursor, self._moves, job.stride, job.saved, samples)
        run_span(self._system, self.state, self._traps, self._watch, self._moments, span)
        check_bounds(self.state)
        return Chunk(
            first,
            np.multiply(
                samples[: -(-self.step // job.stride) - first].T[None], np.float32(self._vt), order="C"
            ),
            in_volts(drain(self._watch.log, self._watch.logged), self._vt),
            drain(self._traps.log, self._traps.logged),
        )

    def volts(self) -> NDArray[np.float64]:
        """Return the voltages of all terminals."""
        return self.state.table[: self._system.first_switch, VOLTS] * self._vt

    def node_volts(self, node: int) -> NDArray[np.float64]:
        """Return a node's present voltage."""
        return self.volts()[node : node + 1]

    def inject(self, node: int, charges: NDArray[np.float64]) -> None:
        """Add charges to a node before anything else happens."""
        move = np.array([(self.state.head["time"][0], node, charges[0])], MOVE)
        self._moves = np.insert(self._moves, self._cursor[1], move)

    def statistics(self) -> Statistics:
        """Return the statistics so far."""
        moments, vt = self._moments, self._vt
        offset = moments["sum"] / self.step
        variance = np.maximum(moments["squares"] / self.step - offset**2, 0) * vt**2
        mean = (moments["reference"] + offset) * vt
        extremes = moments["lowest"] * vt, moments["highest"] * vt
        return Statistics(self.step, mean, variance, *extremes, int(self._watch.logged[1]))

    def unfinished(self) -> NDArray[Any]:
        """Return the `EVENT` rows of the transients still under way."""
        return in_volts(unfinished(self._watch), self._vt)

    def whole_state(self) -> list[NDArray[Any]]:
        """Return every array that has changed since the start, uncopied."""
        traps = self._traps.state, self._traps.gain, self._traps.due, self._traps.stream
        plan = self._cursor, self._moves, np.array([self._planned])
        *state, work = self.state
        # Each use of the row of devices fills it first, and checkpoints lack it.
        return [*state, work[:DEVICE], *traps, *watched(self._watch), self._moments, *plan]

    def restore(self, state: list[NDArray[Any]]) -> None:
        """Go on from the `whole_state` of a batch of the same job and runs."""
        self._moves, self._planned = np.zeros(len(state[-2]), MOVE), int(state[-1][0])
        overwrite(self.whole_state(), state)

    def _plan_inputs(self, stop: int) -> None:
        job = self._job
        span = self._planned * job.dt, stop * job.dt
        stairs = [_stairs(terminal, waveform, *span, self._vt) for terminal, waveform in job.moving.items()]
        moves = np.concatenate([self._moves[self._cursor[1] :], *stairs])
        self._moves, self._cursor[1], self._planned = moves[np.argsort(moves["time"], kind="stable")], 0, stop


def _stairs(terminal: int, waveform: Waveform, start: float, stop: float, vt: float) -> NDArray[np.void]:
    """Return the moves that follow a waveform, each in the middle of the stretch that it stands for."""
    corners = waveform.corners(start, stop * (1 + 1e-12))
    # A knot on either side of a corner keeps a step from spreading over the stretch before it.
    knots = np.unique(np.clip([start, stop, *(corners * (1 - 1e-12)), *(corners * (1 + 1e-12))], start, stop))
    rises = np.diff(waveform.at(knots))
    counts = np.ceil(np.abs(rises) / _STAIR).astype(np.int64)
    stretch = np.repeat(np.arange(len(counts)), counts)
    share = (np.arange(len(stretch)) - (np.cumsum(counts) - counts)[stretch] + 0.5) / counts[stretch]
    moves = np.zeros(len(stretch), MOVE)
    moves["time"] = np.minimum(knots[stretch] + share * np.diff(knots)[stretch], stop)
    moves["terminal"], moves["amount"] = terminal, rises[stretch] / counts[stretch] / vt
    return moves
