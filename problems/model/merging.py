"""Merging rows that share a design: fewer rows for a sampler to visit, and the same posterior."""

from dataclasses import replace

import numpy as np

from problems.arrays import AnyArray, Ints
from problems.model.model import Model


def merged_rows(model: Model) -> Model:
    """The model with one row for each set of rows that have the same design, or itself if all differ.

    Its likelihood is the model's times a constant, so it serves for sampling. It does not serve for anything
    that is said about single rows, such as predictions and pointwise log likelihoods.
    """
    if not model.family.pools_rows:
        return model
    first, group = _equal_rows(_columns(model), model.rows)
    if len(first) == model.rows:
        return model
    pooled = model.family.pool(model.y, model.trials, model.offset, group)
    return replace(
        model.take_rows(first), family=pooled.family, y=pooled.y, trials=pooled.trials, offset=pooled.offset
    )


def _columns(model: Model) -> list[AnyArray]:
    """Every column in which rows must agree, to be merged."""
    columns = [*model.fixed.T, *(column for term in model.terms for column in term.row_columns())]
    return columns if model.family.pools_offsets else [model.offset, *columns]


def _equal_rows(columns: list[AnyArray], rows: int) -> tuple[Ints, Ints]:
    """The first row of each set of equal rows, in order, and the number of each row's set."""
    # Sorting on one mixture of the columns brings equal rows together. They are then compared exactly, so a
    # tie between unequal rows can only leave some unmerged.
    mixture = np.zeros(rows)
    for number, column in enumerate(columns):
        mixture += column * np.sqrt(2.0 + np.pi * number)
    order = np.argsort(mixture, kind="stable")

    starts_set = np.zeros(rows, dtype=bool)
    starts_set[0] = True
    for column in columns:
        in_order = column[order]
        starts_set[1:] |= in_order[1:] != in_order[:-1]
        if starts_set.all():
            return np.arange(rows), np.arange(rows)

    first_of_own_set = np.empty(rows, dtype=np.int64)
    first_of_own_set[order] = order[starts_set][np.cumsum(starts_set) - 1]
    first, group = np.unique(first_of_own_set, return_inverse=True)
    return first, group
