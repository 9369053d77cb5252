"""An ICAR term's part of the density: its constraint, its prior, and the sparse solve of (S15).

A *component* is a connected set of regions, whose effects sum to zero. An *island* is a region without
neighbours: it is not constrained, and its effect is N(0, sd^2). Functions that end in `_gradient` carry a
gradient backwards through the function of the same name. `first` and `last` pick one term's share of the arrays.
"""

from typing import Any, NamedTuple

import numpy as np

from problems.arrays import Floats
from samplers.kernels.compile import inlined, subroutine
from samplers.structured.vector.indexed import add_at, look_up
from samplers.structured.vector.matrices import PackedMatrices, multiply, multiply_transposed
from samplers.structured.vector.simd import LANES, load, repeat, total
from samplers.structured.vector.sparse import SparseMatrices


class IcarArrays(NamedTuple):
    """All of a model's ICAR terms, end to end. A region is named by its slot in nu."""

    edges: np.ndarray  # (edge, 2): an island has an edge to the last entry of nu, which is always zero
    members: np.ndarray  # (member,): the regions, component by component, without islands
    member_ends: np.ndarray  # (component + 1,): component c is members[member_ends[c] : member_ends[c + 1]]
    shares: Floats  # (member,): the part of its component's total that each member gives up
    total_precision: Floats  # (component,): of the normal density given to the discarded total, or 0
    # The L of (S15), for the terms that have one, by steps. No region of a step depends on another of the same step.
    # An entry has two values, and is the first plus phi times the second.
    upper: SparseMatrices  # each step's rows of I - L'
    lower: SparseMatrices  # each step's rows of I - L
    rough_matrices: PackedMatrices  # `StageMaps.matrices`, to be applied in float32


@subroutine
def constrain(icar: IcarArrays, first: int, last: int, nu: Floats, totals: Floats) -> float:
    """Make each component sum to zero. Keeps the `totals` that this discards, and returns their log density."""
    value = 0.0
    for c in range(first, last):
        discarded = 0.0
        for i in range(icar.member_ends[c], icar.member_ends[c + 1]):
            discarded += nu[icar.members[i]]
        for i in range(icar.member_ends[c], icar.member_ends[c + 1]):
            nu[icar.members[i]] -= icar.shares[i] * discarded
        totals[c] = discarded
        value -= 0.5 * icar.total_precision[c] * discarded * discarded
    return value


@subroutine
def constrain_gradient(icar: IcarArrays, first: int, last: int, gradient: Floats, totals: Floats) -> None:
    """Turn a gradient in the constrained effects into one in the unconstrained, with the totals' density."""
    for c in range(first, last):
        shared = icar.total_precision[c] * totals[c]
        for i in range(icar.member_ends[c], icar.member_ends[c + 1]):
            shared += icar.shares[i] * gradient[icar.members[i]]
        for i in range(icar.member_ends[c], icar.member_ends[c + 1]):
            gradient[icar.members[i]] -= shared


@subroutine
def squared_differences(
    icar: IcarArrays, first: int, last: int, precision: float, nu: Floats, gradient: Floats
) -> float:
    """The sum of squared differences in the paper's equation 4. Adds the prior's gradient to `gradient`."""
    squares = 0.0
    for e in range(first, last):
        a, b = icar.edges[e, 0], icar.edges[e, 1]
        difference = nu[a] - nu[b]
        squares += difference * difference
        gradient[a] -= precision * difference
        gradient[b] += precision * difference
    return squares


@subroutine
def rotate_roughly(icar: IcarArrays, which: int, x: Floats, nu: Floats) -> None:
    """Add the rotation of `x` to `nu`. It is most of a gradient's work, so is done in float32."""
    multiply(icar.rough_matrices, which, x, nu)


@subroutine
def rotate_gradient(icar: IcarArrays, which: int, nu_gradient: Floats, x_gradient: Floats) -> None:
    """Carry a gradient backwards through the rotation. No value depends on it, so float32 always serves."""
    multiply_transposed(icar.rough_matrices, which, nu_gradient, x_gradient)


@inlined
def _products(matrices: SparseMatrices, band: int, vector: Floats) -> tuple[Any, Any]:
    """One band's rows times `vector`: with the entries at phi = 0, and with their slopes in phi."""
    level, slope = repeat(0.0), repeat(0.0)
    for e in range(matrices.tile_ends[band], matrices.tile_ends[band + 1], LANES):
        known = look_up(vector, matrices.columns, e)
        level += load(matrices.values, 2 * e) * known
        slope += load(matrices.values, 2 * e + LANES) * known
    return level, slope


@subroutine
def solve(icar: IcarArrays, first: int, last: int, phi: float, vector: Floats) -> None:
    """Replace `vector` by L^-T vector."""
    upper = icar.upper
    for band in range(upper.band_ends[first], upper.band_ends[last]):
        level, slope = _products(upper, band, vector)
        add_at(vector, upper.rows, band * LANES, level + phi * slope)


@subroutine
def solve_gradient(
    icar: IcarArrays, first: int, last: int, phi: float, solved: Floats, gradient: Floats
) -> float:
    """Replace `gradient` by L^-1 gradient, and return the gradient in `phi`. `solved` is the result of `solve`."""
    lower, phi_gradient = icar.lower, repeat(0.0)
    for band in range(lower.band_ends[first], lower.band_ends[last]):
        level, slope = _products(lower, band, gradient)
        add_at(gradient, lower.rows, band * LANES, level + phi * slope)
        phi_gradient += slope * look_up(solved, lower.rows, band * LANES)
    return total(phi_gradient)
