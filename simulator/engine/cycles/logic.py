"""Zero-delay logic, for 64 cases in each word."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.engine.cycles.wiring import Numbers
from simulator.jit import inline, kernel, routine

Words = NDArray[np.uint64]
ONES = np.uint64(2**64 - 1)
_MOST_ROUNDS = 100


class Terms(NamedTuple):
    """Gate g falls if a term from ``first[2g]`` on holds. It rises by those from ``first[2g + 1]``.

    With neither or both it stays. Term k needs all of ``literals[first_literal[k]:first_literal[k + 1]]``,
    each twice a net plus its level. The gates `inside` registers read their `pins` from a copy at the end of
    the levels, so that all registers take their bits at once. Those `outside` are in order, unless `looped`.
    """

    first: Numbers
    first_literal: Numbers
    literals: Numbers
    outside: Numbers
    inside: Numbers
    pins: Numbers
    looped: bool


@inline
def _any_term(terms: Terms, levels: Words, row: int) -> np.uint64:
    found = np.uint64(0)
    for term in range(terms.first[row], terms.first[row + 1]):
        holds = ONES
        for literal in terms.literals[terms.first_literal[term] : terms.first_literal[term + 1]]:
            holds &= levels[literal >> 1] if literal & 1 else ~levels[literal >> 1]
        found |= holds
    return found


@routine
def _sweep(terms: Terms, levels: Words, gates: Numbers, held: int) -> bool:
    changed = False
    for gate in gates:
        falls, rises = _any_term(terms, levels, 2 * gate), _any_term(terms, levels, 2 * gate + 1)
        level = (rises & ~falls) | (levels[gate] & ~(rises ^ falls))
        if gate != held and level != levels[gate]:
            levels[gate], changed = level, True
    return changed


@kernel
def settle(terms: Terms, words: Words, held: int) -> bool:
    """Settle each row of levels, with one net `held` unless that is −1. Tell whether all came to rest."""
    rested = True
    for row in range(len(words)):
        levels, moving, rounds = words[row], True, 0
        while moving and rounds < _MOST_ROUNDS:
            moving, rounds = _sweep(terms, levels, terms.outside, held) and terms.looped, rounds + 1
            if not moving:
                for k, pin in enumerate(terms.pins):
                    levels[len(levels) - len(terms.pins) + k] = levels[pin]
                for _ in range(_MOST_ROUNDS):
                    if not _sweep(terms, levels, terms.inside, held):
                        break
                    moving = True
        rested &= not moving
    return rested
