"""A model library, and the card of any of its transistors."""

import contextlib
import sys
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from lut.card.pitfalls import check_lines
from lut.card.writer import Writer
from lut.common.errors import InputError, Source, held_warnings, listing
from lut.common.spice.deck import Instance, Subcircuit
from lut.common.spice.draws import Draws
from lut.common.spice.statements import Includes, Statement
from lut.geometry import LENGTHS, SIZES, Geometry, same_model

_PINS = {name: name[0] for name in ("d", "drain", "g", "gate", "s", "source", "b", "bulk", "body")}
_PINS |= {"sub": "b", "e": "b"}
_DIFFUSION = 0.3e-6
_Lines = tuple[str, ...]


class Variants(NamedTuple):
    """A transistor in the mismatch `corner` that `source` names, and pairs with one draw at +σ and at −σ.

    The draws are its `own`, or `shared` by all transistors. It is one of several in `parallel`, which draw
    independently. Mismatch is `required` of a unit transistor, since others fall back on it.
    """

    corner: str
    source: Source
    nominal: _Lines
    own: tuple[tuple[_Lines, ...], ...]
    shared: tuple[tuple[_Lines, ...], ...]
    parallel: float
    required: bool


@dataclass(frozen=True)
class Card:
    """`text` holds one transistor on the nodes d, g, 0 and b.

    `osdi` holds compiled models, `models` the ``.model`` lines that the transistor uses, and `given` the
    capacitances that replace measured ones. `junctions` holds the transistor again, with drains of
    several areas and perimeters. A netlist's own transistors are many, and so measured `coarsely`.
    `variants` serve to measure its mismatch.
    """

    text: str
    osdi: tuple[bytes, ...]
    geometry: Geometry
    models: tuple[Statement, ...]
    source: Source
    given: dict[str, float] = field(default_factory=dict)
    junctions: tuple[tuple[float, float, str], ...] = ()
    coarsely: bool = False
    variants: Variants | None = None


@dataclass(frozen=True, eq=False)
class Library:
    """The statements of a library, and the compiled models that it needs.

    `mismatch` may hold the name and the statements of its mismatch corner.
    """

    deck: Subcircuit
    osdi: tuple[bytes, ...] = ()
    mismatch: "tuple[str, Library] | None" = None

    @cached_property
    def top(self) -> Instance:
        """The scope of its parameters."""
        return Instance(self.deck)

    @cached_property
    def scale(self) -> float:
        """The metres in its unit of length."""
        return Writer(self.top, self.deck.source, False).scale

    def full_name(self, model: str) -> str | None:
        """Return what the library calls a model or its wrapper, if it has just one such."""
        names = {name for _, name in self.deck.defined if same_model(model, name)}
        return model if model in names else names.pop() if len(names) == 1 else None

    def defines(self, name: str) -> bool:
        """Tell whether there is such a model or subcircuit."""
        return bool(self.wrapper(name) or self.top.find(".model", name)[1])

    def wrapper(self, name: str) -> Subcircuit | None:
        """Return the subcircuit of a name, which is meant before any model of that name."""
        return next(iter(self.top.find(".subckt", name)[1]), None)

    def write(self, name: str, pmos: bool, parameters: dict[str, float], source: Source) -> Writer:
        """Write one transistor, whose parameters are in the library's units."""
        if wrapper := self.wrapper(name):
            element = f"x {_pins(wrapper)}"
            wrapper.count({})
        else:
            first = self.top.find(".model", name)[1][0]
            kind, wanted = first.fields[2].lower(), "pmos" if pmos else "nmos"
            if kind != wanted and not (self.osdi and kind not in ("nmos", "pmos")):
                cause = f"the model '{name}' at {first.source} is of type {kind}, not {wanted}"
                raise InputError(
                    cause, 'Name another, or for a Verilog-A model add osdi = "FILE.osdi".', source
                )
            element = f"{'m' if kind == wanted else 'n'} d g 0 b"
        writer, sizes = (
            Writer(self.top, source, bool(self.osdi)),
            (f"{k}={v!r}" for k, v in parameters.items()),
        )
        writer.add(self.top, Statement(source, " ".join([element, name, *sizes])))
        return writer

    def variants(
        self, name: str, pmos: bool, parameters: dict[str, float], source: Source, required: bool
    ) -> Variants | None:
        """Write a transistor with each draw moved that changes it, if there is a mismatch corner."""
        if not self.mismatch:
            return None
        corner, library = self.mismatch
        # ngspice gives all m copies one draw, unless the library makes up for that by m or by mult.
        parallel = parameters.get("m", 1.0)
        single = {k: v for k, v in parameters.items() if parallel == 1 or k not in ("m", "mult")}

        def written(draws: Draws) -> _Lines:
            library.top.draws = draws
            library.top.values.clear()
            with held_warnings():
                # Most lines are the same in all variants, and so are kept and pickled once.
                return tuple(map(sys.intern, library.write(name, pmos, single, source).lines))

        made = Draws()
        nominal = written(made) if library.defines(name) else ()
        pairs: tuple[list[tuple[_Lines, ...]], ...] = [], []
        for k, shared in enumerate(made.shared):
            if (required or not shared) and (raised := written(Draws(k, 1.0))) != nominal:
                pairs[shared].append((raised, written(Draws(k, -1.0))))
        own, common = map(tuple, pairs)
        return Variants(corner, library.deck.source, nominal, own, common, parallel, required)

    def parameters(self, geometry: Geometry, source: Source) -> set[str]:
        """Return the settings of a transistor's models, or none if the library does not give them."""
        with contextlib.suppress(InputError), held_warnings():
            if name := self.full_name(geometry.model):
                lines = self.card(geometry._replace(model=name), source, plain=True).text.splitlines()
                return {word for line in lines if line.startswith(".model") for word in line.split()[3:]}
        return set()

    def card(self, geometry: Geometry, source: Source, plain: bool = False) -> Card:
        """Return the card of a netlist's transistor by its `full_name`.

        It has junctions and variants, unless it is `plain`.
        """
        name, pmos, scale = geometry.model, geometry.pmos, self.scale
        given = {
            key: float(f"{value / scale:.9g}") if key in LENGTHS else value
            for key, value in geometry.parameters
        }
        known = {"ad", "as", "pd", "ps", *given}
        if wrapper := self.wrapper(name):
            known = {key for _, line in wrapper.parameters for key in line.settings}
        elif "ng" in given:
            given["nf"] = given.pop("ng")
        if lacking := [
            key for key in given if key not in known and key in (*SIZES, "delvto", "delvt0", "mulu0")
        ]:
            raise InputError(f"'{name}' has no parameter '{lacking[0]}'", "Leave it out.", source)
        given, junctions = {key: value for key, value in given.items() if key in known or not wrapper}, []
        if not plain and (width := geometry.get("w")) and known >= {"ad", "as", "pd", "ps"}:
            area, edge = width * _DIFFUSION, 2 * (width + _DIFFUSION)
            for each, around in ((area, edge), (2 * area, edge), (area, 2 * edge)):
                sizes = dict.fromkeys(("ad", "as"), each / scale**2) | dict.fromkeys(
                    ("pd", "ps"), around / scale
                )
                junctions.append((each, around, self.write(name, pmos, given | sizes, source).text))
        writer = self.write(name, pmos, given, source)
        variants = None if plain else self.variants(name, pmos, given, source, required=False)
        return Card(
            writer.text, self.osdi, geometry, writer.models, source, {}, (*junctions,), True, variants
        )


def read_library(
    path: Path, corner: str | None, source: Source, includes: Includes | None = None
) -> Subcircuit:
    """Read a file that is named at `source`, or only its section ``.lib corner``. It may be a whole deck.

    Corners that are read with the same `includes` share the files that they have in common.
    """
    includes, library = includes or Includes(), Subcircuit(path.stem, source)
    library.take(statements := includes.expand(path, corner, source))
    check_lines(statements, {name for _, name in library.defined})
    if corner is None and not library.defined and (corners := list(filter(None, includes.sections(path)))):
        remedy = f'Add corner = "{corners[0]}", or another of {listing(corners)}.'
        raise InputError(f"{path.name} has its models in sections", remedy, source)
    return library


def _pins(wrapper: Subcircuit) -> str:
    """Connect pins by their names if those are the usual ones, and else in the order d, g, s, b."""
    pins = [pin.lower() for pin in wrapper.ports]
    if len(pins) not in (3, 4):
        cause = f"the subcircuit '{wrapper.name}' has the pins {listing(pins)}"
        raise InputError(cause, "Wrap it in one with drain, gate, source and body.", wrapper.source)
    usual, named = list("dgsb"[: len(pins)]), [_PINS.get(pin, "") for pin in pins]
    return " ".join(named if sorted(named) == sorted(usual) else usual).replace("s", "0")
