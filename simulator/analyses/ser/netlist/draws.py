"""Draw the node, the time and the charge of strikes where they matter most, each with its known chance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulator.analyses.ser.netlist.sites import Tail
from simulator.engine.cycles.wiring import Floats, Numbers

_EDGES = np.array([0, 0.5, 0.8, 1, 1.1, 1.25, 1.45, 1.7, 2, 2.5, 3.2, np.inf])
"""Of the bins of charge, in units of the least strong one."""
_FLOORS = np.array([0.01, 0.02, 0.04, *[0.035] * 8])
_AS_THEY_COME, _SPANS = 0.65, 12


def shares(weights: Floats) -> Floats:
    """Scale to a sum of 1, unless all are 0."""
    return weights / total if (total := weights.sum()) else weights


def spread(chances: Floats, count: int, rng: np.random.Generator) -> Numbers:
    """Draw so many times, with each one's number as near to its mean as can be."""
    places = (rng.random() + np.arange(count)) / count
    return np.minimum(np.searchsorted(np.cumsum(chances), places, "right"), np.flatnonzero(chances)[-1])


def pick(chances: Floats, rng: np.random.Generator) -> int:
    """Draw once."""
    return int(spread(chances, 1, rng)[0])


def draw_charge(tails: Sequence[Tail], strong: float, rng: np.random.Generator) -> tuple[int, float, float]:
    """Return electrons from one of some spectra, and the cross-section that they stand for.

    The last is the cross-section for all deposits from the `strong` charge on.
    """
    above = np.array([tail.above(strong * _EDGES) for tail in tails])
    areas = above[:, :-1] - above[:, 1:]
    masses, is_strong = areas.sum(axis=0), _EDGES[:-1] >= 1
    chances = shares(_AS_THEY_COME * shares(masses * is_strong) + _FLOORS * (masses > 0))
    part = pick(chances, rng)
    k = pick(shares(areas[:, part]), rng)
    charge = tails[k].charge_at(above[k, part] - rng.random() * areas[k, part])
    return charge, float(masses[part] / chances[part]), float(masses[is_strong].sum())


class Times(NamedTuple):
    """A strike falls between two of the `edges` by the `chances`, and evenly there."""

    edges: Floats
    chances: Floats

    @classmethod
    def toward(cls, start: float, end: float, marks: Sequence[float], finest: float, even: float) -> "Times":
        """Let the share `even` fall anywhere, and the rest ever closer before some `marks`."""
        before = np.append(0, np.geomspace(min(finest, (end - start) / 4), end - start, _SPANS))
        edges = np.unique(np.clip([start, end, *np.subtract.outer(marks, before).ravel()], start, end))
        near = sum(np.diff(-np.log(np.maximum(mark - edges, 0) + finest)) for mark in marks)
        return cls(edges, shares(even * shares(np.diff(edges)) + (1 - even) * shares(np.asarray(near))))

    def draw(self, rng: np.random.Generator) -> tuple[float, float]:
        """Return a time, and the seconds that it stands for."""
        k = pick(self.chances, rng)
        span = self.edges[k + 1] - self.edges[k]
        return float(self.edges[k] + rng.random() * span), float(span / self.chances[k])
