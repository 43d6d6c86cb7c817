"""Powers, logarithms and signs of vectors, by the best instructions that the processor has."""

import math
import operator
from collections.abc import Iterable, Sequence
from functools import cache, reduce

import numpy as np
from llvmlite import ir
from numpy.polynomial import Chebyshev, Polynomial

from simulator.engine.simd import LANES
from simulator.engine.simd.target import has
from simulator.engine.simd.values import (
    FLOATS,
    WORD,
    WORDS,
    Value,
    constant,
    each,
    from_bits,
    intrinsic,
    larger,
    smaller,
    to_bits,
    to_floats,
)

LOG2_E = 1 / math.log(2)
_ROUNDER = 1.5 * 2**23  # adding it leaves the nearest integer in a float's low bits
_WIDEST = 86.0
_ROOT_HALF_BITS = 0x3F3504F3
_SHORTS = ir.VectorType(ir.IntType(16), LANES)
_PACKED_ORDER = [0, 1, 2, 3, 8, 9, 10, 11, 4, 5, 6, 7, 12, 13, 14, 15]


def polynomial(x: Value, weights: Sequence[Value | float]) -> Value:
    """Return the sum of ``weights[k]·xᵏ``."""
    return reduce(lambda total, weight: total * x + weight, weights[::-1])  # type: ignore[return-value]


@cache
def _power_weights(degree: int) -> list[float]:
    """Fit 2ˣ within ±½ so that it is exact at 0."""
    x = np.cos(np.linspace(0, np.pi, 400)) / 2
    basis = x[:, None] ** np.arange(1, degree + 1) / 2 ** x[:, None]
    return [1.0, *np.linalg.lstsq(basis, 1 - 2**-x)[0].tolist()]


@cache
def _log_weights() -> list[float]:
    """Fit ln x between √½ and √2, in powers of x − 1."""
    fit = Chebyshev.interpolate(np.log1p, 6, [0.5**0.5 - 1, 2**0.5 - 1])
    return list(fit.convert(kind=Polynomial).coef)


def _avx512(name: str, *operands: object) -> Value:
    every_lane, present_rounding = ir.IntType(16)(-1), WORD(4)
    return intrinsic(
        f"x86.avx512.mask.{name}.ps.512", FLOATS, *operands, FLOATS(None), every_lane, present_rounding
    )


def within(x: Value, bound: float) -> Value:
    """Hold x between ±`bound`."""
    if has("avx512dq"):
        return _avx512("range", x, constant(FLOATS, bound), WORD(2))
    return smaller(larger(x, -bound), bound)


def exp2(x: Value, degree: int = 5) -> Value:
    """Return 2ˣ for |x| < 126, to 3e-7 relative. The degree 4 gives 5e-6."""
    if has("avx512dq"):
        fraction = _avx512("reduce", x, WORD(8))
        return _avx512("scalef", polynomial(fraction, _power_weights(degree)), x - fraction)
    shifted = x + _ROUNDER
    power = polynomial(x - (shifted - _ROUNDER), _power_weights(degree))
    return from_bits(to_bits(power) + (to_bits(shifted) << 23))


def rate_exp2(x: Value) -> Value:
    """Return 2ˣ to 5e-6 relative, with x held within ±86 so that products stay normal numbers."""
    return exp2(within(x, _WIDEST), 4)


def log(x: Value) -> Value:
    """Return ln x to 1e-5 absolute, for positive normal numbers."""
    whole = (to_bits(x) - _ROOT_HALF_BITS) & -(1 << 23)
    mantissa = from_bits(to_bits(x) - whole)
    return to_floats(whole) * (math.log(2) / 2**23) + polynomial(mantissa - 1.0, _log_weights())


def count_negative(values: Iterable[Value]) -> Value:
    """Count, as words, how many of up to 32 values are below 0 in each lane. A 0 may count or not.

    None may be subnormal.
    """
    words = map(to_bits, values)
    if has("avx512vbmi2") and has("avx512vpopcntdq"):
        signs = next(words) >> 31
        for word in words:
            signs = intrinsic("fshl.v16i32", WORDS, signs, word, constant(WORDS, 1))
        return intrinsic("ctpop.v16i32", WORDS, signs)
    if not has("avx2"):
        return reduce(operator.add, (word >> 31 for word in words))
    # Packing saturates a positive float to 2¹⁵ − 1 and a negative one to −2¹⁵, so that modulo 2¹⁵ the sum
    # is minus the number of positive ones.
    total, terms = _packed(next(words)), 1
    for word in words:
        total, terms = total + _packed(word), terms + 1
    count = _shuffled((total + terms) & 0x7FFF, _PACKED_ORDER)
    return each(lambda builder, part: builder.zext(part, WORDS), count)


def _shuffled(value: Value, lanes: Sequence[int]) -> Value:
    order = ir.Constant(ir.VectorType(WORD, len(lanes)), list(lanes))
    return each(lambda builder, part: builder.shuffle_vector(part, part, order), value)


def _packed(words: Value) -> Value:
    halves = _shuffled(words, range(LANES // 2)), _shuffled(words, range(LANES // 2, LANES))
    return intrinsic("x86.avx2.packssdw", _SHORTS, *halves)
