"""The result of `simulator.transient`. All values are in SI units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lut.common.errors import InputError, listing
from lut.common.quantity import parse_count
from simulator.analyses.tran.spectrum import Spectrum, welch_spectrum
from simulator.output.chips import OfChips
from simulator.output.columns import Columns
from simulator.output.setup import Setup
from simulator.output.store import Store
from simulator.output.waveforms.traces import Trace, Traces

LISTED_EVENTS = 10_000


class NodeStatistics(NamedTuple):
    """A node's voltage over all steps of all runs."""

    mean: float
    std: float
    min: float
    max: float


class Event(NamedTuple):
    """A transient that passed the threshold at `time`, for `width`, and got `peak` from its rail."""

    node: str
    time: float
    peak: float
    width: float
    run: int


class TrapHistory(NamedTuple):
    """A trap in a gate's `transistor`, counted from its first NMOS. ``filled[k]`` holds from ``time[k]`` on.

    `energy` is E_T − E_F at no bias, in eV, and `amplitude` is ΔI/I.
    """

    transistor: int
    pmos: bool
    depth: float
    energy: float
    amplitude: float
    tau: float
    time: NDArray[np.float64]
    filled: NDArray[np.bool_]


@dataclass(frozen=True)
class TransientResult(OfChips):
    """Statistics, events and waveforms of a noise transient.

    `outputs` is the logic state at the end of the first run. `events` lists the 10,000 largest of
    `event_count`, by run and time. `completed` is the fraction of the steps that were done, which
    is below 1 after Ctrl-C. `jumps` counts the charges that the exact engine moved, in all runs,
    and `swings` the times that logic drove a node off its rail. With `mismatch`, the σ of `nodes` includes
    the spread between chips, and `wrong_at_rest` lists the runs that start with a node at the wrong level.
    """

    gates: int
    time: float
    dt: float
    steps: int
    runs: int
    seed: int
    threshold: float
    kernel_seconds: float
    completed: float
    event_count: int
    swings: int
    jumps: int | None
    outputs: Mapping[str, int]
    nodes: Mapping[str, NodeStatistics] = field(repr=False)
    events: tuple[Event, ...] = field(repr=False)
    saved: tuple[str, ...] = field(repr=False)
    setup: Setup = field(repr=False)
    _store: Store = field(repr=False, compare=False)
    wrong_at_rest: tuple[int, ...] = field(default=(), repr=False)

    def waveform(self, name: str, run: int = 0) -> Trace:
        """Return the samples of a saved net in one run."""
        row = self._saved_row(name, run)
        with self._store.open() as file:
            volts = file["waveforms/volts"]
            count = int(file["waveforms/samples"][run])
            return Trace(
                volts.attrs["start"] + volts.attrs["interval"] * np.arange(count), volts[run, row, :count]
            )

    def spectrum(self, name: str) -> Spectrum:
        """Return the noise spectrum of a saved net, averaged over the runs.

        Thinned waveforms give a `ModelWarning`, because faster noise is aliased into their spectrum.
        """
        row = self._saved_row(name, 0)
        with self._store.open() as file:
            return welch_spectrum(file["waveforms"], row, self.dt)

    def traps(self, name: str, run: int = 0) -> tuple[TrapHistory, ...]:
        """Return the traps of the gate that drives a saved net, and when they switched."""
        row = self._saved_row(name, run)
        with self._store.open() as file:
            node, traps, switches = file["waveforms/node"][row], file["traps"][()], file["switches"][()]
        switches = switches[switches["run"] == run]
        histories = []
        for trap in traps[(traps["run"] == run) & (traps["node"] == node)]:
            own = switches[switches["trap"] == trap["trap"]]
            fixed = (trap[key].item() for key in TrapHistory._fields[:-2])
            histories.append(
                TrapHistory._make(
                    (*fixed, np.append(0.0, own["time"]), np.append(trap["filled"], own["filled"]))
                )
            )
        return tuple(histories)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``--json`` prints."""
        keys = "gates time dt steps runs seed threshold kernel_seconds completed event_count swings"
        keys += " jumps" * (self.jumps is not None) + " mismatch sigma_vth"
        return self._as_dict(keys, "engine noise inputs") | {
            "wrong_at_rest": list(self.wrong_at_rest),
            "outputs": dict(self.outputs),
            "nodes": {name: node._asdict() for name, node in self.nodes.items()},
            "events": [event._asdict() for event in self.events],
        }

    def _traces(self) -> Traces:
        with self._store.open() as file:
            runs = np.flatnonzero(file["waveforms/samples"][()]).tolist()
        return Traces(self, self.saved, runs, "run", "waveforms/volts", "Name some nets in tran's --save.")

    def _saved_row(self, name: str, run: int) -> int:
        if name not in self.saved:
            remedy = f"Name it in --save. This result has {listing(self.saved) or 'no waveforms'}."
            raise InputError(f"'{name}' was not saved", remedy)
        if parse_count(run, "run", least=0) >= self.runs:
            raise InputError(f"there is no run {run}", f"The runs are numbered 0 to {self.runs - 1}.")
        return self.saved.index(name)


def _figures(result: TransientResult) -> dict[str, Any]:
    name, node = max(result.nodes.items(), key=lambda item: item[1].std)
    return {
        "max_std": node.std,
        "noisiest_node": name,
        "max_peak": max((event.peak for event in result.events), default=None),
        "outputs": ",".join(f"{port}={level}" for port, level in result.outputs.items()),
    }


COLUMNS = Columns(
    "gates time dt steps runs threshold max_std noisiest_node event_count max_peak swings outputs",
    {"max_std": "σ of the noisiest node", "event_count": "excursions"},
    {"time": "s", "engine": str, "max_std": "V"},
    _figures,
)
