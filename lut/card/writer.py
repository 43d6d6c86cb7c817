"""Write one transistor of a library for ngspice, flat and worked out.

ngspice runs commands that it finds in a deck, in many spellings. So no text of the user's gets into ours:
names are numbered, parameters are numbers, and elements are of the few kinds that transistors are made of.
"""

import re
from dataclasses import dataclass, field

from lut.card.pitfalls import check_model
from lut.common.errors import InputError, Source, suggest
from lut.common.spice.deck import Instance
from lut.common.spice.expressions import NUMBER
from lut.common.spice.statements import Statement

_OPTIONS = ("scale", "tnom", "wnflag", "defl", "defw", "defm", "defad", "defas")
"""Those that describe transistors. Others, such as rshunt and cshunt, would add to what is measured."""
_TYPES = ("nmos", "pmos", "d", "r", "res", "c", "l", "npn", "pnp", "njf", "pjf", "nmf", "pmf", "vdmos")
_WITH_MODELS, _WITH_VALUES = "mndqjz", "rclvibeg"
_BIN_MARGIN = 2e-9
"""In metres. A size this near the edge of a bin may belong to either side, and ngspice chooses."""
_MOST_ELEMENTS = 10_000


@dataclass
class Writer:
    """Collects `lines`. `read` holds the statements behind them, and `compiled` admits Verilog-A models."""

    top: Instance
    source: Source
    compiled: bool
    lines: list[str] = field(default_factory=list)
    read: list[Statement] = field(default_factory=list)
    scale: float = 1.0
    _worked_out: dict[tuple[Instance, Statement], list[str]] = field(default_factory=dict)
    """Elements that use one model share its random draws."""

    def __post_init__(self) -> None:
        self.top.numbers.clear()
        self.top.numbers |= {"0": "0", "gnd": "0", "d": "d", "g": "g", "b": "b"}
        lines = (each for each in self.top.lines() if each.keyword == ".option")
        for key, (text, line) in {k: (v, each) for each in lines for k, v in each.options.items()}.items():
            if key in _OPTIONS:
                self.lines.append(f".option {key}={_value(self.top, text, line)}")
                self.scale = self.top.number(text, line.source) if key == "scale" else self.scale

    @property
    def text(self) -> str:
        """The lines for ngspice."""
        return "\n".join(self.lines)

    @property
    def models(self) -> tuple[Statement, ...]:
        """The ``.model`` lines that were used."""
        return tuple(line for line in self.read if line.keyword == ".model")

    def add(self, instance: Instance, line: Statement) -> None:
        """Write an element, or all that it stands for."""
        self.read.append(line)
        if len(self.read) > _MOST_ELEMENTS:
            raise InputError(f"this has over {_MOST_ELEMENTS:,} parts", "Name one transistor.", self.source)
        if line.keyword == "x" and len(line.fields) > 1:
            inner = instance.enter(line)
            self.read += [each for _, each in inner.circuit.parameters]
            self.read += {test: None for tests, _ in inner.circuit.lines for test, _ in tests}
            for each in inner.lines():
                self.add(inner, each)
        elif line.keyword in _WITH_MODELS + _WITH_VALUES and len(line.fields) > 2:
            self._element(instance, line)
        elif not line.keyword.startswith("."):
            cause = f"{line.text.split()[0][:40]!r} cannot be a part of a transistor"
            raise line.error(cause, "Remove it, or start the line with * if it is a comment.")

    def _element(self, instance: Instance, line: Statement) -> None:
        kind, fields = line.keyword, line.fields[1:]
        pins = 4 if kind in "eg" and len(fields) > 3 else 2
        if kind in _WITH_MODELS:
            pins = max((k for k, word in enumerate(fields) if instance.find(".model", word)[1]), default=0)
            if pins < 2:
                remedy = suggest(fields[-1], instance.circuit.names(".model"))
                raise line.error(f"there is no model '{fields[-1]}'", remedy)
        words = [f"{kind}{len(self.read)}", *map(instance.probe, fields[:pins])]
        settings = line.settings
        if instance.draws:  # a random size is drawn once, for the element and for the choice of its bin
            settings = {k: _value(instance, v, line) if k in ("l", "w") else v for k, v in settings.items()}
        for word in fields[pins:]:
            if instance.find(".model", word)[1]:
                words.append(self._model(instance, word, line, settings))
            elif word.lower() not in ("off", "dc"):
                words.append(_value(instance, word, line))
        if instance.copies != 1 and kind not in "ve":
            settings = settings | {"m": repr(instance.multiplier(line))}
        if kind == "m" and "nf" in settings and ".option wnflag=0" in self.lines:
            settings = {"wnflag": "0"} | settings  # ngspice has chosen its bins before it reads the option
        self.lines.append(" ".join(words + _settings(instance, settings, line)))

    def _model(self, instance: Instance, name: str, element: Statement, settings: dict[str, str]) -> str:
        """Write the bins of a model that an element may need, and return its name in the deck."""
        (home, bins), label = instance.find(".model", name), f"model{len(self.read)}"
        fitting = [each for each in bins if self._fits(instance, settings, element.source, home, each)]
        if not fitting:
            remedy = "Check w and l, and whether the library needs a line '.option scale=1u'."
            raise InputError(f"no bin of '{self.read[0].fields[-1]}' has this size", remedy, self.source)
        for k, model in enumerate(fitting):
            check_model(model)
            kind = model.fields[2].lower()
            if kind not in _TYPES and not (self.compiled and re.fullmatch(r"[a-z]\w*", kind, re.ASCII)):
                cause = f"the model '{name}' at {model.source} is of type {kind}, which ngspice lacks"
                raise InputError(cause, 'For a Verilog-A model add osdi = "FILE.osdi".', self.source)
            suffix = f".{k}" * (model.fields[1].lower() != name.lower())
            if (home, model) not in self._worked_out:
                self._worked_out[home, model] = _settings(home, model.settings, model)
            self.lines.append(" ".join([".model", label + suffix, kind, *self._worked_out[home, model]]))
        self.read += fitting
        return label

    def _fits(
        self, instance: Instance, settings: dict[str, str], source: Source, home: Instance, model: Statement
    ) -> bool:
        limits = ("lmin", "lmax", "wmin", "wmax")
        if "." not in model.fields[1] or {"l", "w"} - settings.keys() or limits - model.settings.keys():
            return True
        length, width, fingers = (instance.number(settings.get(k, "1"), source) for k in ("l", "w", "nf"))
        ends = [home.number(model.settings[key], model.source) for key in limits]

        def within(size: float, low: float, high: float) -> bool:
            return low - _BIN_MARGIN < size * self.scale < high + _BIN_MARGIN

        return within(length, *ends[:2]) and any(
            within(w, *ends[2:]) for w in (width, width / (fingers or 1))
        )


def _settings(instance: Instance, settings: dict[str, str], line: Statement) -> list[str]:
    written = []
    for key, text in settings.items():
        if not re.fullmatch(r"[a-z_]\w*", key, re.ASCII):
            raise line.error(f"{key!r} cannot be a parameter's name", "Use letters, digits and _.")
        version = re.fullmatch(r"""["']?([0-9.]+)["']?""", text) if key == "version" else None
        written.append(f"{key}={version[1] if version else _value(instance, text, line)}")
    return written


def _value(instance: Instance, text: str, line: Statement) -> str:
    """Keep the digits of a plain number, and round a result as ngspice would its own."""
    if (number := NUMBER.fullmatch(text.lower())) and number[3] not in ("a", "µ", "μ"):
        return "".join(number.groups())
    value = instance.value(text, line.source)
    return f"{{{value}}}" if isinstance(value, str) else f"{value:.15e}"
