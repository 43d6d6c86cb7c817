"""Transistors that are not part of a gate's pull network."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from gates.capacitors import Capacitor, transistor_capacitors
from gates.gate import Gate
from lut.common.errors import Source
from lut.technology import Technology


@dataclass(frozen=True, slots=True)
class Switch:
    """A transistor between any two nets, symmetric in them. A `kind` other than 0 is its own device.

    Its gate area is ``size · area`` times its device's, since a longer gate is weaker but larger.
    """

    pmos: bool
    control: str
    ends: tuple[str, str]
    source: Source
    size: float = 1.0
    kind: int = 0
    name: str = ""
    area: float = 1.0

    @property
    def device(self) -> int:
        """Its place among the technology's devices."""
        return self.kind or self.pmos

    def capacitors(self, technology: Technology, rails: Collection[str]) -> Iterator[Capacitor]:
        """Yield its capacitors. Each end that is no rail counts as a drain."""
        drains = [net for net in self.ends if net not in rails]
        return transistor_capacitors(technology.devices[self.device], self.size, self.control, drains)


def take_apart(gate: Gate, rails: tuple[str, str]) -> tuple[list[Switch], list[str]]:
    """Return a gate's transistors, and the inner nodes of its stacks, whose names no netlist can have."""
    switches: list[Switch] = []
    inner: list[str] = []
    for pmos, wiring in enumerate(gate.cell.wirings):
        nets = [rails[pmos], gate.output, *(f"{gate.output}\n{pmos}.{k}" for k in range(wiring.inner_nodes))]
        inner += nets[2:]
        for pin, source, drain in wiring.transistors:
            own = gate.size_of(len(switches)), gate.kinds[len(switches)] if gate.kinds else 0
            switches.append(
                Switch(bool(pmos), gate.inputs[pin], (nets[drain], nets[source]), gate.source, *own)
            )
    return switches, inner
