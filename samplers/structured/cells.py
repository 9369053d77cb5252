"""Finding the columns of C that many rows share, so that a gradient works on them once for all of those rows.

A *cell* is a set of rows that agree in some columns: a level of a factor, a level and a value of a binary covariate
that it has a slope on, or one value of a smooth's covariate. Ages in years have about a hundred cells, however many
rows there are. This is exact: no covariate is rounded.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from problems.arrays import AnyArray, Floats, Ints
from samplers.structured.plan import Plan
from samplers.structured.rows import Rows

_ROWS_A_CELL = 4  # on average. With fewer, the work on cells would not be much less than that on rows.
_COLUMNS_A_LOOK_UP = 10  # a row's look-up costs about as much as this many of its own columns
_FIRST_ROWS = 64  # most columns that vary within cells show it in these


class Effect(NamedTuple):
    """One column of a term with levels: row i gains `covariate[i] * nu[slots[i]]`."""

    slots: Ints  # (row,)
    covariate: Floats  # (row,)


@dataclass(eq=False)
class Cells:
    """One division of the rows into cells, and the columns that have been given to it."""

    codes: Ints  # (row,): each one's cell
    constant: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # columns of `Rows.dense`
    intercepts: list[Effect] = field(default_factory=list)  # whose slot and covariate are both constant
    slopes: list[Effect] = field(default_factory=list)  # whose slot alone is

    @cached_property
    def members(self) -> Ints:
        """One row of each cell, of shape (cell,)."""
        members = np.zeros(self.codes.max() + 1, dtype=np.int64)
        members[self.codes] = np.arange(len(self.codes))
        return members

    @cached_property
    def _fellows(self) -> Ints:
        return self.members[self.codes]

    def share(self, column: AnyArray) -> bool:
        """Whether `column`, of shape (row,), is constant within each cell."""
        return np.array_equal(column[self._fellows], column)

    def shared_columns(self, matrix: Floats, among: Ints) -> Ints:
        """Those columns of `matrix`, `among` the given ones, that are constant within each cell."""
        alike = matrix[self._fellows[:_FIRST_ROWS]] == matrix[:_FIRST_ROWS]
        likely = among[alike.all(axis=0)[among]]
        columns = matrix[:, likely]
        return likely[(columns[self._fellows] == columns).all(axis=0)]


def sort_columns(plan: Plan, rows: Rows) -> tuple[list[Cells], Ints]:
    """The divisions into cells, and the columns of `rows.dense` that none has.

    The first is by the largest factor, or else by a smooth. Each column goes to the first division that can have it.
    """
    divisions: list[Cells] = []
    for stage in sorted(rows.indexed, key=lambda stage: -stage.size):
        codes, values = rows.indexed[stage]
        cells = next((cells for cells in divisions if cells.share(codes)), None)
        if cells is None:
            cells = Cells(_split_by_covariates(codes, values) if divisions else codes)
            divisions.append(cells)
        for k, covariate in enumerate(values.T):
            effects = cells.intercepts if cells.share(covariate) else cells.slopes
            effects.append(Effect(slots=stage.slots_of(codes, k), covariate=covariate))

    varying = np.arange(rows.dense.shape[1])
    for number, cells in enumerate(divisions):
        if number == 0 or _are_few(len(cells.members), rows):
            varying = _give_columns(cells, rows, varying)
    smooths = [stage for stage in plan.stages if stage.term is not None and stage not in rows.indexed]
    for stage in sorted(smooths, key=lambda stage: -stage.size):
        own = np.searchsorted(rows.dense_slots, stage.slots)
        if len(own) >= _COLUMNS_A_LOOK_UP and np.isin(own, varying).any():
            mixture = np.einsum("ij,j->i", rows.dense[:, own[0] : own[-1] + 1], np.sqrt(2.0 + np.pi * own))
            distinct, codes = np.unique(mixture, return_inverse=True)
            if _are_few(len(distinct), rows):
                divisions.append(Cells(codes))
                varying = _give_columns(divisions[-1], rows, varying)
    if not divisions:
        divisions.append(Cells(np.zeros(len(rows.y), dtype=np.int64)))
        varying = _give_columns(divisions[0], rows, varying)
    return divisions, varying


def _are_few(cells: int, rows: Rows) -> bool:
    return cells * _ROWS_A_CELL <= len(rows.y)


def _give_columns(cells: Cells, rows: Rows, varying: Ints) -> Ints:
    """Give `cells` those of the `varying` columns that they can have, and return the rest."""
    cells.constant = cells.shared_columns(rows.dense, varying)
    return np.setdiff1d(varying, cells.constant, assume_unique=True)


def _split_by_covariates(codes: Ints, values: Floats) -> Ints:
    """A factor's `codes`, with its levels split by each covariate in `values` (row, width) that leaves few cells."""
    for covariate in values.T:
        if np.any(covariate != covariate[0]):
            distinct, own = np.unique(covariate, return_inverse=True)
            pairs, split = np.unique(codes * len(distinct) + own, return_inverse=True)
            if len(pairs) * _ROWS_A_CELL <= len(codes):
                codes = split
    return codes
