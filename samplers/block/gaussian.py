"""A block's normal approximation: its factor, its integral, and the map between its coefficients and normals.

`layout` defines the flat array. With H_ss = L L', the border becomes L^-1 times itself. Its constraints' columns are
then made orthonormal, as V, and projected out of the others: that is conditioning by kriging. What those others, G,
explain is taken from the corner, which is factorised as M M'. Its last row then is m = M^-1 b_d.
Standard normals z give

    x_d = M'^-1 (m + z_d),    x_s = L'^-1 (G_b - G_d x_d + z_s - V V' z_s).
"""

import math

import numpy as np
from numpy.random import Generator

from problems.arrays import Floats
from samplers.block.layout import Compressed, Layout, Sites
from samplers.kernels.cholesky import factorise, multiply_transposed, solve_transposed
from samplers.kernels.compile import inlined, kernel, subroutine

_LAPACK_FROM = 60  # dense coefficients


@kernel
def split(layout: Layout, flat: Floats) -> tuple[Floats, Floats, Floats]:
    """Views of the sparse values, the border and the corner."""
    values, count = len(layout.pattern.rows), len(layout.constraint_of)
    side = len(layout.members) - count + 1
    end = values + count * (layout.constraints + side)
    return (
        flat[:values],
        flat[values:end].reshape(count, layout.constraints + side),
        flat[end:].reshape(side, side),
    )


@inlined
def row_product(matrix: Compressed, row: int, vector: Floats) -> float:
    total = 0.0
    for entry in range(matrix.starts[row], matrix.starts[row + 1]):
        total += matrix.values[entry] * vector[matrix.columns[entry]]
    return total


@kernel
def condition(layout: Layout, sites: Sites, coefficients: Floats) -> float:
    """Set b, given the coefficients x outside the block. Returns their x'C'h - x'C'WCx / 2, if that is kept."""
    _, border, corner = split(layout, sites.flat)
    count, total = len(border), 0.0
    for j in range(len(layout.members)):
        linear = sites.linear[layout.members[j]] - row_product(sites.others, j, coefficients)
        if j < count:
            border[j, -1] = linear
        else:
            corner[-1, j - count] = linear
    for j in range(len(sites.among_others.starts) - 1):
        if sites.among_others.starts[j] < sites.among_others.starts[j + 1]:
            total += coefficients[j] * (
                sites.linear[j] - 0.5 * row_product(sites.among_others, j, coefficients)
            )
    return total


@kernel
def integrate(layout: Layout, sites: Sites, k: float, slots: Floats, flat: Floats, work: Floats) -> float:
    """The log of the integral of exp(k b'x - x'Hx / 2) over the x that meet the constraints, up to a constant.

    `flat` is left factorised. The result is NaN if H is singular to rounding error.
    """
    source = sites.flat
    for i in range(len(flat)):
        flat[i] = k * source[i]
    places, multiples, slot = layout.places, layout.multiples, layout.slot
    for i in range(len(places)):
        flat[places[i]] += multiples[i] * slots[slot[i]]
    values, border, corner = split(layout, flat)
    log_determinant = factorise(layout.pattern, values, border, work)
    constraints = layout.constraints
    if constraints:
        log_determinant += _project(border, constraints, work) - constraints * math.log(k)
    if len(border):
        explained = np.dot(border.T, border)
        for a in range(len(corner)):
            for b in range(a + 1):
                corner[a, b] -= explained[constraints + a, constraints + b]
    last = len(corner) - 1
    log_determinant += dense_factorise(corner, last) if last < _LAPACK_FROM else _by_lapack(corner, last)
    solve_lower(corner, last, corner[last])
    squares = -corner[last, last]
    for a in range(last):
        squares += corner[last, a] ** 2
    return 0.5 * squares - log_determinant


@kernel
def _by_lapack(matrix: Floats, size: int) -> float:
    """As `dense_factorise`."""
    try:
        factor = np.linalg.cholesky(matrix[:size, :size])
    except Exception:
        return math.nan
    total = 0.0
    for a in range(size):
        total += math.log(factor[a, a])
        for b in range(a + 1):
            matrix[a, b] = factor[a, b]
    return total


@subroutine
def _project(border: Floats, constraints: int, work: Floats) -> float:
    """Gram-Schmidt on the first columns. Returns the sum of the logs of their lengths."""
    total, width = 0.0, border.shape[1]
    for c in range(constraints):
        for a in range(c, width):
            work[a] = 0.0
        for j in range(len(border)):
            if border[j, c] != 0.0:
                for a in range(c, width):
                    work[a] += border[j, c] * border[j, a]
        scale = 1.0 / math.sqrt(work[c])
        for j in range(len(border)):
            if border[j, c] != 0.0:
                border[j, c] *= scale
                for a in range(c + 1, width):
                    border[j, a] -= border[j, c] * work[a] * scale
        total -= math.log(scale)
    return total


@subroutine
def dense_factorise(matrix: Floats, size: int) -> float:
    """Cholesky's factor of the leading `size` rows, in their lower triangle. Returns the log of its determinant."""
    total = 0.0
    for a in range(size):
        row = matrix[a]
        for b in range(a + 1):
            other, value = matrix[b], row[b]
            for k in range(b):
                value -= row[k] * other[k]
            row[b] = value / other[b] if b < a else math.sqrt(value)
        total += math.log(row[a])
    return total


@inlined
def solve_lower(factor: Floats, size: int, vector: Floats) -> None:
    for a in range(size):
        row, value = factor[a], vector[a]
        for b in range(a):
            value -= row[b] * vector[b]
        vector[a] = value / row[a]


@kernel
def colour(layout: Layout, flat: Floats, white: Floats, x: Floats) -> None:
    """Set the block's coefficients x from the normals."""
    values, border, corner = split(layout, flat)
    _colour(layout, border, corner, white, x)
    solve_transposed(layout.pattern, values, x)


@subroutine
def _colour(layout: Layout, border: Floats, corner: Floats, white: Floats, x: Floats) -> None:
    count, constraints = len(border), layout.constraints
    dense = x[count : len(layout.members)]
    for a in range(len(dense)):
        dense[a] = corner[-1, a] + white[count + a]
    for a in range(len(dense) - 1, -1, -1):
        dense[a] /= corner[a, a]
        row, value = corner[a], dense[a]
        for b in range(a):
            dense[b] -= row[b] * value
    for j in range(count):
        x[j] = white[j] + _mean(border[j, constraints:], dense)
    for c in range(constraints):
        along = 0.0
        for j in range(count):
            along += border[j, c] * x[j]
        for j in range(count):
            x[j] -= along * border[j, c]


@inlined
def _mean(row: Floats, dense: Floats) -> float:
    total = row[-1]
    for a in range(len(dense)):
        total -= row[a] * dense[a]
    return total


@kernel
def whiten(layout: Layout, flat: Floats, x: Floats, white: Floats, rng: Generator) -> None:
    """The inverse of `colour`. The normals that the constraints discard are drawn afresh."""
    values, border, corner = split(layout, flat)
    count, constraints = len(border), layout.constraints
    dense = x[count : len(layout.members)]
    for j in range(count):
        white[j] = x[j]
    multiply_transposed(layout.pattern, values, white)
    for j in range(count):
        white[j] -= _mean(border[j, constraints:], dense)
    for c in range(constraints):
        noise = rng.standard_normal()
        for j in range(count):
            white[j] += noise * border[j, c]
    for a in range(len(dense)):
        white[count + a] = -corner[-1, a]
    for a in range(len(dense)):
        for b in range(a + 1):
            white[count + b] += corner[a, b] * dense[a]


@kernel
def site_value(layout: Layout, sites: Sites, x: Floats) -> float:
    """b'x - x'C'WCx / 2, for the block's coefficients."""
    values, border, corner = split(layout, sites.flat)
    count, pattern = len(border), layout.pattern
    dense, total = x[count : len(layout.members)], 0.0
    for j in range(count):
        pull = _mean(border[j, layout.constraints :], dense) + 0.5 * values[pattern.column_start[j]] * x[j]
        for place in range(pattern.column_start[j], pattern.column_start[j + 1]):
            pull -= values[place] * x[pattern.rows[place]]
        total += pull * x[j]
    for a in range(len(dense)):
        pull = corner[-1, a] - 0.5 * corner[a, a] * dense[a]
        for b in range(a):
            pull -= corner[a, b] * dense[b]
        total += pull * dense[a]
    return total
