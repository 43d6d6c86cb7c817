"""The true failure rate around one site of one chip, from the methods of `rare`."""

import math
from typing import NamedTuple

import numpy as np

from simulator.analyses.yield_.method.bench import Numbers
from simulator.analyses.yield_.method.judge import Judge
from simulator.analyses.yield_.method.sites import STAGES, Onward
from simulator.circuit.excerpt import excerpt
from simulator.circuit.operating_point import OperatingPoint
from simulator.common.rare_events.forward_flux import ForwardFlux
from simulator.common.rare_events.leaping import leaps_pay, plan_leaps
from simulator.common.rare_events.neighbourhood import neighbourhood
from simulator.common.rare_events.planning.routes import Route
from simulator.common.rare_events.planning.survey import Survey
from simulator.common.rare_events.problem import Problem
from simulator.common.rare_events.splitting import RARE, log_rate_of, trials_of
from simulator.common.rare_events.storage import find_bits
from simulator.engine.margins.balance import Chip
from simulator.running.control import Control

REPLICAS = 2
_EFFORT, _JUMPS_PER_LEAP, _MINOR = 0.4, 20, 5.0
SHORT_HOLD = "--hold is too short for the circuit to come to rest between failures; use tran"
NO_RATE = "the rate of a weak chip could not be sampled"


class Rate(NamedTuple):
    """ln of the rate from each replica, or one from the least action where sampling would take too long.

    `planned` is that of the least action beside sampled ones.
    """

    logs: list[float]
    leaps: bool = False
    doubt: str | None = None
    planned: float = math.nan

    @property
    def log_mean(self) -> float:
        """ln of their mean."""
        return float(np.logaddexp.reduce(self.logs)) - math.log(len(self.logs))


class Question(NamedTuple):
    """Which failures to count: those of some `targets`, and flips that come from `way` to its last node.

    The second holds only for a `stand_in`. The nodes of the `core` take part.
    """

    targets: list[int]
    way: list[int]
    stand_in: bool
    core: set[int]


def question(onward: Onward, origin: int, follower: int) -> Question:
    """Ask about a flip of a node: through its `follower`, or by its own chain if that is −1."""
    way = onward.chain(origin) if follower < 0 else [origin, *onward.chain(follower)[:STAGES]]
    targets = [each for each in dict.fromkeys(onward.targets[way].tolist()) if each >= 0]
    return Question(targets, way, bool(onward.targets[way[-1]] < 0), {*way, *targets})


def measure(
    problem: Problem, judge: Judge, vector: int, asked: Question, jumps: float, run: int, control: Control
) -> Rate | None:
    """Sample the rate of a judge's chip, if about so many `jumps` do. Return None if it is wrong at rest."""
    rest = judge.bench.rests[vector]
    units = rest.unit[neighbourhood(problem.model, sorted(problem.with_loops(asked.core)))]
    nodes = np.sort(
        np.concatenate([rest.members[rest.first[k] : rest.first[k + 1]] for k in np.unique(units)])
    )
    if judge.with_vector(vector, nodes[:0], 0, nodes) is None:
        return None
    part = _posed(problem, judge.desk(vector).chip, nodes, asked)
    if part.leaks_away:
        return None
    survey, way = Survey(part, control, planned=False), np.searchsorted(nodes, asked.way)
    own = part.target_of[np.searchsorted(nodes, asked.targets)]
    sources = sorted({*own[own >= 0].tolist(), *[int(part.target_of[way[-1]])] * asked.stand_in})
    if not sources:
        return Rate([-math.inf], doubt=NO_RATE)
    survey.log_rates[:] = [
        survey.planned_rate(k) if k in sources else -math.inf for k in survey.sources.tolist()
    ]
    survey.follow_leads(-math.inf, control)
    routes = [
        route
        for source in sources
        for route in survey.routes(source)
        if source in own or not set(route.busy).isdisjoint(way[:2].tolist())
    ]
    best = max((route.log_rate for route in routes), default=-math.inf)
    routes = [route for route in routes if route.log_rate > best - _MINOR]
    if not routes:
        return Rate([-math.inf] * REPLICAS)
    short = judge.bench.log_hold < math.log(RARE * min(route.seconds for route in routes))
    planned = float(np.logaddexp.reduce([route.log_rate for route in routes]))
    if sum(map(_cost, routes)) > jumps or short:
        doubt = SHORT_HOLD if short else NO_RATE if part.has_traps else None
        return Rate([planned], doubt=doubt)
    replicas = [
        [
            ForwardFlux(survey, route, int(_EFFORT * trials_of(route)), REPLICAS * run + k, control).sample()
            for route in routes
        ]
        for k in range(REPLICAS)
    ]
    logs = [float(np.logaddexp.reduce(list(map(log_rate_of, each)))) for each in replicas]
    stuck = any(replica.stuck for each in replicas for replica in each)
    doubt = NO_RATE if stuck or max(logs) == -math.inf else None
    return Rate(logs, any(map(leaps_pay, routes)), doubt, planned)


def _posed(problem: Problem, chip: Chip, nodes: Numbers, asked: Question) -> Problem:
    """Cut the nodes out of the chip as it rests. A stand-in fails at half the supply."""
    model, terminals = excerpt(problem.model, nodes, chip.shifts)
    volts, watched = chip.volts[terminals] * model.technology.vt, problem.is_watched[nodes]
    threshold, counted = problem.threshold, (problem.target_of[nodes] >= 0) & problem.stores[nodes]
    if asked.stand_in:
        if not watched[np.searchsorted(nodes, asked.targets)].any():
            threshold, watched = model.technology.vdd / 2, np.zeros_like(watched)
        watched = watched | (nodes == asked.way[-1])
    rest = OperatingPoint(volts, problem.start.high[nodes], np.zeros(len(nodes), np.bool_))
    bits = find_bits(model, volts)
    upsets = tuple(bit for bit in bits if problem.upsets and counted[bit.nodes].any())
    return Problem(
        model, rest, rest, np.flatnonzero(watched), threshold, bits, upsets, problem.rts, problem.seed
    )


def _cost(route: Route) -> float:
    """Return about what the replicas of a route take, in jumps."""
    jumps = route.jumps
    if leaps := plan_leaps(route):
        steps = (route.duration + 5 * route.seconds) / float(np.median([each.dt for each in leaps]))
        jumps = _JUMPS_PER_LEAP * steps * len(route.landscape.channels)
    return REPLICAS * _EFFORT * trials_of(route) * jumps
