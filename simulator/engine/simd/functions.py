"""Powers and logarithms of vectors. AVX-512 has instructions that take a float apart; others use its bits."""

import math
from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
from llvmlite import ir
from numpy.polynomial import Chebyshev, Polynomial

from simulator.engine.simd.target import has
from simulator.engine.simd.values import (
    FLOATS,
    WORD,
    Value,
    constant,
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
