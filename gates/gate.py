"""A gate: one cell placed between nets."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from gates.capacitors import Capacitor, transistor_capacitors
from gates.cells import Cell
from gates.network import OUTPUT
from lut.common.errors import Source
from lut.technology import Technology


@dataclass(frozen=True, slots=True)
class Gate:
    """`size` scales every transistor of the cell; `source` is the netlist line that made the gate.

    `widths` may give each transistor, the NMOS first, a further factor, and `kinds` a device of its own,
    as for a `Switch`. `inner` may name the nets inside its stacks, as the netlist did. After the `prefix`,
    `names` may give the netlist's names for the fingers of each transistor. `areas` may give each the
    `area` of a `Switch`.
    """

    cell: Cell
    inputs: tuple[str, ...]
    output: str
    source: Source
    size: float = 1.0
    widths: tuple[float, ...] = ()
    kinds: tuple[int, ...] = ()
    inner: tuple[str, ...] = ()
    names: tuple[tuple[str, ...], ...] = ()
    prefix: str = ""
    areas: tuple[float, ...] = ()

    def size_of(self, transistor: int) -> float:
        """Return the size of one transistor."""
        return self.size * self.widths[transistor] if self.widths else self.size

    def capacitors(self, technology: Technology) -> Iterator[Capacitor]:
        """Yield those of all transistors. Only the output counts as a drain."""
        numbers = count()
        for pmos, wiring in enumerate(self.cell.wirings):
            for pin, _, drain in wiring.transistors:
                drains, k = (self.output,) if drain == OUTPUT else (), next(numbers)
                device = technology.devices[(self.kinds and self.kinds[k]) or pmos]
                yield from transistor_capacitors(device, self.size_of(k), self.inputs[pin], drains)
