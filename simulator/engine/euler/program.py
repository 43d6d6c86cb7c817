"""What all batches of a job share: its tables, and the plans and stages of its steps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.engine.batch import Job
from simulator.engine.euler.device import build_device
from simulator.engine.euler.flows import build_flows, find_flows, net_flows
from simulator.engine.euler.layout import Layout
from simulator.engine.euler.means import Stacks, build_gates, find_means
from simulator.engine.euler.nodes import HOLD, MEAN, POISSON, Moments, State, end_step, move_charges
from simulator.engine.euler.schedule import Role, schedule, tiles_of
from simulator.engine.euler.solver import Inverse, Sweeps, build_solver, multiply, substitute, sweep
from simulator.engine.excursions import Watch
from simulator.engine.poisson import Sampler, drawing
from simulator.engine.simd import LANES, rows_of
from simulator.engine.simd.stages import Stage, bind


class Stages(NamedTuple):
    """The `table` has a row of addresses for each `Role`, and `bound` keeps their arrays alive."""

    table: NDArray[np.int64]
    bound: list[Stage]


class Program:
    """`gain_address` is where each transistor's gain lies, among `gain_rows` rows. `plans` is by mode."""

    def __init__(self, job: Job, layout: Layout, direct: bool | None) -> None:
        model, self._job, self.mode = job.model, job, POISSON if job.thermal else MEAN
        self._devices = [build_device(model, kind, job.dt) for kind in range(len(model.tables))]
        self._first_flow = Role.MEANS + len(model.cells)
        self._gates, in_gates = build_gates(model, layout, (self._devices[0], self._devices[1]), job.thermal)
        self._flows, in_switches = build_flows(model, layout, len(self._gates.shift), job.thermal)
        self._solver = build_solver(model, layout, direct)
        self._sweeps = len(self._solver.boosts) if isinstance(self._solver, Sweeps) else 0
        self._usual_mean = float(np.quantile(model.on_rates, 0.9)) * job.dt
        cells = model.branches.cell[layout.blocks[:, 0]]
        flows = self._first_flow + self._flows.device if self._flows else np.empty(0, np.int32)
        blocks = cells, np.array([cell.pins > 0 for cell in model.cells])[cells], flows
        self.plans = {mode: schedule(mode, *blocks, self._sweeps) for mode in (HOLD, self.mode)}
        self.blocks = len(cells) + len(flows)
        self.tiles = len(tiles_of(len(cells)) + tiles_of(len(flows)))
        self.gain_address = np.append(in_gates, in_switches)
        self.gain_rows, self.inner_rows = len(self._gates.shift) + len(flows), int(self._gates.first[-1])

    def stages(
        self,
        mode: int,
        state: State,
        stacks: Stacks,
        sampler: Sampler,
        moments: Moments,
        watch: Watch,
        thresholds: NDArray[np.float32] | None,
    ) -> Stages:
        """Bind the stages of a mode to the arrays of a batch. Any `thresholds` lie like its gains."""
        gates, flows, solver, counts = self._gates, self._flows, self._solver, sampler.counts
        if thresholds is not None:
            gates = gates._replace(thresholds=thresholds[: len(gates.shift)], shifted=1)
            flows = flows._replace(thresholds=thresholds[len(gates.shift) :], shifted=1) if flows else None
        switch_gain = stacks.gain[len(gates.shift) :]
        passed = rows_of(np.zeros_like(switch_gain))
        # The sweeps alternate between two arrays, and the last one must fill `middle`.
        even, odd = (state.trial, state.middle) if self._sweeps % 2 else (state.middle, state.trial)
        bounds = (each.reshape(-1, LANES) for each in (watch.floor, watch.ceiling))
        stages: dict[int, Stage] = {
            Role.MOVE: bind(move_charges, mode, state, counts, flows, passed, solver.diagonal, even),
            Role.END: bind(end_step, state, None if mode == HOLD else moments, *bounds),
        }
        for number, cell in enumerate(self._job.model.cells):
            stages[Role.MEANS + number] = bind(find_means, cell, gates, stacks, state.volts, counts)
        if mode == POISSON:
            stages[Role.DRAW] = drawing(sampler, self._usual_mean)
        if flows and mode != HOLD:
            for kind in np.unique(flows.device).tolist():
                arrays = self._devices[kind], flows, switch_gain, state.volts, counts
                polarity = int(self._job.model.technology.polarities[kind])
                stages[self._first_flow + kind] = bind(find_flows, polarity, *arrays)
            stages[Role.NET_FLOWS] = bind(net_flows, counts, passed)
        if self._sweeps:
            stages[Role.FIRST_SWEEP] = bind(sweep, solver, state.charges, state.volts, even, odd)
            stages[Role.EVEN_SWEEP] = bind(sweep, solver, state.charges, odd, even, odd)
            stages[Role.ODD_SWEEP] = bind(sweep, solver, state.charges, even, odd, even)
        else:
            solve = multiply if isinstance(solver, Inverse) else substitute
            stages[Role.SOLVE] = bind(solve, solver, state.charges, state.middle)
        table = np.zeros((max(stages) + 1, len(stages[Role.END].addresses)), np.int64)
        table[list(stages)] = [stage.addresses for stage in stages.values()]
        return Stages(table, list(stages.values()))
