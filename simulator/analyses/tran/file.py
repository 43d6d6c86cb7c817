"""Stream a transient into its HDF5 file, and read it. docs/results.md describes the layout."""

import threading
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.analyses.tran.result import LISTED_EVENTS, Event, NodeStatistics, TransientResult
from simulator.analyses.tran.spool import Spool
from simulator.circuit.model import Model
from simulator.engine.batch import Chunk, Statistics
from simulator.engine.excursions import EVENT
from simulator.engine.traps import SWITCH, TRAP
from simulator.output.chips import listed_runs
from simulator.output.container import Draft
from simulator.output.setup import read_setup
from simulator.output.store import Store, read_texts, write_texts

_CHUNK, _PIECE, _PIECE_ROWS = 2**14, 2**20, 2**15
_TABLES = {"events": EVENT, "traps": TRAP, "switches": SWITCH}


class Tables(NamedTuple):
    """The rows of one batch. They wait for earlier batches, so that threads do not change the file."""

    runs: range
    spools: dict[str, Spool]


class TransientWriter:
    """Any thread may add to it. A result in memory keeps only the largest events."""

    def __init__(
        self,
        draft: Draft,
        saved: list[str],
        shape: tuple[int, int, int],
        start: float,
        interval: float,
    ) -> None:
        file = draft.file
        self._draft, self._saved, self._lock = draft, saved, threading.Lock()
        self._largest, self._samples = np.empty(0, EVENT), np.zeros(shape[0], np.int64)
        self._event_count = self._turn = 0
        self._told_samples, self._told_rows = np.zeros(shape[0], np.int64), dict.fromkeys(_TABLES, 0)
        group = file.create_group("waveforms")
        write_texts(group, "name", saved)
        nets = min(shape[1], 16)
        chunks = (1, nets, min(shape[2], _CHUNK // nets)) if saved else None
        self._volts = group.create_dataset("volts", shape, np.float32, chunks=chunks, fillvalue=np.nan)
        self._volts.attrs.update(start=start, interval=interval)
        self._tables = {
            name: file.create_dataset(name, (0,), dtype, maxshape=(None,), chunks=(512,))
            for name, dtype in _TABLES.items()
        }

    def start(self, runs: range) -> Tables:
        """Start the tables of a batch."""
        return Tables(runs, {name: Spool(dtype) for name, dtype in _TABLES.items()})

    def add_traps(self, tables: Tables, traps: NDArray[Any]) -> None:
        """Take `TRAP` rows."""
        tables.spools["traps"].add(traps)

    def add_chunk(self, tables: Tables, chunk: Chunk) -> None:
        """Take what a batch has made."""
        runs, stop = slice(tables.runs.start, tables.runs.stop), chunk.first_sample + chunk.samples.shape[2]
        self._samples[runs] = stop
        if chunk.samples.size:
            with self._lock:
                self._volts[runs, :, chunk.first_sample : stop] = chunk.samples
                self._draft.check()
        tables.spools["switches"].add(chunk.switches)
        self.add_events(tables, chunk.events)
        if tables.runs.start == self._turn:
            self._flush(tables)

    def add_events(self, tables: Tables, events: NDArray[Any]) -> None:
        """Take `EVENT` rows."""
        if self._draft.disk:
            tables.spools["events"].add(events)
        with self._lock:
            self._event_count += len(events)
            if len(self._largest) == LISTED_EVENTS:
                events = events[events["peak"] >= self._largest["peak"][-1]]
            if len(events):
                rows = np.concatenate([self._largest, events])
                order = np.lexsort((rows["node"], rows["time"], rows["run"], -rows["peak"]))
                self._largest = rows[order[:LISTED_EVENTS]]

    def end(self, tables: Tables) -> None:
        """Write the rest of a batch. Batches must end in the order of their runs."""
        self._flush(tables)
        self._turn = tables.runs.stop

    def news(self) -> Iterator[list[Any]]:
        """Read back what is new since the last call, as pieces: a table, a place (None to append), values."""
        self._draft.file.flush()
        self._draft.check()
        _, nets, length = self._volts.shape
        span = max(_PIECE // max(nets, 1), 1)
        for runs in self._alike_runs(max(span // length, 1)) if nets else ():
            stop = int(self._samples[runs.start])
            for first in range(self._told_samples[runs.start], stop, span):
                yield ["volts", [runs.start, first], self._volts[runs, :, first : min(first + span, stop)]]
        for name, table in self._tables.items():
            for first in range(self._told_rows[name], len(table), _PIECE_ROWS):
                yield [name, None, table[first : first + _PIECE_ROWS]]
        self._mark_told()

    def state(self) -> list[Any]:
        """Return what `restore` needs beside the `news`."""
        begun = np.trim_zeros(self._samples[self._turn :], "b")
        return [self._largest, self._event_count, self._turn, begun]

    def restore(self, news: Iterable[list[Any]], state: list[Any]) -> None:
        """Write again what another writer had."""
        for name, place, values in news:
            if name == "volts":
                (run, first), (runs, _, length) = place, values.shape
                self._volts[run : run + runs, :, first : first + length] = values
            else:
                self._append(name, values)
            self._draft.check()
        self._largest, self._event_count, self._turn, begun = state
        self._samples[: self._turn] = self._volts.shape[2]
        self._samples[self._turn : self._turn + len(begun)] = begun
        self._mark_told()

    def finish(
        self,
        model: Model,
        statistics: Statistics,
        final: NDArray[np.float64],
        steps: int,
        steps_done: NDArray[np.int64],
        seconds: float,
        jumps: int | None,
    ) -> None:
        """Write the summary. `final` holds the last voltages of the first run."""
        file, outputs = self._draft.file, model.netlist.outputs
        file["largest_events"] = np.sort(self._largest, order=["run", "time", "node"])
        file.attrs.update(
            steps=steps, kernel_seconds=seconds, event_count=self._event_count, swings=statistics.swings
        )
        if jumps is not None:
            file.attrs["jumps"] = jumps
        file["steps_done"], file["waveforms/samples"] = steps_done, self._samples
        terminals = np.array([model.terminals[name] for name in self._saved], np.int64)
        file["waveforms/node"] = np.where(terminals < model.size, terminals, -1)
        nodes = file.create_group("nodes")
        write_texts(nodes, "name", model.names[: model.shown])
        nodes.update(
            mean=statistics.mean,
            std=np.sqrt(statistics.variance),
            min=statistics.lowest,
            max=statistics.highest,
        )
        write_texts(file.create_group("outputs"), "name", outputs)
        high = [final[model.terminals[port]] > model.technology.vdd / 2 for port in outputs]
        file["outputs/level"] = np.array(high, np.int8)

    def _flush(self, tables: Tables) -> None:
        for name, spool in tables.spools.items():
            for rows in spool.take():
                with self._lock:
                    self._append(name, rows)
                    self._draft.check()

    def _append(self, name: str, rows: NDArray[Any]) -> None:
        table = self._tables[name]
        table.resize((len(table) + len(rows),))
        table[-len(rows) :] = rows

    def _alike_runs(self, most: int) -> Iterator[slice]:
        """Yield up to `most` neighbouring runs at a time that have news of the same samples."""
        told, samples = self._told_samples, self._samples
        edges = [0, *(np.flatnonzero(np.diff(told) | np.diff(samples)) + 1).tolist(), len(samples)]
        for start, stop in pairwise(edges):
            if told[start] < samples[start]:
                yield from (slice(first, min(first + most, stop)) for first in range(start, stop, most))

    def _mark_told(self) -> None:
        self._told_samples[:] = self._samples
        self._told_rows = {name: len(table) for name, table in self._tables.items()}


def read(file: Any, store: Store) -> TransientResult:
    """Read the summary of a result."""
    setup, names, steps = read_setup(file), read_texts(file["nodes/name"]), int(file.attrs["steps"])
    columns = zip(*(file["nodes"][key][()].tolist() for key in NodeStatistics._fields), strict=True)
    events = file["largest_events"][()]
    return TransientResult(
        **{key: setup.options[key] for key in ("time", "dt", "runs", "seed", "threshold")},
        gates=len(names),
        steps=steps,
        kernel_seconds=float(file.attrs["kernel_seconds"]),
        completed=float(file["steps_done"][()].mean() / steps),
        jumps=int(file.attrs["jumps"]) if "jumps" in file.attrs else None,
        swings=int(file.attrs["swings"]),
        event_count=int(file.attrs["event_count"]),
        outputs=dict(zip(read_texts(file["outputs/name"]), file["outputs/level"][()].tolist(), strict=True)),
        nodes={name: NodeStatistics(*values) for name, values in zip(names, columns, strict=True)},
        events=tuple(
            Event(names[node], time, peak, width, run) for run, node, time, peak, width in events.tolist()
        ),
        saved=tuple(read_texts(file["waveforms/name"])),
        setup=setup,
        _store=store,
        wrong_at_rest=listed_runs(file, "wrong_at_rest"),
    )
