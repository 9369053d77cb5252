"""Products with dense submatrices of a large matrix that is zero elsewhere, packed for vector arithmetic."""

from typing import Any, NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from samplers.kernels.compile import subroutine
from samplers.structured.vector.simd import (
    LANES,
    add_to,
    aligned,
    as_stored_in,
    load,
    load_as_stored,
    padded,
    total,
)

_UNROLL = 4  # columns taken at once, in separate sums, which hides the latency of each

# The columns of `PackedMatrices.table`.
_FIRST_VALUE, _FIRST_COLUMN, _COLUMN_COUNT, _FIRST_ROW, _ROW_COUNT = range(5)


class Submatrix(NamedTuple):
    """The operation `target[first_row : first_row + len(values)] += values @ source[columns]`."""

    values: np.ndarray  # (row, column)
    columns: Ints  # (column,)
    first_row: int


class PackedMatrices(NamedTuple):
    """Several submatrices, end to end, with rows padded to a multiple of LANES and columns of _UNROLL."""

    values: np.ndarray  # for each submatrix, flat: (vector of rows, column, lane)
    columns: np.ndarray  # for each submatrix: (column,)
    table: Ints  # (submatrix, 5): where each lies in those two, and in the target
    # Scratch for source[columns], so each thread needs its own. The arithmetic is done in its precision.
    gathered: np.ndarray  # (most columns,)

    def for_one_chain(self) -> "PackedMatrices":
        """A copy with its own scratch."""
        return self._replace(gathered=self.gathered.copy())


def pack(matrices: list[Submatrix], dtype: Any) -> PackedMatrices:
    """Lay out `matrices` in the order that `multiply` reads them, stored as float32 or float64."""
    counts = [-(-len(matrix.columns) // _UNROLL) * _UNROLL for matrix in matrices]
    sizes = [padded(len(matrix.values)) * count for matrix, count in zip(matrices, counts, strict=True)]
    values, columns = aligned(sum(sizes), dtype), np.zeros(sum(counts), np.uint32)
    table, offset, first = [], 0, 0
    for matrix, count in zip(matrices, counts, strict=True):
        rows = padded(len(matrix.values)) if count else 0
        if count:
            whole = np.zeros((rows, count), dtype)
            whole[: len(matrix.values), : len(matrix.columns)] = matrix.values
            values[offset : offset + whole.size] = whole.reshape(-1, LANES, count).swapaxes(1, 2).ravel()
            columns[first : first + count] = matrix.columns[-1]  # padding reads a real entry, times zero
            columns[first : first + len(matrix.columns)] = matrix.columns
        table.append((offset, first, count, matrix.first_row, rows))
        offset += count * rows
        first += count
    return PackedMatrices(
        values=values, columns=columns, table=np.array(table), gathered=np.zeros(max(counts))
    )


@subroutine
def multiply(matrices: PackedMatrices, which: int, source: Floats, target: Floats) -> None:
    """target += A source, where A is submatrix number `which`."""
    values, columns, table, gathered = matrices.values, matrices.columns, matrices.table, matrices.gathered
    first, count = table[which, _FIRST_COLUMN], table[which, _COLUMN_COUNT]
    at, start = table[which, _FIRST_VALUE], table[which, _FIRST_ROW]
    for c in range(count):
        gathered[c] = source[columns[np.uint64(first + c)]]  # an unsigned index is not checked for its sign
    for row in range(start, start + table[which, _ROW_COUNT], LANES):
        one = two = three = four = as_stored_in(gathered, 0.0)
        for c in range(0, count, _UNROLL):
            one += load_as_stored(values, at) * as_stored_in(gathered, gathered[np.uint64(c)])
            two += load_as_stored(values, at + LANES) * as_stored_in(gathered, gathered[np.uint64(c + 1)])
            three += load_as_stored(values, at + 2 * LANES) * as_stored_in(
                gathered, gathered[np.uint64(c + 2)]
            )
            four += load_as_stored(values, at + 3 * LANES) * as_stored_in(
                gathered, gathered[np.uint64(c + 3)]
            )
            at += _UNROLL * LANES
        add_to(target, row, (one + two) + (three + four))


@subroutine
def multiply_transposed(
    matrices: PackedMatrices, which: int, target_gradient: Floats, source_gradient: Floats
) -> None:
    """source_gradient += A' target_gradient, which carries a gradient backwards through `multiply`."""
    values, columns, table, gathered = matrices.values, matrices.columns, matrices.table, matrices.gathered
    first, count = table[which, _FIRST_COLUMN], table[which, _COLUMN_COUNT]
    offset, start = table[which, _FIRST_VALUE], table[which, _FIRST_ROW]
    for c in range(0, count, _UNROLL):
        one = two = three = four = as_stored_in(gathered, 0.0)
        at = offset + c * LANES
        for row in range(start, start + table[which, _ROW_COUNT], LANES):
            gradient = as_stored_in(gathered, load(target_gradient, row))
            one += load_as_stored(values, at) * gradient
            two += load_as_stored(values, at + LANES) * gradient
            three += load_as_stored(values, at + 2 * LANES) * gradient
            four += load_as_stored(values, at + 3 * LANES) * gradient
            at += count * LANES
        for k, sums in enumerate((one, two, three, four)):
            source_gradient[columns[np.uint64(first + c + k)]] += total(as_stored_in(source_gradient, sums))
