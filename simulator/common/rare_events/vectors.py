"""Pose a failure for several input vectors, and at other supplies."""

import numpy as np

from lut.common.errors import InputError
from lut.common.quantity import parse_count
from simulator.circuit.model import Model, build_model
from simulator.common.conditions import Conditions, read_conditions
from simulator.common.rare_events.failure import Failure, FaultyError, nothing_to_watch, past_threshold, pose
from simulator.common.rare_events.problem import Problem
from simulator.engine.random import Purpose, generator
from simulator.running.control import Control
from simulator.stimulus.levels import Levels, is_positional, parse_inputs

_MOST_CASES = 2e7


def read_vectors(
    model: Model, given: Conditions, inputs: Levels, vectors: int | None
) -> tuple[list[dict[str, bool]], bool]:
    """Return the input levels, and whether they are a random draw. Inputs that the user names stay put."""
    levels = given.stimulus.levels
    if vectors is None:
        return [levels], False
    if is_positional(inputs) and inputs is not None:
        raise InputError(
            "--inputs sets every input, which leaves none for --vectors", "Name those to hold, like rst=0."
        )
    held = parse_inputs(inputs, model.netlist.inputs, generator(given.seed, Purpose.INPUTS))
    free = [name for name in levels if name not in held and name not in model.netlist.drives]
    count = min(parse_count(vectors, "--vectors"), 2 ** len(free))
    if count * model.size > _MOST_CASES:
        raise InputError(
            f"--vectors {vectors} is too many for this circuit",
            f"Give at most {int(_MOST_CASES / model.size):,}.",
        )
    drawn = count < 2 ** len(free)
    rng = generator(given.seed, Purpose.INPUTS, 1)
    bits = (
        rng.integers(2, size=(count, len(free)))
        if drawn
        else np.arange(count)[:, None] >> np.arange(len(free)) & 1
    )
    return [levels | dict(zip(free, map(bool, row), strict=True)) for row in bits], drawn


def model_at(model: Model, vdd: float) -> Model:
    """Return a model at any supply."""
    if vdd == model.technology.vdd:
        return model
    return build_model(model.netlist, model.technology.at(vdd), whole=True)


def pose_all(
    model: Model,
    failure: Failure,
    given: Conditions,
    patterns: list[dict[str, bool]],
    control: Control,
    vdd: float,
) -> list[Problem]:
    """Return a problem for each pattern. At another supply the threshold keeps its share of it."""
    failure = failure._replace(threshold=failure.threshold * (vdd / model.technology.vdd))
    model = model_at(model, vdd)
    problems: list[Problem] = []
    for pattern in patterns:
        control.check()
        conditions = read_conditions(model, given.noise, given.seed, pattern, given.init)
        problems.append(pose(model, conditions, failure))
        if problems[-1].leaks_away:
            raise past_threshold(problems[-1])
    if not any(len(problem.targets) for problem in problems):
        error = nothing_to_watch(failure)
        raise FaultyError(error.cause, error.remedy) if problems[0].start.faulty else error
    return problems
