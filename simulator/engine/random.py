"""Random numbers with explicit state: the xoshiro generators of Blackman and Vigna.

Every stream is named by the seed, a purpose and a run, so a result does not depend on the threads.
"""

import math
import secrets
from enum import IntEnum
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from lut.common.quantity import parse_count
from simulator.engine.simd import LANES, rows_of
from simulator.engine.simd.control import Variable
from simulator.engine.simd.values import Value
from simulator.jit import inline, routine

Stream = NDArray[np.uint64]


class Purpose(IntEnum):
    """What a stream is for. The values are part of what a seed means."""

    INPUTS = 0
    TRAP_PROFILE = 1
    TRAP_SWITCHING = 2
    CHARGES = 3
    LANES = 4
    FIRST_CANDIDATE = 5
    ROUTES = 6
    RESAMPLING = 7
    SCOUTING = 8
    STATIONARY = 9
    MISMATCH = 10
    TILTED_CHIPS = 11
    CORRECTIONS = 12
    SEQUENCES = 13
    CASES = 14
    PATHS = 15
    STRIKES = 16


def choose_seed(seed: int | None) -> int:
    """Return the user's seed, or a fresh one that is short enough to type again."""
    return secrets.randbelow(10**9) if seed is None else parse_count(seed, "--seed", least=0)


def generator(seed: int, purpose: Purpose, run: int = 0) -> np.random.Generator:
    """Return a NumPy generator, for work outside kernels."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, run)))


def stream(seed: int, purpose: Purpose, run: int = 0, count: int = 1) -> Stream:
    """Return the state for `uniform`, or `count` of them end to end."""
    sequence = np.random.SeedSequence(seed, spawn_key=(purpose, run))
    return sequence.generate_state(4 * count, np.uint64).astype(np.uint64)


def lane_streams(seed: int, run: int, count: int) -> NDArray[np.uint32]:
    """Return `count` states for `lane_words`, of four rows each."""
    sequence = np.random.SeedSequence(seed, spawn_key=(Purpose.LANES, run))
    return rows_of(sequence.generate_state(4 * LANES * count), np.uint32)


@intrinsic
def _high_product(typing: Any, a: Any, b: Any) -> Any:
    """Return the upper half of the 128-bit product."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), generate


@inline
def _word(state: Stream) -> np.uint64:
    """Draw 64 bits with xoshiro256++."""
    a, b, c, d = state[0], state[1], state[2], state[3]
    total = a + d
    word = ((total << np.uint64(23)) | (total >> np.uint64(41))) + a
    c, d = c ^ a, d ^ b
    state[0], state[1], state[2] = a ^ d, b ^ c, c ^ (b << np.uint64(17))
    state[3] = (d << np.uint64(45)) | (d >> np.uint64(19))
    return np.uint64(word)


@inline
def _bits(state: Stream) -> int:
    """Draw 60 bits."""
    return int(np.int64(_word(state) >> np.uint64(4)))


@inline
def whole_and_fraction(state: Stream, count: int) -> tuple[np.uint64, float]:
    """Draw a whole number below `count`, and a fraction in [0, 1)."""
    word = _word(state)
    fraction = np.int64((word * np.uint64(count)) >> np.uint64(11)) * 2.0**-53
    return _high_product(word, np.uint64(count)), float(fraction)


@inline
def uniform(state: Stream) -> float:
    """Draw from the open interval (0, 1)."""
    return ((_bits(state) >> 8) + 0.5) * 2.0**-52


@inline
def reseed(state: Stream, key: int) -> None:
    """Start the stream that a number names, by the SplitMix64 sequence."""
    counter = np.uint64(key) * np.uint64(0xD1342543DE82EF95)
    for k in range(4):
        counter += np.uint64(0x9E3779B97F4A7C15)
        word = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state[k] = word ^ (word >> np.uint64(31))


def _ziggurat() -> NDArray[np.float64]:
    """Return the widths of the layers of equal area under exp(−x). The lowest one includes the tail."""
    widths = [_TAIL_START + 1, _TAIL_START]
    area = widths[0] * math.exp(-_TAIL_START)
    while len(widths) <= _LAST_LAYER:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_LAST_LAYER, _TAIL_START = 1023, 9.256164544265538
_WIDTHS = _ziggurat()
_HEIGHTS, _STEPS = np.exp(-_WIDTHS), _WIDTHS * 2.0**-22


@inline
def exponential(state: Stream) -> float:
    """Draw a waiting time of mean 1, by Marsaglia and Tsang's ziggurat."""
    bits = _bits(state)
    return _settle(state, bits & _LAST_LAYER, (bits >> 10) * 2.0**-50 * _WIDTHS[bits & _LAST_LAYER])


@inline
def two_exponentials(state: Stream) -> tuple[float, float]:
    """Draw two waiting times for nearly the cost of one, with 22 bits in each layer."""
    word = _word(state)
    a, b = int(np.int64(word >> np.uint64(32))), int(np.int64(word & np.uint64(0xFFFFFFFF)))
    x, y = ((a >> 10) | 1) * _STEPS[a & _LAST_LAYER], ((b >> 10) | 1) * _STEPS[b & _LAST_LAYER]
    if (x < _WIDTHS[(a & _LAST_LAYER) + 1]) & (y < _WIDTHS[(b & _LAST_LAYER) + 1]):
        return x, y
    return _settle(state, a & _LAST_LAYER, x), _settle(state, b & _LAST_LAYER, y)


@routine
def _settle(state: Stream, layer: int, x: float) -> float:
    """Return a point of a layer if it lies under the curve, and else draw again."""
    waited = 0.0
    while x >= _WIDTHS[layer + 1]:
        if layer == 0:
            waited += _TAIL_START
        elif _HEIGHTS[layer] + uniform(state) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-x):
            break
        bits = _bits(state)
        layer, x = bits & _LAST_LAYER, (bits >> 10) * 2.0**-50 * _WIDTHS[bits & _LAST_LAYER]
    return waited + x


def lane_words(state: list[Variable]) -> Value:
    """In a stage, draw 32 bits in each lane with xoshiro128+. The lowest are weak, so it is for floats."""
    a, b, c, d = (row.value for row in state)
    word = a + d
    c, d = c ^ a, d ^ b
    for row, value in zip(state, (a ^ d, b ^ c, c ^ (b << 9), (d << 11) | (d >> 21)), strict=True):
        row.value = value
    return word
