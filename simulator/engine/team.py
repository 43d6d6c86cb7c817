"""Do the tasks of one time step, alone or with helper threads.

The tasks come in *phases*, which follow one another. A phase has *groups* of tasks, which do not depend on
each other. So the result is the same whoever does them, and however many threads there are.

The threads spin, since a phase lasts only microseconds. Each takes its own share of the groups, whose data
stay in its cache. The leader also takes any share that nobody has begun, so that a helper without a core
does not hold it up.
"""

import ctypes
import sys
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from simulator.engine.poisson import Sampler, redo_slow_lanes
from simulator.engine.simd import aligned
from simulator.engine.simd.stages import call
from simulator.jit import inline, kernel, routine

Work = tuple[int, int, int, int, int]
"""The number of a stage, and the fields of its `Task`."""

_LINE = 16  # words, so that no two threads write to one cache line or its neighbour
_TICKET, _OVER = 0, -1
_SPINS = 2000
_LIBRARY: Any = ctypes.windll.kernel32 if sys.platform == "win32" else ctypes.CDLL(None)  # type: ignore[attr-defined,unused-ignore]
_YIELD = ctypes.cast(
    _LIBRARY.SwitchToThread if sys.platform == "win32" else _LIBRARY.sched_yield, ctypes.c_void_p
).value


class Plan(NamedTuple):
    """Phase p is the groups from ``phases[p]`` to ``phases[p + 1]``, and `groups` divides `tasks` so."""

    phases: NDArray[np.int64]
    groups: NDArray[np.int64]
    tasks: NDArray[np.int64]


class Team(NamedTuple):
    """Each of `size` threads has `room` rows of the sampler's scratch.

    The first line of `board` counts the phases that have begun. Line 1 + s is for the share s: twice the
    number of the last phase in which it was taken, plus one once it is done.
    """

    size: int
    room: int
    board: NDArray[np.int64]
    yield_core: int


def build_plan(phases: Iterable[Sequence[Sequence[Work]]]) -> Plan:
    """Flatten the phases that have any work."""
    phases = [phase for phase in phases if phase]
    groups = [group for phase in phases for group in phase]
    bounds = (np.cumsum([0, *map(len, each)], dtype=np.int64) for each in (phases, groups))
    return Plan(next(bounds), next(bounds), np.array([task for each in groups for task in each], np.int64))


def build_team(size: int, room: int) -> Team:
    """Return a team for one call of a kernel. All but its leader must call `assist`."""
    return Team(size, room, aligned(np.zeros(_LINE * (1 + size)), np.int64), _YIELD or 0)


def dismiss(team: Team) -> None:
    """Let the helpers return."""
    team.board[_TICKET] = _OVER


def _place(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])


@intrinsic
def _read(typing: Any, board: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_place(context, builder, signature, values), "acquire", 8)

    return types.int64(board, types.int64), emit


@intrinsic
def _write(typing: Any, board: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store_atomic(values[2], _place(context, builder, signature, values), "release", 8)

    return types.void(board, types.int64, types.int64), emit


@intrinsic
def _swap(typing: Any, board: Any, index: Any, old: Any, new: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        outcome = builder.cmpxchg(_place(context, builder, signature, values), *values[2:], "seq_cst")
        return builder.extract_value(outcome, 1)

    return types.boolean(board, types.int64, types.int64, types.int64), emit


@intrinsic
def _call_plain(typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.call(builder.inttoptr(values[0], ir.FunctionType(ir.IntType(32), []).as_pointer()), [])

    return types.void(types.int64), emit


@inline
def _await_change(team: Team, index: int, old: int) -> int:
    spins = 0
    while _read(team.board, index) == old:
        spins += 1
        if spins > _SPINS:
            _call_plain(team.yield_core)
    return int(_read(team.board, index))


@inline
def _do(plan: Plan, stages: NDArray[np.int64], sampler: Sampler, first: int, last: int, scratch: int) -> None:
    tasks = plan.tasks
    for k in range(first, last):
        spare, tile = scratch + tasks[k, 3], tasks[k, 4]
        rows = call(stages, tasks[k, 0], tasks[k, 1], tasks[k, 2], spare, tile)
        if rows:
            redo_slow_lanes(sampler, spare, rows, tile)


@routine
def _take(
    plan: Plan, stages: NDArray[np.int64], sampler: Sampler, team: Team, share: int, ticket: int
) -> None:
    """Do a share of a phase, unless another thread has begun it."""
    line, phase = _LINE * (1 + share), (ticket - 1) % (len(plan.phases) - 1)
    before = _read(team.board, line)
    if before < 2 * ticket and _swap(team.board, line, before, 2 * ticket):
        for group in range(plan.phases[phase] + share, plan.phases[phase + 1], team.size):
            _do(plan, stages, sampler, plan.groups[group], plan.groups[group + 1], share * team.room)
        _write(team.board, line, 2 * ticket + 1)


@inline
def lead(plan: Plan, stages: NDArray[np.int64], sampler: Sampler, team: Team) -> None:
    """Return when all phases are done."""
    if team.size == 1:
        _do(plan, stages, sampler, 0, len(plan.tasks), 0)
        return
    for _ in range(len(plan.phases) - 1):
        ticket = team.board[_TICKET] + 1
        _write(team.board, _TICKET, ticket)
        for share in range(team.size):
            _take(plan, stages, sampler, team, share, ticket)
        for share in range(1, team.size):
            _await_change(team, _LINE * (1 + share), 2 * ticket)


@kernel
def assist(plan: Plan, stages: NDArray[np.int64], sampler: Sampler, team: Team, share: int) -> None:
    """Help with each phase until the team is dismissed."""
    ticket = _await_change(team, _TICKET, 0)
    while ticket != _OVER:
        _take(plan, stages, sampler, team, share, ticket)
        ticket = _await_change(team, _TICKET, ticket)
