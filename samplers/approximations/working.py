"""The working model: the linear mixed model that approximates the GLMM near a linear predictor."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from problems.arrays import Floats
from problems.families import Family
from problems.model.sparse import SparseFactor, information_matrix
from samplers.approximations.design import Design

_SMALLEST_WEIGHT = 1e-14
_RIDGE = 1e-8  # keeps a fixed effect finite when the data do not determine it


class Solution(NamedTuple):
    """The mixed model equations, solved at one theta."""

    deviance: float  # minus twice the log likelihood (or restricted likelihood), up to a constant
    eta: Floats
    sparse: Floats  # the coefficients of the design's sparse columns
    dense: Floats
    root: Floats  # the lower Cholesky factor of the precision of the dense part of v


class _Products:
    """The weighted sums of squares and products of the design's columns and, as a last dense column, the response."""

    def __init__(self, design: Design, family: Family, eta: Floats) -> None:
        model = design.model
        self.weights = np.maximum(family.expected_information(model.trials, eta), _SMALLEST_WEIGHT)
        self.log_det = -np.log(self.weights).sum()  # of the rows' covariance
        self.response = eta - model.offset + family.score(model.y, model.trials, eta) / self.weights
        columns = np.column_stack([design.dense, self.response])
        weighted = columns * self.weights[:, None]
        self.dense = columns.T @ weighted
        self.cross = design.sparse.T @ weighted
        self.sparse = information_matrix(design.sparse, self.weights)
        # Information and prior on one pattern, so that a diagonal factor only rescales stored entries.
        self.both = sparse.csc_array(self.sparse + 1j * design.structure(design.start)[0])
        self.both.sort_indices()
        self.columns = np.repeat(np.arange(self.both.shape[1]), np.diff(self.both.indptr))
        self.scaled = sparse.csc_array(self.both.real, copy=True)


class WorkingModel:
    """A row's working variance is the inverse of its expected information, which the family's dispersion enters.

    It is sigma^2 for a Gaussian row, 1 / shape for a gamma row, and 1 / mu + 1 / shape for a negative binomial one.
    """

    def __init__(self, design: Design, eta: Floats, reml: bool) -> None:
        self.design, self.reml = design, reml
        # Differences in the other entries of theta come back to the same dispersion.
        self._products = lru_cache(maxsize=3)(lambda family: _Products(design, family, eta))

    def solve(self, theta: Floats) -> Solution:
        """Eliminates the sparse columns, then solves for the few dense ones."""
        design, smooths, dispersion = self.design, self.design.smooth_count, self.design.quasi_factor(theta)
        sums = self._products(design.family(theta))
        scales = np.append(design.dense_scales(theta), 1.0)
        structure, prior_log_det = design.structure(theta)
        if design.scalar:
            factor, both, matrix = design.sparse_scales(theta), sums.both, sums.scaled
            matrix.data[:] = both.data.real * factor[both.indices] * factor[sums.columns] / dispersion
            matrix.data += both.data.imag
            cross = factor[:, None] * sums.cross * (scales / dispersion)
        else:
            full = design.sparse_factor(theta)
            transposed = full.T / dispersion
            matrix = sparse.csc_array(transposed @ (sums.sparse @ full)) + structure
            cross = transposed @ sums.cross * scales
        factorised = SparseFactor(matrix)
        eliminated, log_det = factorised.solve(cross), factorised.log_det - prior_log_det

        schur = sums.dense * np.outer(scales, scales / dispersion) - cross.T @ eliminated
        penalty = np.where(np.arange(len(scales) - 1) < smooths, 1.0, _RIDGE)
        root = np.linalg.cholesky(schur[:-1, :-1] + np.diag(penalty))
        dense = linalg.cho_solve((root, True), schur[:-1, -1], check_finite=False) if len(root) else penalty
        white = eliminated[:, -1] - eliminated[:, :-1] @ dense
        log_det += 2 * np.log(np.diag(root)[: None if self.reml else smooths]).sum()

        coefficients = factor * white if design.scalar else full @ white, scales[:-1] * dense
        fitted = design.sparse @ coefficients[0] + design.dense @ coefficients[1]
        squares = sums.weights @ (sums.response - fitted) ** 2 / dispersion
        squares += white @ (structure @ white) + penalty @ dense**2
        deviance = log_det + sums.log_det + squares + design.model.rows * math.log(dispersion)
        return Solution(float(deviance), design.model.offset + fitted, *coefficients, root)

    def deviance(self, theta: Floats) -> float:
        try:
            deviance = self.solve(theta).deviance
        except np.linalg.LinAlgError:
            return math.inf
        return deviance if math.isfinite(deviance) else math.inf
