"""What all result files share: the format version and the record of how to repeat the run.

Users' names and texts are always values, never HDF5 paths.
"""

import io
import json
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

from lut.common.errors import InputError, Source
from lut.tablefile import holds_technology
from simulator.circuit.circuit import PathLike
from simulator.circuit.model import Model
from simulator.interrupts import defer
from simulator.netlist.graph import SourceFile
from simulator.output.destination import WAVEFORMS, check_destination, draft_of, publish, unused_name
from simulator.output.reader import read_stored
from simulator.output.store import FORMAT, FORMAT_VERSION, Scratch, Store, write_texts
from simulator.running.workers import Interrupted
from simulator.version import __version__


class _Disk(io.FileIO):
    """A file that notes a failed write for later, because HDF5 crashes at exit once it has seen one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return 0


@dataclass
class Draft:
    """A result being written. One that is not `complete` never replaces an earlier file."""

    file: h5py.File
    store: Store
    disk: _Disk | None = None
    complete: bool = True

    def check(self) -> None:
        """Raise the error of any write that has failed."""
        if self.disk and self.disk.failure:
            raise self.disk.failure

    def result(self) -> Any:
        """Read what was written. If it is not `complete`, raise `Interrupted` with it."""
        result = read_stored(self.store)
        if not self.complete:
            raise Interrupted(result)
        return result


def check_result_path(name: PathLike, exports: Sequence[str] = ()) -> Path:
    """Return the path of a result file after making sure that it can be written."""
    if holds_technology(path := check_destination(name, (".h5", ".hdf5", *exports), "--out")):
        cause = "the result would replace this characterised technology"
        raise InputError(cause, "Give another --out.", Source(str(path)))
    return path


@contextmanager
def new_result(
    path: Path | None,
    kind: str,
    model: Model,
    options: dict[str, Any],
    stimulus: SourceFile | None = None,
    size: int = 0,
) -> Iterator[Draft]:
    """Start a result of about `size` bytes, in memory if there is no path. It is in place on leaving.

    If `path` is in another tool's format, the result goes to a `Scratch` beside it, to be exported from.
    """
    defer()
    stamp = secrets.token_hex(8)
    if path is None:
        if size > 2**31:
            remedy = "Write them to a file, save fewer nets or give a longer --sample."
            raise InputError(f"the waveforms would take {size / 1e9:.3g} GB of memory", remedy)
        buffer = io.BytesIO()
        with h5py.File(buffer, "w") as file:
            draft = Draft(file, Store(b"", stamp))
            _describe(file, kind, stamp, model, options, stimulus)
            yield draft
        draft.store = Store(buffer.getvalue(), stamp)
        return
    with draft_of(path) as temporary:
        if size > (free := shutil.disk_usage(temporary.parent).free):
            what, remedy = "waveforms", "Save fewer nets or give a longer --sample."
            if "sigma_vth" in options:
                what, remedy = "waveforms and shifts", "Give fewer --runs, fewer nets or a longer --sample."
            cause = f"the {what} would take {size / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free"
            raise InputError(cause, remedy, Source(str(path)))
        scratch = Scratch(temporary.parent) if path.suffix.lower() in WAVEFORMS else None
        place = os.dup(scratch.file.fileno()) if scratch else temporary
        with _Disk(place, "w+") as disk, h5py.File(disk, "w") as file:
            draft = Draft(file, Store(scratch or path, stamp), disk)
            _describe(file, kind, stamp, model, options, stimulus)
            yield draft
        draft.check()
        target = path if draft.complete else unused_name(path)
        if scratch:
            scratch.export = target.absolute()
            return
        publish(temporary, target)
        draft.store = Store(target.absolute(), stamp)


def label(file: h5py.File, kind: str, stamp: str) -> None:
    """Mark a file as a result of this release."""
    file.attrs.update(
        format=FORMAT, format_version=FORMAT_VERSION, kind=kind, subnoise=__version__, stamp=stamp
    )


def _describe(
    file: h5py.File, kind: str, stamp: str, model: Model, options: dict[str, Any], stimulus: SourceFile | None
) -> None:
    technology = model.technology
    label(file, kind, stamp)
    setup = file.create_group("setup")
    setup.attrs.update(top=model.netlist.name, vdd=technology.vdd, temperature=technology.temperature)
    setup["options"] = json.dumps(options | model.netlist.options)
    files = [("netlist", each) for each in model.netlist.files]
    files.append(("technology", SourceFile(technology.name, technology.text)))
    files += [("stimulus", stimulus)] if stimulus else []
    write_texts(setup, "role", (role for role, _ in files))
    write_texts(setup, "name", (each.name for _, each in files))
    write_texts(setup, "text", (each.text for _, each in files))
