"""Laying out the data for `vector.likelihood`, which defines segments, tiles and the four sorts of column.

Segments are sorted from the longest to the shortest, and each *band* of LANES of them gets as many tiles as its
longest has rows. Below, with 4 lanes, a letter is a level, each column is a segment, and a dot is padding:

    band 0   tile 0   a b c c
             tile 1   a b c c
             tile 2   a b . .
    band 1   tile 3   d e . .
"""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from problems.families import Family, InverseGaussian
from samplers.structured.forms import form_of
from samplers.structured.rows import Rows
from samplers.structured.vector.layout import Tiles
from samplers.structured.vector.matrices import Submatrix, pack
from samplers.structured.vector.simd import LANES, aligned, padded

_SEGMENT_LIMITS = (4, 8, 16, 32, 128)  # the longest segments that are tried
_GOLDEN = 0.6180339887498949  # its multiples, modulo 1, shuffle without a random generator


class _Placement(NamedTuple):
    places: Ints  # (row,): LANES times the row's tile, plus its lane
    first_rows: Ints  # (segment,): one row of each
    heights: Ints  # (band,): how many tiles each has


def _segment_lengths(counts: Ints, longest: int) -> Ints:
    """The lengths, level by level, when levels of `counts` rows are cut evenly into at most `longest` rows."""
    pieces = -(-counts // longest)
    piece = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    return (np.repeat(counts, pieces) + piece) // np.repeat(pieces, pieces)


def _place(levels: Ints) -> _Placement:
    """Place rows with these `levels`. Long segments waste padding, and short ones repeat a level's look-ups."""
    counts = np.bincount(levels)

    def tiles_and_bands(longest: int) -> int:
        heights = np.sort(_segment_lengths(counts, longest))[::-LANES]
        return int(heights.sum()) + len(heights)

    longest = min({min(limit, int(counts.max())) for limit in _SEGMENT_LIMITS}, key=tiles_and_bands)
    lengths = _segment_lengths(counts, longest)
    by_length = np.argsort(-lengths, kind="stable")
    band, lane = np.divmod(np.argsort(by_length), LANES)
    heights = lengths[by_length][::LANES]
    first_place = (np.cumsum(heights) - heights)[band] * LANES + lane

    # Shuffling within levels keeps a tile's rows off one level of a crossed factor, where sums would queue.
    order = np.argsort(levels + np.arange(len(levels)) * _GOLDEN % 1 / 2)
    starts = np.cumsum(lengths) - lengths
    places = np.empty(len(levels), dtype=np.int64)
    places[order] = np.repeat(first_place - starts * LANES, lengths) + np.arange(len(levels)) * LANES
    return _Placement(places=places, first_rows=order[starts][by_length], heights=heights)


def origin(rows: Rows, family: Family) -> Floats:
    """What the tiles measure each row's eta from. See `vector.dispersed`."""
    return family.empirical_predictor(rows.y, rows.trials) if family.has_dispersion else np.zeros(len(rows.y))


def make_tiles(rows: Rows, family: Family) -> tuple[Tiles, Ints]:
    """The tiles for this family, and each row's place in them, of shape (row,)."""
    largest = max(rows.indexed, key=lambda stage: stage.size, default=None)
    levels = np.zeros(len(rows.y), dtype=np.int64) if largest is None else rows.indexed[largest].codes
    places, first_rows, heights = _place(levels)
    tile_count, segments = int(heights.sum()), padded(len(first_rows))
    row_of_level = np.zeros(levels.max() + 1, dtype=np.int64)
    row_of_level[levels] = np.arange(len(levels))
    representative = row_of_level[levels]

    def constant_within_levels(column: np.ndarray) -> bool:
        return np.array_equal(column[representative], column)

    def placed(columns: list[np.ndarray], dtype: type) -> np.ndarray:
        result: np.ndarray = np.zeros((len(columns), tile_count * LANES), dtype)
        for target, column in zip(result, columns, strict=True):
            target[places] = column
        return result

    slope_covariates: list[Floats] = []
    nested_slots, nested_targets, crossed_slots, crossed_values = [], [], [], []
    for stage, design in rows.indexed.items():
        for k, covariate in enumerate(design.values.T):
            slots = stage.slots_of(design.codes, k)
            if not constant_within_levels(design.codes):
                crossed_slots.append(slots)
                crossed_values.append(covariate)
                continue
            nested_slots.append(np.resize(slots[first_rows], segments))  # padding has no gradient to add
            if np.all(covariate == 1):
                nested_targets.append(0)
            else:
                slope_covariates.append(covariate)
                nested_targets.append(len(slope_covariates) * segments)

    is_constant = np.array([constant_within_levels(column) for column in rows.dense.T], dtype=bool)
    constant = Submatrix(
        values=rows.dense[first_rows][:, is_constant], columns=rows.dense_slots[is_constant], first_row=0
    )
    varying = [rows.dense[:, j] for j in np.flatnonzero(~is_constant)]
    response = family.mean_response / rows.y if isinstance(family, InverseGaussian) else rows.y
    columns = [response, rows.trials, rows.offset - origin(rows, family), *slope_covariates, *varying]
    stride = len(columns) * LANES
    data = aligned(tile_count * stride)
    in_first_column = places // LANES * stride + places % LANES
    for j, column in enumerate(columns):
        data[in_first_column + j * LANES] = column
    rough_data = aligned(len(data), np.float32)
    with np.errstate(over="ignore"):  # the warm-up finds out if they are of no use
        rough_data[:] = data

    tiles = Tiles(
        form=form_of(family),
        data=data,
        rough_data=rough_data,
        most_trials=float(rows.trials.max()),
        stride=stride,
        first_segment=np.repeat(np.arange(len(heights)) * LANES, heights),
        slopes=len(slope_covariates),
        varying_slots=rows.dense_slots[~is_constant].astype(np.uint32),
        constant=pack([constant], np.float64),
        nested_slots=np.array(nested_slots, dtype=np.uint32).reshape(len(nested_slots), segments),
        nested_targets=np.array(nested_targets, dtype=np.int64),
        crossed_slots=placed(crossed_slots, np.uint32),
        crossed_values=placed(crossed_values, np.float64),
    )
    return tiles, places
