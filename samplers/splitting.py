"""Splitting a model's coefficients into blocks whose factors do not fill in.

The factor of a crossed model's whole precision is nearly dense. So each large term goes into one block, with any
others that cost little beside it, and the fixed effects and the small terms go into every block. That is the
collapsed Gibbs sampler of Papaspiliopoulos, Roberts and Zanella (2020).
"""

from typing import NamedTuple

import numpy as np

from problems.model import GroupTerm, LevelTerm, Model, Term

_FEW = 64  # a grouping term with no more coefficients is cheaper as dense columns, where BLAS does the work
_WORK_A_ROW = (
    30  # the operations that a factor may cost for each row: about what a second block's sweep would
)
_LEAST_WORK = 100_000


class Split(NamedTuple):
    """Terms, by their places in the model."""

    small: list[int]  # these are in every block
    blocks: list[list[int]]  # the large terms of each. There is one block at least, if an empty one.


def split_terms(model: Model) -> Split:
    large = [index for index, term in enumerate(model.terms) if is_large(term, model)]
    blocks: list[list[int]] = []
    for index in sorted(large, key=lambda index: -_coefficients(model.terms[index])):
        for block in blocks:
            work = sum(_joint_work(model.terms[other], model.terms[index]) for other in block)
            if work <= _LEAST_WORK + _WORK_A_ROW * model.rows:
                block.append(index)
                break
        else:
            blocks.append([index])
    return Split([index for index in range(len(model.terms)) if index not in large], blocks or [[]])


def is_large(term: Term, model: Model) -> bool:
    """Whether its part of a factor is kept sparse. That of the largest term with levels always is."""
    if not isinstance(term, GroupTerm):
        return term.has_levels
    largest = max(_coefficients(other) for other in model.terms if other.has_levels)
    return _coefficients(term) >= min(largest, _FEW + 1)


def _coefficients(term: Term) -> int:
    return term.size * term.width


def _joint_work(first: Term, second: Term) -> float:
    """About the operations that the second term adds to a factor of the first, which is the larger.

    Eliminating a level of the first links all the levels of the second that it meets. Unless one term is nested in
    the other, those links fill the second's whole block.
    """
    assert isinstance(first, LevelTerm) and isinstance(second, LevelTerm)
    pairs = np.unique(first.codes * len(second.levels) + second.codes)
    met = np.bincount(pairs // len(second.levels))
    is_nested = met.max() == 1 or len(pairs) == len(np.unique(second.codes))
    if is_nested:
        return 0.0
    first_width, second_width = (_coefficients(term) / len(term.levels) for term in (first, second))
    return first_width * second_width**2 * float(met @ met) / 2 + _coefficients(second) ** 3 / 6
