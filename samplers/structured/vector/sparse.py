"""Products with sparse matrices whose rows and columns are slots.

The rows are the runs of `bands`, so a product looks up each entry's column and keeps its sums in a vector. Adding to
scattered entries costs twice as much, and is done once for each segment. So a transpose is packed on its own.
"""

from typing import Any, NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from samplers.kernels.compile import subroutine
from samplers.structured.vector.bands import lay_out
from samplers.structured.vector.indexed import add_at, look_up
from samplers.structured.vector.simd import LANES, add_to, aligned, load, repeat

_LONGEST_SEGMENT = 32


class Entries(NamedTuple):
    """The entries of a sparse matrix, in any order. Each has shape (entry,), but `values` may have a second axis."""

    rows: Ints
    columns: Ints
    values: np.ndarray

    def transposed(self) -> "Entries":
        return Entries(rows=self.columns, columns=self.rows, values=self.values)


class SparseMatrices(NamedTuple):
    """Several matrices, end to end. Padding is a zero in a row and a column that the matrix uses."""

    values: np.ndarray  # flat (tile, value of an entry, lane)
    columns: np.ndarray  # flat (tile, lane)
    rows: np.ndarray  # flat (band, lane)
    first_rows: Ints  # (band,): the first of its rows if they are consecutive, and otherwise -1
    tile_ends: Ints  # (band + 1,): where each band lies in `columns`
    band_ends: Ints  # (matrix + 1,)


def joined(parts: list[Entries]) -> Entries:
    """The sum of the matrices."""
    if not parts:
        return Entries(rows=np.empty(0, np.int64), columns=np.empty(0, np.int64), values=np.empty(0))
    return Entries(*map(np.concatenate, zip(*parts, strict=True)))


class Packer:
    """Packs lists of matrices in float64. It keeps its layouts, since a refit seldom changes where the entries are."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, ...], tuple[Entries, SparseMatrices, Ints]] = {}

    def pack(self, matrices: list[Entries]) -> SparseMatrices:
        """Lay out `matrices` in the order that `multiply_sparse` reads them."""
        counts, entries = tuple(len(matrix.rows) for matrix in matrices), joined(matrices)
        known = self._known.get(counts)
        if known is None or not _in_the_same_places(known[0], entries):
            owners = np.repeat(np.arange(len(counts)), counts)
            known = self._known[counts] = (entries, *_layout(entries, owners, len(counts)))
        return _filled(*known[1:], entries.values, np.float64)


def _in_the_same_places(one: Entries, other: Entries) -> bool:
    return np.array_equal(one.rows, other.rows) and np.array_equal(one.columns, other.columns)


def pack_sparse(entries: Entries, owners: Ints, count: int, dtype: Any) -> SparseMatrices:
    """Lay out `count` matrices, where `owners`, of shape (entry,), says which one has each entry."""
    return _filled(*_layout(entries, owners, count), entries.values, dtype)


def _layout(entries: Entries, owners: Ints, count: int) -> tuple[SparseMatrices, Ints]:
    """The matrices without their values, and each entry's place in `columns`."""
    if not len(owners):
        slots, none = np.empty(0, np.uint32), np.empty(0, np.int64)
        ends = np.zeros(1, np.int64), np.zeros(count + 1, np.int64)
        return SparseMatrices(np.empty(0), slots, slots, none, *ends), none
    keys = owners * (int(entries.rows.max()) + 1) + entries.rows
    order = _stable_order(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    groups = owners[order[starts]]
    longest = np.minimum(-(-np.bincount(owners) // LANES), _LONGEST_SEGMENT)  # a small matrix fills one band
    bands = lay_out(np.diff(starts, append=len(keys)), longest[groups], groups, count)

    firsts, places = order[bands.firsts], np.empty_like(order)
    places[order] = bands.places
    columns = np.repeat(entries.columns[firsts[::LANES]].astype(np.uint32), bands.heights * LANES)
    columns[places] = entries.columns
    rows = entries.rows[firsts].reshape(-1, LANES)
    matrices = SparseMatrices(
        values=np.empty(0),
        columns=columns,
        rows=rows.ravel().astype(np.uint32),
        first_rows=np.where((np.diff(rows) == 1).all(axis=1), rows[:, 0], -1).astype(np.int64),
        tile_ends=np.append(0, np.cumsum(bands.heights)) * LANES,
        band_ends=bands.ends,
    )
    return matrices, places


def _filled(layout: SparseMatrices, places: Ints, values: np.ndarray, dtype: Any) -> SparseMatrices:
    by_entry = values[:, None] if values.ndim == 1 else values
    width = by_entry.shape[1]
    packed = aligned(len(layout.columns) * width, dtype)
    at = places if width == 1 else places + places // LANES * (LANES * (width - 1))
    for k in range(width):
        packed[k * LANES :][at] = by_entry[:, k]
    return layout._replace(values=packed)


def _stable_order(keys: Ints) -> Ints:
    """The order that sorts `keys`, by 16 bits at a time, which NumPy does in linear time."""
    order = np.argsort(keys.astype(np.uint16), kind="stable")
    for shift in range(16, int(keys.max()).bit_length(), 16):
        order = order[np.argsort((keys >> shift).astype(np.uint16)[order], kind="stable")]
    return order


@subroutine
def multiply_sparse(matrices: SparseMatrices, which: int, source: Floats, target: Floats) -> None:
    """target += A source, where A is matrix number `which`. The two may be one array, if no row is a column."""
    values, columns, tile_ends = matrices.values, matrices.columns, matrices.tile_ends
    for band in range(matrices.band_ends[which], matrices.band_ends[which + 1]):
        sums = repeat(0.0)
        for e in range(tile_ends[band], tile_ends[band + 1], LANES):
            sums += load(values, e) * look_up(source, columns, e)
        if matrices.first_rows[band] >= 0:
            add_to(target, matrices.first_rows[band], sums)
        else:
            add_at(target, matrices.rows, band * LANES, sums)
