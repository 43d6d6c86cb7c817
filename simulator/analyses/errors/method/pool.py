"""A weighted stock of cases, in which slow ones are far commoner than in life.

Each replica climbs ladders of ever slower cases by subset simulation. A case's weight is its true chance
over that under all rungs together, so a misleading ladder costs time but adds no bias.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from simulator.analyses.errors.method.delays import Stopwatch
from simulator.common.cycles.clocking import Cases
from simulator.common.cycles.logic import unpack
from simulator.engine.cycles.wiring import Floats
from simulator.engine.random import Purpose, generator
from simulator.running.control import Control

_LISTED, _PLAIN, _CLIMBERS, _AT_ONCE = 40_000, 2048, 256, 2048
_MOVES, _KEPT, _MOST_RUNGS, _PATIENCE = 10, 0.25, 40, 3
_FIRST_REPLICAS, _GAIN, _MOST_NETS = 8, 1.02, 400


class Replica(NamedTuple):
    """Some cases, whose `weights` add up to 1. It tells whether paths that are not yet open led `further`."""

    starts: NDArray[np.int64]
    bits: NDArray[np.bool_]
    weights: Floats
    further: bool


@dataclass(frozen=True, eq=False)
class Pool:
    """Distinct `cases`, with their weights in each of the `replicas`, which is one if all cases are here.

    `times` has the rough time of each and its last end. `marks` has packed levels of the nets at the ends of
    three cycles. A larger pool begins with the same cases.
    """

    cases: Cases
    replicas: sparse.csr_array
    times: Floats
    marks: NDArray[np.uint8]
    soft: bool = False

    @property
    def weights(self) -> Floats:
        """The chance of each case."""
        return np.asarray(self.replicas.sum(axis=0)) / self.replicas.shape[0]

    @property
    def is_whole(self) -> bool:
        """Whether no case was left to chance."""
        return bool(self.replicas.shape[0] == 1)


def gather_pool(watch: Stopwatch, seed: int, control: Control, earlier: Pool | None = None) -> Pool:
    """List all cases if they are few. Else draw replicas: as many again as an `earlier` pool has."""
    if (cases := watch.clocking.every(_LISTED)) is not None:
        return _joined(
            watch, [Replica(*cases, np.full(len(cases.starts), 1 / len(cases.starts)), False)], None, control
        )
    have, found = earlier.replicas.shape[0] if earlier else 0, []
    if not earlier:
        found = control.sample(partial(_replica, watch, seed, 0, True), count=2)
    soft = earlier.soft if earlier else any(each.further for each in found)
    first = have + len(found)
    found += control.sample(
        partial(_replica, watch, seed, first, soft), count=have or _FIRST_REPLICAS - first
    )
    control.check()
    pool = _joined(watch, found, earlier, control)
    return Pool(pool.cases, pool.replicas, pool.times, pool.marks, soft)


def _replica(watch: Stopwatch, seed: int, first: int, soft: bool, index: int, control: Control) -> Replica:
    rng = generator(seed, Purpose.CASES, first + index)
    plain = watch.clocking.draw(rng, _PLAIN)
    found, rungs, longest = [(plain, watch.times(plain, soft))], [], []
    for column in (0, 2, 3)[: 1 + 2 * soft]:
        (cases, times), chance, idle = found[0], 1.0, 0
        for _ in range(_MOST_RUNGS):
            control.check()
            # Times that differ only by rounding are the same.
            floor = np.quantile(times[:, column], 1 - _KEPT, method="lower")
            floor += 1e-9 * abs(floor) * (1 if times[:, column].max() > floor + 1e-9 * abs(floor) else -1)
            above = np.flatnonzero(times[:, column] >= floor)
            if (idle := (idle + 1) * (len(above) == len(times))) > _PATIENCE:
                break
            chance, picks = (
                chance * len(above) / len(times),
                rng.permutation(above)[np.arange(_CLIMBERS) % len(above)],
            )
            cases, times = cases.take(picks), times[picks]
            for _ in range(_MOVES):
                moved = _mutated(watch, cases, rng)
                its = watch.times(moved, soft)
                taken = its[:, column] >= floor
                cases.starts[taken], cases.bits[taken], times[taken] = *moved.take(taken), its[taken]
            found.append((cases, times))
            rungs.append((column, floor, _CLIMBERS / chance))
        longest.append(max(each[:, 0].max() for _, each in found))
    times = np.concatenate([each for _, each in found])
    weights = 1 / sum(
        (density * (times[:, column] >= floor) for column, floor, density in rungs),
        np.full(len(times), 1.0 * _PLAIN),
    )
    starts, bits = (np.concatenate([each[k] for each, _ in found]) for k in range(2))
    return Replica(starts, bits, weights / weights.sum(), bool(longest[-1] > _GAIN * longest[0]))


def _mutated(watch: Stopwatch, cases: Cases, rng: np.random.Generator) -> Cases:
    """Flip a few inputs in one of the last cycles or in both, and at times change what came before."""
    (count, depth, width), clocking = cases.bits.shape, watch.clocking
    chances = (max(width, 2) ** -rng.uniform(0.3, 1.5, count))[:, None]
    chosen = rng.random((count, width)) < chances
    chosen[np.arange(count), rng.integers(width, size=count)] = True
    ways, flips = (
        rng.integers(1, 8 if clocking.has_memory else 4, size=(count, width)),
        np.zeros_like(cases.bits),
    )
    for back in range(3):
        flips[:, depth - 1 - back] = chosen & (ways >> back & 1 > 0)
    anew = rng.random(count) < (0.2 if clocking.has_memory else 1.0)
    flips[anew, : depth - 2] = rng.random((anew.sum(), depth - 2, width)) < 0.5
    starts = np.where(
        anew & (rng.random(count) < 0.5), rng.integers(len(clocking.states), size=count), cases.starts
    )
    return Cases(starts, cases.bits ^ flips)


def _joined(watch: Stopwatch, found: list[Replica], earlier: Pool | None, control: Control) -> Pool:
    """Merge the cases that have the same levels."""
    model, have = watch.clocking.model, len(earlier.times) if earlier else 0
    cases = Cases(
        *(
            np.concatenate([each[k] for each in ([earlier.cases] if earlier else []) + found])
            for k in range(2)
        )
    )  # type: ignore[operator]
    # The inputs and the stored bits fix all other nets, of which a share will do to tell alike cases.
    fixing = np.append(
        watch.clocking.free, [model.terminals[each.output] for each in model.netlist.registers]
    )
    nets = np.append(fixing, np.unique(np.linspace(0, model.shown - 1, _MOST_NETS).round())).astype(np.int64)
    times, marks = ([earlier.times], [earlier.marks]) if earlier else ([], [])
    for start in range(have, len(cases.starts), _AT_ONCE):
        control.check()
        phases = watch.clocking.unfold(part := cases.take(slice(start, start + _AT_ONCE)))
        times.append(watch.times(part, phases=phases))
        marks.append(
            np.stack([np.packbits(unpack(each[:, nets], len(part.starts)), axis=1) for each in phases[:3]], 1)
        )  # type: ignore[arg-type]
    rows = np.ascontiguousarray(np.concatenate(marks))
    keys = rows.reshape(len(rows), -1).view(f"V{rows[0].size}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    numbers, kept = np.argsort(np.argsort(first))[which[have:]], np.sort(first)
    owners = np.repeat(np.arange(len(found)), [len(each.starts) for each in found])
    replicas = sparse.csr_array(
        (np.concatenate([each.weights for each in found]), (owners, numbers)), (len(found), len(kept))
    )
    if earlier:
        before = earlier.replicas.copy()
        before.resize((before.shape[0], len(kept)))
        replicas = sparse.vstack([before, replicas], "csr")
    return Pool(cases.take(kept), replicas, np.concatenate(times)[kept], rows[kept])
