"""The result of `simulator.characterize`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from lut.curves import Curves
from simulator.output.columns import Columns


class DeviceFigures(NamedTuple):
    """A transistor, in magnitudes. `i0`, `m` and `dibl` are those of the nearest formula device.

    `slope` is in volts per decade. `i_off` and `i_on` are at Vds = Vdd, with Vgs at 0 and at Vdd.
    """

    slope: float
    m: float
    dibl: float
    body: float
    i0: float
    i_off: float
    i_on: float
    cd: float
    cg: float
    cgd: float


@dataclass(frozen=True)
class Characterization:
    """A technology's transistors at one supply and temperature. `path` is the table file, if there is one.

    `transistors` has the figures of a netlist's own, by model and size. With mismatch, `sigma_vth` has
    the σ of each threshold, under those names and under ``nmos`` and ``pmos``.
    """

    technology: str
    vdd: float
    temperature: float
    nmos: DeviceFigures
    pmos: DeviceFigures
    path: Path | None
    _curves: tuple[Curves, Curves] = field(repr=False, compare=False)
    transistors: dict[str, DeviceFigures] = field(default_factory=dict, hash=False)
    sigma_vth: dict[str, float] = field(default_factory=dict, hash=False)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``--json`` prints."""
        devices = {"nmos": self.nmos._asdict(), "pmos": self.pmos._asdict()}
        own = {name: figures._asdict() for name, figures in self.transistors.items()}
        for name, sigma in self.sigma_vth.items():
            (devices | own)[name]["sigma_vth"] = sigma
        return {
            "vdd": self.vdd,
            "temperature": self.temperature,
            **devices,
            **({"transistors": own} if own else {}),
            "file": self.path and str(self.path),
        }


_FIGURES = [f"{kind}_{key}" for kind in ("nmos", "pmos") for key in DeviceFigures._fields]
_PLOTTED = {"nmos_i_on": "NMOS on current", "nmos_i_off": "NMOS off current", "pmos_i_on": "PMOS on current"}
COLUMNS = Columns(
    " ".join(_FIGURES),
    _PLOTTED,
    dict.fromkeys(_PLOTTED, "A"),
    lambda result: dict(zip(_FIGURES, (*result.nmos, *result.pmos), strict=True)),
)
