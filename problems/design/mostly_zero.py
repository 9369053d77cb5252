"""Least squares on a large design that is mostly zeros, as that of a factor with thousands of levels is.

A dense QR factorisation costs rows * columns^2. Here the inner products cost only what the nonzero entries do.
"""

from typing import Any, NamedTuple

import numpy as np

from problems.arrays import Floats

_LARGE = 2e9  # operations of a dense factorisation, below which it is over before SciPy has been imported
_FULLEST = 0.1  # the share of entries that are not zero, beyond which dense products are faster
_SAMPLED_ROWS = 65
_CLEAR_PIVOT = 1e-4  # inner products lose half the digits, so they cannot tell a smaller pivot from zero
_REFINEMENTS = 3


class SparseDesign(NamedTuple):
    """design = matrix + shift in every row. A shift undoes a column's centring, so it needs an intercept."""

    matrix: Any  # in SciPy's CSC form, of shape (rows, columns)
    shift: Floats


def sparse_design(design: Floats) -> SparseDesign | None:
    """The design's sparse form, or None if it is small or has too few zeros."""
    rows, count = design.shape
    if rows * count**2 < _LARGE:
        return None
    from scipy import sparse

    sampled = design[:: max(1, rows // _SAMPLED_ROWS)]
    shift = np.zeros(count)
    if (design[:, 0] == 1).all():
        usual = np.sort(sampled, axis=0)[len(sampled) // 2]
        shift[1:] = np.where((sampled == usual).mean(axis=0) > 0.5, usual, 0)[1:]
    if (sampled != shift).mean() > _FULLEST:
        return None
    row, column = np.nonzero(design != shift)
    entries = design[row, column] - shift[column]
    return SparseDesign(sparse.csc_array((entries, (row, column)), shape=design.shape), shift)


class NormalEquations:
    """Least squares on a design's leading columns, up to the first that may depend on those before it.

    Attributes:
        independent: The number of those columns.
    """

    def __init__(self, design: SparseDesign) -> None:
        from scipy.linalg import lapack

        self._shift = design.shift
        self._norms = np.sqrt(design.matrix.power(2).sum(axis=0))
        matrix = design.matrix.multiply(1 / np.maximum(self._norms, np.finfo(float).tiny)).tocsc()
        factor, failed_at = lapack.dpotrf(
            (matrix.T @ matrix).toarray(order="F"), lower=True, overwrite_a=True
        )
        pivots = np.diag(factor)[: failed_at - 1 if failed_at else None]
        self.independent = int(np.argmax(np.append(pivots, 0) < _CLEAR_PIVOT))
        self._matrix = matrix[:, : self.independent]
        self._factor = factor[: self.independent, : self.independent]

    def fit(self, targets: Floats) -> tuple[Floats, Floats]:
        """For targets of shape (rows, k): their weights on the independent columns, and their residuals."""
        from scipy.linalg import cho_solve

        weights, residuals = np.zeros((self.independent, targets.shape[1])), targets
        for _ in range(_REFINEMENTS):  # each wins back digits that the inner products lost
            weights += cho_solve((self._factor, True), self._matrix.T @ residuals, check_finite=False)
            residuals = targets - self._matrix @ weights
        weights /= self._norms[: self.independent, None]
        weights[:1] -= self._shift[: self.independent] @ weights
        return weights, residuals


def least_squares(design: Floats, targets: Floats) -> Floats:
    """The weights, of shape (columns, k), on a design of full rank for targets of shape (rows, k)."""
    if sparse := sparse_design(design):
        equations = NormalEquations(sparse)
        if equations.independent == design.shape[1]:
            return equations.fit(targets)[0]
    return np.linalg.lstsq(design, targets, rcond=None)[0].astype(np.float64, copy=False)
