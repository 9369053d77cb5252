"""Positive measurements, with the log link."""

from typing import Any

import numpy as np

from problems.arrays import AnyArray, Floats
from problems.families.dispersed import PositiveFamily
from problems.families.stirling import HALF_LOG_TWO_PI, remainder, remainder_slope


class Gamma(PositiveFamily):
    """y is gamma with mean mu = exp(eta) and variance mu^2 / k, where k is the shape.

    With r = log(y) - eta, its log density is

        k (r - expm1(r)) + log(k) / 2 - remainder(k) - log(y) - log(2 pi) / 2.
    """

    name = "gamma"

    def variance(self, eta: Floats) -> Floats:
        return np.exp(2 * eta) / self.shape

    def simulate(self, rng: np.random.Generator, eta: Floats, trials: Floats | int = 1) -> Floats:
        draws = rng.gamma(self.shape, self.mean(eta) / self.shape)
        return np.maximum(draws, np.finfo(float).tiny)  # a small shape gives draws that underflow

    def log_kernel(self, y: Floats, trials: Floats, eta: AnyArray, xp: Any = np) -> AnyArray:
        shape, log_ratio = self.shape, np.log(y) - eta
        return shape * (log_ratio - xp.expm1(log_ratio)) + (xp.log(shape) / 2 - remainder(shape, xp))

    def log_normaliser(self, y: Floats, trials: Floats) -> Floats:
        return -np.log(y) - HALF_LOG_TWO_PI

    def score(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        return self.shape * np.expm1(np.log(y) - eta)

    def information(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        return self.shape * y * np.exp(-eta)

    def information_slope(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        return -self.information(y, trials, eta)

    def expected_information(self, trials: Floats, eta: Floats) -> Floats:
        return self.shape * np.ones_like(eta)

    def dispersion_score(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        shape, log_ratio = self.shape, np.log(y) - eta
        return -2 * shape * (log_ratio - np.expm1(log_ratio) - remainder_slope(shape)) - 1
