"""Moving a term a piece at a time, where a proposal for all of it would be rejected (Fahrmeir and Lang 2001).

A piece is one level of a grouping term, or a few neighbouring regions or times. Its proposal is Gamerman's (1997):
the normal that one step of weighted least squares from its present value gives. In a likelihood's flat tail that step
overshoots, so some proposals are a random walk with the same covariance.

A piece of a map must leave its component's sum as it is, and its proposal is conditioned on that. Where the map is
connected and there is an intercept, the sum may change instead, and the intercept takes it up.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import sparse

from problems.arrays import AnyArray, Floats, Ints
from problems.model import ContrastTerm, LevelTerm, Model
from samplers.block.gaussian import dense_factorise, solve_lower
from samplers.block.layout import Compressed, Design, compressed
from samplers.block.likelihood import Rows, expand
from samplers.block.prior import Entries, coefficient_slices
from samplers.kernels.compile import inlined, kernel, subroutine
from samplers.kernels.random_walk import accepts

_WALK_SHARE = 0.1
_WALK_STEP = 2.0  # in conditional sds, over the square root of the piece's size
_ROWS_AT_ONCE = 8  # a piece's rows are padded to a multiple of this, so that their loop has no scalar end
_PARTITIONS = 3  # of a map, taken in turn so that no pair of neighbours stays apart

Y, TRIALS, ETA, VALUE, SCORE, WEIGHT, ROW_FIELDS = range(7)
START, MOVED, PULL, SHIFT, UNIT, PIECE_FIELDS = range(6)


class Pieces(NamedTuple):
    """Sweep s visits the pieces first[s % turns]:first[s % turns + 1]. Each has a range of `members` and of `rows`."""

    first: Ints
    member_starts: Ints
    members: AnyArray  # coefficients
    row_starts: Ints
    rows: AnyArray
    design: Compressed  # (entries of `rows`, a piece's members): C
    is_conserved: AnyArray  # by piece: whether its sum must stay
    sink: Floats  # by piece: what the intercept gains as its sum gains 1; 0 if it is not of such a map
    sunk: Ints  # the coefficients of that map
    penalty: Compressed  # Q's multiples by coefficient, with
    penalty_slot: AnyArray
    by_row: Floats  # scratch space, of shape (ROW_FIELDS, the most rows)
    by_member: Floats  # (PIECE_FIELDS, the most members)
    matrix: Floats  # (the most members, the most members)


def pieces_of(model: Model, design: Design, entries: Entries, terms: list[int], size: int) -> Pieces:
    """Those of these terms. A piece of a map or series has at most `size` coefficients."""
    slices, turns = coefficient_slices(model), [list[Ints]() for _ in range(_PARTITIONS)]
    is_constrained, sink = np.zeros(design.size, bool), np.zeros(design.size)
    for index in terms:
        term, own = model.terms[index], slices[index]
        assert isinstance(term, LevelTerm)
        for members in term.zero_sums.members:
            is_constrained[own.start + members] = True
            if not sink.any():
                sink[own.start + members] = _sink(design, own.start + members)
        for turn, labels in enumerate(_partitions(term, size)):
            turns[turn].append(own.start + labels)
    if all(np.array_equal(a, b) for a, b in zip(turns[0], turns[1], strict=True)):
        turns = turns[:1]

    moved = np.concatenate([np.arange(0), *(np.arange(design.size)[slices[index]] for index in terms)])
    labels = np.concatenate(
        [np.arange(0), *(each + design.size * k for k, turn in enumerate(turns) for each in turn)]
    )
    order = np.argsort(labels, kind="stable")
    distinct, piece = np.unique(labels[order], return_inverse=True)
    members, member_starts = (
        np.tile(moved, len(turns))[order],
        np.searchsorted(piece, np.arange(len(distinct) + 1)),
    )

    found = design.by_column[members].tocoo()
    keys, entry_row = np.unique(piece[found.row] * len(design.offset) + found.col, return_inverse=True)
    row_starts = np.searchsorted(keys, np.arange(len(distinct) + 1) * len(design.offset))
    widest = int(np.diff(member_starts).max(initial=1))
    place = found.row - member_starts[piece[found.row]]
    by_coefficient, leading = np.argsort(entries.rows, kind="stable"), members[member_starts[:-1]]
    return Pieces(
        first=np.searchsorted(distinct, design.size * np.arange(len(turns) + 1)),
        member_starts=member_starts,
        members=members.astype(np.uint32),
        row_starts=row_starts,
        rows=(keys % len(design.offset)).astype(np.uint32),
        design=compressed(sparse.coo_array((found.data, (entry_row, place)), (len(keys), widest))),
        is_conserved=is_constrained[leading] & (sink[leading] == 0),
        sink=sink[leading],
        sunk=np.flatnonzero(sink),
        penalty=Compressed(
            np.searchsorted(entries.rows[by_coefficient], np.arange(design.size + 1)).astype(np.uint64),
            entries.columns[by_coefficient].astype(np.uint32),
            entries.multiples[by_coefficient],
        ),
        penalty_slot=entries.slot[by_coefficient].astype(np.uint32),
        by_row=np.zeros((ROW_FIELDS, int(np.diff(row_starts).max(initial=0)) + _ROWS_AT_ONCE)),
        by_member=np.zeros((PIECE_FIELDS, widest)),
        matrix=np.zeros((widest, widest)),
    )


def _sink(design: Design, members: Ints) -> float:
    """If raising these coefficients together is the same as raising the intercept: its gain for a sum of 1."""
    raised = design.by_column[members].sum(axis=0)
    has_intercept = not design.is_level[0] and bool(np.all(design.dense[:, 0] == 1))
    return float(raised[0]) / len(members) if has_intercept and np.all(raised == raised[0]) else 0.0


def _partitions(term: LevelTerm, size: int) -> list[Ints]:
    """For each turn, a label for each of the term's coefficients: the place of one in the same piece."""
    count = term.size * term.width
    if not isinstance(term, ContrastTerm) or term.is_independent:
        each = count // len(term.levels)
        return [np.arange(count) // each * each] * _PARTITIONS
    links = term.structure(term.own_at(np.ones(len(term.hyperparameters))))
    starts, neighbours = links.indptr.tolist(), links.indices.tolist()
    by_level = [neighbours[starts[level] : starts[level + 1]] for level in range(count)]
    orders = (np.random.default_rng(turn).permutation(count).tolist() for turn in range(_PARTITIONS))
    return [_patches(by_level, order, size) for order in orders]


def _patches(neighbours: list[list[int]], order: list[int], size: int) -> Ints:
    """Grow a patch from each level that is in none. One that is left alone joins a neighbour's."""
    labels = [-1] * len(neighbours)
    for seed in order:
        waiting, grown = deque([seed]), 0
        while waiting and grown < size:
            if labels[level := waiting.popleft()] < 0:
                labels[level], grown = seed, grown + 1
                waiting += neighbours[level]
        if grown == 1:
            labels[seed] = next((labels[other] for other in neighbours[seed] if other != seed), seed)
    return np.array(labels)


@kernel
def move_pieces(
    pieces: Pieces,
    turn: int,
    rows: Rows,
    k: float,
    slots: Floats,
    coefficients: Floats,
    eta: Floats,
    rng: Generator,
) -> None:
    """Update each piece of one partition, with `eta`."""
    turn %= len(pieces.first) - 1
    gained = 0.0  # by the intercept, which takes it at the end
    for piece in range(pieces.first[turn], pieces.first[turn + 1]):
        gained += _move_piece(pieces, piece, rows, k, slots, coefficients, eta, gained, rng)
    if len(pieces.sunk):
        level = coefficients[pieces.sunk].mean()
        coefficients[pieces.sunk] -= level
        coefficients[0] += gained


@subroutine
def _move_piece(
    pieces: Pieces,
    piece: int,
    rows: Rows,
    k: float,
    slots: Floats,
    coefficients: Floats,
    eta: Floats,
    gained: float,
    rng: Generator,
) -> float:
    """Returns what the intercept gains by it."""
    members = pieces.members[pieces.member_starts[piece] : pieces.member_starts[piece + 1]]
    first_row, size = pieces.row_starts[piece], len(members)
    own_rows, by_row = pieces.rows[first_row : pieces.row_starts[piece + 1]], pieces.by_row
    start, moved, shift = pieces.by_member[START], pieces.by_member[MOVED], pieces.by_member[SHIFT]
    for i in range(len(own_rows)):
        row = own_rows[i]
        by_row[Y, i], by_row[TRIALS, i], by_row[ETA, i] = rows.y[row], rows.trials[row], eta[row]
    is_walk = rng.random() < _WALK_SHARE
    spread = _WALK_STEP / math.sqrt(size) if is_walk else 1.0

    before = _approximate(pieces, piece, members, rows.form, k, slots, coefficients, is_walk)
    for a in range(size):
        start[a], moved[a] = coefficients[members[a]], spread * rng.standard_normal()
    _without_sum(pieces, piece, size, moved)
    for a in range(size):
        before -= 0.5 * (moved[a] / spread) ** 2
        moved[a] += shift[a]
    _solve_transposed(pieces.matrix, size, moved)

    gain = 0.0
    for a in range(size):
        coefficients[members[a]] += moved[a]
        gain += pieces.sink[piece] * moved[a]
    design = pieces.design
    for i in range(len(own_rows)):
        for entry in range(design.starts[first_row + i], design.starts[first_row + i + 1]):
            by_row[ETA, i] += design.values[entry] * moved[design.columns[entry]]
    after = _approximate(pieces, piece, members, rows.form, k, slots, coefficients, is_walk)
    for a in range(size):
        back = shift[a]
        for b in range(a, size):
            back += pieces.matrix[b, a] * moved[b]
        after -= 0.5 * (back / spread) ** 2
    after -= slots[0] * gain * (coefficients[0] + gained + 0.5 * gain)

    if accepts(after - before, rng) and abs(after) < math.inf:
        for i in range(len(own_rows)):
            eta[own_rows[i]] = by_row[ETA, i]
        return gain
    for a in range(size):
        coefficients[members[a]] = start[a]
    return 0.0


@subroutine
def _approximate(
    pieces: Pieces,
    piece: int,
    members: AnyArray,
    form: int,
    k: float,
    slots: Floats,
    x: Floats,
    is_walk: bool,
) -> float:
    """Factorise the piece's precision as M M', and set its SHIFT to M' times the proposal's mean step.

    Returns its log posterior, plus the log of the normalising constant of the proposal from here.
    """
    first_row, size, by_row, matrix = pieces.row_starts[piece], len(members), pieces.by_row, pieces.matrix
    count, pull, design = pieces.row_starts[piece + 1] - first_row, pieces.by_member[PULL], pieces.design
    padded = -(-count // _ROWS_AT_ONCE) * _ROWS_AT_ONCE if count > 2 else count
    value, score, weight = by_row[VALUE], by_row[SCORE], by_row[WEIGHT]
    expand(form, k, by_row[Y], by_row[TRIALS], by_row[ETA, :padded], value, score, weight)

    total = 0.0
    for a in range(size):
        pull[a] = 0.0
        for b in range(size):
            matrix[a, b] = 0.0
        for entry in range(pieces.penalty.starts[members[a]], pieces.penalty.starts[members[a] + 1]):
            other = pieces.penalty.columns[entry]
            precision, share = pieces.penalty.values[entry] * slots[pieces.penalty_slot[entry]], 1.0
            for b in range(size):
                if members[b] == other:
                    matrix[a, b], share = matrix[a, b] + precision, 0.5
            pull[a] -= precision * x[other]
            total -= share * precision * x[other] * x[members[a]]
    if size == 1:
        values, first_pull, information = design.values[design.starts[first_row] :], 0.0, 0.0
        for i in range(count):
            total += value[i]
            first_pull += values[i] * score[i]
            information += values[i] * values[i] * weight[i]
        pull[0], matrix[0, 0] = pull[0] + first_pull, matrix[0, 0] + information
    for i in range(count if size > 1 else 0):
        total += value[i]
        first, end = design.starts[first_row + i], design.starts[first_row + i + 1]
        for entry in range(first, end):
            a, weighted = design.columns[entry], design.values[entry] * weight[i]
            pull[a] += design.values[entry] * score[i]
            for earlier in range(first, end):
                matrix[a, design.columns[earlier]] += weighted * design.values[earlier]

    if pieces.is_conserved[piece] or pieces.sink[piece]:  # without data, the prior does not fix its level
        for a in range(size):
            matrix[a, a] *= 1.0 + 1e-6
    total += dense_factorise(matrix, size)
    shift, unit = pieces.by_member[SHIFT], pieces.by_member[UNIT]
    for a in range(size):
        shift[a], unit[a] = 0.0 if is_walk else pull[a], 1.0
    solve_lower(matrix, size, shift)
    if pieces.is_conserved[piece]:
        solve_lower(matrix, size, unit)
        total += 0.5 * math.log(_without_sum(pieces, piece, size, shift))
    return total


@inlined
def _without_sum(pieces: Pieces, piece: int, size: int, white: Floats) -> float:
    """If the sum must stay, take from `white` its part along M^-1 1. Returns the square of that vector's length."""
    if not pieces.is_conserved[piece]:
        return 1.0
    unit, along, square = pieces.by_member[UNIT], 0.0, 0.0
    for a in range(size):
        along, square = along + unit[a] * white[a], square + unit[a] * unit[a]
    for a in range(size):
        white[a] -= along / square * unit[a]
    return square


@inlined
def _solve_transposed(factor: Floats, size: int, vector: Floats) -> None:
    for a in range(size - 1, -1, -1):
        for b in range(a + 1, size):
            vector[a] -= factor[b, a] * vector[b]
        vector[a] /= factor[a, a]
