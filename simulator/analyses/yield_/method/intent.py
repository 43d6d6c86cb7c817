"""The states that a chip is meant to rest in, even at a supply where the nominal chip does not."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from lut.common.errors import InputError, held_warnings, warn
from simulator.circuit.model import Model
from simulator.common.rare_events.failure import FaultyError
from simulator.common.rare_events.problem import Problem
from simulator.common.rare_events.vectors import model_at

_RAISES = 1.3, 1.8, 3.0
NEVER_WORKS = "even the nominal chip does not work, at this supply or at a higher one"


class Intent:
    """Poses the problems of a `model` at any supply. `pose` does so for the nominal chip as it rests."""

    def __init__(self, model: Model, pose: Callable[[float], list[Problem]]) -> None:
        self._model, self._pose = model, pose
        self._working: list[Problem] = []

    def at(self, vdd: float) -> tuple[list[Problem], str | None]:
        """Return a problem for each vector, and a doubt. A faulty chip takes another supply's states."""
        with held_warnings() as notes:
            try:
                own: list[Problem] | FaultyError = self._pose(vdd)
            except FaultyError as error:
                own = error
        if not isinstance(own, FaultyError) and self._works(own):
            self._working = own
            for note in notes:
                warn(note)
            return own, None
        if self._find_working(vdd):
            model = model_at(self._model, vdd) if isinstance(own, FaultyError) else own[0].model
            return [_moved(each, model) for each in self._working], None
        if isinstance(own, FaultyError):
            raise own
        return own, NEVER_WORKS

    def _works(self, problems: list[Problem]) -> bool:
        bits = [sum(len(each.upsets) for each in group) for group in (problems, self._working)]
        return bits[0] >= bits[1] and not any(each.start.faulty for each in problems)

    def _find_working(self, vdd: float) -> bool:
        for ratio in _RAISES:
            if not self._working:
                with held_warnings(), suppress(InputError):
                    problems = self._pose(round(vdd * ratio, 3))
                    self._working = problems if self._works(problems) else []
        return bool(self._working)


def _moved(problem: Problem, model: Model) -> Problem:
    """All voltages keep their share of the supply."""
    ratio = model.technology.vdd / problem.model.technology.vdd
    start = problem.start._replace(volts=problem.start.volts * ratio, faulty=True)
    bits, upsets = (
        tuple(bit._replace(volts=bit.volts * ratio) for bit in each)
        for each in (problem.bits, problem.upsets)
    )
    threshold = problem.threshold * ratio
    return replace(
        problem, model=model, origin=start, start=start, threshold=threshold, bits=bits, upsets=upsets
    )
