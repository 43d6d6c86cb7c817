"""What particles leave on each node. *Site* ``2·node + level`` is a node at a logic level."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simulator.analyses.ser.deposits import Deposits
from simulator.analyses.ser.exposure import Alphas, Measured
from simulator.analyses.ser.sensitive import Sensitive, find_sensitive
from simulator.circuit.model import Model
from simulator.common.cycles.logic import Bits
from simulator.common.cycles.runs import Tick
from simulator.engine.cycles.logic import Words
from simulator.engine.cycles.wiring import Floats, Numbers


class Tail(NamedTuple):
    """``areas[k]`` is the cross-section in m² for at least ``charges[k]`` electrons. A last 0 follows."""

    charges: Numbers
    areas: Floats

    @classmethod
    def of(cls, deposits: Deposits) -> "Tail":
        """Sum from the top, which keeps the digits of rare deposits."""
        return cls(deposits.charges, np.append(np.cumsum(deposits.area[::-1])[::-1], 0.0))

    def above(self, charges: Floats | float) -> Floats:
        """Return the cross-sections for at least these charges."""
        return self.areas[np.searchsorted(self.charges, charges)]

    def charge_at(self, area: float) -> int:
        """Return the largest charge whose cross-section is at least this."""
        return int(self.charges[max(int(np.count_nonzero(self.areas[:-1] >= area)) - 1, 0)])


class Sites(NamedTuple):
    """The sensitive `transistors` of each node, and the `tails` by their polarity and size."""

    transistors: Sequence[Sequence[Sensitive]]
    tails: dict[tuple[bool, float], Tail]

    def tail(self, transistor: Sensitive) -> Tail:
        """Return its spectrum."""
        return self.tails[transistor.pmos, transistor.size]

    def exposed(self, node: int, words: Words, count: int) -> Iterator[tuple[int, Tail, Bits]]:
        """Yield the site and the spectrum of a node's transistors, and in which cases they are sensitive."""
        for each in self.transistors[node]:
            yield 2 * node + each.level, self.tail(each), bits_of(each.when(words.T), count)


def build_sites(model: Model, particles: Alphas | Measured, tick: Tick) -> Sites:
    """Work out one spectrum for all transistors of a size."""
    transistors, tails = find_sensitive(model), {}
    for kind in dict.fromkeys((each.pmos, each.size) for own in transistors for each in own):
        tick()
        tails[kind] = Tail.of(particles.deposits(*kind))
    return Sites(transistors, tails)


def bits_of(words: Words, count: int) -> Bits:
    """Unpack the words of one net."""
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), count=count, bitorder="little") > 0
