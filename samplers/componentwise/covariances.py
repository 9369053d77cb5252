"""The conditional of one term's covariance, through its lower Cholesky factor L.

Matrices may be larger than the term's width; only their leading block is used.
"""

import math
from typing import NamedTuple

from numpy.random import Generator

from problems.arrays import Floats
from problems.priors import PriorForm
from samplers.componentwise.line import Line, log_density
from samplers.componentwise.slicing import slice_sampler
from samplers.kernels.compile import hot_kernel, subroutine
from samplers.kernels.covariance_factor import (
    INVERSE_SQUARE,
    POWER,
    UPPER,
    invert_lower,
    log_prior,
    log_sd_prior,
    stepped,
)


class Entry(NamedTuple):
    """One entry of L given the rest, and given either the effects u or, if non-centered, z = L^-1 u."""

    factor: Floats
    inverse: Floats  # scratch space
    form: Floats
    width: int
    row: int
    column: int
    origin: float  # the entry's current value
    noncentered: bool
    line: Line  # if non-centered: the likelihood as the entry changes
    scatter: Floats  # otherwise: the sum of u u' over
    rank: int  # this many independent levels
    partner_sd: float  # that of the other part of a BYM2 term, or 0


@subroutine
def _entry_density(entry: Entry, step: float) -> float:
    factor, inverse, width, diagonal = entry.factor, entry.inverse, entry.width, entry.row == entry.column
    value = stepped(entry.origin, step, diagonal)
    factor[entry.row, entry.column] = value
    invert_lower(factor, width, inverse)
    if entry.partner_sd:  # `samplers.parts` has the joint prior
        sd = math.hypot(value, entry.partner_sd)
        if not sd < entry.form[UPPER]:
            return -math.inf
        total = log_sd_prior(sd, entry.form) + math.log(value) - 3.0 * math.log(sd) + step
    else:
        total = log_prior(factor, inverse, width, entry.form) + (step if diagonal else 0.0)
    if entry.noncentered:
        return total + log_density(entry.line, value - entry.origin)
    if diagonal:  # the rest of the determinant is constant
        total -= entry.rank * step
    for i in range(width):
        for j in range(i + 1):
            for k in range(i + 1):
                total -= 0.5 * inverse[i, j] * entry.scatter[j, k] * inverse[i, k]
    return total


entry_step = slice_sampler(_entry_density)


def is_conjugate(form: PriorForm, width: int) -> bool:
    """Whether the prior is inverse Wishart or, what is the same for one coefficient, inverse gamma."""
    log_det = form.log_det if width == 1 else (form.power + width) / 2
    return form.inverse_square > 0 and form == PriorForm(form.power, form.inverse_square, log_det=log_det)


@hot_kernel
def draw_conjugate(
    factor: Floats, squares: Floats, width: int, rank: int, form: Floats, rng: Generator
) -> None:
    """An inverse Wishart draw (section 2.2) by Bartlett's decomposition. It overwrites the scatter, squares[0].

    A draw beyond the bound on the sds is refused, which makes this a Metropolis step for the bounded prior.
    """
    root, bartlett, inverse = squares[0], squares[1], squares[2]
    freedom = form[POWER] - 1 + rank
    for row in range(width):
        root[row, row] += 2 * form[INVERSE_SQUARE]
        for column in range(row + 1):
            total = root[row, column]
            for k in range(column):
                total -= root[row, k] * root[column, k]
            if column < row:
                root[row, column] = total / root[column, column]
                bartlett[row, column] = rng.standard_normal()
            else:
                root[row, row] = math.sqrt(total)
                bartlett[row, row] = math.sqrt(2 * rng.standard_gamma((freedom - width + 1 + row) / 2))
    invert_lower(bartlett, width, inverse)
    drawn = bartlett
    for row in range(width):
        variance = 0.0
        for column in range(row + 1):
            total = 0.0
            for k in range(column, row + 1):
                total += root[row, k] * inverse[k, column]
            drawn[row, column] = total
            variance += total * total
        if not variance < form[UPPER] ** 2:
            return
    for row in range(width):
        for column in range(row + 1):
            factor[row, column] = drawn[row, column]
