"""Allocate the arrays of the implicit kernel and call it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lut.common.constants import CHARGE
from simulator.circuit.rates import workspace
from simulator.engine.batch import Chunk, Job, Statistics, drain, in_volts, overwrite
from simulator.engine.excursions import build_watch, unfinished, watched
from simulator.engine.implicit.blocks import VECTORS
from simulator.engine.implicit.normals import build_normals
from simulator.engine.implicit.samples import Samples
from simulator.engine.implicit.step import Span, run_steps
from simulator.engine.implicit.system import HEAD, Scratch, State, build_layout, build_limits, term_record
from simulator.engine.simd import aligned
from simulator.engine.traps import Placement, build_traps
from simulator.pack import WIDTH, record

_WORK_PER_CALL, _SAMPLES_PER_CALL, _STEPS_PER_CALL = 150_000, 2**20, 4096
_JUMP = 0.01
_LEAST_PACKED = 4


class ImplicitEngine:
    """Makes the batches of a job, whose `dt` is only the unit of time. No step is longer than `largest`."""

    def __init__(self, job: Job, runs: int, largest: float, fineness: float = 1.0) -> None:
        self.job, self.width = job, WIDTH if runs >= _LEAST_PACKED else 1
        limits = build_limits(job.model.devices.supply, largest, fineness)
        self.layout = build_layout(job.model, job.saved, limits, job.thermal, self.width)

    def batch(self, runs: range) -> "ImplicitBatch":
        """Start some runs at the operating point."""
        return ImplicitBatch(self, runs)


class ImplicitBatch:
    """One run, or the runs of one pack."""

    jumps = None

    def __init__(self, engine: ImplicitEngine, runs: range) -> None:
        job, layout, model, width = engine.job, engine.layout, engine.job.model, engine.width
        self.runs, self._job, self._layout, self._vt = runs, job, layout, model.technology.vt
        starts, gain = job.starts(runs), np.repeat(model.sizes, width)
        # Spare lanes repeat the runs, so that they ask for no shorter steps than those.
        own = np.arange(width) % len(starts.volts)
        volts, shifts = (starts.volts[own] / self._vt).T.copy(), starts.shifts[own].T.copy()
        self._system = layout.system._replace(shifts=shifts.ravel())
        lanes = np.arange(len(runs))[:, None]
        self._slots, gains = (
            lanes + np.arange(0, len(volts) * width, width),
            lanes + np.arange(0, len(gain), width),
        )
        placements = [Placement(*each) for each in zip(runs, gains, self._slots, strict=True) if job.rts]
        self._traps, self.trap_table = build_traps(model, placements, gain, starts.volts, job.seed, job.saved)
        self._trapped = len(self.trap_table) > 0
        self._watch = build_watch(job, len(volts) * width, self._slots, runs)
        blocks, nodes, links = (
            aligned(each, each.dtype) for each in (layout.blocks, layout.nodes, layout.links)
        )
        for name in ("signal", "told", "lowest", "highest"):
            nodes[name] = volts[nodes["terminal"]]
        nodes["reference"] = job.start.volts[nodes["terminal"], None] / self._vt
        # The kernel leaves out the capacitors to the rails, whose charge never changes.
        charges = [model.capacitance.charges(np.append(each[:-2], [0.0, 0.0])) for each in starts.volts]
        nodes["charge"] = np.array(charges)[own].T[nodes["terminal"]] / CHARGE
        link_of = layout.system.link_of
        links["rate"], links["gain"] = 1.0, links["network"][:, None]
        np.add.at(links["gain"], link_of[link_of >= 0], gain.reshape(-1, width)[link_of >= 0])
        links["shift"][link_of[link_of >= 0]] = shifts[link_of >= 0]

        def room(shape: Any, kind: np.dtype[np.void] | None = None) -> NDArray[Any]:
            zeros = np.zeros(shape, record(width, "pack") if kind is None else kind)
            return aligned(zeros, zeros.dtype)

        columns = np.stack([volts, 0 * volts, volts, np.exp(-volts), np.exp(volts - volts[-1])], axis=1)
        levels, count = room((2, *columns.shape[:2])), len(blocks)
        levels["pack"] = columns
        by_block = np.zeros(count), np.zeros(count), np.zeros(count, np.bool_)
        self._state = State(
            np.zeros(1, HEAD), blocks, nodes, links, levels, volts.flatten(), *by_block, gain.copy()
        )
        size, (normals, self._filler) = int(blocks["size"].max()) + 1, build_normals(job.seed, runs[0])
        self._scratch = Scratch(
            room((size, size)),
            room((size, VECTORS)),
            room((blocks["last_link"] - blocks["first_link"]).max(), term_record(width)),
            room(workspace().shape),
            np.zeros(count, np.uint32),
            normals,
            self._filler.addresses,
        )
        self._step = np.zeros(1, np.int64)
        self._free = job.saved < model.size
        rows, self._rows = np.unique(job.saved[self._free], return_inverse=True)
        count = min(max(_SAMPLES_PER_CALL // max(len(job.saved) * width, 1), 1), _STEPS_PER_CALL)
        self._samples = np.zeros((len(rows), count, width))
        self._window = job.stride * count if len(job.saved) else _STEPS_PER_CALL
        self.disturb({}, {})

    @property
    def step(self) -> int:
        """The number of units of time done."""
        return int(self._step[0])

    def advance(self, stop: int) -> Chunk:
        """Advance toward the step `stop`, for some tens of milliseconds at most."""
        job, head = self._job, self._state.head[0]
        # Spans lie on a fixed grid, so that where a call ends changes no step.
        begin = self.step - self.step % self._window
        end = min(stop, begin + self._window) if job.moving or len(job.saved) else stop
        self._run(*self._drive(begin * job.dt, end * job.dt), list(job.moving), end == stop)
        blocks, first = self._state.blocks, -(-self.step // job.stride)
        reached = int(blocks["time"][blocks["saved"]].min(initial=head["time"]) / job.dt)
        done = self._traps.due[0] > head["time"] >= end * job.dt
        self._step[0] = end if done else max(min(reached, end - 1), self.step)
        return Chunk(
            first,
            self._sampled(
                first, -(-self.step // job.stride) if len(job.saved) else first, begin // job.stride
            ),
            in_volts(drain(self._watch.log, self._watch.logged), self._vt),
            drain(self._traps.log, self._traps.logged),
        )

    def volts(self) -> NDArray[np.float64]:
        """Return the voltages of all terminals in the first run."""
        return self._state.volts[self._slots[0]] * self._vt

    def node_volts(self, node: int) -> NDArray[np.float64]:
        """Return a node's present voltage in each run."""
        return self._state.volts[self._slots[:, node]] * self._vt

    def inject(self, node: int, charges: NDArray[np.float64]) -> None:
        """Add charges to a node in each run."""
        self.disturb({}, {node: charges})

    def disturb(self, volts: dict[int, float], charges: Mapping[int, float | NDArray[np.float64]]) -> None:
        """Between two steps, set the volts of inputs and add numbers of charges to nodes."""
        state, layout = self._state, self._layout
        for node, count in charges.items():
            state.nodes["charge"][layout.place[node], : len(self.runs)] += count
        state.head["step"] = self._job.model.fastest_time
        drive = np.tile(np.array([*volts.values()]) / self._vt, (2, 1))
        self._run(np.repeat(state.head["time"], 2), drive, list(volts), True)

    def statistics(self) -> Statistics:
        """Return the statistics so far, pooled over the runs."""
        shown, vt, runs = self._job.model.shown, self._vt, len(self.runs)
        nodes = self._state.nodes[self._layout.place[:shown]]
        seconds = np.maximum(self._state.blocks["time"][self._layout.block_of[:shown]], 1e-300)
        offset, square = (nodes[name][:, :runs].mean(axis=1) / seconds for name in ("sum", "squares"))
        return Statistics(
            self.step * runs,
            (nodes["reference"][:, 0] + offset) * vt,
            np.maximum(square - offset**2, 0) * vt**2,
            nodes["lowest"][:, :runs].min(axis=1) * vt,
            nodes["highest"][:, :runs].max(axis=1) * vt,
            int(self._watch.logged[1]),
        )

    def unfinished(self) -> NDArray[Any]:
        """Return the `EVENT` rows of the transients still under way."""
        return in_volts(unfinished(self._watch), self._vt)

    def memory(self) -> tuple[NDArray[Any], ...]:
        """Return every array on which the future voltages depend."""
        traps = self._traps
        return (
            *self._state,
            *self._scratch.normals,
            self._step,
            traps.state,
            traps.gain,
            traps.due,
            traps.stream,
        )

    def whole_state(self) -> list[NDArray[Any]]:
        """Return every array that has changed since the start, uncopied."""
        return [*self.memory(), self._samples, *watched(self._watch)]

    def restore(self, state: list[NDArray[Any]]) -> None:
        """Go on from the `whole_state` of a batch of the same job and runs."""
        overwrite(self.whole_state(), state)

    def _drive(self, start: float, end: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the corners of the inputs, and their values there. A jump becomes a very short ramp."""
        waveforms = self._job.moving.values()

        def at(times: NDArray[np.float64]) -> NDArray[np.float64]:
            return np.reshape([each.at(times) / self._vt for each in waveforms], (-1, len(times))).T.copy()

        times = np.unique(np.concatenate([[start, end], *(each.corners(start, end) for each in waveforms)]))
        margin = max(self._layout.system.shortest, 1e-13 * end)
        jumps = times[np.abs(at(times + margin) - at(times - margin)).max(axis=1, initial=0) > _JUMP]
        times = np.unique(np.clip(np.concatenate([times, jumps - margin, jumps + margin]), start, end))
        return times, at(times)

    def _sampled(self, first: int, last: int, origin: int) -> NDArray[np.float32]:
        """Return some samples of the window that starts with the sample `origin`."""
        job, runs = self._job, len(self.runs)
        volts = np.empty((runs, len(job.saved), last - first), np.float32)
        held = self._samples[self._rows, first - origin : last - origin, :runs]
        volts[:, self._free] = held.transpose(2, 0, 1) * self._vt if held.size else 0
        times = (np.arange(first, last) * job.stride + 0.5) * job.dt
        for k in np.flatnonzero(~self._free):
            terminal = job.saved[k]
            volts[:, k] = (
                job.moving[terminal].at(times) if terminal in job.moving else job.start.volts[terminal]
            )
        return volts

    def _run(self, times: NDArray[np.float64], drive: NDArray[Any], driven: list[int], final: bool) -> None:
        job, (rows, count, width) = self._job, self._samples.shape
        origin = (self.step - self.step % self._window) // job.stride
        samples = Samples(job.dt / 2, job.stride * job.dt, origin, self._samples.reshape(rows, count * width))
        span = Span(times, drive, np.array(driven, np.int64), final, samples, self._trapped, _WORK_PER_CALL)
        run_steps(self._system, self._state, self._scratch, self._traps, self._watch, span)
