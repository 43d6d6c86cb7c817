"""Flip-flops and latches built from NAND gates."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from gates.cells import CELLS
from gates.gate import Gate
from lut.common.errors import Source


class Register(NamedTuple):
    """A stored bit. It starts at `initial`, and `holds` gives the level of each net while `output` is 1.

    Its `data` nets decide which bit it takes, at an edge of its `clock`. A latch has None for that. Its own
    gates drive the `nets`.
    """

    output: str
    holds: tuple[tuple[str, bool], ...]
    initial: bool
    data: tuple[str, ...]
    clock: str | None
    nets: tuple[str, ...]

    def renamed(self, names: Mapping[str, str]) -> "Register":
        """Return the same on other nets."""
        holds = tuple((names[net], level) for net, level in self.holds)
        data, nets = (tuple(names[net] for net in each) for each in (self.data, self.nets))
        return Register(names[self.output], holds, self.initial, data, self.clock and names[self.clock], nets)


class Pins(NamedTuple):
    """The nets of a flip-flop or a latch. `clear` and `preset` act at once, when low."""

    data: str
    clock: str
    output: str
    inverted: str | None = None
    clear: str | None = None
    preset: str | None = None


def compose_register(
    pins: Pins, edge: bool, initial: bool, source: Source, new_net: Callable[[], str]
) -> tuple[list[Gate], Register]:
    """Return a flip-flop for the rising `edge`, or else a latch that is open while its clock is high.

    Both need one phase of the clock only, so no skew between phases can upset them.
    """
    q, qb, sets, resets = pins.output, pins.inverted or new_net(), new_net(), new_net()
    nands: dict[str, tuple[str | None, ...]] = {q: (sets, qb, pins.preset), qb: (resets, q, pins.clear)}
    holds = [(q, True), (qb, False)]
    if edge:
        armed, not_data = new_net(), new_net()
        nands |= {sets: (pins.clock, armed, pins.clear), resets: (pins.clock, sets, not_data)}
        nands |= {armed: (not_data, sets, pins.preset), not_data: (pins.data, resets, pins.clear)}
        holds += [(sets, False), (resets, True)]
    else:
        nands |= {sets: (pins.clock, pins.data, pins.clear), resets: (pins.clock, sets, pins.preset)}
    wired = {net: tuple(pin for pin in inputs if pin is not None) for net, inputs in nands.items()}
    gates = [Gate(CELLS[f"NAND{len(inputs)}"], inputs, net, source) for net, inputs in wired.items()]
    return gates, Register(q, tuple(holds), initial, (pins.data,), pins.clock if edge else None, tuple(nands))
