"""Read a sequence of input vectors: one string of bits on each line, in the order of the ports."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lut.common.errors import InputError, Source, listing
from lut.common.textfile import read_text
from simulator.common.cycles.logic import Bits
from simulator.netlist.graph import SourceFile

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|//")
"""A spreadsheet's error, such as #REF!, starts none."""
_BETWEEN, _NAME = re.compile(r"""[\s,;_|"']+"""), re.compile(r"""[^\s,;|"']+""")


def read_sequence(path: Path, inputs: Sequence[str], clock: str | None) -> tuple[Bits, SourceFile]:
    """Return a row for each line, without the `clock`. A file may have a bit for that, which is ignored."""
    file, free = SourceFile(str(path), read_text(path)), [name for name in inputs if name != clock]
    wanted = f"Give one bit for each of {listing(free)}, in that order." if free else "Leave --sequence out."
    rows, columns = list[str](), list[str]()
    for number, line in enumerate(file.text.split("\n"), 1):
        text, source = _COMMENT.split(line)[0], Source(file.name, number)
        if not (bits := _BETWEEN.sub("", text)):
            continue
        if not columns and (columns := _header(_NAME.findall(text), inputs, free, source)):
            continue
        if wrong := re.search("[^01]", bits):
            cause = f"{wrong[0]!r} in {text.strip()[:40]!r} is not a bit"
            raise InputError(cause, f"{wanted} A comment starts with #.", source)
        columns = columns or (list(inputs) if len(bits) == len(inputs) else free)
        if len(bits) != len(columns):
            expected = f"those before it have {len(columns)}" if rows else f"{len(columns)} are needed"
            lost = " A spreadsheet drops leading zeros unless the cells are text." * (len(bits) < len(free))
            cause = f"this line has {len(bits)} bit{'s' * (len(bits) != 1)}, but {expected}"
            raise InputError(cause, wanted + lost, source)
        rows.append(bits)
    if not rows:
        raise InputError("the sequence has no vectors", wanted, Source(file.name))
    table = np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(rows), -1) == ord("1")
    return table[:, np.array([columns.index(name) for name in free], np.int64)], file


def _header(words: list[str], inputs: Sequence[str], free: list[str], source: Source) -> list[str]:
    """Return the inputs that a first line names, or none if it is no header."""
    spelt = {name.lower(): name for name in inputs}
    names = [word if word in inputs else spelt.get(word.lower(), word) for word in words]
    if 2 * sum(name in inputs for name in names) < len(names) or not set("".join(words)) - {"0", "1"}:
        return []
    for wrong, fault in (
        ([name for name in names if name not in inputs], "names {}, which the circuit lacks"),
        ([name for name in free if name not in names], "lacks {}"),
        ([name for name in inputs if names.count(name) > 1], "repeats {}"),
    ):
        if wrong:
            remedy = f"Name each of {listing(free)} once, or leave the line out."
            raise InputError(f"the header {fault.format(listing(wrong))}", remedy, source)
    return names
