"""Functions in a vector's own precision. In float32, for rough gradients, they have shorter series."""

import math
from typing import Any

from llvmlite import ir
from numba.extending import overload

from samplers.kernels.compile import elementwise
from samplers.kernels.elementary import exp_in_range, mills_ratio, rough_mills_ratio
from samplers.structured.vector.simd import LANES, SingleVector, clip, untyped_intrinsic

LARGEST_EXPONENT = 600.0  # exp of it, times any count, is finite

_LOG_2 = math.log(2)
_ROUNDER = 1.5 * 2.0**23  # adding this rounds a float32 to an integer, and leaves it in the low bits


@untyped_intrinsic
def _power_of_two(context: Any, rounded: Any) -> Any:
    """2^k, from k + _ROUNDER."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = ir.VectorType(ir.IntType(32), LANES)
        exponent = builder.add(builder.bitcast(arguments[0], bits), bits(127))
        return builder.bitcast(builder.shl(exponent, bits(23)), arguments[0].type)

    return SingleVector(SingleVector), generate


@elementwise
def single_exp(x: Any) -> Any:
    """e^x for float32 lanes, to a few parts in 1e7. It saturates beyond +-80."""
    x = clip(x, -80.0, 80.0)
    rounded = x * (1 / _LOG_2) + _ROUNDER
    r = x - (rounded - _ROUNDER) * _LOG_2
    series = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return series * _power_of_two(rounded)


@elementwise
def _double_exp(x: Any) -> Any:
    return exp_in_range(clip(x, -LARGEST_EXPONENT, LARGEST_EXPONENT))


def exp_as_stored(x: Any) -> Any:
    """e^x, for compiled code."""


def mills_ratio_as_stored(x: Any) -> Any:
    """`mills_ratio`, for compiled code."""


def _calling(chosen: Any) -> Any:
    def implementation(x: Any) -> Any:
        return chosen(x)

    return implementation


@overload(exp_as_stored, inline="always")
def _choose_exp(x: Any) -> Any:
    return _calling(single_exp if x == SingleVector else _double_exp)


@overload(mills_ratio_as_stored, inline="always")
def _choose_mills_ratio(x: Any) -> Any:
    return _calling(rough_mills_ratio if x == SingleVector else mills_ratio)
