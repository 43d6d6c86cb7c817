"""Read a sequence of input vectors: one string of bits on each line, in the order of the ports."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lut.common.errors import InputError, Source, listing
from lut.common.textfile import read_text
from simulator.common.cycles.logic import Bits
from simulator.netlist.graph import SourceFile

_COMMENT, _BETWEEN = re.compile(r"#|//"), re.compile(r"""[\s,;_|"']+""")


def read_sequence(path: Path, inputs: Sequence[str], clock: str | None) -> tuple[Bits, SourceFile]:
    """Return a row for each line, without the `clock`. A file may have a bit for that, which is ignored."""
    file, free = SourceFile(str(path), read_text(path)), [name for name in inputs if name != clock]
    wanted = f"Give one bit for each of {listing(free)}, in that order." if free else "Leave --sequence out."
    rows: list[str] = []
    for number, line in enumerate(file.text.split("\n"), 1):
        text, source = _COMMENT.split(line)[0], Source(file.name, number)
        names = re.findall(r"""[^\s,;|"']+""", text)
        if not names or (not rows and names in (free, list(inputs))):
            continue
        bits = _BETWEEN.sub("", text)
        if wrong := re.search("[^01]", bits):
            raise InputError(
                f"{wrong[0]!r} in {text.strip()[:40]!r} is not a bit",
                f"{wanted} A comment starts with #.",
                source,
            )
        if len(bits) not in ((len(rows[0]),) if rows else (len(free), len(inputs))):
            expected = (
                f"those before it have {len(rows[0])}" if rows else f"the circuit has {len(free)} to set"
            )
            lost = " A spreadsheet drops leading zeros unless the cells are text." * (len(bits) < len(free))
            raise InputError(
                f"this line has {len(bits)} bit{'s' * (len(bits) != 1)}, but {expected}",
                wanted + lost,
                source,
            )
        rows.append(bits)
    if not rows:
        raise InputError("the sequence has no vectors", wanted, Source(file.name))
    table = np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(rows), -1) == ord("1")
    return table[:, [name != clock for name in inputs]] if table.shape[1] > len(free) else table, file
