"""Where a wrong level can go by zero-delay logic, which is the logical masking."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray
from scipy.sparse.csgraph import breadth_first_order, connected_components

from simulator.analyses.ser.result import CONTROL, LOGIC, STORAGE
from simulator.circuit.model import Model
from simulator.common.cycles.logic import Bits
from simulator.engine.cycles.logic import Terms, Words, settle
from simulator.engine.cycles.wiring import Numbers


class Cones(NamedTuple):
    """The `graph` leads from each gate to those that read it, but not into the data pins of flip-flops.

    Each of the `cells` has the nodes of a register, or of a loop outside any. The bits lie on the nodes that
    are `looped`, and those `steering` are or lead to such. The `outputs` are judged as a cycle ends, and the
    nodes `kept` after its last edge. A pulse has arrived once it is at one of the `endpoints`.
    """

    graph: sparse.csr_array
    cells: list[Numbers]
    looped: Bits
    steering: Bits
    outputs: Numbers
    kept: Numbers
    endpoints: Bits

    def roles(self, nodes: int) -> NDArray[np.str_]:
        """Return those of the first nodes, once for each level."""
        roles = np.where(self.steering, CONTROL, LOGIC)
        for cell in self.cells:
            roles[cell] = STORAGE
        return np.repeat(roles[:nodes], 2)

    def flip(self, terms: Terms, words: Words, spare: Words, node: int, lasting: bool) -> Words:
        """Return the cases in which a node's wrong level reaches an endpoint, or does `lasting` harm.

        Only its cone is evaluated. `spare` is a copy of the `words`, and is so again afterwards.
        """
        cone = breadth_first_order(self.graph, node, return_predecessors=False)
        within = np.zeros(len(self.looped), np.bool_)
        within[cone] = True
        part = terms._replace(
            outside=terms.outside[within[terms.outside]], inside=terms.inside[within[terms.inside]]
        )
        spare[:, node] = ~words[:, node]
        settle(part, spare, node)
        if lasting:
            settle(part, spare, -1)
        judged = cone[(self.looped if lasting else self.endpoints)[cone]]
        wrong = np.bitwise_or.reduce(spare[:, judged] ^ words[:, judged], axis=1)
        spare[:, cone] = words[:, cone]
        return np.asarray(wrong)


def find_cones(model: Model) -> Cones:
    """Trace the netlist's graph."""
    netlist, terminals, count = model.netlist, model.terminals, len(model.netlist.gates)

    def numbers(nets: Iterable[str], below: int = count) -> Numbers:
        found = np.unique([terminals[net] for net in nets]).astype(np.int64)
        return found[found < below]

    flops = [each for each in netlist.registers if each.clock]
    cut = {(pin, net) for each in flops for pin in {*each.data} - {*each.nets} for net in each.nets}
    pairs = [
        (terminals[pin], node)
        for node, gate in enumerate(netlist.gates)
        for pin in gate.inputs
        if terminals[pin] < count and terminals[pin] != node and (pin, gate.output) not in cut
    ]
    tails, heads = np.array(pairs, np.int32).reshape(-1, 2).T
    graph = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))
    labels = connected_components(graph, connection="strong")[1]
    looped = (np.bincount(labels)[labels] > 1) & (np.arange(count) < model.shown)
    cells = [numbers(each.nets, model.shown) for each in netlist.registers]
    loose = looped.copy()
    for cell in cells:
        loose[cell] = False
    cells += [np.flatnonzero(loose & (labels == label)) for label in np.unique(labels[loose])]
    steering = looped.copy()
    while (more := (graph @ steering > 0) & ~steering).any():
        steering |= more
    outputs, endpoints = numbers(netlist.outputs.values()), loose.copy()
    endpoints[outputs] = True
    endpoints[
        numbers(net for each in netlist.registers for net in (each.data if each.clock else [each.output]))
    ] = True
    kept = np.append(numbers(each.output for each in netlist.registers), np.flatnonzero(loose))
    return Cones(graph, cells, looped, steering, outputs, kept, endpoints)
