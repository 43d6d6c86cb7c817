"""What an analysis asks of an engine, and what it gets back. All in volts and seconds."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from simulator.circuit.model import Model
from simulator.circuit.operating_point import OperatingPoint
from simulator.engine.chips import Chips
from simulator.stimulus.waveform import Waveform


class Starts(NamedTuple):
    """``shifts[run, transistor]`` in units of kT/q and ``volts[run, terminal]``, or one row for all runs."""

    shifts: NDArray[np.float64]
    volts: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Job:
    """A transient, the same for all its runs but for their noise and any `chips`.

    `moving` maps terminals to their waveforms. The terminals `saved` are sampled in every step that
    is a multiple of `stride`. With `chips`, `model` is the fastest of them and `start` is the nominal
    operating point, from whose logic levels the excursions of all count.
    """

    model: Model
    start: OperatingPoint
    moving: dict[int, Waveform]
    thermal: bool
    rts: bool
    dt: float
    seed: int
    threshold: float
    saved: NDArray[np.int64]
    stride: int
    chips: Chips | None = None

    def starts(self, runs: range) -> Starts:
        """Return the thresholds and the operating points of some runs."""
        made = list(map(self.chips.chip, runs)) if self.chips else [(self.model, self.start)]
        return Starts(np.array([each.shifts for each, _ in made]), np.array([each.volts for _, each in made]))


class Chunk(NamedTuple):
    """What a batch made in one call: ``samples[run, net, k]``, `EVENT` rows and `SWITCH` rows."""

    first_sample: int
    samples: NDArray[np.float32]
    events: NDArray[Any]
    switches: NDArray[Any]


class Statistics(NamedTuple):
    """The moments and extremes of each node's voltage over `steps` steps, in which logic made `swings`."""

    steps: float
    mean: NDArray[np.float64]
    variance: NDArray[np.float64]
    lowest: NDArray[np.float64]
    highest: NDArray[np.float64]
    swings: int

    def merged(self, other: "Statistics") -> "Statistics":
        """Pool two sets of steps."""
        share, gap = other.steps / (self.steps + other.steps), other.mean - self.mean
        return Statistics(
            self.steps + other.steps,
            self.mean + share * gap,
            self.variance + share * (other.variance - self.variance) + share * (1 - share) * gap**2,
            np.minimum(self.lowest, other.lowest),
            np.maximum(self.highest, other.highest),
            self.swings + other.swings,
        )


class Batch(Protocol):
    """Runs that one thread advances together. `trap_table` has a `TRAP` row per logged trap."""

    runs: range
    trap_table: NDArray[Any]

    @property
    def step(self) -> int:
        """The number of steps done."""

    @property
    def jumps(self) -> int | None:
        """The number of charges that have moved, if the engine moves them one by one."""

    def advance(self, stop: int) -> Chunk:
        """Advance toward the step `stop`, for some tens of milliseconds at most."""

    def volts(self) -> NDArray[np.float64]:
        """Return the voltages of all terminals in the first run."""

    def node_volts(self, node: int) -> NDArray[np.float64]:
        """Return a node's present voltage in each run."""

    def inject(self, node: int, charges: NDArray[np.float64]) -> None:
        """Add charges to a node in each run."""

    def statistics(self) -> Statistics:
        """Return the statistics so far, pooled over the runs."""

    def unfinished(self) -> NDArray[Any]:
        """Return the `EVENT` rows of the transients still under way."""

    def whole_state(self) -> list[NDArray[Any]]:
        """Return every array that has changed since the start, uncopied."""

    def restore(self, state: list[NDArray[Any]]) -> None:
        """Go on from the `whole_state` of a batch of the same job and runs."""


class Engine(Protocol):
    """The tables of a job, which all its batches share."""

    width: int
    """The number of runs in a full batch."""

    def batch(self, runs: range) -> Batch:
        """Start some runs at the operating point."""


def overwrite(arrays: list[NDArray[Any]], values: list[NDArray[Any]]) -> None:
    """Fill arrays in place, which keeps their alignment."""
    for array, value in zip(arrays, values, strict=True):
        array[...] = value


def drain(log: NDArray[Any], logged: NDArray[np.int64]) -> NDArray[Any]:
    """Take the rows out of a kernel's log."""
    rows = log[: logged[0]].copy()
    logged[0] = 0
    return rows


def in_volts(events: NDArray[Any], vt: float) -> NDArray[Any]:
    """Convert the peaks of `EVENT` rows from a kernel's units, in place."""
    events["peak"] *= vt
    return events
