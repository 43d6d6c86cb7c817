"""States in which the loops of a circuit store other bits."""

from collections.abc import Mapping

import numpy as np

from simulator.circuit.operating_point import operating_point
from simulator.common.cycles.clocking import Clocking
from simulator.common.cycles.logic import Bits, pack, unpack
from simulator.common.cycles.runs import Tick
from simulator.common.rare_events.storage import Bit, find_bits


def stored_bits(clocking: Clocking, init: Mapping[str, bool]) -> list[Bit]:
    """Return one for each loop that has another stable state, with the inputs of the first of the states."""
    model = clocking.model
    inputs = model.technology.vdd * clocking.states[0, model.size : len(model.names) - 2].astype(float)
    bits = find_bits(model.eliminated, operating_point(model.eliminated, inputs, init).volts)
    return list({bit.loop.tobytes(): bit for bit in reversed(bits)}.values())[::-1]


def free_bits(clocking: Clocking, bits: list[Bit], init: Mapping[str, bool], tick: Tick) -> list[Bit]:
    """Return those that neither `init` nor the logic decides."""
    named, states, free = [clocking.model.terminals[net] for net in init], clocking.states, []
    for bit in bits:
        tick()
        if (states[:, bit.nodes] == states[0, bit.nodes]).all() and (
            not named
            or (flipped(clocking, states[:1], [bit], np.ones((1, 1), np.bool_)) == states[:1])[0, named].all()
        ):
            free.append(bit)
    return free


def flipped(clocking: Clocking, states: Bits, bits: list[Bit], chosen: Bits) -> Bits:
    """Return the states after bit j has flipped in state k wherever ``chosen[k, j]``."""
    states = states.copy()
    for bit, rows in zip(bits, chosen.T, strict=True):
        states[:, bit.nodes] ^= rows[:, None]
    clocking.settle(words := pack(states))
    return unpack(words, len(states))
