"""The linear mixed model given the weights: forming it, integrating out its coefficients, and drawing them.

`system` defines the flat array that these kernels pass between them, and its three parts.
"""

import math

import numpy as np
from numba.extending import register_jitable
from numpy.random import Generator

from problems.arrays import Floats
from samplers.kernels.cholesky import factorise, solve_transposed
from samplers.kernels.compile import hot_kernel, inlined, kernel, subroutine
from samplers.polya_gamma.system import Design, System

# An ICAR prior alone leaves Q_ee singular in a component without data. So each sweep draws a vague observation
# of one region of each component, and conditions on it. Being drawn, it leaves the posterior as it is.
_ANCHOR_PRECISION = 0.01


@register_jitable
def corner_side(system: System) -> int:
    """The corner has a row for each constraint and each kept coefficient, and one for b."""
    return len(system.prior.anchors) + len(system.design.owner) - len(system.prior.constraint_of) + 1


def flat_size(system: System) -> int:
    side = corner_side(system)
    return len(system.pattern.rows) + (len(system.prior.constraint_of) + side) * side


@kernel
def split(system: System, flat: Floats) -> tuple[Floats, Floats, Floats]:
    """Views of the sparse values, the border and the corner."""
    values, eliminated, side = len(system.pattern.rows), len(system.prior.constraint_of), corner_side(system)
    rest = flat[values:].reshape(eliminated + side, side)
    return flat[:values], rest[:eliminated], rest[eliminated:]


@kernel
def assemble(
    system: System, weights: Floats, coefficients: Floats, flat: Floats, work: Floats, rng: Generator
) -> None:
    """Fill `flat` with all but the terms' priors. `work` has an entry for each coefficient."""
    design, prior = system.design, system.prior
    for i in range(len(flat)):
        flat[i] = 0.0
    values, border, corner = split(system, flat)
    _add_levels(system, weights, values, border, corner, work)

    weighted = np.empty_like(design.dense_columns)
    first = len(corner) - 1 - len(weighted)
    _weigh_dense(design, weights, weighted, corner[first:])
    if len(weighted):
        products = np.dot(weighted, design.dense)
        for j in range(len(weighted)):
            for k in range(len(weighted)):
                corner[first + j, first + k] = products[j, k]
            if design.owner[len(design.owner) - len(weighted) + j] == len(prior.width):
                corner[first + j, first + j] += prior.beta_precision

    for j in range(len(border)):
        if prior.constraint_of[j] >= 0:
            border[j, prior.constraint_of[j]] = 1.0
    for j in prior.anchors:
        observed = coefficients[j] + rng.standard_normal() / math.sqrt(_ANCHOR_PRECISION)
        values[system.pattern.column_start[j]] += _ANCHOR_PRECISION
        border[j, -1] += _ANCHOR_PRECISION * observed


@subroutine
def _add_levels(
    system: System, weights: Floats, values: Floats, border: Floats, corner: Floats, work: Floats
) -> None:
    """The rows of C'WC and b that belong to levels. Each is summed in `work`, and then moved to its place."""
    design, pattern = system.design, system.pattern
    eliminated, constraints = len(border), len(system.prior.anchors)
    levels = len(design.column_start) - 1
    for i in range(len(work)):
        work[i] = 0.0
    kept, dense = work[eliminated : len(design.owner)], work[levels : len(design.owner)]
    for j in range(levels):
        pull = 0.0
        for entry in range(design.column_start[j], design.column_start[j + 1]):
            row, value = design.column_rows[entry], design.column_values[entry]
            weighted = weights[row] * value
            pull += value * _pull(design, weights, row)
            for other in range(design.row_start[row], design.row_start[row + 1]):
                if design.row_columns[other] >= j:
                    work[design.row_columns[other]] += weighted * design.row_values[other]
            for k in range(len(dense)):
                dense[k] += weighted * design.dense[row, k]

        if j < eliminated:
            for place in range(pattern.column_start[j], pattern.column_start[j + 1]):
                values[place] = work[pattern.rows[place]]
                work[pattern.rows[place]] = 0.0
        target = (
            border[j, constraints:] if j < eliminated else corner[constraints + j - eliminated, constraints:]
        )
        for k in range(len(kept)):
            target[k], kept[k] = kept[k], 0.0
        target[len(kept)] = pull


@subroutine
def _weigh_dense(design: Design, weights: Floats, weighted: Floats, corner_rows: Floats) -> None:
    """Set `weighted` to the dense columns times W, and their entries of b."""
    for j in range(len(weighted)):
        pull = 0.0
        for row in range(len(weights)):
            weighted[j, row] = design.dense_columns[j, row] * weights[row]
            pull += design.dense_columns[j, row] * _pull(design, weights, row)
        corner_rows[j, -1] = pull


@inlined
def _pull(design: Design, weights: Floats, row: int) -> float:
    """A row's entry of kappa - W offset."""
    return design.y[row] - 0.5 * design.trials[row] - weights[row] * design.offset[row]


@kernel
def integrate(system: System, assembled: Floats, precisions: Floats, flat: Floats, work: Floats) -> float:
    """The log of the integral of exp(b'x - x'Qx / 2) over the x that meet the constraints, up to a constant.

    `precisions` holds the terms' inverse covariances, flattened. `flat` is left factorised, for `draw`.
    The result is not finite if Q is singular to rounding error.
    """
    prior = system.prior
    for i in range(len(flat)):
        flat[i] = assembled[i]
    for i in range(len(prior.places)):
        flat[prior.places[i]] += prior.multiples[i] * precisions[prior.slots[i]]
    values, border, corner = split(system, flat)
    log_determinant = factorise(system.pattern, values, border, work)
    if len(border):
        explained = np.dot(border.T, border)  # taking this from the corner leaves the Schur complement
        for j in range(len(corner)):
            for k in range(len(corner)):
                corner[j, k] -= explained[j, k]
    log_determinant += _eliminate_corner(corner, len(prior.anchors))
    return -log_determinant - 0.5 * corner[-1, -1]


@subroutine
def _eliminate_corner(corner: Floats, constraints: int) -> float:
    """Gaussian elimination, which leaves -b'Q^-1 b in the last entry. Returns half the log of |the pivots' product|.

    A constraint's pivot is negative: minus the variance of its sum.
    """
    total = 0.0
    for j in range(len(corner) - 1):
        pivot = corner[j, j]
        total += 0.5 * math.log(-pivot if j < constraints else pivot)
        for k in range(j + 1, len(corner)):
            multiple, source, target = corner[j, k] / pivot, corner[j, k:], corner[k, k:]
            for i in range(len(target)):
                target[i] -= multiple * source[i]
    return total


@hot_kernel
def draw(
    system: System,
    values: Floats,
    border: Floats,
    corner: Floats,
    solved: Floats,
    coefficients: Floats,
    rng: Generator,
) -> None:
    """Draw all coefficients from a factorised array: the kept ones, and then the eliminated ones given those.

    The constraints are met by conditioning the second draw on them. `solved` has an entry for each row of the corner.
    """
    eliminated, constraints, last = len(border), len(system.prior.anchors), len(corner) - 1
    for j in range(eliminated):
        coefficients[j] = rng.standard_normal()

    # Back substitution gives the kept coefficients, and then the constraints' Lagrange multipliers. These must
    # also cancel what the noise above adds to each sum.
    for j in range(constraints):
        noise = 0.0
        for i in range(eliminated):
            noise -= border[i, j] * coefficients[i]
        for k in range(j):
            noise -= corner[k, j] / corner[k, k] * solved[k]
        solved[j] = noise
    for j in range(constraints, last):
        solved[j] = math.sqrt(corner[j, j]) * rng.standard_normal()
    for j in range(last - 1, -1, -1):
        total = corner[j, last] + solved[j]
        for k in range(j + 1, last):
            total -= corner[j, k] * solved[k]
        solved[j] = total / corner[j, j]

    for j in range(eliminated):
        total = border[j, last]
        for k in range(last):
            total -= border[j, k] * solved[k]
        coefficients[j] += total
    solve_transposed(system.pattern, values, coefficients)
    for j in range(constraints, last):
        coefficients[eliminated + j - constraints] = solved[j]
