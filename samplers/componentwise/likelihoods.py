"""Each family's likelihood in the rows and the predictor that the kernels work with.

Given the dispersion, most families have the log likelihood of equation 9,

    weight * sum(response * predictor) - sum(trials * b(predictor)),

with the Poisson's b or the binomial's. The Gaussian's is -weight * sum(predictor^2) / 2. The inverse
Gaussian and the other links have no response in this sense, and `line` has the whole of their likelihood.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from problems.arrays import AnyArray, Floats
from problems.families import InverseGaussian
from problems.model import Model
from samplers.componentwise.families import (
    BERNOULLI,
    BINOMIAL,
    CLOGLOG,
    GAMMA,
    GAUSSIAN,
    INVERSE_GAUSSIAN,
    NEGATIVE_BINOMIAL,
    POISSON,
    PROBIT,
    form_of,
)
from samplers.componentwise.line import new_predictor
from samplers.componentwise.sufficient import Rotation

_ROUGH_SHAPE = 10.0


class Likelihood:
    """A Poisson or binomial likelihood, whose predictor is eta itself. Methods take the shape or 1 / sigma^2 as k.

    Attributes:
        branch: That of the kernels which evaluates it along a line.
        response: Of shape (rows,), as is
        information: A guess at each row's curvature, at weight 1. Warm-up corrects the widths that come from it.
        leftover: The part of a Gaussian's sum of squares that no coefficient changes.
        least_sd: Below this dispersion sd, rounding error would swamp the likelihood.
    """

    leftover = 0.0
    least_sd = 1e-14

    def __init__(self, model: Model, branch: int, response: Floats, information: Floats) -> None:
        self.model, self.branch, self.response, self.information = model, branch, response, information

    def columns(self, design: sparse.csc_array, dense: AnyArray) -> sparse.csc_array:
        """What the design's columns add to the predictor. `dense` marks those that belong to no level."""
        return design

    def predictor(self, eta: Floats, k: float) -> Floats:
        """The predictor array of `line`."""
        return new_predictor(eta, self.model.trials)

    def weight(self, k: float) -> float:
        return 1.0


class NegativeBinomialLikelihood(Likelihood):
    """Binomial, with y + k trials at the predictor eta - log k."""

    def __init__(self, model: Model) -> None:
        super().__init__(model, BINOMIAL, model.y, 1 / (1 / (model.y + 0.5) + 1 / _ROUGH_SHAPE))

    def predictor(self, eta: Floats, k: float) -> Floats:
        return new_predictor(eta - np.log(k), self.model.y + k)


class GammaLikelihood(Likelihood):
    """Poisson, with a count of k at the predictor log(k y) - eta. The response's units cancel in that."""

    least_sd = 1e-7

    def __init__(self, model: Model) -> None:
        super().__init__(model, POISSON, np.ones(model.rows), np.ones(model.rows))

    def columns(self, design: sparse.csc_array, dense: AnyArray) -> sparse.csc_array:
        return -design

    def predictor(self, eta: Floats, k: float) -> Floats:
        return new_predictor(np.log(self.model.y) - eta + np.log(k), self.model.trials)

    def weight(self, k: float) -> float:
        return k


class InverseGaussianLikelihood(Likelihood):
    """-trials (exp(predictor) - 1)^2 / 2 at the predictor log(y) - eta. Trials are k times the datum, mean(y) / y."""

    least_sd = 1e-7

    def __init__(self, model: Model) -> None:
        assert isinstance(model.family, InverseGaussian)
        super().__init__(model, INVERSE_GAUSSIAN, np.zeros(model.rows), model.family.mean_response / model.y)

    def columns(self, design: sparse.csc_array, dense: AnyArray) -> sparse.csc_array:
        return -design

    def predictor(self, eta: Floats, k: float) -> Floats:
        return new_predictor(np.log(self.model.y) - eta, k * self.information, self.information)

    def weight(self, k: float) -> float:
        return k


class LinkedLikelihood(Likelihood):
    """Binomial, with the probit or cloglog link. The datum is the number of successes."""

    def __init__(self, model: Model) -> None:
        information = model.family.empirical_information(model.y, model.trials)
        super().__init__(model, form_of(model), np.zeros(model.rows), information)

    def predictor(self, eta: Floats, k: float) -> Floats:
        return new_predictor(eta, self.model.trials, self.model.y)


class GaussianLikelihood(Likelihood):
    """The predictor is eta - y, rotated into the few rows that are sufficient for the coefficients."""

    def __init__(self, model: Model) -> None:
        self.rotation = Rotation(model)
        self.leftover = self.rotation.leftover(model.y - model.offset)
        super().__init__(model, GAUSSIAN, np.zeros(self.rotation.rows), np.ones(self.rotation.rows))

    def columns(self, design: sparse.csc_array, dense: AnyArray) -> sparse.csc_array:
        return self.rotation.of_design(design, dense)

    def predictor(self, eta: Floats, k: float) -> Floats:
        return new_predictor(self.rotation.of_vector(eta - self.model.y), self.information)

    def weight(self, k: float) -> float:
        return k


def _canonical(model: Model) -> Likelihood:
    return Likelihood(
        model, form_of(model), model.y, model.family.empirical_information(model.y, model.trials)
    )


def likelihood_of(model: Model) -> Likelihood:
    return _BUILDERS[form_of(model)](model)


_BUILDERS: dict[int, Callable[[Model], Likelihood]] = {
    POISSON: _canonical,
    BERNOULLI: _canonical,
    BINOMIAL: _canonical,
    NEGATIVE_BINOMIAL: NegativeBinomialLikelihood,
    GAMMA: GammaLikelihood,
    GAUSSIAN: GaussianLikelihood,
    INVERSE_GAUSSIAN: InverseGaussianLikelihood,
    PROBIT: LinkedLikelihood,
    CLOGLOG: LinkedLikelihood,
}
