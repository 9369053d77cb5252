"""exp and the logistic functions as branch-free arithmetic. A loop that calls libm's does not vectorise."""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from samplers.kernels.compile import elementwise

_ROUNDER = 1.5 * 2.0**52  # adding this rounds to an integer, and leaves it in the low bits
_LOG2_E = 1 / math.log(2)
_LOG_2_HIGH = 0.693147180369123816490  # exact times any exponent
_LOG_2_LOW = 1.90821492927058770002e-10
_TAYLOR = tuple(1 / math.factorial(n) for n in range(13))
_ATANH = tuple(2 / (2 * n + 1) for n in range(16))


@intrinsic
def _power_of_two(context: Any, rounded: Any) -> Any:
    """2^k, from k + _ROUNDER."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integer = context.get_value_type(types.int64)
        exponent = builder.add(builder.bitcast(arguments[0], integer), integer(1023))
        return builder.bitcast(builder.shl(exponent, integer(52)), arguments[0].type)

    return types.float64(types.float64), generate


@elementwise
def exp(x: float) -> float:
    """e^x to within a few units in the last place. It saturates beyond +-700, and passes NaN on."""
    x = -700.0 if x < -700.0 else x
    x = 700.0 if x > 700.0 else x
    rounded = x * _LOG2_E + _ROUNDER
    k = rounded - _ROUNDER
    r = (x - k * _LOG_2_HIGH) - k * _LOG_2_LOW
    c, square = _TAYLOR, r * r
    even = c[2] + square * (c[4] + square * (c[6] + square * (c[8] + square * (c[10] + square * c[12]))))
    odd = c[3] + square * (c[5] + square * (c[7] + square * (c[9] + square * c[11])))
    return (1.0 + (r + square * (even + r * odd))) * _power_of_two(rounded)  # type: ignore[call-arg]


@elementwise
def log1p_unit(t: float) -> float:
    """log(1 + t) for t in [0, 1], as 2 atanh(t / (2 + t))."""
    s = t / (2.0 + t)
    c, square = _ATANH, s * s
    w = square * square
    even = c[0] + w * (c[2] + w * (c[4] + w * (c[6] + w * (c[8] + w * (c[10] + w * (c[12] + w * c[14]))))))
    odd = c[1] + w * (c[3] + w * (c[5] + w * (c[7] + w * (c[9] + w * (c[11] + w * (c[13] + w * c[15]))))))
    return s * (even + square * odd)


@elementwise
def logistic(x: float) -> float:
    return 1.0 / (1.0 + exp(-x))


@elementwise
def softplus(x: float) -> float:
    """log(1 + e^x)."""
    return (x if x > 0.0 else 0.0) + log1p_unit(exp(-abs(x)))
