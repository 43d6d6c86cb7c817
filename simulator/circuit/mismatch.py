"""How far the thresholds of a circuit's transistors spread from chip to chip."""

import numpy as np
from numpy.typing import NDArray

from lut.common.errors import InputError
from lut.common.quantity import Quantity, format_quantity, parse_quantity
from lut.technology import MOST_SIGMA
from simulator.circuit.model import Model


def read_sigma(sigma_vth: Quantity | None) -> float | None:
    """Read ``--sigma-vth`` in volts. None leaves it to the technology."""
    volts = None if sigma_vth is None else parse_quantity(sigma_vth, "V", "--sigma-vth")
    if volts is not None and not 0 <= volts <= MOST_SIGMA:
        remedy = f"Give 0 to {format_quantity(MOST_SIGMA, 'V')}, written like 20mV."
        raise InputError(f"--sigma-vth is {format_quantity(volts, 'V')}", remedy)
    return volts


def threshold_sigmas(model: Model, unit: float | None) -> NDArray[np.float64] | None:
    """Return the σ in volts of each transistor of ``model.eliminated``, or None if nothing tells it.

    `unit` replaces what the technology says of its unit transistors. σ falls with the root of the area.
    """
    whole = model.eliminated
    by_device = whole.technology.device_sigmas(unit)
    if by_device is None:
        return None
    counts, areas = np.diff(whole.branches.first).tolist(), list[float]()
    for gate, count in zip(whole.netlist.gates, counts, strict=True):
        areas += gate.areas or [1.0] * count
    areas += (each.area for each in whole.netlist.switches)
    return np.asarray(by_device[whole.kinds] / np.sqrt(whole.sizes * areas))
