"""The arrays on which chips are tried: the circuit, its nominal states, and the sites where it may fail."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.circuit.rates import Devices, workspace
from simulator.engine.margins.balance import Chip
from simulator.engine.margins.push import MOST_POINTS, ROWS, Windows
from simulator.engine.margins.spread import Agenda, Rest

Floats = NDArray[np.float64]
Numbers = NDArray[np.int64]


class Ragged(NamedTuple):
    """Row k is ``values[first[k]:first[k + 1]]``."""

    first: Numbers
    values: Numbers

    @classmethod
    def of(cls, rows: list[list[int]]) -> "Ragged":
        """Pack some lists."""
        values = np.array([each for row in rows for each in row], np.int64)
        return cls(np.cumsum([0, *map(len, rows)], dtype=np.int64), values)

    def row(self, k: int) -> Numbers:
        """Return one row."""
        return self.values[self.first[k] : self.first[k + 1]]


class Sites(NamedTuple):
    """A site is a node whose straying makes the chip fail, with the gate that passes that on, if any.

    Its window is as in `Windows`, and has some `transistors`. It exists with some
    `vectors`. Sites of one of the `classes` have the same window, transistor by transistor, and about the
    same capacitance; those of one of the `shapes` may differ in that.
    """

    nodes: Ragged
    followers: Numbers
    loads: Floats
    transistors: Ragged
    vectors: Ragged
    classes: Numbers
    shapes: Numbers

    @property
    def origins(self) -> Numbers:
        """The nodes that stray."""
        return self.nodes.values[self.nodes.first[:-1]]


class Desk(NamedTuple):
    """What one thread needs for one vector, in the order of the kernels' arguments."""

    chip: Chip
    rest: Rest
    agenda: Agenda
    windows: Windows


@dataclass(frozen=True, eq=False)
class Bench:
    """`sigmas` and the shifts of the `nominal` chip are in kT/q. Each vector has one of the `rests`.

    A `faulty` chip does not stay in all of them by itself.
    """

    nominal: Chip
    sigmas: Floats
    rests: list[Rest]
    sites: Sites
    log_hold: float
    faulty: bool

    def desk(self, vector: int, shifts: Floats | None = None) -> Desk:
        """Return a nominal chip of one's own, or one that shares its `shifts` with others."""
        sites, room = self.sites, int(np.diff(self.sites.nodes.first).max(initial=0))
        chip, agenda = own_chip(self.nominal, self.rests[vector], room, shifts)
        rows = np.zeros((ROWS, max(room, MOST_POINTS)))
        return Desk(
            chip, self.rests[vector], agenda, Windows(*sites.nodes, sites.followers, sites.loads, rows)
        )

    def at(self, devices: Devices) -> "Bench":
        """Return a rough copy for another supply, in which all voltages keep their share of it."""
        ratio = devices.supply / self.nominal.devices.supply
        rests = [
            each._replace(volts=each.volts * ratio, limits=each.limits * ratio, weights=each.weights / ratio)
            for each in self.rests
        ]
        return replace(self, nominal=self.nominal._replace(devices=devices), rests=rests)


def own_chip(nominal: Chip, rest: Rest, room: int = 0, shifts: Floats | None = None) -> tuple[Chip, Agenda]:
    """Copy what the kernels change, with `room` to solve so many nodes at once."""
    shifts, count = nominal.shifts.copy() if shifts is None else shifts, len(nominal.branches.shift)
    room, units = max(room, int(np.diff(rest.first).max())), len(rest.first)
    chip = nominal._replace(
        branches=nominal.branches._replace(shift=shifts[:count]),
        switches=nominal.switches._replace(shift=shifts[count:]),
        shifts=shifts,
        volts=rest.volts.copy(),
        work=workspace(),
        matrix=np.zeros((room, room + 1)),
    )
    heap, touched = np.zeros((2, units), np.int64)
    return chip, Agenda(heap, touched, np.zeros(units, np.int8), np.zeros(room))
