"""A netlist as sums of products, which the kernel settles for many cases at once."""

from collections.abc import Iterator
from functools import cache
from itertools import islice, product

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from gates.cells import Cell
from gates.network import Network, dual
from gates.passing import PassCell
from lut.common.errors import InputError
from simulator.circuit.model import Model
from simulator.engine.cycles.logic import Terms, Words

Bits = NDArray[np.bool_]
_Term = tuple[tuple[int, bool], ...]
"""The pins that must have some levels."""
_MOST_TERMS = 2000


def build_terms(model: Model) -> Terms:
    """Number the nets as the model does. Their levels are followed by the copies of the registers' pins."""
    netlist, nets = model.netlist, len(model.names)
    own = [{model.terminals[net] for net in each.nets} for each in netlist.registers]
    register_of = {node: nodes for nodes in own for node in nodes}
    first, first_literal, literals, pins = [0], [0], list[int](), dict[int, int]()
    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(netlist.gates)))
    for node, gate in enumerate(netlist.gates):
        inputs = [model.terminals[net] for net in gate.inputs]
        if node in register_of:
            inputs = [k if k in register_of[node] else nets + pins.setdefault(k, len(pins)) for k in inputs]
        for terms in _terms(gate.cell):
            if len(terms) > _MOST_TERMS:
                cause = f"over {_MOST_TERMS} paths of transistors lead to '{gate.output}'"
                raise InputError(cause, "Simulate it with tran.", gate.source)
            for term in terms:
                literals += (2 * inputs[pin] + level for pin, level in term)
                first_literal.append(len(literals))
                graph.add_edges_from((inputs[pin], node) for pin, _ in term if inputs[pin] < model.size)
            first.append(len(first_literal) - 1)
    order = list(nx.dfs_postorder_nodes(graph))[::-1]
    place = {node: number for number, node in enumerate(order)}
    looped = any(place[one] >= place[other] and other not in register_of for one, other in graph.edges)
    outside, inside = ([node for node in order if (node in register_of) == flag] for flag in (False, True))
    arrays = (np.array(each, np.int64) for each in (first, first_literal, literals, outside, inside, [*pins]))
    return Terms(*arrays, looped)  # type: ignore[call-arg, arg-type]


@cache
def _terms(cell: Cell) -> tuple[list[_Term], ...]:
    """Return those that make a cell's output fall, and those that make it rise."""
    if isinstance(cell, PassCell):
        paths = list(islice(_pass_paths(cell, (cell.start,)), _MOST_TERMS + 1))
        return tuple([(*controls, (source, level)) for controls, source in paths] for level in (False, True))
    if cell.pull_down is None:
        return [], []
    networks = ((cell.pull_down, True), (dual(cell.pull_down), False))
    return tuple([tuple((pin, on) for pin in path) for path in _paths(each)] for each, on in networks)


def _paths(network: Network) -> list[tuple[int, ...]]:
    if isinstance(network, int):
        return [(network,)]
    parts = [_paths(part) for part in network.parts]
    if network.in_series:
        return [sum(each, ()) for each in islice(product(*parts), _MOST_TERMS + 1)]
    return [path for part in parts for path in part]


def _pass_paths(cell: PassCell, trail: tuple[int, ...]) -> Iterator[tuple[_Term, int]]:
    for pmos, control, end in cell.links[trail[-1]]:
        if end < 0:
            yield ((control, not pmos),), ~end
        elif end not in trail:
            yield from ((((control, not pmos), *rest), pin) for rest, pin in _pass_paths(cell, (*trail, end)))


def pack(rows: Bits) -> Words:
    """Turn each 64 rows into one row of words. Copies of the last row fill them up."""
    whole = np.pad(rows, ((0, -len(rows) % 64), (0, 0)), "edge").reshape(
        -(-len(rows) // 64), 64, rows.shape[1]
    )
    packed = np.packbits(np.ascontiguousarray(whole.transpose(0, 2, 1)), axis=2, bitorder="little")
    return packed.view(np.uint64)[:, :, 0]


def unpack(words: Words, count: int) -> Bits:
    """Undo `pack` for so many rows."""
    bits = np.unpackbits(np.ascontiguousarray(words)[:, :, None].view(np.uint8), axis=2, bitorder="little")
    return bits.transpose(0, 2, 1).reshape(64 * len(words), -1)[:count].astype(np.bool_)
