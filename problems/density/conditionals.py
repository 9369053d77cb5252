"""The full conditionals of section 3: given the covariances, nu has a GLM likelihood and a normal prior."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from problems.arrays import Floats, Ints
from problems.density.posterior import Posterior
from problems.families import Family


@dataclass(frozen=True, eq=False)
class Conditional:
    """Equation 9: one coefficient given all else. It is log-concave, and reads only its column's rows.

    Attributes:
        family: The distribution of the responses.
        rows: The rows of the data that the coefficient enters.
        column: Its entries of the design in those rows.
        rest: The linear predictor in those rows, without this coefficient.
        y: The responses in those rows.
        trials: Their numbers of trials.
        prior_mean: The mean of the coefficient's normal prior, given the other coefficients.
        prior_precision: That prior's precision, which is zero if it is flat.
        beliefs: The model's conditional means as a conditional of their own, or None. The methods include it.
    """

    family: Family
    rows: Ints
    column: Floats
    rest: Floats
    y: Floats
    trials: Floats
    prior_mean: float
    prior_precision: float
    beliefs: "Conditional | None" = None

    def log_density(self, value: float) -> float:
        """The log density at a value of the coefficient, up to a constant."""
        likelihood = self.family.log_kernel(self.y, self.trials, self.rest + self.column * value)
        prior = 0.5 * self.prior_precision * (value - self.prior_mean) ** 2
        beliefs = 0.0 if self.beliefs is None else self.beliefs.log_density(value)
        return float(likelihood.sum() - prior + beliefs)

    def derivative(self, value: float) -> float:
        """The derivative of `log_density`."""
        residual = self.family.score(self.y, self.trials, self.rest + self.column * value)
        beliefs = 0.0 if self.beliefs is None else self.beliefs.derivative(value)
        return float(self.column @ residual - self.prior_precision * (value - self.prior_mean) + beliefs)


class Conditionals:
    """The matrices C and V^-1 of equation 8 at a position's covariances, in the posterior's centering.

    With nu = position[:posterior.coefficient_count], eta is `offset + design @ nu` and nu is
    N(0, precision^-1) a priori. Both matrices hold until the covariances move: then make a new one.

    Args:
        posterior: A job's `posterior`, in any centering.
        position: Of shape (posterior.size,). Its coefficients are not read.

    Attributes:
        design: C, a sparse matrix of shape (rows, coefficients).
        precision: V^-1, a sparse matrix of shape (coefficients, coefficients). Both are full in the columns of a
            constrained term, such as a map. `LatentGaussian` has them sparse, with the constraints beside them.
    """

    def __init__(self, posterior: Posterior, position: Floats) -> None:
        self.posterior = posterior
        # Each matrix here takes nu to the quantity that it is named for.
        identity = sparse.eye_array(posterior.coefficient_count, format="csr")
        moved = beta = identity[posterior.fixed_slice]
        design = sparse.csr_array(posterior.fixed) @ moved
        precision = sparse.csr_array(identity.shape)
        values: dict[int, sparse.csr_array] = {}
        blocks = posterior.blocks_at(position)
        for index in posterior.outer_first:
            block, stored = blocks[index], identity[posterior.coefficient_slices[index]]
            factor = posterior.cholesky_factor(position, index)
            values[index], white = posterior.scalings[index].matrices(stored, factor, moved, values)
            structure = sparse.kron(block.structure(), sparse.eye_array(len(factor)), format="csr")
            design = design + block.design() @ values[index]
            precision = precision + white.T @ structure @ white
            if (shift := block.fixed_shift()) is not None:
                beta = beta - sparse.csr_array(shift) @ values[index]
        self._to_beta = sparse.csc_array(beta)
        self.design = sparse.csc_array(design)
        self.precision = sparse.csc_array(precision + beta.T @ beta / posterior.model.beta_sd**2)

    def of(self, index: int, position: Floats, eta: Floats | None = None) -> Conditional:
        """The conditional of one coefficient given all others.

        Args:
            index: The coefficient's place in a position, below `posterior.coefficient_count`.
            position: The current position, with the covariances that this object was made for.
            eta: The linear predictor at `position`. A sampler that keeps it current saves a product.
        """
        model, nu = self.posterior.model, position[: self.posterior.coefficient_count]
        if eta is None:
            eta = model.offset + self.design @ nu
        rows, column = _column(self.design, index)
        others, weights = _column(self.precision, index)
        precision = float(weights[others == index].sum())
        mean = float(nu[index] - weights @ nu[others] / precision) if precision else 0.0
        rest = eta[rows] - column * nu[index]
        family, beliefs = self.posterior.family_at(position), self._conditional_means(index, nu)
        return Conditional(
            family, rows, column, rest, model.y[rows], model.trials[rows], mean, precision, beliefs
        )

    def _conditional_means(self, index: int, nu: Floats) -> Conditional | None:
        if (prior := self.posterior.model.conditional_means) is None:
            return None
        moved, weights = _column(self._to_beta, index)
        column = prior.fixed[:, moved] @ weights
        rest = prior.fixed @ (self._to_beta @ nu) - column * nu[index]
        return Conditional(prior.family, np.arange(len(rest)), column, rest, prior.y, prior.trials, 0.0, 0.0)


def _column(matrix: sparse.csc_array, index: int) -> tuple[Ints, Floats]:
    part = slice(*matrix.indptr[index : index + 2])
    return matrix.indices[part], matrix.data[part]
