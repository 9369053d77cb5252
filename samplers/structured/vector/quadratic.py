"""A log likelihood c'nu - nu'H nu / 2, from its matrix H and not from the rows.

The sites' is of this form (S3). So is a Gaussian response's (S24), whose H and c are the cross-products C'C and C'y.
"""

from typing import NamedTuple

from problems.arrays import Floats
from samplers.kernels.compile import inlined
from samplers.structured.vector.matrices import PackedMatrices, multiply, multiply_transposed
from samplers.structured.vector.simd import LANES, copy, load, repeat, store, total
from samplers.structured.vector.sparse import SparseMatrices, multiply_sparse

# Rounding leaves in the value about 1e-16 of the terms that cancel in a sum of squares, in units of sigma^2.
_LARGEST_FOR_VALUE = 1e12
_LARGEST_FOR_FORCE = 1e14  # an error in a force costs speed alone
_LARGEST_BESIDE_VALUE = 1e6  # a trajectory that has run away needs no more than its first ten digits


class Quadratic(NamedTuple):
    """H and c. Each thread needs its own, for the scratch in `dense`."""

    linear: Floats  # as long as nu: c
    dense: PackedMatrices  # blocks of -H
    first_mirrored: int  # from this one on, a block stands for its transpose too
    sparse: SparseMatrices  # one matrix: the rest of -H


class CrossProducts(NamedTuple):
    """All that a Gaussian likelihood needs of the data, where y has had the offset taken off."""

    quadratic: Quadratic  # with H = C'C and c = C'y
    diagonal: Floats  # as long as nu: that of H
    squares: float  # y'y; infinite if the rows are to be used


@inlined
def set_slope(quadratic: Quadratic, nu: Floats, slope: Floats) -> None:
    """slope = c - H nu."""
    copy(quadratic.linear, slope)
    for k in range(len(quadratic.dense.table)):
        multiply(quadratic.dense, k, nu, slope)
        if k >= quadratic.first_mirrored:
            multiply_transposed(quadratic.dense, k, nu, slope)
    multiply_sparse(quadratic.sparse, 0, nu, slope)


@inlined
def gaussian_exponent(products: CrossProducts, k: float, nu: Floats, gradient: Floats) -> float:
    """-k |y - C nu|^2 / 2, by (S24). Sets `gradient` to its gradient in nu."""
    set_slope(products.quadratic, nu, gradient)
    explained = repeat(0.0)
    for i in range(0, len(gradient), LANES):
        explained += load(nu, i) * (load(products.quadratic.linear, i) + load(gradient, i))
        store(gradient, i, k * load(gradient, i))
    return -0.5 * k * (products.squares - total(explained))


@inlined
def lost_its_digits(products: CrossProducts, k: float, nu: Floats, exponent: float, with_value: bool) -> bool:
    """Whether the `exponent` of (S24) is too coarse at `nu` and k = 1 / sigma^2, as when y is huge beside sigma."""
    squares = repeat(0.0)
    for i in range(0, len(products.diagonal), LANES):
        squares += load(products.diagonal, i) * load(nu, i) * load(nu, i)
    largest = _LARGEST_FOR_VALUE if with_value else _LARGEST_FOR_FORCE
    return k * (products.squares + total(squares)) > largest - _LARGEST_BESIDE_VALUE * exponent
