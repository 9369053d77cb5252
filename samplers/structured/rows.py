"""The data as the sampler reads them: identical rows merged, then laid out in tiles of `LANES` rows.

The rows of each level of the largest factor are cut into segments, and a tile takes one row from each of
`LANES` segments. That factor's effects, and whatever else is constant within its levels, are then added
and differentiated as whole vectors, once a segment instead of once a row.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from problems.model import GroupTerm, IcarTerm, SmoothTerm
from samplers.structured.lanes import LANES, aligned, padded
from samplers.structured.likelihood import FIRST_COLUMN, Tiles
from samplers.structured.panels import Panel, pack
from samplers.structured.plan import Plan, Stage


class Coded(NamedTuple):
    """A grouping or ICAR term's design."""

    codes: Ints
    values: Floats


@dataclass(frozen=True, eq=False)
class Rows:
    """Distinct rows. Rows with one linear predictor add their responses and trials, which is exact."""

    y: Floats
    trials: Floats
    offset: Floats
    dense: Floats  # the smooths' bases and the fixed effects, in the order of their stages
    dense_slots: Ints
    coded: dict[Stage, Coded]


def distinct_rows(plan: Plan) -> Rows:
    model = plan.model
    parts, slots, coded = [], [], {}
    for stage in plan.stages:
        term = stage.term
        if isinstance(term, GroupTerm | IcarTerm):
            coded[stage] = Coded(
                term.codes, term.values if isinstance(term, GroupTerm) else np.ones((model.rows, 1))
            )
        else:
            parts.append(term.basis if isinstance(term, SmoothTerm) else model.fixed)
            slots.append(stage.slots)
    dense = np.hstack(parts)
    columns = [model.offset, *dense.T, *(c for part in coded.values() for c in (part.codes, *part.values.T))]
    # Sorting on a mixture of the columns brings equal rows together; they are then compared exactly.
    order = np.argsort(sum(column * np.sqrt(2.0 + np.pi * j) for j, column in enumerate(columns)))
    is_new = np.zeros(model.rows, dtype=bool)
    is_new[0] = True
    for column in columns:
        in_order = column[order]
        is_new[1:] |= in_order[1:] != in_order[:-1]
        if is_new.all():
            break
    starts = np.flatnonzero(is_new)
    y, trials = (np.add.reduceat(values[order], starts) for values in (model.y, model.trials))
    kept = order[starts]
    coded = {stage: Coded(codes[kept], values[kept]) for stage, (codes, values) in coded.items()}
    return Rows(y, trials, model.offset[kept], dense[kept], np.concatenate(slots), coded)


def _segment_lengths(counts: Ints, longest: int) -> tuple[Ints, Ints]:
    """How many segments each level is cut into, and their lengths, level by level."""
    pieces = -(-counts // longest)
    piece = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    return pieces, (np.repeat(counts, pieces) + piece) // np.repeat(pieces, pieces)


def _place(levels: Ints) -> tuple[Ints, Ints, Ints]:
    """Each row's place among the tiles, a row of each segment, and the tiles in each chunk of segments."""
    counts = np.bincount(levels)

    def cost(longest: int) -> int:
        heights = np.sort(_segment_lengths(counts, longest)[1])[::-LANES]
        return int(heights.sum()) + len(heights)

    lengths = _segment_lengths(
        counts, min({min(n, int(counts.max())) for n in (4, 8, 16, 32, 128)}, key=cost)
    )[1]
    by_length = np.argsort(-lengths, kind="stable")
    segment = np.argsort(by_length)
    heights = lengths[by_length][::LANES]
    first_place = (np.cumsum(heights) - heights)[segment // LANES] * LANES + segment % LANES
    # Shuffling within levels keeps a tile's rows off one level of a crossed factor, where sums would queue.
    order = np.argsort(levels + np.arange(len(levels)) * 0.6180339887498949 % 1 / 2)
    starts = np.cumsum(lengths) - lengths
    places = np.empty(len(levels), dtype=np.int64)
    places[order] = np.repeat(first_place - starts * LANES, lengths) + np.arange(len(levels)) * LANES
    return places, order[starts][by_length], heights


def tile(plan: Plan, rows: Rows) -> tuple[Tiles, Ints]:
    """The tiles, and each distinct row's place in them."""
    main = max(rows.coded, key=lambda stage: stage.size, default=None)
    levels = np.zeros(len(rows.y), dtype=np.int64) if main is None else rows.coded[main].codes
    places, heads, heights = _place(levels)
    count, segments = int(heights.sum()), padded(len(heads))
    representative = np.zeros(levels.max() + 1, dtype=np.int64)
    representative[levels] = np.arange(len(levels))
    twin = representative[levels]

    def spread(values: np.ndarray, at: Ints | slice, size: int) -> np.ndarray:
        result = np.zeros(size, values.dtype)
        result[at] = values
        return result

    slopes: list[Floats] = []
    shared, shared_target, scattered, scattered_values = [], [], [], []
    for stage, (codes, values) in rows.coded.items():
        for a, column in enumerate(values.T):
            slots = stage.start + a * stage.stride + codes
            if np.array_equal(codes[twin], codes):
                is_slope = bool(np.any(column != 1))
                slopes += [column] * is_slope
                shared.append(slots[heads])
                shared_target.append(len(slopes) * segments * is_slope)
            else:
                scattered.append(spread(slots, places, count * LANES))
                scattered_values.append(spread(column, places, count * LANES))

    constant = np.array([np.array_equal(column[twin], column) for column in rows.dense.T], dtype=bool)
    columns = [
        rows.y,
        rows.trials,
        rows.offset,
        *slopes,
        *(rows.dense[:, j] for j in np.flatnonzero(~constant)),
    ]
    data = aligned(count * len(columns) * LANES)
    first = places // LANES * len(columns) * LANES + places % LANES
    for j, column in enumerate(columns):
        data[first + j * LANES] = column
    assert len(columns) == FIRST_COLUMN + len(slopes) + (~constant).sum()

    tiles = Tiles(
        logit=plan.model.family.logit,
        data=data,
        stride=len(columns) * LANES,
        chunks=np.repeat(np.arange(len(heights)) * LANES, heights),
        slopes=len(slopes),
        columns=rows.dense_slots[~constant].astype(np.uint32),
        constant=pack([Panel(rows.dense[heads][:, constant], rows.dense_slots[constant], 0)], np.float64),
        shared=np.array(shared, dtype=np.uint32).reshape(len(shared), len(heads)),
        shared_target=np.array(shared_target, dtype=np.uint64),
        scattered=np.array(scattered, dtype=np.uint32).reshape(len(scattered), count * LANES),
        scattered_values=np.array(scattered_values, dtype=np.float64).reshape(len(scattered), count * LANES),
    )
    return tiles, places
