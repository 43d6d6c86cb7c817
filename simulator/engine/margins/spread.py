"""Follow a change through a chip at rest, unit by unit, and see whether it ends in a failure."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.engine.margins.balance import Chip, imbalance, settle
from simulator.jit import kernel, routine

MASKED, _UNKNOWN = -1, -2
_STRAYED, _CHANGED = 0.25, 1e-3
"""In kT/q. A node wakes the gates that it drives once it is the first from its nominal rest."""
_SOLVES_PER_UNIT, _MOST_FOR_FLIP = 30, 400


class Rest(NamedTuple):
    """The nominal chip with one input vector, and what counts as its failure.

    A *unit* is a set of nodes that are solved together. Unit k has ``members[first[k]:first[k + 1]]``, and
    comes after the units that drive it. Node i acts on ``readers[first_reader[i]:first_reader[i + 1]]``.
    It has failed once ``signs[i]·volts[i]`` reaches ``limits[i]``. The sum of ``weights·(volts − rest)`` over
    a unit goes from 0 to 1 as its stored bit flips.
    """

    volts: NDArray[np.float64]
    signs: NDArray[np.float64]
    limits: NDArray[np.float64]
    weights: NDArray[np.float64]
    unit: NDArray[np.int64]
    first: NDArray[np.int64]
    members: NDArray[np.int64]
    first_reader: NDArray[np.int64]
    readers: NDArray[np.int64]


class Agenda(NamedTuple):
    """The `heap` of units to solve, and those `touched`. Entry 0 of each is its length.

    `marks` is 0 for a unit at its nominal rest, 1 for one in the heap, and 2 for one that was solved.
    """

    heap: NDArray[np.int64]
    touched: NDArray[np.int64]
    marks: NDArray[np.int8]
    before: NDArray[np.float64]


@routine
def wake(agenda: Agenda, unit: int) -> None:
    """Put a unit into the heap."""
    if agenda.marks[unit] == 0:
        agenda.touched[0] += 1
        agenda.touched[agenda.touched[0]] = unit
    if agenda.marks[unit] != 1:
        heap, agenda.marks[unit] = agenda.heap, 1
        heap[0] += 1
        place = heap[0]
        while place > 1 and heap[place // 2] > unit:
            heap[place], place = heap[place // 2], place // 2
        heap[place] = unit


@routine
def _next(agenda: Agenda) -> int:
    heap = agenda.heap
    unit, last, place = heap[1], heap[heap[0]], 1
    heap[0] -= 1
    while 2 * place <= heap[0]:
        child = 2 * place + (2 * place < heap[0] and heap[2 * place + 1] < heap[2 * place])
        if heap[child] >= last:
            break
        heap[place], place = heap[child], child
    heap[place], agenda.marks[unit] = last, 2
    return int(unit)


@routine
def restore(chip: Chip, rest: Rest, agenda: Agenda) -> None:
    """Put all nodes back to their nominal voltages."""
    for unit in agenda.touched[1 : agenda.touched[0] + 1]:
        agenda.marks[unit] = 0
        for node in rest.members[rest.first[unit] : rest.first[unit + 1]]:
            chip.volts[node] = rest.volts[node]
    agenda.heap[0] = agenda.touched[0] = 0


@routine
def _failed(chip: Chip, rest: Rest, unit: int) -> int:
    """Return a node of a unit that has failed, or `MASKED`."""
    gone = 0.0
    holder = MASKED
    for node in rest.members[rest.first[unit] : rest.first[unit + 1]]:
        if rest.signs[node] * chip.volts[node] >= rest.limits[node]:
            return int(node)
        gone += rest.weights[node] * (chip.volts[node] - rest.volts[node])
        holder = node if rest.weights[node] else holder
    return holder if gone > 0.5 else MASKED


@routine
def _solve(chip: Chip, rest: Rest, agenda: Agenda, unit: int, held: int) -> None:
    """Settle a unit and wake its readers. While a node is `held` flipped, plain gates only take a level."""
    nodes = rest.members[rest.first[unit] : rest.first[unit + 1]]
    for k, node in enumerate(nodes):
        agenda.before[k] = rest.volts[node] if node == held else chip.volts[node]
    own = nodes[0]
    if held >= 0 and len(nodes) == 1 and chip.switches.first[own] == chip.switches.first[own + 1]:
        if own != held:
            chip.volts[own] = chip.devices.supply / 2
            flips = rest.signs[own] * imbalance(chip, own) > 0
            chip.volts[own] = chip.devices.supply * (rest.signs[own] > 0) if flips else rest.volts[own]
    else:
        settle(chip, nodes, held)
    for k, node in enumerate(nodes):
        if abs(chip.volts[node] - agenda.before[k]) > _CHANGED:
            strayed = abs(chip.volts[node] - rest.volts[node]) > _STRAYED
            for reader in rest.readers[rest.first_reader[node] : rest.first_reader[node + 1]]:
                if rest.unit[reader] != unit and (strayed or agenda.marks[rest.unit[reader]]):
                    wake(agenda, rest.unit[reader])


@routine
def spread(chip: Chip, rest: Rest, agenda: Agenda) -> int:
    """Solve the units that are awake and all that they disturb. Return a node that fails, or `MASKED`."""
    solves = 0
    while agenda.heap[0] and solves < _SOLVES_PER_UNIT * agenda.touched[0]:
        unit, solves = _next(agenda), solves + 1
        _solve(chip, rest, agenda, unit, np.int64(-1))  # type: ignore[arg-type]
        node = _failed(chip, rest, unit)
        if node >= 0:
            return node
    return MASKED


@routine
def _flipped(chip: Chip, rest: Rest, node: int) -> bool:
    return bool(rest.signs[node] * (chip.volts[node] - chip.devices.supply / 2) > 0)


@kernel
def fill_flips(
    chip: Chip,
    rest: Rest,
    agenda: Agenda,
    nodes: NDArray[np.int64],
    targets: NDArray[np.int64],
    followers: NDArray[np.int64],
) -> None:
    """Flip each of some nodes of the nominal chip, which come in the order from the outputs to the inputs.

    ``targets[node]`` gets a node that then fails, or `MASKED`. For each entry of ``rest.readers``,
    `followers` gets a node of that reader's unit which flips when nothing else does, or −1.
    """
    for held in nodes:
        own, other = rest.unit[held], chip.devices.supply * (rest.signs[held] > 0)
        for k in range(rest.first_reader[held], rest.first_reader[held + 1]):
            unit = rest.unit[rest.readers[k]]
            if unit != own:
                chip.volts[held] = other
                wake(agenda, unit)
                _solve(chip, rest, agenda, unit, held)
                for node in rest.members[rest.first[unit] : rest.first[unit + 1]]:
                    if _flipped(chip, rest, node) and (followers[k] < 0 or targets[followers[k]] < 0):
                        followers[k] = node
                restore(chip, rest, agenda)
        chip.volts[held] = other
        wake(agenda, own)
        targets[held] = _follow_flip(chip, rest, agenda, held, targets)
        restore(chip, rest, agenda)


@routine
def _follow_flip(chip: Chip, rest: Rest, agenda: Agenda, held: int, targets: NDArray[np.int64]) -> int:
    """Where the flip narrows to one node, or has gone very far, what is known of later nodes decides."""
    latest = MASKED
    for _ in range(_MOST_FOR_FLIP):
        if not agenda.heap[0]:
            return MASKED
        unit = _next(agenda)
        alone = agenda.heap[0] == 0 and rest.first[unit + 1] - rest.first[unit] == 1
        _solve(chip, rest, agenda, unit, held)
        failed = _failed(chip, rest, unit)
        if failed >= 0:
            return failed
        node = rest.members[rest.first[unit]]
        if unit > rest.unit[held] and _flipped(chip, rest, node):
            if alone and targets[node] != _UNKNOWN:
                return int(targets[node])
            latest = targets[node] if targets[node] >= 0 else latest
    return latest


def unknown_targets(size: int) -> NDArray[np.int64]:
    """Return what `fill_flips` starts from."""
    return np.full(size, _UNKNOWN)
