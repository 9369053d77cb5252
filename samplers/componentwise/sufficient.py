"""The sufficient statistics of a Gaussian model, as a few rows that stand for all of its data.

A *cell* is a set of rows that share their level of every term. Within a cell, the levels' columns span only as
many directions as there are distinct intercepts and slopes. What the fixed effects and smooths add to that, over
all cells together, spans one direction each at most. Rotating the rows onto those directions keeps the design's
sparsity, and changes the residual sum of squares by a constant. Unlike C'C and C'y, it loses no digits when the
residuals are tiny.
"""

import numpy as np
from scipy import sparse

from problems.arrays import AnyArray, Floats, Ints
from problems.model import LevelTerm, Model

_ROUNDING = 1e-13  # relative to the length of a column


class Rotation:
    """Takes the data's rows to `rows` others: first those of the cells, then one for each dense column."""

    def __init__(self, model: Model) -> None:
        cell, values, dense = np.zeros(model.rows, dtype=np.int64), list[Floats](), [model.fixed]
        for term in model.terms:
            if isinstance(term, LevelTerm):
                cell = _crossed(cell, term.codes, len(term.levels))
                values += list(term.level_values.T)
            else:
                dense.append(term.design().toarray())
        self._cells = _cell_basis(cell, values)
        self._rest = np.linalg.qr(self._beyond_cells(np.hstack(dense)))[0].T
        self.rows = self._cells.shape[0] + len(self._rest)

    def of_vector(self, values: Floats) -> Floats:
        return np.concatenate([self._cells @ values, self._rest @ self._beyond_cells(values)])

    def of_design(self, design: sparse.csc_array, dense: AnyArray) -> sparse.csc_array:
        """The rotated columns. Only those marked `dense` reach beyond the cells."""
        rest = sparse.csc_array(self._rest @ self._beyond_cells(design[:, dense].toarray()))
        placed = rest @ sparse.eye_array(len(dense), format="csr")[dense]
        rotated = sparse.vstack([self._cells @ design, placed], format="csc")
        lengths = np.repeat(np.sqrt(design.power(2).sum(axis=0)), np.diff(rotated.indptr))
        rotated.data[np.abs(rotated.data) < _ROUNDING * lengths] = 0.0
        rotated.eliminate_zeros()
        return rotated

    def leftover(self, values: Floats) -> float:
        """The sum of squares that `of_vector` loses."""
        beyond = self._beyond_cells(values)
        return float(((beyond - self._rest @ beyond @ self._rest) ** 2).sum())

    def _beyond_cells(self, values: Floats) -> Floats:
        return values - self._cells.T @ (self._cells @ values)


def _crossed(cell: Ints, codes: Ints, size: int) -> Ints:
    return np.unique(cell * size + codes, return_inverse=True)[1]


def _cell_basis(cell: Ints, columns: list[Floats]) -> sparse.csr_array:
    """Orthonormal rows that span the columns within each cell, by Gram and Schmidt's method in all cells at once."""
    every, found = np.arange(len(cell)), list[Floats]()
    blocks = [sparse.csr_array((0, len(cell)))]
    for column in columns:
        left = column
        for unit in found * 2:  # a second pass removes the rounding error of the first
            left = left - unit * np.bincount(cell, unit * left)[cell]
        length = np.sqrt(np.bincount(cell, left**2))
        new = length > _ROUNDING * np.sqrt(np.bincount(cell, column**2))
        if new.any():
            found.append(left / np.where(new, length, np.inf)[cell])
            blocks.append(sparse.csr_array((found[-1], (cell, every)))[new])
    return sparse.vstack(blocks, format="csr")
