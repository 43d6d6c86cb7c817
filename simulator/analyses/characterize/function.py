"""A technology's figures and its portable table: `characterize`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lut.catalog import Catalog
from lut.common.constants import LN10
from lut.common.errors import InputError, Source, warn
from lut.common.files import is_file
from lut.common.quantity import Quantity
from lut.formula import net_charge
from lut.table import Device
from lut.tablefile import curves_of
from lut.techfile import DEFAULT, read_technology
from lut.technology import Technology
from simulator.analyses.characterize.file import write
from simulator.analyses.characterize.result import Characterization, DeviceFigures
from simulator.output.destination import check_destination


def characterize(
    tech: str | os.PathLike[str] = DEFAULT,
    *,
    vdd: Quantity | None = None,
    temp: Quantity | None = None,
    out: str | os.PathLike[str] | None = None,
    netlist: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
    top: str | None = None,
    liberty: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
) -> Characterization:
    """Measure a technology's transistors, and write to `out` a table that `load` takes without ngspice.

    With the `netlist`, `top` and `liberty` of `load`, the design's own transistors are measured too.
    A library of cells alone gives those of all its cells.
    """
    path = None if out is None else check_destination(out, (".h5", ".hdf5"), "--out")
    if path and is_file(path) and is_file(Path(tech)) and path.samefile(tech):
        raise InputError("--out would replace the --tech file", "Choose another name.", Source(str(path)))
    technology = _with_transistors(tech, vdd, temp, netlist, top, liberty)
    if path:
        write(path, technology)
    nmos, pmos, *others = technology.devices
    names, sigmas = ["nmos", "pmos", *(str(each.geometry) for each in others)], technology.device_sigmas()
    return Characterization(
        technology.name,
        technology.vdd,
        technology.temperature,
        _figures(nmos, technology),
        _figures(pmos, technology),
        path and path.absolute(),
        (curves_of(nmos, technology), curves_of(pmos, technology)),
        {str(each.geometry): _figures(each, technology) for each in others},
        {} if sigmas is None else dict(zip(names, sigmas.tolist(), strict=True)),
    )


def _with_transistors(
    tech: Any, vdd: object, temp: object, netlist: Any, top: str | None, liberty: Any
) -> Technology:
    """Return a technology with a design's transistors, or else with all that a table has."""
    if not netlist:
        if top or liberty:
            raise InputError("--top and --liberty need a netlist", "Give one with --netlist.")
        plain = read_technology(tech, vdd, temp)
        spare = (each.at(plain.vdd, plain.temperature) for each in plain.spare)
        return replace(plain, devices=(*plain.devices, *spare))
    from simulator.circuit.circuit import paths_of, technology_for
    from simulator.netlist.read import gather_transistors

    catalog = Catalog(technology_for(netlist, tech, top, vdd, temp))
    gather_transistors(paths_of(netlist), top, catalog, paths_of(liberty or ()))
    if not catalog.knows_sizes:
        warn(f"{catalog.technology.name} has no model card, so it has only its two unit transistors")
    return catalog.finish()


def _figures(device: Device, technology: Technology) -> DeviceFigures:
    volts = np.linspace(0, technology.vdd, 61)
    currents = np.exp(device.log_forward(volts, volts)[:, -1]) * net_charge(technology.vdd, technology.vt)
    slope = device.m * technology.vt * LN10
    off, on = float(currents[0]), float(currents[-1])
    return DeviceFigures(
        slope, device.m, device.dibl, device.body, device.i0, off, on, device.cd, device.cg, device.cgd
    )
