"""Poisson counts on vectors, by inversion.

A count is the number of k for which a uniform w lies above P(X ≤ k). That is where
``z[k] = (Σⱼ≤ₖ meanʲ/j! − w·exp(mean)) · (c/mean)ᵏ`` is negative, and ``z[k] = z[k − 1]·c/mean + cᵏ/k!``
takes one instruction. Float32 cannot resolve the far tail, nor the series of a large mean, so those few
lanes are redone one at a time in float64. Thus no count is out of reach, however small the mean.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.engine.random import Purpose, Stream, lane_streams, lane_words, stream, uniform
from simulator.engine.simd import LANES, rows_of
from simulator.engine.simd.control import Variable, as_long_as, loop, seldom
from simulator.engine.simd.functions import LOG2_E, exp2
from simulator.engine.simd.stages import Stage, Task, bind
from simulator.engine.simd.target import has, rows_at_once
from simulator.engine.simd.values import (
    INDEX,
    WORDS,
    Array,
    Value,
    constant,
    intrinsic,
    joined,
    to_bits,
    to_floats,
    where,
)
from simulator.jit import inline, routine

_TAIL = 2.0**-13
_LARGE = 24.0
_TERMS = 64  # far more than a mean of _LARGE needs to reach _TAIL
_SCALE = 16.0  # c, which keeps all terms within the range of float32
_WEIGHTS = np.array([2**31 * _SCALE**k / math.factorial(k) for k in range(_TERMS)], np.float32)
_ROUND = 4


class Sampler(NamedTuple):
    """The generator states of each tile, and scratch.

    `counts` has two rows per block, which hold means until they are drawn. `slow` lists rows to redo.
    """

    lanes: NDArray[np.uint32]
    streams: NDArray[np.uint64]
    counts: NDArray[np.float32]
    slow: NDArray[np.int32]


def build_sampler(seed: int, run: int, tiles: int, rows: int) -> Sampler:
    """Seed a sampler."""
    streams = stream(seed, Purpose.CHARGES, run, tiles).reshape(tiles, -1)
    scratch = rows_of(np.zeros(rows * LANES)), np.zeros(rows, np.int32)
    return Sampler(lane_streams(seed, run, tiles), streams, *scratch)


def drawing(sampler: Sampler, usual_mean: float) -> Stage:
    """Return the stage that draws a tile's counts. It returns what `redo_slow_lanes` needs.

    `usual_mean` only sets how many terms are summed before the first look at whether they are enough.
    """
    usual_count = usual_mean + 3 * math.sqrt(usual_mean)
    terms = min(max(_ROUND * math.ceil(usual_count / _ROUND), _ROUND), 24)
    return bind(_draw, sampler.lanes, sampler.counts, sampler.slow, _WEIGHTS, terms)


def _draw(task: Task, lanes: Array, counts: Array, slow_rows: Array, weights: Array, terms: int) -> Value:
    state = [Variable(lanes[4 * task.tile + k]) for k in range(4)]
    listed = Variable(task.spare)
    for row in loop(task.spare, task.spare + 2 * (task.last - task.first), rows_at_once(4)):
        mean, words = counts[row], joined(lane_words(state) >> 1 for _ in row.parts)
        slow = (words > int(2**31 * (1 - _TAIL)) - 1) | (mean > _LARGE)
        start = where(slow, 1.0, float(_WEIGHTS[0]) - to_floats(words) * exp2(mean * LOG2_E))
        counts[row] = to_floats(_count_negative(start, _SCALE / mean, weights, terms))
        with seldom(slow):
            counts[row] = where(slow, 0.0 - mean, counts[row])
            for one in row.split():
                slow_rows[listed.value], listed.value = one, listed.value + 1
    for k in range(4):
        lanes[4 * task.tile + k] = state[k].value
    return listed.value - task.spare


def _count_negative(z: Value, ratio: Value, weights: Array, terms: int) -> Value:
    # One instruction can shift a sign into a word, whose ones are then counted.
    shifting = has("avx512vbmi2") and has("avx512vpopcntdq")
    signs = to_bits(z) >> 31
    for k in range(1, terms):
        z = z * ratio + weights[k]
        if shifting:
            signs = intrinsic("fshl.v16i32", WORDS, signs, to_bits(z), constant(WORDS, 1))
        else:
            signs += to_bits(z) >> 31
    count = Variable(intrinsic("ctpop.v16i32", WORDS, signs) if shifting else signs)
    last, done = Variable(z), Variable(constant(INDEX, terms))
    for _ in as_long_as(lambda: last.value < 0.0):
        for k in range(_ROUND):
            last.value = last.value * ratio + weights[done.value + k]
            count.value += to_bits(last.value) >> 31
        done.value += _ROUND
        with seldom(done.value > _TERMS - _ROUND):
            last.value = last.value * 0.0
    return count.value


@routine
def redo_slow_lanes(sampler: Sampler, spare: int, rows: int, tile: int) -> None:
    """Draw the lanes of the listed rows in which a stage has left minus their mean."""
    state = sampler.streams[tile]
    for k in range(spare, spare + rows):
        for lane in range(LANES):
            mean = -float(np.float64(sampler.counts[sampler.slow[k], lane]))
            if mean > 0:
                count = _large(state, mean) if mean > _LARGE else _invert(_TAIL * uniform(state), mean)
                sampler.counts[sampler.slow[k], lane] = count


@inline
def _invert(u: float, mean: float) -> float:
    count, term, left = 0.0, math.exp(-mean), -math.expm1(-mean) - u
    while left > 0 and term > 0:
        count += 1
        term *= mean / count
        left -= term
    return count


@inline
def _large(state: Stream, mean: float) -> float:
    """Draw by transformed rejection (Hörmann 1993, algorithm PTRS), which holds for means from 10 up."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = 0.02483 * b - 0.059
    while True:
        u, v = uniform(state) - 0.5, uniform(state)
        edge = 0.5 - abs(u)
        count = np.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
        if count >= 0 and math.log(height) <= count * math.log(mean) - mean - math.lgamma(count + 1):
            return count
