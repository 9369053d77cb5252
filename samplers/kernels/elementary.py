"""exp, the logistic functions and the normal tail, without branches. A loop that calls libm's does not vectorise."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from samplers.kernels.compile import elementwise

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2

_MILLS_SHIFT = 5.0
_ROUNDER = 1.5 * 2.0**52  # adding this rounds to an integer, and leaves it in the low bits
_LOG2_E = 1 / math.log(2)
_LOG_2_HIGH = 0.693147180369123816490  # exact times any exponent
_LOG_2_LOW = 1.90821492927058770002e-10
_TAYLOR = tuple(1 / math.factorial(n) for n in range(13))
_ATANH = tuple(2 / (2 * n + 1) for n in range(16))


@intrinsic
def _power_of_two(context: Any, rounded: Any) -> Any:
    """2^k, from k + _ROUNDER, for a number or a vector of them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, integer = arguments[0].type, ir.IntType(64)
        if isinstance(real, ir.VectorType):
            integer = ir.VectorType(integer, real.count)
        exponent = builder.add(builder.bitcast(arguments[0], integer), ir.Constant(integer, 1023))
        return builder.bitcast(builder.shl(exponent, ir.Constant(integer, 52)), real)

    return rounded(rounded), generate


@elementwise
def exp(x: float) -> float:
    """e^x to within a few units in the last place. It saturates beyond +-700, and passes NaN on."""
    x = -700.0 if x < -700.0 else x
    return exp_in_range(700.0 if x > 700.0 else x)


@elementwise
def exp_in_range(x: Any) -> Any:
    """e^x for |x| <= 700: a power of two, times a polynomial in what is left."""
    rounded = x * _LOG2_E + _ROUNDER
    k = rounded - _ROUNDER
    r = (x - k * _LOG_2_HIGH) - k * _LOG_2_LOW
    c, square = _TAYLOR, r * r
    even = c[2] + square * (c[4] + square * (c[6] + square * (c[8] + square * (c[10] + square * c[12]))))
    odd = c[3] + square * (c[5] + square * (c[7] + square * (c[9] + square * c[11])))
    return (1.0 + (r + square * (even + r * odd))) * _power_of_two(rounded)  # type: ignore[call-arg]


@elementwise
def log1p_unit(t: Any) -> Any:
    """log(1 + t) for t in [0, 1], as 2 atanh(t / (2 + t))."""
    s = t / (2.0 + t)
    c, square = _ATANH, s * s
    w = square * square
    even = c[0] + w * (c[2] + w * (c[4] + w * (c[6] + w * (c[8] + w * (c[10] + w * (c[12] + w * c[14]))))))
    odd = c[1] + w * (c[3] + w * (c[5] + w * (c[7] + w * (c[9] + w * (c[11] + w * (c[13] + w * c[15]))))))
    return s * (even + square * odd)


@elementwise
def logistic(x: float) -> float:
    """1 / (1 + e^-x)."""
    return 1.0 / (1.0 + exp(-x))


@elementwise
def softplus(x: float) -> float:
    """log(1 + e^x)."""
    return (x if x > 0.0 else 0.0) + log1p_unit(exp(-abs(x)))


def _mills_series(terms: int) -> tuple[float, ...]:
    """The polynomial through (x + shift) R(x) at Chebyshev's points in t = (x - shift) / (x + shift)."""

    def scaled(t: float) -> float:
        x = _MILLS_SHIFT * (1 + t) / (1 - t)
        if x < 2:
            return (
                (x + _MILLS_SHIFT) * math.erfc(x / math.sqrt(2)) / 2 * math.exp(x * x / 2 + LOG_ROOT_TWO_PI)
            )
        denominator = x  # of Laplace's continued fraction
        for k in range(150, 0, -1):
            denominator = x + k / denominator
        return (x + _MILLS_SHIFT) / denominator

    series = np.polynomial.Chebyshev.interpolate(np.vectorize(scaled), terms - 1)
    return tuple(np.polynomial.chebyshev.cheb2poly(series.coef).tolist())


_MILLS, _ROUGH_MILLS = _mills_series(24), _mills_series(12)


@elementwise
def _six_terms(c: Any, k: int, t: Any) -> Any:
    return c[k] + t * (c[k + 1] + t * (c[k + 2] + t * (c[k + 3] + t * (c[k + 4] + t * c[k + 5]))))


@elementwise
def mills_ratio(x: Any) -> Any:
    """R(x) = Phi(-x) / phi(x) for x >= 0, to a few parts in 1e14."""
    inverse = 1.0 / (x + _MILLS_SHIFT)
    t = (x - _MILLS_SHIFT) * inverse
    c, sixth = _MILLS, (t * t * t) * (t * t * t)
    later = _six_terms(c, 12, t) + sixth * _six_terms(c, 18, t)
    return inverse * (_six_terms(c, 0, t) + sixth * (_six_terms(c, 6, t) + sixth * later))


@elementwise
def rough_mills_ratio(x: Any) -> Any:
    """The same to the accuracy of float32."""
    inverse = 1.0 / (x + _MILLS_SHIFT)
    t = (x - _MILLS_SHIFT) * inverse
    c, sixth = _ROUGH_MILLS, (t * t * t) * (t * t * t)
    return inverse * (_six_terms(c, 0, t) + sixth * _six_terms(c, 6, t))
