"""Find the failing points of all classes that matter, and scale their barriers by sampled rates."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np

from simulator.analyses.yield_.method.bench import Bench, Floats, Numbers
from simulator.analyses.yield_.method.lines import Correction, Lines
from simulator.analyses.yield_.method.mixture import member_chances
from simulator.analyses.yield_.method.points import Point, Search
from simulator.running.control import Control

Points = dict[int, list[Point]]
_AT_ONCE = 8
_ROUGH_TAIL, TAIL = 1e-6, 1e-4
"""The share of the chance that may be left out, by the first point of each class and by all its points."""
_FIRST_SCALES = np.array([0.9, 1.2, 1.0])
"""For a node that fails by itself, one that flips a follower, and one of a stored bit."""
_ROUNDS, _PER_ROUND, _DOUBT, _MATTERS, _SETTLED = 6, 6, 0.2, 3.0, 2.0
_CLOSE = 1.4
"""A barrier needs no more mending if its chance is right to this factor."""
_CALIBRATION_RUNS = 2**30


def groups_of(labels: Numbers) -> list[Numbers]:
    """Return the sites that have each label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(labels) else []


def search_at(bench: Bench, site: int, scale: float | None) -> Search:
    """Return a search on a nominal chip of its own."""
    return Search(bench, bench.desk(int(bench.sites.vectors.row(site)[0])), site, scale)


def _search(
    bench: Bench, tasks: list[tuple[int, float | None, list[Floats] | None]], index: int, control: Control
) -> list[list[Point]]:
    found = []
    for site, scale, starts in tasks[index * _AT_ONCE : (index + 1) * _AT_ONCE]:
        control.check()
        search = search_at(bench, site, scale)
        found.append(
            list(filter(None, [search.nearest()]))
            if starts is None
            else search.all_points(starts, control.check)
        )
    return found


def find_points(
    bench: Bench,
    members: list[Numbers],
    scales: Floats | None,
    starts: Mapping[int, list[Floats] | None],
    control: Control,
) -> Points:
    """Search some groups: for one point, or for all that are reached from its `starts`."""
    tasks = [
        (int(members[k][0]), None if scales is None else float(scales[k]), each) for k, each in starts.items()
    ]
    found = control.sample(partial(_search, bench, tasks), count=-(-len(tasks) // _AT_ONCE))
    control.check()
    return {
        k: points
        for k, points in zip(starts, (each for part in found for each in part), strict=True)
        if points
    }


def log_totals(bench: Bench, members: list[Numbers], points: Points) -> dict[int, float]:
    """Add up the chances in each group."""
    return {
        k: float(
            np.logaddexp.reduce(
                [np.logaddexp.reduce(member_chances(bench, members[k], each)) for each in found]
            )
        )
        for k, found in points.items()
    }


def _main(totals: dict[int, float], tail: float) -> list[int]:
    """Return the groups that are left without the least ones, which add up to the share `tail`."""
    order = sorted(totals, key=totals.__getitem__)
    sums = np.logaddexp.accumulate([totals[k] for k in order])
    return [k for k, below in zip(order, sums, strict=True) if below > sums[-1] + math.log(tail)][::-1]


def _completed(
    bench: Bench,
    members: list[Numbers],
    scales: Floats | None,
    rough: Points,
    hints: Callable[[int], Iterable[Point]],
    control: Control,
) -> Points:
    main = _main(log_totals(bench, members, rough), _ROUGH_TAIL)
    starts = {k: [each.scores for each in (*rough[k], *hints(k))] for k in main}
    points = {k: rough[k] for k in main} | find_points(bench, members, scales, starts, control)
    return {k: points[k] for k in _main(log_totals(bench, members, points), TAIL)}


def static_points(bench: Bench, members: list[Numbers], control: Control) -> Points:
    """Return by shape the points at which a chip is wrong at rest."""
    rough = find_points(bench, members, None, dict.fromkeys(range(len(members))), control)
    return _completed(bench, members, None, rough, lambda k: (), control)


def _families(bench: Bench, members: list[Numbers]) -> Numbers:
    """Return by class its place in `_FIRST_SCALES`."""
    sites, origins = bench.sites, bench.sites.origins
    families = (
        1 if sites.followers[k] >= 0 else 2 * (bench.rests[sites.vectors.row(k)[0]].weights[origins[k]] != 0)
        for k in (own[0] for own in members)
    )
    return np.fromiter(families, np.int64)


def first_scales(bench: Bench, members: list[Numbers]) -> Floats:
    """Return by class what its barrier counts before any rate is sampled."""
    return _FIRST_SCALES[_families(bench, members)]


def noisy_points(lines: Lines, members: list[Numbers], static: Points, control: Control) -> Points:
    """Return by class the points at which a chip fails within the hold time. This mends ``lines.scales``."""
    bench, scales = lines.bench, lines.scales
    points = find_points(bench, members, scales, dict.fromkeys(range(len(members))), control)
    families, tried, settled = _families(bench, members), np.zeros(len(scales), np.bool_), set[int]()
    for number in range(_ROUNDS):
        totals = log_totals(bench, members, points)
        hopes = {
            k: totals[k] + _DOUBT * points[k][0].leverage * (not tried[k]) for k in points if k not in settled
        }
        least = np.logaddexp.reduce([-math.inf, *(totals[k] for k in totals if tried[k])]) - _MATTERS
        chosen = [k for k in sorted(hopes, key=lambda k: -hopes[k])[:_PER_ROUND] if hopes[k] > least]
        if not chosen:
            break
        tasks = [(int(members[k][0]), points[k][0].scores) for k in chosen]
        found = control.sample(
            partial(_calibrate, lines, tasks, _CALIBRATION_RUNS + number * _PER_ROUND), count=len(tasks)
        )
        control.check()
        before = scales.copy()
        for k, each in zip(chosen, found, strict=True):
            scales[k], tried[k] = scales[k] * min(max(each.scale, 0.3), 2.0), True
            settled.update([k] * (not abs(each.excess) > _SETTLED or 1 / _CLOSE < each.factor < _CLOSE))
        for family in np.unique(families[tried]):
            scales[~tried & (families == family)] = np.median(scales[tried & (families == family)])
        for k, (point,) in points.items():
            change = point.leverage * (scales[k] / before[k] - 1)
            points[k] = [point._replace(log_chance=min(point.log_chance - change, 0.0))]
        points |= find_points(bench, members, scales, dict.fromkeys(chosen), control)
    shapes = bench.sites.shapes
    return _completed(
        bench, members, scales, points, lambda k: static.get(int(shapes[members[k][0]]), ()), control
    )


def _calibrate(
    lines: Lines, tasks: list[tuple[int, Floats]], first_run: int, index: int, control: Control
) -> Correction:
    """Take the line from the nominal chip through a point."""
    (site, scores), sites = tasks[index], lines.bench.sites
    point = np.zeros(len(lines.bench.sigmas))
    point[sites.transistors.row(site)] = scores
    rivals = np.flatnonzero(sites.origins == sites.origins[site])
    return lines.correct(
        point, site, point, int(sites.vectors.row(site)[0]), rivals, 0.5, first_run + index, control
    )
