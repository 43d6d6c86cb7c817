"""Poisson counts on vectors, by inversion.

A count is the number of k for which a uniform w lies above P(X ≤ k). That is where
``z[k] = (Σⱼ≤ₖ meanʲ/j! − w·exp(mean)) · (c/mean)ᵏ`` is negative, and ``z[k] = z[k − 1]·c/mean + cᵏ/k!``
takes one instruction. Float32 cannot resolve the far tail, nor the series of a large mean, so those few
lanes are redone one at a time in float64. Thus no count is out of reach, however small the mean.
"""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.engine.random import Purpose, Stream, lane_streams, lane_words, stream, uniform
from simulator.engine.simd import LANES, rows_of
from simulator.engine.simd.control import Variable, as_long_as, loop, seldom
from simulator.engine.simd.functions import LOG2_E, count_negative, exp2
from simulator.engine.simd.stages import Stage, Task, bind
from simulator.engine.simd.target import rows_at_once
from simulator.engine.simd.values import (
    INDEX,
    Array,
    Value,
    constant,
    larger,
    smaller,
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

    `counts` has two rows per block, which hold means until they are drawn, and `starts` has their z[0].
    `slow` lists rows to redo, and `slow_means` has the means of their lanes to redo, and else 0.
    """

    lanes: NDArray[np.uint32]
    streams: NDArray[np.uint64]
    counts: NDArray[np.float32]
    starts: NDArray[np.float32]
    slow: NDArray[np.int32]
    slow_means: NDArray[np.float32]


def build_sampler(seed: int, run: int, tiles: int, rows: int) -> Sampler:
    """Seed a sampler."""
    streams = stream(seed, Purpose.CHARGES, run, tiles).reshape(tiles, -1)
    counts, starts, means = (rows_of(np.zeros(rows * LANES)) for _ in range(3))
    return Sampler(lane_streams(seed, run, tiles), streams, counts, starts, np.zeros(rows, np.int32), means)


def drawing(sampler: Sampler, usual_mean: float) -> Stage:
    """Return the stage that draws a tile's counts. It returns what `redo_slow_lanes` needs.

    `usual_mean` only sets how many terms are summed before the first look at whether they are enough.
    """
    usual_count = usual_mean + 2.5 * math.sqrt(usual_mean)
    terms = min(max(_ROUND * math.ceil(usual_count / _ROUND), _ROUND), 24)
    return bind(_draw, sampler, _WEIGHTS, terms)


def _draw(task: Task, sampler: Any, weights: Array, terms: int) -> Value:
    """One loop would need more registers than AVX2 has, so there are three."""
    rows, counts, starts = (
        (task.spare, task.spare + 2 * (task.last - task.first)),
        sampler.counts,
        sampler.starts,
    )
    state = [Variable(sampler.lanes[4 * task.tile + k]) for k in range(4)]
    for row in loop(*rows):
        starts[row] = to_floats(lane_words(state) >> 1)
    for k in range(4):
        sampler.lanes[4 * task.tile + k] = state[k].value
    listed = Variable(task.spare)
    for row in loop(*rows, rows_at_once(4)):
        mean, words = counts[row], starts[row]
        starts[row], counts[row] = float(_WEIGHTS[0]) - words * exp2(mean * LOG2_E), _SCALE / mean
        with seldom(_is_slow(reduce(larger, words.split()), reduce(larger, mean.split()))):
            slow = _is_slow(words, mean)
            starts[row] = where(slow, 1.0, starts[row])
            for one, means in zip(row.split(), where(slow, mean, 0.0).split(), strict=True):
                sampler.slow[listed.value], sampler.slow_means[listed.value] = one, means
                listed.value += 1
    for row in loop(*rows, rows_at_once(4)):
        counts[row] = to_floats(_count(starts[row], counts[row], weights, terms))
    return listed.value - task.spare


def _is_slow(words: Value, mean: Value) -> Value:
    return (words > 2**31 * (1 - _TAIL)) | (mean > _LARGE)


def _count(start: Value, ratio: Value, weights: Array, terms: int) -> Value:
    last, done = Variable(start), Variable(constant(INDEX, terms))

    def series(first: Value | int, count: int) -> Iterator[Value]:
        for k in range(count):
            last.value = last.value * ratio + weights[first + k]
            yield last.value

    count = Variable(count_negative(chain([start], series(1, terms - 1))))
    for _ in as_long_as(lambda: reduce(smaller, last.value.split()) < 0.0):
        count.value += count_negative(series(done.value, _ROUND))
        done.value += _ROUND
        with seldom(done.value > _TERMS - _ROUND):
            last.value = last.value * 0.0
    return count.value


@routine
def redo_slow_lanes(sampler: Sampler, spare: int, rows: int, tile: int) -> None:
    """Draw the lanes of the listed rows that the stage has left out."""
    state = sampler.streams[tile]
    for k in range(spare, spare + rows):
        for lane in range(LANES):
            mean = float(np.float64(sampler.slow_means[k, lane]))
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
