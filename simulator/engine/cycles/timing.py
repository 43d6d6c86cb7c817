"""A rough guess at how long a cycle takes, gate by gate. It only steers the search for slow inputs."""

import math
from typing import NamedTuple

from simulator.engine.cycles.logic import Terms, Words
from simulator.engine.cycles.wiring import Floats, Numbers
from simulator.jit import inline, kernel, routine

_LEVEL, _MOVED, _FIRST, _LAST, _FLIPS, _SOFT = range(6)
_FAR = 1e6


class Delays(NamedTuple):
    """The seconds of each of the `terms`, at which each net `starts` if no gate outside registers drives it.

    The `ends` need `setups` more. A path that some flips of inputs would open counts too, less one of the
    `penalties` for each flip. `rows` has six rows, and one for each penalty, of room for the nets.
    """

    terms: Floats
    starts: Floats
    ends: Numbers
    setups: Floats
    penalties: Floats
    rows: Floats


@inline
def _holds(rows: Floats, literal: int) -> bool:
    return bool(rows[_LEVEL, literal >> 1] == literal & 1)


@routine
def _time_gate(terms: Terms, delays: Delays, gate: int) -> None:
    """Find when the output first and last moves. A pulse shorter than the gate's delay is swallowed."""
    rows, level = delays.rows, int(delays.rows[_LEVEL, gate])
    away, first, last = 2 * gate + (level if rows[_MOVED, gate] else 1 - level), math.inf, math.inf
    for term in range(terms.first[away], terms.first[away + 1]):
        start, stop = -math.inf, math.inf
        for literal in terms.literals[terms.first_literal[term] : terms.first_literal[term + 1]]:
            net, holds = literal >> 1, _holds(rows, literal)
            start = max(start, rows[_FIRST, net]) if holds == bool(rows[_MOVED, net]) else start
            stop = stop if holds else min(stop, rows[_LAST, net])
        if stop - start > delays.terms[term]:
            first = min(first, max(start, 0.0) + delays.terms[term])
    for term in range(terms.first[2 * gate + level], terms.first[2 * gate + level + 1]):
        start = -math.inf
        for literal in terms.literals[terms.first_literal[term] : terms.first_literal[term + 1]]:
            start = max(start, rows[_LAST, literal >> 1] if _holds(rows, literal) else math.inf)
        last = min(last, start + delays.terms[term])
    still = not (first < math.inf and abs(last) < math.inf)
    rows[_FIRST, gate], rows[_LAST, gate] = (math.inf, -math.inf) if still else (min(first, last), last)


@routine
def _flips_for(terms: Terms, rows: Floats, row: int, net: int) -> float:
    """Return the fewest flips that make a term hold. With a `net`, it is one of its terms, but for it."""
    least = _FAR
    for term in range(terms.first[row], terms.first[row + 1]):
        flips, has = 0.0, net < 0
        for literal in terms.literals[terms.first_literal[term] : terms.first_literal[term + 1]]:
            has |= literal >> 1 == net
            flips += 0.0 if literal >> 1 == net or _holds(rows, literal) else rows[_FLIPS, literal >> 1]
        least = min(least, flips) if has else least
    return least


@routine
def _soften_gate(terms: Terms, delays: Delays, gate: int) -> None:
    rows, level = delays.rows, int(delays.rows[_LEVEL, gate])
    rows[_FLIPS, gate] = max(_flips_for(terms, rows, 2 * gate + 1 - level, -1), 1.0)
    rows[_SOFT:, gate] = -math.inf
    for term in range(terms.first[2 * gate + level], terms.first[2 * gate + level + 1]):
        for literal in terms.literals[terms.first_literal[term] : terms.first_literal[term + 1]]:
            net = literal >> 1
            flips = _flips_for(terms, rows, 2 * gate, net) + _flips_for(terms, rows, 2 * gate + 1, net)
            for k, penalty in enumerate(delays.penalties):
                time = rows[_SOFT + k, net] + delays.terms[term] - penalty * flips
                rows[_SOFT + k, gate] = max(rows[_SOFT + k, gate], time)


@kernel
def fill_times(terms: Terms, delays: Delays, before: Words, after: Words, out: Floats) -> None:
    """Give each case a row: when its last end settles, which that is, and the time under each penalty."""
    rows, nets = delays.rows, len(delays.starts)
    for case in range(len(out)):
        for net in range(nets):
            level = (after[case >> 6, net] >> (case & 63)) & 1
            moved = level != (before[case >> 6, net] >> (case & 63)) & 1
            rows[_LEVEL, net], rows[_MOVED, net] = level, moved
            rows[_FIRST, net] = delays.starts[net] if moved else math.inf
            rows[_LAST, net] = delays.starts[net] if moved else -math.inf
            rows[_FLIPS, net] = 1.0 if delays.starts[net] >= 0 else _FAR
            for k, penalty in enumerate(delays.penalties):
                rows[_SOFT + k, net] = delays.starts[net] - penalty * (not moved) * rows[_FLIPS, net]
        for gate in terms.outside:
            _time_gate(terms, delays, gate)
            if len(delays.penalties):
                _soften_gate(terms, delays, gate)
        out[case] = 0.0
        for place, net in enumerate(delays.ends):
            if rows[_LAST, net] + delays.setups[place] > out[case, 0]:
                out[case, 0], out[case, 1] = rows[_LAST, net] + delays.setups[place], place
            for k in range(len(delays.penalties)):
                out[case, 2 + k] = max(out[case, 2 + k], rows[_SOFT + k, net] + delays.setups[place])
