"""The transistors whose strike moves a node toward its other rail."""

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from operator import and_, or_
from typing import Any, NamedTuple

from numpy.typing import NDArray

from gates.switch import Switch, take_apart
from simulator.circuit.model import Model
from simulator.netlist.graph import CONSTANTS

_Term = tuple[tuple[int, bool], ...]


class Sensitive(NamedTuple):
    """A transistor that threatens its node's `level` while the terminals fit one of the `terms`.

    Its `size` is its width over that of the unit device.
    """

    level: bool
    pmos: bool
    size: float
    terms: tuple[_Term, ...]

    def when(self, levels: NDArray[Any]) -> Any:
        """Tell in which cases it is sensitive. The first axis has the terminals, as booleans or as words."""
        terms = ((levels[k] if high else ~levels[k] for k, high in term) for term in self.terms)
        return reduce(or_, (reduce(and_, each) for each in terms))


def find_sensitive(model: Model) -> list[list[Sensitive]]:
    """Return those of each node that results show.

    A transistor is sensitive while it is off and would, by conducting, join the node to a net at the other
    level. In a stack, the others must then be on. One between two free nodes counts for its drain only.
    """
    netlist, terminals, widths = model.netlist, model.terminals, model.technology.extents[:, 0]
    switches, inner = list(netlist.switches), {gate.output for gate in netlist.gates[model.shown :]}
    for gate in netlist.gates:
        parts, nets = take_apart(gate, CONSTANTS)
        switches += parts
        inner.update(nets)
    touching: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for k, switch in enumerate(switches):
        for net, other in (switch.ends, switch.ends[::-1]):
            touching[net].append((k, other))

    def stacks(trail: tuple[str, ...]) -> Iterator[tuple[tuple[int, ...], str]]:
        for k, other in touching[trail[-1]]:
            if other in inner and other not in trail:
                yield from (((k, *rest), end) for rest, end in stacks((*trail, other)))
            elif other not in trail:
                yield (k,), other

    def control(switch: Switch, on: bool) -> tuple[int, bool]:
        return terminals[switch.control], on != switch.pmos

    found = []
    for node, gate in enumerate(netlist.gates[: model.shown]):
        terms: dict[tuple[int, bool], list[_Term]] = defaultdict(list)
        for stack, end in stacks((gate.output,)):
            for k in stack:
                gates = [control(switches[each], each != k) for each in stack]
                for level in (not switches[k].pmos,) if terminals[end] < model.size else (False, True):
                    if end != CONSTANTS[level]:
                        terms[k, level].append(((node, level), (terminals[end], not level), *gates))
        own = ((switches[k], level, tuple(each)) for (k, level), each in terms.items())
        found.append(
            [
                Sensitive(level, bool(switch.pmos), float(switch.size * widths[int(switch.device)]), each)
                for switch, level, each in own
            ]
        )
    return found
