"""The parts of a netlist as its designer knows them."""

from typing import NamedTuple

from gates.gate import Gate
from simulator.netlist.graph import Netlist


class Instance(NamedTuple):
    """An instance of a library's `cell`, or a single gate, which has the `name` of its output."""

    name: str
    cell: str
    source: str


def kind_of(gate: Gate) -> str:
    """Return what to call a gate that belongs to no library cell."""
    return gate.cell.name if gate.cell.name.isalnum() else "transistors"


def instances_of(netlist: Netlist) -> tuple[list[Instance], list[int]]:
    """Return all, and for each gate the number of its own."""
    found, numbers, places = list[Instance](), list[int](), dict[object, int]()
    for gate in netlist.gates:
        cell, _, name = netlist.labels.get(gate.output, "").partition(" ")
        numbers.append(places.setdefault((cell, name or gate.output), len(found)))
        if numbers[-1] == len(found):
            found.append(Instance(name or gate.output, cell or kind_of(gate), str(gate.source)))
    return found, numbers
