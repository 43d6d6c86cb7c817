"""A transistor of a model library, as the card form of a technology file names it."""

import re
from pathlib import Path

from lut.card.library import Card, Library, read_library
from lut.card.pitfalls import check_parameters, check_scale
from lut.common.errors import InputError, suggest
from lut.common.files import is_file, read_bytes
from lut.common.quantity import parse_quantity
from lut.common.spice.statements import Includes
from lut.common.toml_section import Section
from lut.geometry import Geometry

CAPACITANCES = ("cd", "cg", "cgd")
MISMATCH = ("sigma_vth", "mismatch_corner")
_SIZES = {"w": "m", "l": "m", "nfin": "", "nf": ""}
KEYS = ("card", "corner", "model", *_SIZES, "params", "osdi", *CAPACITANCES, *MISMATCH)


def read_card(section: Section, folder: Path, libraries: dict[object, Library] | None = None) -> Card:
    """Read ``[nmos]`` or ``[pmos]``, whose paths count from `folder`. `libraries` keeps what was read."""
    section.allow(KEYS)
    corner, mismatch = (
        section.word(k) if k in section.values else None for k in ("corner", "mismatch_corner")
    )
    path, osdi = folder / section.word("card"), _read_osdi(section, folder)
    libraries = {} if libraries is None else libraries
    if (key := (path, corner, osdi, mismatch)) not in libraries:
        includes, varied = Includes(), None
        deck = read_library(path, corner, section.source("card"), includes)
        if mismatch:
            other = read_library(path, mismatch, section.source("mismatch_corner"), includes)
            varied = mismatch, Library(other, osdi)
        libraries[key] = Library(deck, osdi, varied)
    library, name, source = libraries[key], section.word("model").lower(), section.source("model")
    if not library.defines(name):
        cause = f"{section.word('card')} defines no model or subcircuit '{section.word('model')}'"
        raise InputError(cause, suggest(name, (each for _, each in library.deck.defined)), source)
    parameters, pmos = _parameters(section), section.name == "pmos"
    check_scale(library.scale, section, parameters)
    writer = library.write(name, pmos, parameters, source)
    if wrapper := library.wrapper(name):
        check_parameters(wrapper, writer.read, section, set(parameters))
    elif writer.read[0].keyword == "m" and "nfin" not in parameters:
        section.require("w" if "l" in parameters else "l")
    given = {each: section.number(each, "F", 0.0, 1e-12) for each in CAPACITANCES if each in section.values}
    if variants := library.variants(name, pmos, parameters, source, required=True):
        variants = variants._replace(source=section.source("mismatch_corner"))
        if not variants.nominal:
            cause = f"the corner '{mismatch}' defines no model or subcircuit '{section.word('model')}'"
            raise InputError(cause, "Name a section that holds the models too.", variants.source)
    geometry = Geometry.of(name, pmos, parameters, library.scale)
    return Card(writer.text, osdi, geometry, writer.models, source, given, variants=variants)


def stated_geometry(section: Section) -> Geometry | None:
    """Return the transistor that a table names, without reading its card."""
    if "model" not in section.values:
        return None
    return Geometry.of(section.word("model"), section.name == "pmos", _parameters(section))


def _parameters(section: Section) -> dict[str, float]:
    # A library may scale its lengths, so that w = 0.42 means 0.42 µm.
    found = {
        key: section.number(key, unit, 1e-10, 1e4) for key, unit in _SIZES.items() if key in section.values
    }
    extra, source = section.values.get("params", {}), section.source("params")
    if not isinstance(extra, dict):
        raise InputError("params is not a table", 'Write it like params = { ad = "2f", m = 2 }.', source)
    for key, value in extra.items():
        if not re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII):
            raise InputError(f"{key!r} cannot be a parameter's name", "Use letters, digits and _.", source)
        if key.lower() in found:
            raise InputError(f"'{key}' is given twice", "Give it once.", source)
        found[key.lower()] = parse_quantity(value, "", key, source)
    return found


def _read_osdi(section: Section, folder: Path) -> tuple[bytes, ...]:
    names = section.values.get("osdi", [])
    paths = [folder / str(name) for name in (names if isinstance(names, list) else [names])]
    for path in paths:
        if not is_file(path):
            raise InputError(f"there is no file {path}", "Check the path.", section.source("osdi"))
    return tuple(read_bytes(path) for path in paths)
