"""The mode of the random effects given the fixed effects and covariances, and Laplace's approximation there.

With each term's effects written u = L v (see `Design`), the linear predictor is eta = offset + X beta + A v,
where A holds the terms' columns times their factors L. The likelihood of (theta, beta) is the integral of

    exp h(v),    h(v) = log p(y | eta) - v' S v / 2,

where the prior precision S depends only on such hyperparameters as rho. At the mode of h, its curvature is
H = A' W A + S, with W the rows' information. Laplace's approximation to minus twice the log likelihood is
-2 h + log det H - log det S.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from problems.arrays import Floats
from problems.families import Family
from problems.model.sparse import SparseFactor, information_matrix
from samplers.approximations.design import Design

_MOST_STEPS = 200
_MOST_HALVINGS = 60
# These limits are on Newton's decrement g' H^-1 g, which is twice what h has still to gain.
_CONVERGED = 1e-19
_NEAR = 1e-6  # below it, a full step is safe, and the gain may be lost in rounding
_FAR = 1e-1  # above it, an old curvature is no guide


class Columns:
    """A, S and the family at one theta. v holds the coefficients of the sparse columns, then those of the smooths."""

    def __init__(self, design: Design, theta: Floats) -> None:
        self.theta = theta
        self.structure, self.prior_log_det = design.structure(theta)
        self.family: Family = design.family(theta)
        self.factor = design.sparse_factor(theta)
        self.scales = design.dense_scales(theta)[: design.smooth_count]
        self.sparse = sparse.csr_array(design.sparse @ self.factor)
        self.transposed = sparse.csr_array(self.sparse.T)
        self.dense = design.dense[:, : design.smooth_count] * self.scales
        self.split = self.sparse.shape[1]

    def times(self, v: Floats) -> Floats:
        """A v."""
        return self.sparse @ v[: self.split] + self.dense @ v[self.split :]

    def transposed_times(self, residual: Floats) -> Floats:
        """A' r."""
        return np.concatenate([self.transposed @ residual, residual @ self.dense])

    def prior_times(self, v: Floats) -> Floats:
        """S v."""
        return np.concatenate([self.structure @ v[: self.split], v[self.split :]])


class Curvature:
    """H, factorised: its sparse block, and the Schur complement of that for the smooths."""

    def __init__(self, columns: Columns, weights: Floats) -> None:
        self._split = columns.split
        self._factor = SparseFactor(
            information_matrix(columns.sparse, weights, columns.transposed) + columns.structure
        )

        weighted_dense = columns.dense * weights[:, None]
        cross = columns.transposed @ weighted_dense
        self._eliminated = self._factor.solve(cross) if cross.size else cross
        schur = columns.dense.T @ weighted_dense - cross.T @ self._eliminated
        self.smooth_root = np.linalg.cholesky(schur + np.eye(len(schur)))
        self.log_det = self._factor.log_det + 2 * np.log(np.diag(self.smooth_root)).sum()

    def solve(self, right: Floats) -> Floats:
        """H^-1 right."""
        upper, lower = right[: self._split], right[self._split :]
        if len(lower):
            lower = linalg.cho_solve((self.smooth_root, True), lower - upper @ self._eliminated, False, False)
        return np.concatenate([self._factor.solve(upper) - self._eliminated @ lower, lower])


class Mode(NamedTuple):
    columns: Columns
    v: Floats
    eta: Floats
    height: float  # h(v), up to a constant
    curvature: Curvature


def laplace_deviance(mode: Mode) -> float:
    """Minus twice the log likelihood by Laplace's approximation, up to a constant."""
    return -2 * mode.height + mode.curvature.log_det - mode.columns.prior_log_det


class ModeFinder:
    """Newton's method on h.

    An optimiser asks for many modes close together. So each search starts at the last mode, and keeps its
    curvature for as long as that converges quickly.
    """

    def __init__(self, design: Design) -> None:
        self.design, self.model = design, design.model
        self._last: Mode | None = None

    def find(self, theta: Floats, beta: Floats) -> Mode:
        """Raises `LinAlgError` if there is none in floating point."""
        model, last = self.model, self._last
        same_theta = last is not None and np.array_equal(last.columns.theta, theta)
        columns = last.columns if last and same_theta else Columns(self.design, theta)
        base = model.offset + model.fixed @ beta
        v = last.v if last else np.zeros(columns.split + self.design.smooth_count)
        curvature, previous = last.curvature if last else None, math.inf

        for _ in range(_MOST_STEPS):
            eta = base + columns.times(v)
            gradient = columns.transposed_times(columns.family.score(model.y, model.trials, eta))
            gradient -= columns.prior_times(v)
            step = curvature.solve(gradient) if curvature else None
            if step is None or not gradient @ step < min(previous / 100, _FAR):
                curvature = self._guiding_curvature(columns, eta)
                step = curvature.solve(gradient)
            decrement = float(gradient @ step)
            if decrement < _CONVERGED or previous / 2 < decrement < _NEAR**2:
                self._last = Mode(
                    columns, v, eta, self._height(columns, base, v), self._curvature(columns, eta)
                )
                return self._last
            v = v + step if decrement < _NEAR else self._uphill(columns, base, v, step)
            previous = decrement
        raise np.linalg.LinAlgError("the random effects have no mode")

    def _height(self, columns: Columns, base: Floats, v: Floats) -> float:
        model = self.model
        likelihood = columns.family.log_kernel(model.y, model.trials, base + columns.times(v)).sum()
        return float(likelihood - v @ columns.prior_times(v) / 2)

    def _curvature(self, columns: Columns, eta: Floats) -> Curvature:
        model = self.model
        return Curvature(columns, columns.family.information(model.y, model.trials, eta))

    def _guiding_curvature(self, columns: Columns, eta: Floats) -> Curvature:
        """H where it is positive definite. If the family is not log-concave, that may be only near the mode."""
        with suppress(np.linalg.LinAlgError):
            if math.isfinite((curvature := self._curvature(columns, eta)).log_det):
                return curvature
        return Curvature(columns, columns.family.working_weights(self.model.y, self.model.trials, eta))

    def _uphill(self, columns: Columns, base: Floats, v: Floats, step: Floats) -> Floats:
        """The step, halved until h does not fall by more than its rounding error."""
        height = self._height(columns, base, v)
        for _ in range(_MOST_HALVINGS):
            if self._height(columns, base, v + step) >= height - 1e-13 * abs(height):
                return v + step
            step = step / 2
        raise np.linalg.LinAlgError("the likelihood overflows")
