"""Solve with the matrix of the nodes that are awake.

Signals flow one way, and the nodes are in that order. So factors with no fill are nearly exact, and a few
rounds of refinement make up the rest.
"""

import numpy as np
from numpy.typing import NDArray

from simulator.engine.cycles.state import CHANGE, SIDE, SPARE, Room
from simulator.engine.cycles.wiring import Wiring
from simulator.jit import inline, routine


@inline
def charge_of(wiring: Wiring, volts: NDArray[np.float64], node: int) -> float:
    """Return a row of the capacitance matrix times some voltages."""
    total = 0.0
    for entry in range(wiring.first[node], wiring.first[node + 1]):
        total += wiring.capacitance[entry] * volts[wiring.columns[entry]]
    return total


@routine
def factor(wiring: Wiring, room: Room, transposed: bool) -> None:
    """Factor the matrix, or replace it by its transpose and factor that. Sleeping columns become 0."""
    first, columns, diagonal = wiring.first, wiring.columns, wiring.diagonal
    matrix, factors, spot, nodes = room.matrix, room.factors, room.spot, room.nodes[1 : room.nodes[0] + 1]
    for node in nodes:
        for entry in range(first[node], first[node + 1]):
            other = wiring.mirror[entry] if transposed else entry
            factors[entry] = matrix[other] if room.awake[columns[entry]] else 0.0
    for node in nodes:
        for entry in range(first[node], first[node + 1]):
            matrix[entry], spot[columns[entry]] = factors[entry], entry
        for entry in range(first[node], diagonal[node]):
            if factors[entry]:
                other = columns[entry]
                factors[entry] *= factors[diagonal[other]]
                for its in range(diagonal[other] + 1, first[other + 1]):
                    if spot[columns[its]] >= 0:
                        factors[spot[columns[its]]] -= factors[entry] * factors[its]
        factors[diagonal[node]] = 1 / factors[diagonal[node]]
        for entry in range(first[node], first[node + 1]):
            spot[columns[entry]] = -1


@routine
def solve(wiring: Wiring, room: Room, rounds: int) -> None:
    """Fill the row `CHANGE` from the row `SIDE`."""
    first, columns, diagonal, factors = wiring.first, wiring.columns, wiring.diagonal, room.factors
    change, spare, nodes = room.rows[CHANGE], room.rows[SPARE], room.nodes[1 : room.nodes[0] + 1]
    for done in range(rounds):
        for node in nodes:
            total = room.rows[SIDE, node]
            for entry in range(first[node], first[node + 1] if done else 0):
                total -= room.matrix[entry] * change[columns[entry]]
            for entry in range(first[node], diagonal[node]):
                total -= factors[entry] * spare[columns[entry]]
            spare[node] = total
        for node in nodes[::-1]:
            total = spare[node]
            for entry in range(diagonal[node] + 1, first[node + 1]):
                total -= factors[entry] * spare[columns[entry]]
            spare[node] = total * factors[diagonal[node]]
        for node in nodes:
            change[node] = change[node] + spare[node] if done else spare[node]
