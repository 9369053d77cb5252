"""An AR(1) term in a sweep: its prior's pull on each move, its innovations, and the update of rho.

With r = rho^gap, which is 0 at the start of a series, an effect is N(r u_before, sd^2 (1 - r^2)).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from problems.arrays import Floats, Ints
from problems.model import Model, Parameters
from problems.terms.ar1 import Ar1Term
from samplers.componentwise.layout import coefficient_slices
from samplers.componentwise.moves import Moves
from samplers.componentwise.slicing import slice_growth, slice_sampler
from samplers.kernels.compile import inlined, subroutine

RHO, WIDTH = range(2)
_GAP, _COUNT, _SQUARES, _PRODUCTS, _SQUARES_BEFORE, _LINK, _WEIGHT = range(7)


class Series(NamedTuple):
    """All AR(1) terms. A *class* is a term's levels that have one gap."""

    class_start: Ints  # (terms + 1,): each term's range of classes, which is empty for other kinds
    class_of: Ints  # by coefficient. The last class has the link 0, and is for every other coefficient.
    table: Floats  # (class, 7): the gap, the sums that rho's conditional reads, r, and 1 / (1 - r^2)
    current: Floats  # (terms, 2): RHO, and the WIDTH of a slice step


class _Given(NamedTuple):
    table: Floats
    rho: float
    precision: float


def new_series(model: Model, start: Parameters, coefficients: int) -> Series:
    class_of = np.full(coefficients, -1)
    gaps: list[np.ndarray] = [np.empty(0)]
    counts = gaps.copy()
    current = np.full((len(model.terms), 2), 0.5)
    for number, (term, part) in enumerate(zip(model.terms, coefficient_slices(model), strict=True)):
        own_gaps, which, own_counts = np.unique(
            term.gaps if isinstance(term, Ar1Term) else [], return_inverse=True, return_counts=True
        )
        if isinstance(term, Ar1Term):
            class_of[part] = sum(map(len, gaps)) + which
            current[number, RHO] = model.own(start, number)[0].item()
        gaps.append(own_gaps)
        counts.append(own_counts)
    class_start = np.cumsum([len(each) for each in gaps])
    table = np.zeros((class_start[-1] + 1, 7))
    table[:-1, _GAP], table[:-1, _COUNT] = np.concatenate(gaps), np.concatenate(counts)
    return Series(class_start, class_of % len(table), table, current)


@inlined
def is_series(series: Series, term: int) -> bool:
    return series.class_start[term] < series.class_start[term + 1]


@inlined
def _link(rho: float, gap: float) -> float:
    return rho**gap if gap else 0.0


@subroutine
def set_pulls(moves: Moves, series: Series, term: int, slot: int) -> None:
    """Set each entry of the term's `slot` to Q(rho) times its move's shifts. A move lists them in order."""
    table = series.table
    for c in range(series.class_start[term], series.class_start[term + 1]):
        link = table[c, _LINK] = _link(series.current[term, RHO], table[c, _GAP])
        table[c, _WEIGHT] = 1.0 / (1.0 - link * link)
    for move in range(len(moves.score)):
        begin, end = moves.entry_start[move], moves.entry_start[move + 1]
        for i in range(begin, end):
            if moves.slot[i] != slot:
                continue
            index, shift = moves.index[i], moves.shift[i]
            before = moves.shift[i - 1] if i > begin and moves.index[i - 1] + 1 == index else 0.0
            after = moves.shift[i + 1] if i + 1 < end and moves.index[i + 1] == index + 1 else 0.0
            own, following = table[series.class_of[index]], table[series.class_of[index + 1]]
            moves.pull[i] = own[_WEIGHT] * (shift - own[_LINK] * before)
            moves.pull[i] -= following[_WEIGHT] * following[_LINK] * (after - following[_LINK] * shift)


@subroutine
def innovation_squares(series: Series, coefficients: Floats, first: int, size: int) -> float:
    """u' Q(rho) u, after `set_pulls`."""
    total = 0.0
    for i in range(first, first + size):
        own = series.table[series.class_of[i]]
        innovation = coefficients[i] - own[_LINK] * coefficients[i - 1]
        total += own[_WEIGHT] * innovation * innovation
    return total


@subroutine
def _log_conditional(given: _Given, step: float) -> float:
    rho, total = given.rho + step, 0.0
    if not abs(rho) < 1.0:
        return -math.inf
    for row in given.table:
        link = _link(rho, row[_GAP])
        squares = row[_SQUARES] - 2.0 * link * row[_PRODUCTS] + link * link * row[_SQUARES_BEFORE]
        total -= 0.5 * (
            row[_COUNT] * math.log1p(-link * link) + given.precision * squares / (1.0 - link * link)
        )
    return total


_slice_step = slice_sampler(_log_conditional)


@subroutine
def update_rho(
    series: Series,
    coefficients: Floats,
    term: int,
    first: int,
    size: int,
    sd: float,
    gain: float,
    rng: Generator,
) -> None:
    """A slice step, given the effects and their sd."""
    table, current = (
        series.table[series.class_start[term] : series.class_start[term + 1]],
        series.current[term],
    )
    for row in table:
        row[_SQUARES] = row[_PRODUCTS] = row[_SQUARES_BEFORE] = 0.0
    for i in range(first, first + size):
        row, u, before = series.table[series.class_of[i]], coefficients[i], coefficients[i - 1]
        row[_SQUARES] += u * u
        row[_PRODUCTS] += u * before
        row[_SQUARES_BEFORE] += before * before
    step = _slice_step(_Given(table, current[RHO], 1.0 / (sd * sd)), current[WIDTH], rng)
    current[WIDTH] *= slice_growth(step, current[WIDTH], gain)
    current[RHO] += step
