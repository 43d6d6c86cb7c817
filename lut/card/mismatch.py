"""Measure how far a transistor's current spreads in a library's mismatch corner."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lut.card.library import Card, Variants
from lut.common.errors import InputError, warn

POINTS = 13
"""The gate voltages from 0 to the supply at which the spread is measured."""
_NONE = 1e-6
"""A spread of ln(I) that is only the tolerance of ngspice."""
_SHARED = 0.1
"""The share of the mismatch from which draws that are left out get a warning."""


class Bench(NamedTuple):
    """The `circuit` and the `script` of a deck that writes `size` numbers to the table ``spread``."""

    circuit: list[str]
    script: list[str]
    size: int


def bench(card: Card, variants: Variants, vdd: float) -> Bench:
    """Sweep the gates of all variants together, with the supply on their drains."""
    copies = [variants.nominal, *(each for pair in variants.own + variants.shared for each in pair)]
    supply = -vdd if card.geometry.pmos else vdd
    circuit = [line for line in variants.nominal if line.startswith(".option")] + ["vg g 0 dc 0"]
    for k, lines in enumerate(copies):
        circuit += [f".subckt copy{k} d g b", *(line for line in lines if not line.startswith(".option"))]
        circuit += [".ends", f"x{k} d{k} g 0 copy{k}", f"vd{k} d{k} 0 dc {supply!r}"]
    step = supply / (POINTS - 1)
    script = [f"dc vg 0 {supply + step / 2:.12g} {step:.12g}"]
    script += [f"wrdata spread i(vd{k})" for k in range(len(copies))]
    return Bench(circuit, script, 2 * POINTS * len(copies))


def spread(card: Card, variants: Variants, table: NDArray[np.float64] | None) -> NDArray[np.float64] | None:
    """Return the σ of ln(I) at each gate voltage, or None if a netlist's transistor has no mismatch.

    Each draw adds half the difference between its two variants, in squares. `table` is that of `bench`.
    """
    own = shared = np.zeros(POINTS)
    if table is not None:
        logs = np.log(np.maximum(np.abs(table[1::2]), 1e-40)).reshape(-1, POINTS)
        halves = np.split((logs[1::2] - logs[2::2]) / 2, [len(variants.own)])
        own, shared = (np.sqrt(np.sum(each**2, axis=0)) for each in halves)
    model, corner = card.geometry.model, variants.corner
    if own.max() > _NONE:
        if shared.max() > _SHARED * own.max():
            warn(
                f"in the corner '{corner}', draws that all '{model}' share are no mismatch, and are left out"
            )
        return np.asarray(own / math.sqrt(variants.parallel))
    cause = f"the corner '{corner}' gives '{model}' no mismatch"
    if not variants.required:
        warn(f"{cause}, so it takes the σ of the unit transistor, scaled by area")
        return None
    cause += ", only draws that all transistors share" * bool(shared.max() > _NONE)
    remedy = "Name a corner in which each transistor draws its own values, or give sigma_vth instead."
    raise InputError(cause, remedy, variants.source)
