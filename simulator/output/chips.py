"""The threshold shifts of each run in a result. docs/results.md describes the layout."""

from typing import TYPE_CHECKING, Any

import numpy as np

from lut.common.errors import InputError
from lut.common.quantity import parse_count
from simulator.interrupts import check
from simulator.output.setup import Setup
from simulator.output.store import Stored, read_texts, write_texts

if TYPE_CHECKING:
    from simulator.engine.chips import Chips
    from simulator.output.container import Draft

_SHIFTS_AT_ONCE, _RUNS_AT_ONCE = 2**20, 2**10


class OfChips(Stored):
    """A result in which each run may be a chip with thresholds of its own."""

    setup: Setup

    @property
    def mismatch(self) -> bool:
        """Whether each run had random thresholds."""
        return "sigma_vth" in self.setup.options

    @property
    def sigma_vth(self) -> float | None:
        """The σ of a unit transistor's threshold: 0 without mismatch, and None for the technology's."""
        return self.setup.options.get("sigma_vth", 0.0)

    def shifts(self, run: int = 0) -> dict[str, float]:
        """Return the volts by which each threshold was raised in a run, any `shift` included.

        As `shift`, and with ``sigma_vth=0`` where that applies, they give any analysis the same chip.
        """
        options = self.setup.options
        if (run := parse_count(run, "run", least=0)) >= options["runs"]:
            raise InputError(f"there is no run {run}", f"The runs are numbered 0 to {options['runs'] - 1}.")
        if not self.mismatch:
            return dict(options.get("shift", {}))
        with self._store.open() as file:
            group = file["mismatch"]
            if "shift" in group:
                volts = group["shift"][run]
            else:
                from simulator.engine.chips import Spread

                volts = Spread(group["mean"][()], group["sigma"][()], options["seed"]).draw(run)
            return dict(zip(read_texts(group["name"]), volts.tolist(), strict=True))


def shift_bytes(chips: "Chips | None", runs: int) -> int:
    """Return the room that the shifts of all runs take in a file."""
    return 4 * runs * len(chips.spread.sigma) if chips else 0


def write_chips(draft: "Draft", chips: "Chips", runs: int, wrong: list[int], stoppable: bool) -> Any:
    """Write the group of the chips, and return it. Ctrl-C ends this only if it is `stoppable`.

    A result in memory keeps no table of shifts, since it can draw them again.
    """
    from simulator.circuit.shifts import transistor_names

    group, spread = draft.file.create_group("mismatch"), chips.spread
    write_texts(group, "name", transistor_names(chips.nominal.eliminated).single)
    group.update(mean=spread.mean, sigma=spread.sigma, wrong_at_rest=np.array(wrong, np.int64))
    if draft.disk:
        table = group.create_dataset("shift", (runs, len(spread.sigma)), np.float32)
        rows = min(max(_SHIFTS_AT_ONCE // len(spread.sigma), 1), _RUNS_AT_ONCE)
        for first in range(0, runs, rows):
            table[first : first + rows] = [spread.draw(run) for run in range(runs)[first : first + rows]]
            draft.check()
            if stoppable:
                check()
    return group


def listed_runs(file: Any, name: str) -> tuple[int, ...]:
    """Read a list of runs from the group of the chips, if there is one."""
    return tuple(file["mismatch"][name][()].tolist()) if "mismatch" in file else ()
