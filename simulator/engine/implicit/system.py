"""A circuit as blocks of nodes that channels join, and the state of the runs that step together.

Voltages are in units of kT/q, charges in electrons, and times in seconds. A node's voltage is the sum of a
*signal*, which follows the mean currents, and a *noise*, which follows their linearisation.
"""

from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from lut.common.constants import CHARGE
from simulator.circuit.branches import Branches
from simulator.circuit.model import Model
from simulator.circuit.rates import Devices
from simulator.engine.implicit.normals import Normals
from simulator.pack import record


def block_record(width: int) -> np.dtype[np.void]:
    """`speed` is the charge that its links move in a second, over its `capacitance`."""
    indices = "first size first_link last_link matrix"
    return record(width, "speed", "capacitance time", indices, "saved entered awake")


def node_record(width: int) -> np.dtype[np.void]:
    """`signal`, `noise` and their charges are at its block's time. `told` is the signal that last stirred.

    The noise has the stationary variance `spread`, and the share `memory` of its power is slower than the
    last step, which `spans` so many of its own time constants, and `decay` of its block's.
    """
    packs = (
        "signal noise charge noise_charge new_charge new_noise_charge slope told memory spread spans decay"
    )
    packs += " reference sum squares lowest highest"
    return record(
        width, packs, "variance", "terminal first_cap last_cap row", "shown saved matters amplifies"
    )


def link_record(width: int) -> np.dtype[np.void]:
    """Alike transistors, or a pull `network`, between terminals x and y: the nodes i and j of their block.

    `rate` is the factor `a` of `simulator.circuit.rates` at the block's time. `over_x` is 1/C.
    """
    packs = "gain log rate ux uy new_log new_rate shift"
    return record(width, packs, "over_x over_y", "x y i j control device polarity", "network")


def term_record(width: int) -> np.dtype[np.void]:
    """What the step of a link's signal leaves for that of its noise."""
    return record(width, "by_x by_y by_gate theta moved")


ENTRY = record(1, "", "weight", "index")
HEAD = np.dtype([("time", np.float64), ("step", np.float64), ("work", np.int64)])
SIGNAL, NOISE, FELT, U = range(4)
"""The columns of `levels`. Gates feel `FELT`. ``U + polarity`` has exp(−signal), counted from that rail."""
KEPT, TRIED = 0, 1
_FURTHEST, _MOVES_PER_SWING = 1.8, 7.5


class Limits(NamedTuple):
    """The `largest` step, the `furthest` that a node should move in one, and its `bend` off a straight line.

    A move of its neighbours by `waking` wakes a block, and one by `agreement` has it solved again.
    """

    largest: float
    furthest: float
    bend: float
    waking: float
    agreement: float


def build_limits(supply: float, largest: float, fineness: float) -> Limits:
    """Return limits that keep delays to about 1 %, all shortened by the factor `fineness`."""
    furthest = fineness * min(supply / _MOVES_PER_SWING, _FURTHEST)
    return Limits(fineness * largest, furthest, furthest / 3, furthest / 15, furthest / 22)


class System(NamedTuple):
    """`matrices` holds each block's part of C, and `caps` the capacitors that leave a block.

    Terminal k stirs the blocks ``readers[first_reader[k]:first_reader[k + 1]]``. The blocks on
    a block's gates are its `drivers`. Each batch fills in the `shifts` of its transistors, run by run.
    """

    devices: Devices
    branches: Branches
    shifts: NDArray[np.float64]
    matrices: NDArray[np.float64]
    caps: NDArray[Any]
    first_reader: NDArray[np.uint32]
    readers: NDArray[Any]
    first_driver: NDArray[np.uint32]
    drivers: NDArray[Any]
    link_of: NDArray[np.int64]
    drain_slope: float
    shortest: float
    limits: Limits
    thermal: bool


class State(NamedTuple):
    """``levels[KEPT]`` holds each terminal at its own last time, and ``levels[TRIED]`` in the step under way.

    `volts` has the kept sums of signal and noise, and `gain` that of each transistor as its link knows it,
    both with the runs side by side. A block needs a step by the time that it is `due`. Its `patience` falls
    as its neighbours move, and below 0 it is `pending`.
    """

    head: NDArray[Any]
    blocks: NDArray[Any]
    nodes: NDArray[Any]
    links: NDArray[Any]
    levels: NDArray[Any]
    volts: NDArray[np.float64]
    due: NDArray[np.float64]
    patience: NDArray[np.float64]
    pending: NDArray[np.bool_]
    gain: NDArray[np.float64]


class Scratch(NamedTuple):
    """Room for one block's matrix, vectors and terms, for one network, and for the blocks of one step.

    The `normals` come from the stage at the addresses `filler`.
    """

    matrix: NDArray[Any]
    vectors: NDArray[Any]
    terms: NDArray[Any]
    work: NDArray[Any]
    entered: NDArray[np.uint32]
    normals: Normals
    filler: NDArray[np.int64]


class Layout(NamedTuple):
    """A system, and the records that each run starts from. `place` is each free node's among `nodes`."""

    system: System
    blocks: NDArray[Any]
    nodes: NDArray[Any]
    links: NDArray[Any]
    place: NDArray[np.int64]
    block_of: NDArray[np.int64]


def build_layout(model: Model, saved: NDArray[np.int64], limits: Limits, thermal: bool, width: int) -> Layout:
    """Find the blocks, and number them so that most come after those that drive them."""
    size, per_volt = model.size, model.technology.vt / CHARGE
    links, link_of = _links(model, width)
    joins = links[links["y"] < size]
    block_of = number_blocks(size, joins["x"], joins["y"], *_reads(model, links))
    count, order = int(block_of.max()) + 1, np.argsort(block_of, kind="stable")
    place, first = np.argsort(order), np.searchsorted(block_of[order], np.arange(count + 1))
    blocks, nodes = np.zeros(count, block_record(width)), np.zeros(size, node_record(width))
    blocks["first"], blocks["size"] = first[:-1], (sizes := np.diff(first))
    blocks["saved"][block_of[saved[saved < size]]] = True
    blocks["matrix"] = np.cumsum(sizes**2) - sizes**2
    nodes["terminal"], nodes["variance"] = order, model.elastance.diagonal()[order]
    rows = place[np.unique(saved[saved < size])]
    nodes["saved"][rows], nodes["row"][rows] = True, np.arange(len(rows))
    nodes["shown"] = order < model.shown
    controls = np.append(model.branches.control, model.switches.control)
    nodes["matters"] = nodes["shown"] | np.isin(order, controls)

    local, total = place - first[block_of], model.capacitance.total * per_volt
    blocks["capacitance"] = np.bincount(block_of, total)
    owner = block_of[np.minimum(links["x"], links["y"])]
    for end, index in (("x", "i"), ("y", "j")):
        free, node = links[end] < size, np.minimum(links[end], size - 1)
        links[index], links[f"over_{end}"] = np.where(free, local[node], sizes[owner]), free / total[node]
    links, owner = links[by_block := np.argsort(owner, kind="stable")], np.sort(owner)
    blocks["first_link"], blocks["last_link"] = (np.searchsorted(owner, np.arange(count) + k) for k in (0, 1))

    coupling = (model.capacitance.coupling * per_volt).tocoo()
    row, column = coupling.coords
    inner = (column < size) & (block_of[row] == block_of[np.minimum(column, size - 1)])
    matrices, starts = np.zeros((sizes**2).sum()), blocks["matrix"][block_of] + local * sizes[block_of]
    matrices[starts + local], matrices[starts[row[inner]] + local[column[inner]]] = (
        total,
        -coupling.data[inner],
    )
    outer = ~inner & (column < len(model.names) - 2)
    row, column, farads = row[outer], column[outer], coupling.data[outer]
    bounds, caps = _rows(place[row], column, farads, size)
    nodes["first_cap"], nodes["last_cap"] = bounds[:-1], bounds[1:]

    read, reader = _reads(model, links)
    shares = sparse.csr_array((farads / total[row], (column, block_of[row])), (len(model.names), count))
    direct = sparse.csr_array((np.ones(len(read)), (read, block_of[reader])), shares.shape)
    stirs = (shares + direct).minimum(1.0).tocoo()
    pairs = np.unique(block_of[np.array([reader, read])[:, read < size]], axis=1)
    system = System(
        model.devices,
        model.branches,
        np.empty(0),
        matrices,
        caps,
        *_rows(stirs.row, stirs.col, stirs.data, len(model.names)),
        *_rows(pairs[0], pairs[1], np.ones(pairs.shape[1]), count),
        np.append(np.argsort(by_block), -1)[link_of],
        max(max(table.plane()[2] for table in model.tables[:2]) * model.technology.vt, 0.0),
        model.fastest_time / 100,
        limits,
        thermal,
    )
    return Layout(system, blocks, nodes, links, place, block_of)


def _links(model: Model, width: int) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """Return the links, and that of each transistor, or −1 for one in a network or with no free end."""
    branches, switches, ground = model.branches, model.switches, len(model.names) - 2
    network = 2 * branches.owner + branches.polarity
    several = np.bincount(network)[network] > 1 if len(network) else np.zeros(0, np.bool_)
    rails = np.column_stack([branches.owner, ground + branches.polarity.astype(np.int64)])
    # Transistors share a link only if their shifts agree. With mismatch none do, in any chip.
    _, shift = np.unique(np.append(branches.shift * ~several, switches.shift), return_inverse=True)
    keys = np.column_stack(
        [
            np.vstack([rails, np.sort(switches.ends, axis=1)]),
            np.append(np.where(several, ground, branches.control), switches.control),
            np.append(np.where(several, 0, branches.device), switches.device),
            np.append(branches.polarity, switches.polarity),
            shift,
            np.append(several, np.zeros(len(switches.ends), np.bool_)),
        ]
    )
    used = (keys[:, 0] < model.size) & (keys[:, 0] != keys[:, 1])
    distinct, which = np.unique(keys[used], axis=0, return_inverse=True)
    links, link_of = np.zeros(len(distinct), link_record(width)), np.full(len(keys), -1)
    for name, column in zip(("x", "y", "control", "device", "polarity"), distinct.T, strict=False):
        links[name] = column
    links["network"] = distinct[:, -1]
    link_of[used] = np.where(keys[used, -1], -1, which.ravel())
    return links, link_of


def _reads(model: Model, links: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the terminals that currents depend on, apart from a block's ends, and a node of each reader."""
    gated = (links["control"] != links["x"]) & (links["control"] != links["y"])
    fed = links["y"] >= model.size
    read = np.concatenate([links["control"][gated], links["y"][fed], model.branches.control])
    return read, np.concatenate([links["x"][gated], links["x"][fed], model.branches.owner])


def number_blocks(
    size: int, x: NDArray[Any], y: NDArray[Any], read: NDArray[Any], reader: NDArray[Any]
) -> NDArray[np.int64]:
    """Return each node's block. Channels join `x` to `y`, and a `reader` mostly follows what is `read`."""
    count, labels = connected_components(
        sparse.coo_array((np.ones(len(x)), (x, y)), (size, size)), directed=False
    )
    drivers = np.where(read < size, labels[np.minimum(read, size - 1)], count)
    graph = nx.DiGraph()
    graph.add_nodes_from([count, *range(count)])
    graph.add_edges_from(np.unique(np.column_stack([drivers, labels[reader]]), axis=0).tolist())
    order = [block for block in nx.dfs_postorder_nodes(graph) if block != count]
    return np.argsort(order[::-1])[labels]


def _rows(
    rows: NDArray[Any], indices: NDArray[Any], weights: NDArray[np.float64], count: int
) -> tuple[NDArray[np.uint32], NDArray[Any]]:
    """Return where each row starts, and its `ENTRY` records."""
    order, entries = np.argsort(rows, kind="stable"), np.zeros(len(rows), ENTRY)
    entries["index"], entries["weight"] = indices[order], weights[order]
    return np.searchsorted(rows[order], np.arange(count + 1)).astype(np.uint32), entries
