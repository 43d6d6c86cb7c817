"""One strike, as a branch of a recorded run in which only the disturbed blocks are simulated."""

import math

import numpy as np

from simulator.common.cycles.runs import Rig, Run
from simulator.engine.cycles.state import RESTLESS
from simulator.engine.strikes import OVERSHOOT

_FELT = 0.01
"""A node that a strike moves by so many kT/q is disturbed."""


def most_charge(rig: Rig, node: int, volts: float) -> int:
    """Return the electrons that a node collects at most, on its way past the other rail."""
    return math.floor((abs(volts - rig.middle) + rig.middle + OVERSHOOT) / rig.model.elastance[node, node])


def strike(rig: Rig, nominal: Run, time: float, node: int, charge: float) -> Run:
    """Start a run in which a node has just collected electrons that move it toward its other rail."""
    run, elastance = nominal.branch(time), rig.model.elastance
    volts, column = run.state.volts, slice(*elastance.indptr[node : node + 2])
    moved = elastance.indices[column]
    moves = min(charge, most_charge(rig, node, volts[node])) * elastance.data[column]
    volts[moved] += -moves if volts[node] > rig.middle else moves
    run.state.moods[rig.wiring.block_of[np.append(moved[moves > _FELT], node)]] = RESTLESS
    return run
