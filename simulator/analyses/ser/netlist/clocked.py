"""Sample the batches of a clocked circuit, and share their total out among the sites."""

import math
from collections.abc import Hashable

import numpy as np

from simulator.analyses.ser.netlist.cones import Cones
from simulator.analyses.ser.netlist.cycle import ARRIVED, FAILED, LEAKED, SENT, TRIED, Batch, Cycles
from simulator.analyses.ser.netlist.sites import Sites
from simulator.analyses.ser.netlist.survey import survey, with_both_bits
from simulator.analyses.ser.result import STORAGE
from simulator.analyses.ser.tally import Tally, rel_error_of
from simulator.circuit.model import Model
from simulator.common.cycles.options import Drive
from simulator.common.cycles.runs import build_rig
from simulator.engine.cycles.wiring import Floats, Numbers
from simulator.running.control import Control, Stopped

_FEWEST_BATCHES, _FEWEST_ERRORS, _MOST_IN_VAIN = 30, 100, 20_000
_STRATA, _FEWEST_IN_STRATUM = 10, 5
_BORROWED = 5.0
"""The mean of alike sites counts as so many strikes of a site's own."""


def errors_in_cycles(
    model: Model, cones: Cones, drive: Drive, sites: Sites, rel_error: float, control: Control
) -> Tally:
    """Draw batches until their total is known well enough."""
    assert drive.period is not None
    clocking = with_both_bits(drive.clocking(model), drive, control.check)
    rig = build_rig(clocking, drive.edge, False, control.check)
    found = survey(rig, cones, sites, drive, rel_error, control)
    cycles = Cycles(rig, cones, sites, found, drive.period, drive.seed)
    total = _Total(cycles)

    def enough(batches: list[Batch]) -> bool:
        total.add(batches[-1])
        error = total.estimate()[1]
        control.done = 0.1 + 0.9 * min((rel_error / max(error, 1e-9)) ** 2, len(batches) / _FEWEST_BATCHES, 1)
        return total.is_enough(rel_error) or (not total.errors and total.strikes >= _MOST_IN_VAIN)

    batches = control.sample(cycles.draw, enough, count=len(found.forecast))
    if not batches:
        raise Stopped
    (area, error), doubt = total.estimate(), None
    if not total.is_enough(rel_error):
        doubt = control.reason or f"{len(batches):,} cycles, the most there can be, leave {error:.1%}"
        if not total.errors:
            doubt = control.reason or f"none of {total.strikes:,} strikes made a cycle wrong"
    return _share_out(cycles, batches, area, error, doubt)


class _Total:
    """The mean of the batches. Cases of like forecast form strata, whose chances are known."""

    def __init__(self, cycles: Cycles) -> None:
        forecast, odds = cycles.survey.forecast, cycles.odds
        order, self._stratum_of = np.argsort(forecast, kind="stable"), np.zeros(len(odds), np.int64)
        self._stratum_of[order] = _STRATA * (np.cumsum(odds[order]) - odds[order] / 2)
        self._chances = np.bincount(self._stratum_of, odds, _STRATA)
        self._of_survey = rel_error_of(forecast) if forecast.any() else 0.0
        self._sums, self._strata = np.zeros(len(odds)), np.zeros(len(odds), np.int64)
        self.batches, self.strikes, self.errors = 0, 0, 0

    def add(self, batch: Batch) -> None:
        errors = batch.areas[:, FAILED] + batch.areas[:, LEAKED]
        self._sums[self.batches], self._strata[self.batches] = errors.sum(), self._stratum_of[batch.case]
        self.batches += 1
        self.strikes += len(errors)
        self.errors += int(np.count_nonzero(errors))

    def estimate(self) -> tuple[float, float]:
        """Return the cross-section and its relative error, which includes that the survey is a sample too."""
        sums, strata = self._sums[: self.batches], self._strata[: self.batches]
        mean, error, counts = sums.mean(), rel_error_of(sums), np.bincount(strata, minlength=_STRATA)
        if mean and counts.min() >= _FEWEST_IN_STRATUM:
            means = np.bincount(strata, sums) / counts
            mean = self._chances @ means
            variances = np.bincount(strata, ((sums - means[strata]) / mean) ** 2) / (counts - 1)
            error = math.sqrt(self._chances**2 @ (variances / counts))
        return float(mean), math.hypot(error * math.sqrt(1 + len(sums) / len(self._sums)), self._of_survey)

    def is_enough(self, rel_error: float) -> bool:
        return (
            self.batches >= _FEWEST_BATCHES
            and self.errors >= _FEWEST_ERRORS
            and self.estimate()[1] <= rel_error
        )


def _share_out(cycles: Cycles, batches: list[Batch], area: float, error: float, doubt: str | None) -> Tally:
    found, model = cycles.survey, cycles.rig.model
    struck, count = np.concatenate([each.sites for each in batches]), len(found.hits)
    rows = np.vstack([each.areas for each in batches]) / len(batches)
    kinds, roles = _kinds(cycles), cycles.cones.roles(model.shown)
    storing = roles == STORAGE

    def ratio(part: int, whole: int) -> Floats:
        """Each site leans on its kind, and each kind on all of storage or of logic."""
        mean = np.zeros(count)
        for groups, borrowed in (
            (storing.astype(np.int64), 0.0),
            (kinds, _BORROWED),
            (np.arange(count), _BORROWED),
        ):
            top, bottom, trials = (
                np.bincount(groups[struck], each, count + 1)[groups]
                for each in (rows[:, part], rows[:, whole], 1.0 * (rows[:, whole] > 0))
            )
            own = np.divide(top, bottom, out=np.zeros(count), where=bottom > 0)
            mean += (own - mean) * trials / np.maximum(trials + borrowed, 1)
        return mean

    leaked = np.bincount(struck, rows[:, LEAKED], count).astype(float)
    errors = found.strong * ratio(FAILED, TRIED) + leaked
    scale = area / errors.sum() if errors.any() else 1.0
    errors, leaked = scale * errors, scale * leaked
    sensitized = np.maximum(np.minimum(found.passing + leaked, found.hits), errors)
    arriving = np.clip(found.strong * ratio(ARRIVED, SENT) + leaked, errors, sensitized)
    left = np.divide(found.doubled, found.strong, out=np.ones(count), where=found.strong > 0)
    return Tally(
        np.maximum(found.hits, sensitized),
        sensitized,
        arriving,
        errors,
        np.where(storing, errors * left, math.nan),
        np.where(storing, found.critical, found.least),
        roles,
        np.bincount(struck, minlength=count),
        len(batches),
        error,
        doubt,
    )


def _kinds(cycles: Cycles) -> Numbers:
    """Number the sites by their gate, level, load, place in a storage cell, and whether they end a path."""
    model, cones, numbers = cycles.rig.model, cycles.cones, dict[Hashable, int]()
    place = {node: k for cell in cones.cells for k, node in enumerate(cell.tolist())}
    loads = np.round(2 * np.log2(model.capacitance.total))
    keys = (
        (gate.cell.name, gate.size, level, loads[k], place.get(k), cones.endpoints[k], cones.steering[k])
        for k, gate in enumerate(model.netlist.gates[: model.shown])
        for level in range(2)
    )
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])
