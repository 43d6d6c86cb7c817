"""A characterised technology as one HDF5 file. docs/commands/characterize.md describes the layout."""

import contextlib
import io
import json
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from lut.card.instance import stated_geometry
from lut.common.errors import InputError, Source
from lut.common.files import read_bytes, starts_with
from lut.common.toml_section import Section
from lut.curves import Curves
from lut.formula import net_charge
from lut.geometry import Geometry
from lut.measured import MeasuredDevice
from lut.table import Device, tabulate
from lut.technology import Technology, parse_supply, parse_temperature
from lut.traps import TrapModel

FORMAT, FORMAT_VERSION = "subnoise technology", 2
"""Format 1 has only the unit transistors, and is still written for those."""
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NAMES = ("nmos", "pmos")
_FIGURES = ("body", "cd", "cg", "cgd")
_MARGIN = 0.15
_DAMAGE = OSError, KeyError, ValueError, TypeError, RuntimeError


def curves_of(device: Device, technology: Technology) -> Curves:
    """Return the currents that were measured, or those of a formula."""
    if isinstance(device, MeasuredDevice):
        return device.curves
    table = tabulate(device, technology.vdd, _MARGIN)
    return Curves(table.axis, table.axis, np.exp(table.values) * net_charge(table.axis, technology.vt))


def write_table_file(file: Any, technology: Technology) -> None:
    """Fill a new HDF5 file."""
    file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION if technology.devices[2:] else 1)
    file.attrs.update(
        vdd=technology.vdd, temperature=technology.temperature, inner_nodes=technology.inner_nodes
    )
    file["text"] = technology.text.encode(errors="backslashreplace")
    names = (*_NAMES, *(f"transistors/{k}" for k in range(len(technology.devices) - 2)))
    sigmas = technology.device_sigmas()
    for k, (name, device) in enumerate(zip(names, technology.devices, strict=True)):
        group, curves = file.create_group(name), curves_of(device, technology)
        group.attrs.update({key: getattr(device, key) for key in _FIGURES})
        if sigmas is not None:
            group.attrs["sigma_vth"] = sigmas[k]
        if isinstance(device, MeasuredDevice) and device.geometry:
            group.attrs.update(geometry=json.dumps(device.geometry), junction=json.dumps(device.junction))
        for key, values in (("vgs", curves.vgs), ("vds", curves.vds), ("id", curves.current)):
            group.create_dataset(key, data=values, compression="gzip", shuffle=True, fletcher32=True)
    if technology.traps:
        given = {key: value for key, value in asdict(technology.traps).items() if value is not None}
        file.create_group("rts").attrs.update(given)


def is_table_file(path: Path) -> bool:
    """Tell an HDF5 file from a text."""
    return starts_with(path, _SIGNATURE)


def holds_technology(path: Path) -> bool:
    """Tell a characterised technology from a result, which a new result may replace."""
    import h5py

    with contextlib.suppress(*_DAMAGE):
        if is_table_file(path):
            with h5py.File(path, "r") as file:
                return bool(file.attrs.get("format") == FORMAT)
    return False


def read_table_file(path: Path) -> Technology:
    """Read what `write_table_file` wrote."""
    import h5py

    source, again = Source(str(path)), "Write one with `subnoise characterize --out FILE.h5`."
    try:
        with h5py.File(io.BytesIO(read_bytes(path)), "r") as file:
            if file.attrs.get("format") != FORMAT:
                raise InputError("this HDF5 file is not a technology", again, source)
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                cause = f"it has format version {version}, and this release reads up to {FORMAT_VERSION}"
                raise InputError(cause, "Upgrade subnoise.", source)
            return _read(file, source)
    except InputError:
        raise
    except _DAMAGE:
        raise InputError("this technology file is damaged", f"Copy it again. {again}", source) from None


def _read(file: Any, source: Source) -> Technology:
    vdd = parse_supply(float(file.attrs["vdd"]), source)
    temperature = parse_temperature(float(file.attrs["temperature"]), source)
    text, inner_nodes, devices = file["text"][()].decode(), bool(file.attrs["inner_nodes"]), []
    for name in (*_NAMES, *(f"transistors/{k}" for k in range(len(file.get("transistors", ()))))):
        vgs, vds, current = (np.asarray(file[name][key], np.float64) for key in ("vgs", "vds", "id"))
        body, cd, cg, cgd = figures = [float(file[name].attrs[key]) for key in _FIGURES]
        ordered = (np.diff(vgs) > 0).all() and (np.diff(vds) > 0).all() and all(0 <= x <= 1 for x in figures)
        if not (ordered and current.shape == (len(vgs), len(vds)) and np.isfinite(current).all()):
            raise ValueError(name)
        device = MeasuredDevice(Curves(vgs, vds, current), body, cd, cg, cgd, vdd, temperature, source)
        junction = tuple(map(float, json.loads(file[name].attrs.get("junction", "[]"))))
        sigma = float(file[name].attrs["sigma_vth"]) if "sigma_vth" in file[name].attrs else None
        if sigma is not None and not 0 <= sigma < np.inf:
            raise ValueError(name)
        geometry = _geometry(file[name], name, text)
        devices.append(replace(device, geometry=geometry, junction=junction, sigma=sigma))
    traps = None
    if "rts" in file:
        stored = file["rts"].attrs
        values: dict[str, Any] = {"max_amplitude": None}
        traps = TrapModel(
            **values | {f.name: float(stored[f.name]) for f in fields(TrapModel) if f.name in stored}
        )
    units, spare = tuple(devices[:2]), tuple(devices[2:])
    return Technology(source.file, text, vdd, temperature, units, traps, inner_nodes, spare=spare)


def _geometry(group: Any, name: str, text: str) -> Geometry | None:
    """Older files tell their unit transistors only by the technology file that they were made from."""
    if "geometry" in group.attrs:
        model, pmos, parameters = json.loads(group.attrs["geometry"])
        return Geometry(str(model), bool(pmos), tuple((str(key), float(value)) for key, value in parameters))
    with contextlib.suppress(InputError):
        return stated_geometry(Section.parse("", text).table(name))
    return None
