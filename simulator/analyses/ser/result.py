"""The result of `simulator.ser`. Rates are means over time, and over the bits that a cell stores."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lut.common.constants import FIT_SECONDS, LOG10_FIT_SECONDS
from lut.common.errors import InputError
from simulator.output.columns import Columns, interval
from simulator.output.setup import Setup
from simulator.output.store import CONVERGED, Sampled, Store

STORAGE, CONTROL, LOGIC = "storage", "control", "logic"


class Rate(NamedTuple):
    """A rate of failure, which is exponential. The logs are None if it is below 1e-600."""

    fit: float
    log10_fit: float | None
    log10_mttf: float | None

    @classmethod
    def of(cls, log10_per_second: float) -> "Rate":
        """Convert log10 of failures per second."""
        if log10_per_second == -math.inf:
            return cls(0.0, None, None)
        log10_fit = log10_per_second + LOG10_FIT_SECONDS
        return cls(10**log10_fit, log10_fit, -log10_per_second)

    def failure_probability(self, seconds: ArrayLike) -> NDArray[np.float64]:
        """Return the chance of a failure by these times (Jannaty 2010, equation 10)."""
        return np.asarray(-np.expm1(-np.multiply(seconds, self.fit / FIT_SECONDS)))


class StruckNode(NamedTuple):
    """A node at a logic `level`: its critical charge in electrons, and its share of all errors.

    The charge is None if none is enough. For clocked logic it is what takes the node to half the supply.
    """

    node: str
    level: int
    critical_charge: float | None
    share: float


class Masking(NamedTuple):
    """`raw_fit` counts all hits. Each masking lets a share of what is left pass: None, if nothing is."""

    raw_fit: float
    logical: float | None
    electrical: float | None
    window: float | None

    @classmethod
    def of(cls, fit_per_area: float, *areas: float) -> "Masking":
        """Convert the cross-sections before the three and after each."""
        logical, electrical, window = (
            after / before if before else None for before, after in pairwise(areas)
        )
        return cls(fit_per_area * areas[0], logical, electrical, window)


class NodeRate(NamedTuple):
    """More of a `StruckNode`. It lies in a `cell` of some type.

    Its `role` is "storage", "control" if it can write a bit at any time as a clock can, or "logic".
    With a period the figures are estimates, from its own `strikes` and from those on alike nodes.
    `fit_doubled` is the estimate for twice the critical charge, if it has one that flips a bit.
    """

    fit: float
    masking: Masking
    cell: str
    role: str
    strikes: int
    fit_doubled: float | None


class SerScan(NamedTuple):
    """One cell's log10 of FIT at some supplies in volts, or energies in MeV."""

    values: tuple[float, ...]
    log10_fit: tuple[float | None, ...]
    log10_fit_thermal: tuple[float | None, ...]


@dataclass(frozen=True)
class SerResult(Sampled):
    """Soft errors. `cell` and `array` map ``radiation`` to the rate of one circuit and of many.

    The `method` is "chain", which adds ``thermal`` and ``total``, or else "hold" or "clocked".
    `node_rates` has the order of `nodes`. The total has the standard error `rel_error`, as a share of it.
    `cross_section` is in m², and `p_single` is the chance that a particle which leaves charge in a
    sensitive transistor causes an error.
    """

    critical_charge: float | None
    p_single: float
    cross_section: float
    cell: Mapping[str, Rate]
    array: Mapping[str, Rate]
    nodes: tuple[StruckNode, ...]
    kernel_seconds: float
    scans: Mapping[str, SerScan] = field(repr=False)
    setup: Setup = field(repr=False)
    _store: Store = field(repr=False, compare=False)
    masking: Masking = Masking(0.0, None, None, None)  # noqa: RUF009 - it cannot change
    node_rates: tuple[NodeRate, ...] = field(default=(), repr=False)
    log10_mttf_ci95: tuple[float | None, float | None] = (None, None)
    rel_error: float | None = 0.0
    method: str = "chain"
    status: str = CONVERGED
    gates: int = 2
    cycles: int = 0
    strikes: int = 0

    @property
    def fit(self) -> float:
        """One circuit's errors by radiation in 1e9 hours."""
        return self.cell["radiation"].fit

    @property
    def log10_mttf(self) -> float | None:
        """log10 of the mean seconds between them."""
        return self.cell["radiation"].log10_mttf

    def upset_probability(self, node: str, level: int) -> NDArray[np.float64]:
        """Return the chance that 0, 1, 2 … electrons flip the cell, on a node at a level. It ends at 1."""
        if self.method != "chain":
            cause = "only the chain of a two-node cell gives the chance for each charge"
            raise InputError(cause, "Take the critical charges in `nodes`.")
        known = [each[:2] for each in self.nodes]
        if (node, level) not in known:
            raise InputError(f"there is no node {node!r} at level {level!r}", f"Choose from {known}.")
        with self._store.open() as file:
            return np.asarray(10 ** file[f"targets/{known.index((node, level))}/log10_chance"][()])

    def to_dict(self) -> dict[str, Any]:
        """Return what ``--json`` prints."""
        keys = "critical_charge p_single fit log10_mttf cross_section kernel_seconds"
        keys += " method converged status rel_error gates cycles strikes"
        options = "flux energy incidence cells period clock seed"
        return self._as_dict(keys) | {
            "log10_mttf_ci95": list(self.log10_mttf_ci95),
            "masking": self.masking._asdict(),
            "cell": {name: rate._asdict() for name, rate in self.cell.items()},
            "array": {name: rate._asdict() for name, rate in self.array.items()},
            "nodes": [
                node._asdict() | rate._asdict() | {"masking": rate.masking._asdict()}
                for node, rate in zip(self.nodes, self.node_rates, strict=True)
            ],
            "scans": {name: scan._asdict() for name, scan in self.scans.items()},
            **{key: self.setup.options.get(key) for key in options.split()},
        }


COLUMNS = Columns(
    "critical_charge p_single cross_section log10_fit_radiation log10_fit_thermal "
    "fit log10_mttf log10_mttf_low log10_mttf_high standard_error converged "
    "raw_fit logical electrical window",
    {
        "critical_charge": "critical charge (electrons)",
        "log10_fit_radiation": "log10 of FIT from radiation",
        "log10_fit_thermal": "log10 of FIT from noise",
    },
    {"length": "m", "thickness": "m", "incidence": str, "spectrum": Path}
    | dict.fromkeys(("flux", "energy", "incident", "area"), float),
    lambda result: (
        {"log10_fit_thermal": None}
        | {f"log10_fit_{cause}": rate.log10_fit for cause, rate in result.array.items()}
        | interval(result)
        | result.masking._asdict()
    ),
)
