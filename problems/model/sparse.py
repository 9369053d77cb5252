"""Sparse Gaussians: the matrix C'WC + Q, its ordering and factor, solves, and draws under constraints.

The factorisation is SuperLU's, which SciPy ships. With a symmetric ordering and no pivoting it is L D L'.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu, spsolve_triangular

from problems.arrays import Floats, Ints
from problems.model.model import Model
from problems.model.parameters import Parameters, consecutive

_RIDGE = 1e-9  # of each diagonal entry: a set of effects that sums to zero may have no data to fix its level


def information_matrix(design: sparse.csr_array, weights: Floats, transposed: Any = None) -> sparse.csc_array:
    """C'WC. A caller that has C' in compressed rows may give it."""
    by_entry = np.repeat(weights, np.diff(design.indptr))
    weighted = sparse.csr_array((design.data * by_entry, design.indices, design.indptr), shape=design.shape)
    return sparse.csc_array((design.T if transposed is None else transposed) @ weighted)


class SparseFactor:
    """A positive definite matrix H. In its minimum-degree `order` it is L D L', with L unit lower triangular.

    Right-hand sides have shape (size,) or (size, columns), in H's own order.

    Raises:
        LinAlgError: If H is singular.
    """

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix = matrix.tocsc()
        self._is_diagonal = matrix.nnz == matrix.shape[0]

    @cached_property
    def _lu(self) -> Any:
        try:
            return splu(self._matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error

    @property
    def place(self) -> Ints:
        """When each row is eliminated."""
        return self._lu.perm_c

    @cached_property
    def order(self) -> Ints:
        """The rows, as they are eliminated."""
        return np.argsort(self.place)

    @cached_property
    def lower(self) -> sparse.csc_array:
        """L, in that order."""
        return sparse.csc_array(self._lu.L)

    @cached_property
    def pivots(self) -> Floats:
        """D's diagonal, in H's own order."""
        return self._matrix.diagonal() if self._is_diagonal else self._lu.U.diagonal()[self.place]

    @property
    def log_det(self) -> float:
        """NaN if H is not positive definite."""
        return float(np.log(self.pivots).sum())

    def solve(self, right: Floats) -> Floats:
        """H^-1 right."""
        return (right.T / self.pivots).T if self._is_diagonal else self._lu.solve(right)

    def forward(self, right: Floats) -> Floats:
        """L^-1 right."""
        return spsolve_triangular(self.lower, right[self.order], unit_diagonal=True)[self.place]

    def draw(self, rng: np.random.Generator) -> Floats:
        """From N(0, H^-1), as H^-1 L D^(1/2) z."""
        scaled = np.sqrt(self.pivots) * rng.standard_normal(len(self.pivots))
        return self.solve((self.lower @ scaled[self.order])[self.place])


class ConstrainedFactor:
    """N(0, H^-1) given A x = 0, by conditioning by kriging.

    H need be positive definite only where the constraints hold. A has shape (constraints, size).
    """

    def __init__(self, matrix: Any, constraints: sparse.csr_array) -> None:
        self._constraints = constraints
        if constraints.shape[0]:
            matrix = matrix + sparse.diags_array(_RIDGE * matrix.diagonal())
        self._factor = SparseFactor(matrix)
        self._along = np.empty((matrix.shape[0], 0))  # H^-1 A'
        if constraints.shape[0]:
            self._along = self._factor.solve(constraints.T.toarray())
        self._root = np.linalg.cholesky(constraints @ self._along)

    @property
    def log_det(self) -> float:
        """That of H where the constraints hold, up to a constant."""
        return self._factor.log_det + 2 * float(np.log(np.diag(self._root)).sum())

    def solve(self, right: Floats) -> Floats:
        """The x that meets the constraints and maximises right' x - x' H x / 2."""
        return self._constrained(self._factor.solve(right))

    def draw(self, rng: np.random.Generator) -> Floats:
        return self._constrained(self._factor.draw(rng))

    def _constrained(self, x: Floats) -> Floats:
        for _ in range(2 if len(self._root) else 0):  # the second pass clears the rounding of a free level
            x = x - self._along @ linalg.cho_solve((self._root, True), self._constraints @ x)
        return x


class LatentGaussian:
    """A model in its own coefficients nu: the fixed effects, and then each term's effects row by row.

    eta = offset + design @ nu, and nu is N(0, precision^-1) given `constraints @ nu = 0`. All three are sparse.

    Example:
        latent = LatentGaussian(job.model)
        factor = latent.factor(parameters, weights)
        nu = factor.solve(latent.design.T @ (weights * working_response)) + factor.draw(rng)

    Attributes:
        design: C, of shape (rows, coefficients).
        constraints: A, of shape (constraints, coefficients).
        slices: Where each term lies in nu.
    """

    def __init__(self, model: Model) -> None:
        self._model, fixed = model, model.fixed.shape[1]
        self.slices = consecutive([term.size * term.width for term in model.terms], fixed)
        designs = (term.design() for term in model.terms)
        self.design = sparse.hstack([sparse.csr_array(model.fixed), *designs], format="csr")
        each = (sparse.kron(term.zero_sums.matrix(), sparse.eye_array(term.width)) for term in model.terms)
        self.constraints = sparse.block_diag([sparse.csr_array((0, fixed)), *each], format="csr")

    def precision(self, parameters: Parameters) -> sparse.csc_array:
        """Q, at the `sd` and `cor` of one point. A conditional means prior is no part of it."""
        model = self._model
        blocks = [sparse.eye_array(model.fixed.shape[1]) * model.beta_sd**-2]
        for index, term in enumerate(model.terms):
            inverse = np.linalg.inv(model.covariance(parameters, index))
            blocks.append(sparse.kron(term.structure(model.own(parameters, index)), inverse))
        return sparse.block_diag(blocks, format="csc")

    def factor(self, parameters: Parameters, weights: Floats) -> ConstrainedFactor:
        """C'WC + Q for the rows' weights, with `solve(right)`, `draw(rng)` and `log_det` under the constraints."""
        matrix = information_matrix(self.design, weights) + self.precision(parameters)
        return ConstrainedFactor(matrix, self.constraints)
