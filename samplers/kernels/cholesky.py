"""The Cholesky factor L of a sparse matrix whose pattern is fixed and whose values change."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from problems.arrays import AnyArray, Floats, Ints
from problems.model.sparse import SparseFactor
from samplers.kernels.compile import hot_kernel, kernel


class Pattern(NamedTuple):
    """Where L is not zero. Its values are stored by column, each with its diagonal entry first.

    Indices are unsigned, which spares compiled loops the test for a negative one.
    """

    column_start: AnyArray  # column j has the values column_start[j]:column_start[j + 1],
    rows: AnyArray  # in these rows, which increase
    row_start: AnyArray  # left of its diagonal, row i has the entries row_start[i]:row_start[i + 1] of
    row_columns: AnyArray  # their columns, and
    row_places: AnyArray  # their places among the values


def elimination_order(links: sparse.csr_array) -> Ints:
    """A minimum-degree order for a symmetric matrix with these non-zeros. It takes the innermost levels first."""
    if not links.shape[0]:
        return np.empty(0, dtype=np.int64)
    linked = sparse.csc_array(links != 0, dtype=np.float64)
    return SparseFactor(sparse.diags_array(linked.sum(axis=0) + 1.0) + linked).order


def factor_pattern(links: sparse.csr_array) -> Pattern:
    """The pattern of L, for a symmetric matrix with these non-zeros."""
    below = sparse.tril(links, -1, format="csr")
    starts, columns = fill_in(below.indptr.astype(np.int64), below.indices.astype(np.int64))
    filled = sparse.csr_array((np.ones(len(columns)), columns, starts), shape=links.shape)
    by_column = sparse.csc_array(filled + sparse.diags_array(np.ones(links.shape[0])))
    by_column.sort_indices()
    by_column.data = np.arange(by_column.nnz)
    by_row = sparse.tril(by_column, -1, format="csr")
    return Pattern(
        column_start=by_column.indptr.astype(np.uint64),
        rows=by_column.indices.astype(np.uint32),
        row_start=by_row.indptr.astype(np.uint64),
        row_columns=by_row.indices.astype(np.uint32),
        row_places=by_row.data.astype(np.uint64),
    )


def places_of(pattern: Pattern, rows: Ints, columns: Ints) -> Ints:
    """Where some entries of the lower triangle lie among the values."""
    size = len(pattern.column_start) - 1
    column_of = np.repeat(np.arange(size), np.diff(pattern.column_start).astype(np.int64))
    return np.searchsorted(column_of * size + pattern.rows, columns * size + rows)


@kernel
def fill_in(starts: Ints, columns: Ints) -> tuple[Ints, Ints]:
    """L's rows left of the diagonal, from the matrix's: an entry brings its ancestors in the elimination tree."""
    size = len(starts) - 1
    parent, last_seen_in = np.full(size, -1), np.full(size, -1)
    filled_starts, found = np.zeros(size + 1, dtype=np.int64), []
    for row in range(size):
        last_seen_in[row] = row
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            while last_seen_in[column] != row:
                last_seen_in[column] = row
                found.append(column)
                if parent[column] < 0:
                    parent[column] = row
                column = parent[column]
        filled_starts[row + 1] = len(found)
    return filled_starts, np.array(found)


@hot_kernel
def factorise(pattern: Pattern, values: Floats, border: Floats, work: Floats) -> float:
    """Overwrite the matrix's `values` with L's, and `border`, of shape (size, any), with L^-1 border.

    Returns log det L, which is NaN if the matrix is not positive definite. `work` has an entry for each row.
    """
    start, rows, log_determinant = pattern.column_start, pattern.rows, 0.0
    for j in range(len(border)):
        for place in range(start[j], start[j + 1]):
            work[rows[place]] = values[place]
        for entry in range(pattern.row_start[j], pattern.row_start[j + 1]):
            k, first = pattern.row_columns[entry], pattern.row_places[entry]
            multiple, end = values[first], start[k + 1]
            rest, rest_rows = values[first:end], rows[first:end]
            if rest_rows[-1] - j == len(rest) - 1:  # adjacent rows, so the loop vectorises
                target = work[j:]
                for i in range(len(rest)):
                    target[i] -= multiple * rest[i]
            else:
                for i in range(len(rest)):
                    work[rest_rows[i]] -= multiple * rest[i]
            for i in range(border.shape[1]):
                border[j, i] -= multiple * border[k, i]
        log_determinant += 0.5 * math.log(work[j])
        scale = 1.0 / math.sqrt(work[j])
        for place in range(start[j], start[j + 1]):
            values[place] = work[rows[place]] * scale
        for i in range(border.shape[1]):
            border[j, i] *= scale
    return log_determinant


@hot_kernel
def multiply_transposed(pattern: Pattern, values: Floats, vector: Floats) -> None:
    """Overwrite the leading entries of `vector`, one for each row of L, with L' times them."""
    start = pattern.column_start
    for j in range(len(start) - 1):
        total = 0.0
        for place in range(start[j], start[j + 1]):
            total += values[place] * vector[pattern.rows[place]]
        vector[j] = total


@hot_kernel
def solve_transposed(pattern: Pattern, values: Floats, vector: Floats) -> None:
    """Overwrite the leading entries of `vector`, one for each row of L, with L^-T times them."""
    start = pattern.column_start
    for j in range(len(start) - 2, -1, -1):
        column, rows = values[start[j] : start[j + 1]], pattern.rows[start[j] : start[j + 1]]
        total = vector[j]
        for i in range(1, len(column)):
            total -= column[i] * vector[rows[i]]
        vector[j] = total / column[0]
