"""What further columns would add to a fit, by Newton's method at the fit's own variances.

With the variances held, the coefficients nu maximise l(offset + C nu) - nu' Q nu / 2 under the terms' constraints.
Further columns X then have the score X'g, where g is the derivative of the log likelihood l in each row's predictor.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bench.record.format import Finding
from problems.arrays import Floats
from problems.model import Model, Parameters
from problems.model.sparse import ConstrainedFactor, LatentGaussian, information_matrix
from samplers.interface import Draws, Estimate

_ADDED_PRECISION = (
    0.01  # of an added column's coefficient: enough to keep it finite where all counts are zero
)
_LEAST_SD, _MOST_COR = 1e-4, 0.999  # a point estimate may lie on the boundary
_MOST_STEPS, _SETTLED = 30, 1e-3  # the gain in log density at which a step is the last
_ROUNDING = 1e-9  # of singular values
_ALIASED = 1e-6  # the share of a direction's information that the model leaves, below which it already has it


class Cause(NamedTuple):
    """A finding about the predictor's shape, and the columns that would mend it, of shape (rows, columns)."""

    finding: Finding
    columns: Floats


class Mode(NamedTuple):
    nu: Floats
    eta: Floats  # (rows,)
    height: float  # the log density, up to a constant
    penalty: float  # nu' Q nu
    factor: ConstrainedFactor  # of C'WC + Q, one step before


class Score(NamedTuple):
    """Two statistics that are chi-squared if the columns are not needed."""

    degrees: int
    by_model: float  # with the variance that the family gives the score
    by_residuals: (
        float  # with the variance that the residuals show, which overdispersion and outliers cannot fool
    )


class WorkingFit:
    """A model at typical variances, with its coefficients at their mode.

    Raises:
        LinAlgError: If the data and the priors leave a coefficient undetermined.
    """

    def __init__(self, model: Model, result: Draws | Estimate) -> None:
        """`model` may hold only some of the rows that gave `result`."""
        typical = _typical(model, result)
        self.model, self._family, self._latent = model, model.family_at(typical), LatentGaussian(model)
        self._precision = self._latent.precision(typical)
        start = np.concatenate([typical.beta, *(effects.ravel() for effects in typical.effects)])
        self.mode = self._climb(self._latent.design, self._precision, self._latent.constraints, start)
        self.weights = self._family.expected_information(model.trials, self.mode.eta)

    def score(self, columns: Floats) -> Score:
        """With B = (C'WC + Q)^-1 C'WX and R = X - CB, the score has the variance R'WR + B'QB."""
        design, model = self._latent.design, self.model
        slopes = self._family.score(model.y, model.trials, self.mode.eta)
        taken = self.mode.factor.solve(design.T @ (columns * self.weights[:, None]))
        left, from_prior = columns - design @ taken, taken.T @ (self._precision @ taken)
        score = left.T @ slopes + taken.T @ (self._precision @ self.mode.nu)  # X'g, were the mode exact
        lengths = np.sqrt(self.weights @ columns**2)
        variance = ((left.T * self.weights) @ left + from_prior) / np.outer(lengths, lengths)
        shares, axes = np.linalg.eigh(variance)
        kept = shares > _ALIASED
        white = axes[:, kept] / np.sqrt(shares[kept]) / lengths[:, None]
        z = score @ white
        seen = white.T @ ((left.T * slopes**2) @ left + from_prior) @ white
        return Score(len(z), float(z @ z), float(z @ np.linalg.pinv(seen, hermitian=True) @ z))

    def widened(self, columns: Floats) -> Mode:
        """The mode with further fixed effects, which come last in nu."""
        count, constraints = columns.shape[1], self._latent.constraints
        return self._climb(
            sparse.hstack([self._latent.design, sparse.csr_array(columns)], format="csr"),
            sparse.block_diag([self._precision, sparse.eye_array(count) * _ADDED_PRECISION], format="csc"),
            sparse.hstack([constraints, sparse.csr_array((constraints.shape[0], count))], format="csr"),
            np.append(self.mode.nu, np.zeros(count)),
        )

    def spread(self, mode: Mode) -> float:
        """Pearson's statistic plus the penalty, for each row that the fixed effects leave: about 1 in a sound model."""
        model = self.model
        slopes = self._family.score(model.y, model.trials, mode.eta)
        weights = self._family.expected_information(model.trials, mode.eta)
        fixed = len(model.fixed_names) + len(mode.nu) - len(self.mode.nu)
        pearson = (slopes[weights > 0] ** 2 / weights[weights > 0]).sum()
        return float((pearson + mode.penalty) / max(model.rows - fixed, 1))

    def _climb(self, design: Any, precision: Any, constraints: Any, nu: Floats) -> Mode:
        """Fisher's scoring, with each step halved until the density does not fall."""
        model, family = self.model, self._family

        def at(nu: Floats) -> tuple[Floats, float, float]:
            eta, penalty = model.offset + design @ nu, float(nu @ (precision @ nu))
            return eta, float(family.log_kernel(model.y, model.trials, eta).sum()) - penalty / 2, penalty

        eta, height, penalty = at(nu)
        for _ in range(_MOST_STEPS):
            weights, before = family.expected_information(model.trials, eta), height
            if not np.isfinite([height, weights.sum()]).all():
                raise np.linalg.LinAlgError("The fit's predictor is not finite.")
            factor = ConstrainedFactor(information_matrix(design, weights) + precision, constraints)
            step = factor.solve(design.T @ family.score(model.y, model.trials, eta) - precision @ nu)
            for share in 0.5 ** np.arange(20):
                if (tried := at(nu + share * step))[1] >= height:
                    nu, (eta, height, penalty) = nu + share * step, tried
                    break
            if height - before < _SETTLED:
                break
        return Mode(nu, eta, height, penalty, factor)


def orthonormal(columns: Floats, weights: Floats) -> Floats:
    """Columns U with the same span, such that U'WU = I for weights that are scaled to sum to 1."""
    weighted = columns * np.sqrt(weights / weights.sum())[:, None]
    lengths = np.linalg.norm(weighted, axis=0)
    lengths[lengths == 0] = 1.0
    _, singular, turn = np.linalg.svd(np.linalg.qr(weighted / lengths, mode="r"), full_matrices=False)
    kept = singular > _ROUNDING * singular[0]
    return columns / lengths @ (turn[kept].T / singular[kept])


def _typical(model: Model, result: Draws | Estimate) -> Parameters:
    """One point: the estimate, or the posterior's mean with the geometric mean of each sd."""
    point = result.parameters
    if isinstance(result, Draws):
        joint = result.joint(model)
        beta, cor, *effects = (values.mean(axis=(0, 1)) for values in (joint.beta, joint.cor, *joint.effects))
        point = Parameters(beta, np.exp(np.log(joint.sd).mean(axis=(0, 1))), cor, tuple(effects))
    return Parameters(point.beta, np.maximum(point.sd, _LEAST_SD), point.cor * _MOST_COR, point.effects)
