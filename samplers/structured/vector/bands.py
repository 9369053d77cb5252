"""Laying out runs of unequal lengths so that a vector operation works on LANES of them at once.

A *run* is the rows of one level of a factor, or the entries of one row of a sparse matrix. It is cut into *segments*,
which are sorted from the longest to the shortest. Each *band* of LANES segments gets as many *tiles* as its longest
has items. Below, with 4 lanes, a letter is a run, each column is a segment, and a dot is padding:

    band 0   tile 0   a b c c
             tile 1   a b c c
             tile 2   a b . .
    band 1   tile 3   d e . .
"""

from typing import NamedTuple

import numpy as np

from problems.arrays import Ints
from samplers.structured.vector.simd import LANES


class Bands(NamedTuple):
    """Where the items go. They are numbered run by run."""

    places: Ints  # (item,): LANES times its tile, plus its lane
    firsts: Ints  # flat (band, lane): the segment's first item. A spare lane repeats that of lane 0.
    heights: Ints  # (band,): how many tiles each has
    ends: Ints  # (group + 1,): group g has the bands from ends[g] up to ends[g + 1]


def segment_lengths(counts: Ints, longest: Ints | int) -> Ints:
    """The lengths, run by run, when runs of `counts` items are cut evenly into at most `longest`."""
    pieces = -(-counts // longest)
    piece = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    return (np.repeat(counts, pieces) + piece) // np.repeat(pieces, pieces)


def lay_out(counts: Ints, longest: Ints | int, groups: Ints, group_count: int) -> Bands:
    """Lay out runs of `counts` items. Runs of different `groups` share no band. Both have shape (run,)."""
    lengths = segment_lengths(counts, longest)
    group = np.repeat(groups, -(-counts // longest))
    order = np.lexsort((-lengths, group))
    sizes = np.bincount(group, minlength=group_count)
    ends = np.append(0, np.cumsum(-(-sizes // LANES)))

    seats = np.empty_like(lengths)  # LANES times a segment's band, plus its lane
    seats[order] = np.arange(len(order)) + np.repeat(ends[:-1] * LANES - (np.cumsum(sizes) - sizes), sizes)
    leaders = order[seats[order] % LANES == 0]
    heights, starts = lengths[leaders], np.cumsum(lengths) - lengths
    firsts = np.repeat(starts[leaders], LANES)
    firsts[seats] = starts

    first_places = (np.cumsum(heights) - heights)[seats // LANES] * LANES + seats % LANES
    places = np.repeat(first_places - starts * LANES, lengths) + np.arange(0, lengths.sum() * LANES, LANES)
    return Bands(places=places, firsts=firsts, heights=heights, ends=ends)
