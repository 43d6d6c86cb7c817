"""Give the runs of any engine their particle strikes, between steps."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lut.common.errors import InputError, warn
from lut.common.quantity import format_quantity
from simulator.circuit.model import Model
from simulator.engine.batch import Batch, Job
from simulator.stimulus.strike import Strike, parse_strike

OVERSHOOT = 5.0
"""A node collects charge until it is this many kT/q past a rail. Its transistors would drain more at once."""
_PORTIONS, _FALL_TIMES = 1000, 12


class Portion(NamedTuple):
    """The charges of one strike that arrive before a step."""

    step: int
    strike: int
    charges: float


def read_strikes(
    model: Model, strikes: Sequence[Strike | str] | Strike | str, duration: float
) -> list[Strike]:
    """Check the user's strikes."""
    given = [strikes] if isinstance(strikes, Strike | str) else strikes
    found = [each if isinstance(each, Strike) else parse_strike(str(each)) for each in given]
    for strike in found:
        if model.terminal(strike.node, "--strike") >= model.size:
            raise InputError(
                f"--strike: '{strike.node}' is an input or a rail", "Name a net that a gate drives."
            )
        if float(strike.time) >= duration:
            cause = (
                f"--strike {strike.node} comes at {format_quantity(float(strike.time), 's')}, after the run"
            )
            raise InputError(cause, "Give a longer --time.")
    return found


def schedule(strikes: Sequence[Strike], job: Job, steps: int) -> list[Portion]:
    """Cut the strikes into portions, in the order of time. With shot noise they are whole charges."""
    portions = []
    for number, strike in enumerate(strikes):
        first, span = (
            min(round(float(strike.time) / job.dt), steps - 1),
            _FALL_TIMES * float(strike.fall) / job.dt,
        )
        # The portions come closest together at the start, where the current changes fastest.
        later = np.unique(np.round(span * np.linspace(0, 1, _PORTIONS) ** 2))
        total = strike.collected(job.dt * np.append((later[:-1] + later[1:]) / 2, np.inf))
        charges = np.diff(np.round(total) if job.thermal else total, prepend=0.0)
        portions += [
            Portion(first + int(k), number, each) for k, each in zip(later, charges.tolist(), strict=True)
        ]
    return sorted(portion for portion in portions if portion.charges)


class Striker:
    """The strikes that one batch has still to get."""

    def __init__(self, job: Job, strikes: Sequence[Strike], portions: list[Portion]) -> None:
        self._model, self._strikes, self._due = job.model, strikes, portions[::-1]
        self._kicks = job.model.technology.vt * job.model.elastance.diagonal() if strikes else np.empty(0)
        self._signs: dict[int, NDArray[np.float64]] = {}
        self._drained: set[str] = set()

    def state(self) -> list[Any]:
        """Return what has changed since the start."""
        return [len(self._due), self._signs, sorted(self._drained)]

    def restore(self, state: list[Any]) -> None:
        """Go on from another's `state`, and repeat its warnings."""
        left, self._signs, drained = state
        del self._due[left:]
        for node in drained:
            self._warn(node)

    def strike(self, batch: Batch, stop: int) -> int:
        """Give a batch what is due, and return the step up to which it may then go."""
        model, technology = self._model, self._model.technology
        due = []
        while self._due and self._due[-1].step <= batch.step:
            due.append(self._due.pop())
        # Strikes that come together all find the nodes as they were, and share the room up to the rail.
        nodes = {model.terminals[self._strikes[each.strike].node] for each in due}
        before = {node: batch.node_volts(node).copy() for node in nodes}
        after = dict(before)
        for _, number, charges in due:
            strike = self._strikes[number]
            node = model.terminals[strike.node]
            volts, high = after[node], before[node] > technology.vdd / 2
            lowers = high if strike.transistor == "off" else np.full_like(high, strike.transistor == "nmos")
            sign = self._signs.setdefault(number, np.where(lowers, -1.0, 1.0))
            room = technology.vdd / 2 + OVERSHOOT * technology.vt - sign * (volts - technology.vdd / 2)
            most = np.floor(np.maximum(room, 0) / self._kicks[node])
            if (most < charges).any():
                self._warn(strike.node)
            given = sign * np.minimum(charges, most)
            after[node] = volts + given * self._kicks[node]
            batch.inject(node, given)
        return min(stop, self._due[-1].step) if self._due else stop

    def _warn(self, node: str) -> None:
        self._drained.add(node)
        warn(
            f"the strike drives '{node}' {OVERSHOOT:g} kT/q past a rail, "
            "and the charge that would take it further is drained at once"
        )
