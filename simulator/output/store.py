"""Where a result keeps its bulk data, which is read only when asked for."""

import io
import json
import math
import os
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lut.common.errors import InputError, Source

FORMAT = "subnoise result"
FORMAT_VERSION = 1
CONVERGED = "converged"
_Row = TypeVar("_Row")


class Scratch:
    """A nameless file that lasts as long as its result. `export` is the file that the user asked for."""

    export: Path | None = None

    def __init__(self, folder: Path) -> None:
        self.file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115 - closed with the result
        weakref.finalize(self, self.file.close)

    def __reduce__(self) -> tuple[type[bytes], tuple[bytes]]:
        """Go to another process as a result in memory."""
        self.file.seek(0)
        return bytes, (self.file.read(),)


class Store(NamedTuple):
    """An HDF5 file, by its path or its bytes. `stamp` tells it from a later file of the same name."""

    data: Path | bytes | Scratch
    stamp: str | None = None

    @property
    def path(self) -> Path | None:
        """The file, or None for a result in memory."""
        if isinstance(self.data, Scratch):
            return self.data.export
        return self.data if isinstance(self.data, Path) else None

    @contextmanager
    def open(self) -> Iterator[Any]:
        """Open the file, refusing one that is foreign, damaged, replaced or from a later release."""
        import h5py

        source = Source(str(self.path)) if self.path else None
        data = self.data.file if isinstance(self.data, Scratch) else self.data
        try:
            with h5py.File(io.BytesIO(data) if isinstance(data, bytes) else data, "r") as file:
                if str(file.attrs.get("format")) != FORMAT:
                    raise InputError("this HDF5 file is not a subnoise result", "Check the path.", source)
                if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                    cause = f"it has format version {version}, and this release reads up to {FORMAT_VERSION}"
                    raise InputError(cause, "Upgrade subnoise.", source)
                if self.stamp not in (None, file.attrs["stamp"]):
                    cause = "another run has replaced this result file"
                    raise InputError(cause, "Read it again, or give each run its own file.", source)
                yield file
        except (OSError, KeyError, RuntimeError) as error:
            number = getattr(error, "errno", None)
            reason = os.strerror(number) if number else "it is damaged or not an HDF5 file"
            raise InputError(
                f"cannot read it ({reason})", "Name a result that subnoise wrote.", source
            ) from None


class Stored:
    """What all results with a `Store` share."""

    _store: Store

    @property
    def path(self) -> Path | None:
        """The result file, if there is one."""
        return self._store.path

    def _as_dict(self, keys: str, options: str = "") -> dict[str, Any]:
        """Return some attributes and some options, with what the JSON of every analysis has."""
        setup = self.setup  # type: ignore[attr-defined]
        return {key: getattr(self, key) for key in keys.split()} | {
            "vdd": setup.vdd,
            "temperature": setup.temperature,
            **{key: setup.options[key] for key in options.split()},
            **({"spef": setup.spef} if setup.spef else {}),
            "file": self.path and str(self.path),
        }


class Sampled(Stored):
    """A result that was sampled up to a goal. Its `status` is "converged", or says why not."""

    status: str

    @property
    def converged(self) -> bool:
        """Whether the sampling reached its goal with no sign of trouble."""
        return self.status == CONVERGED


def write_texts(group: Any, name: str, texts: Iterable[str]) -> None:
    """Store a list of strings. A file name that is not valid Unicode is stored with escapes."""
    import h5py

    encoded = [text.encode(errors="backslashreplace") for text in texts]
    group.create_dataset(name, data=np.array(encoded, dtype=object), dtype=h5py.string_dtype())


def read_texts(dataset: Any) -> list[str]:
    """Read a list of strings."""
    return list(dataset.asstr()[()])


def known(value: float) -> float | None:
    """Return a stored number, or None for one that is not finite."""
    return value if math.isfinite(value) else None


def write_rows(file: Any, name: str, record: Any, rows: Sequence[Any]) -> None:
    """Store a short table of named tuples, as a JSON text with a list for each of the `record`'s fields."""
    file[name] = json.dumps(
        {key: [row[k] for row in rows] for k, key in enumerate(record._fields)}, allow_nan=False
    )


def read_rows(dataset: Any, record: Callable[..., _Row]) -> tuple[_Row, ...]:
    """Undo `write_rows`."""
    columns = json.loads(dataset[()])
    rows = (
        [tuple(each) if isinstance(each, list) else each for each in row]
        for row in zip(*columns.values(), strict=True)
    )
    return tuple(record(**dict(zip(columns, row, strict=True))) for row in rows)
