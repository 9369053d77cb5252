"""Laying out the data for `vector.likelihood`, which defines the sorts of column. `vector.bands` defines the layout."""

import numpy as np

from problems.arrays import Floats, Ints
from problems.families import Family, InverseGaussian
from samplers.structured.cells import Cells, sort_columns
from samplers.structured.forms import form_of
from samplers.structured.plan import Plan
from samplers.structured.rows import Rows
from samplers.structured.vector.bands import lay_out, segment_lengths
from samplers.structured.vector.layout import FIRST_COVARIATE, Tiles
from samplers.structured.vector.matrices import Submatrix, pack
from samplers.structured.vector.simd import LANES, aligned, padded

_SEGMENT_LIMITS = (4, 8, 16, 32, 128)  # the longest segments that are tried
_GOLDEN = 0.6180339887498949  # its multiples, modulo 1, shuffle without a random generator


def _place(levels: Ints) -> tuple[Ints, Ints, Ints]:
    """For rows with these `levels`: each one's place, one row of each segment, and each band's height.

    Long segments waste padding, and short ones repeat a level's look-ups.
    """
    counts = np.bincount(levels)

    def tiles_and_bands(longest: int) -> int:
        heights = np.sort(segment_lengths(counts, longest))[::-LANES]
        return int(heights.sum()) + len(heights)

    longest = min({min(limit, int(counts.max())) for limit in _SEGMENT_LIMITS}, key=tiles_and_bands)
    bands = lay_out(counts, longest, np.zeros_like(counts), 1)

    # Shuffling within levels keeps a tile's rows off one level of a crossed factor, where sums would queue.
    order = np.argsort(levels + np.arange(len(levels)) * _GOLDEN % 1 / 2)
    places = np.empty(len(levels), dtype=np.int64)
    places[order] = bands.places
    return places, order[bands.firsts], bands.heights


def origin(rows: Rows, family: Family) -> Floats:
    """What the tiles measure each row's eta from. See `vector.dispersed`."""
    return family.empirical_predictor(rows.y, rows.trials) if family.has_dispersion else np.zeros(len(rows.y))


class _Sums:
    """Builds the two linear maps that fill `LikelihoodScratch.shared` from nu, one range of it after another."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.size = rows, 0
        self.constant: list[Submatrix] = []
        self.slots, self.values = [np.empty(0, np.int64)], [np.empty(0)]
        self.targets = [np.empty(0, np.int64)]

    def add(self, cells: Cells, members: Ints) -> list[int]:
        """Add ranges for the intercepts of `cells` and for each of their slopes. Returns where each starts.

        `members` has a row for each entry of a range, and fills whole vectors.
        """
        starts = [self.size + k * len(members) for k in range(1 + len(cells.slopes))]
        self.size = starts[-1] + len(members)
        self.constant.append(
            Submatrix(
                values=self.rows.dense[np.ix_(members, cells.constant)],
                columns=self.rows.dense_slots[cells.constant],
                first_row=starts[0],
            )
        )
        for effect in cells.intercepts:
            self._look_up(effect.slots[members], effect.covariate[members], starts[0])
        for effect, start in zip(cells.slopes, starts[1:], strict=True):
            self._look_up(effect.slots[members], np.ones(len(members)), start)
        return starts

    def _look_up(self, slots: Ints, values: Floats, start: int) -> None:
        self.slots.append(slots)
        self.values.append(values)
        self.targets.append(start + np.arange(0, len(slots), LANES))


def make_tiles(plan: Plan, rows: Rows) -> tuple[Tiles, Ints]:
    """The model's tiles, and each row's place in them, of shape (row,)."""
    family, ((main, *crossed), varying) = plan.model.family, sort_columns(plan, rows)
    places, first_rows, heights = _place(main.codes)
    tile_count, sums = int(heights.sum()), _Sums(rows)

    sums.add(main, first_rows)
    intercepts, slopes = [], []
    for cells in crossed:
        first, *others = sums.add(cells, np.resize(cells.members, padded(len(cells.members))))
        intercepts.append(first + cells.codes)
        slopes += [start + cells.codes for start in others]
    crossed_cells = np.zeros((len(intercepts) + len(slopes), tile_count * LANES), np.uint32)
    for target, column in zip(crossed_cells, intercepts + slopes, strict=True):
        target[places] = column

    response = family.mean_response / rows.y if isinstance(family, InverseGaussian) else rows.y
    covariates = [effect.covariate for cells in (main, *crossed) for effect in cells.slopes]
    columns = [response, rows.trials, rows.offset - origin(rows, family), *covariates]
    stride = (len(columns) + len(varying)) * LANES
    data = aligned(tile_count * stride)
    by_tile, (tile, lane) = data.reshape(tile_count, -1, LANES), np.divmod(places, LANES)
    by_tile[tile, : len(columns), lane] = np.column_stack(columns)
    by_tile[tile, FIRST_COVARIATE + len(covariates) :, lane] = rows.dense.take(varying, axis=1)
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
        segments=len(first_rows),
        slopes=len(main.slopes),
        varying_slots=rows.dense_slots[varying].astype(np.uint32),
        shared_size=sums.size,
        constant=pack(sums.constant, np.float64),
        effect_slots=np.concatenate(sums.slots).astype(np.uint32),
        effect_values=np.concatenate(sums.values),
        effect_targets=np.concatenate(sums.targets),
        crossed_cells=crossed_cells,
        crossed_intercepts=len(intercepts),
    )
    return tiles, places
