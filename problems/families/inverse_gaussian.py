"""Positive measurements with a long right tail, with the log link."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from problems.arrays import AnyArray, Floats
from problems.families.dispersed import PositiveFamily
from problems.families.stirling import HALF_LOG_TWO_PI


@dataclass(frozen=True)
class InverseGaussian(PositiveFamily):
    """y is inverse Gaussian with mean mu = exp(eta) and variance mu^3 / shape.

    With r = y / mu, its log density is

        -shape (r - 1)^2 / (2 y) + log(shape / (2 pi y^3)) / 2,

    which is convex in eta where r < 1/2. The dispersion sd is sqrt(mean_response / shape): the coefficient of
    variation of a typical row, which does not depend on the response's units.
    """

    mean_response: float = 1.0

    name = "inverse_gaussian"
    spellings = ("invgaussian", "invgauss", "inversenormal", "wald")
    is_log_concave = False

    def for_responses(self, y: Floats) -> Self:
        return replace(self, mean_response=float(y.mean()))

    @property
    def shape(self) -> AnyArray | float:
        return self.mean_response / self.dispersion_sd**2

    def reported(self, dispersion_sd: Floats) -> Floats:
        return self.mean_response / dispersion_sd**2

    def from_reported(self, value: float) -> float:
        return (self.mean_response / value) ** 0.5

    def variance(self, eta: Floats) -> Floats:
        return np.exp(3 * eta) / self.shape

    def simulate(self, rng: np.random.Generator, eta: Floats, trials: Floats | int = 1) -> Floats:
        return np.maximum(rng.wald(self.mean(eta), self.shape), np.finfo(float).tiny)

    def log_kernel(self, y: Floats, trials: Floats, eta: AnyArray, xp: Any = np) -> AnyArray:
        return (xp.log(self.shape) - self.shape / y * (xp.exp(np.log(y) - eta) - 1) ** 2) / 2

    def log_normaliser(self, y: Floats, trials: Floats) -> Floats:
        return -1.5 * np.log(y) - HALF_LOG_TWO_PI

    def score(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        return self.shape * np.exp(-eta) * np.expm1(np.log(y) - eta)

    def information(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        return self.shape * np.exp(-eta) * (2 * y * np.exp(-eta) - 1)

    def information_slope(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        return self.shape * np.exp(-eta) * (1 - 4 * y * np.exp(-eta))

    def expected_information(self, trials: Floats, eta: Floats) -> Floats:
        return self.shape * np.exp(-eta)

    def dispersion_score(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        return self.shape / y * np.expm1(np.log(y) - eta) ** 2 - 1
