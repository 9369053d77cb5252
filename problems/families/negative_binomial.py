"""Overdispersed counts, with the log link."""

from typing import Any

import numpy as np

from problems.arrays import AnyArray, Floats
from problems.design.response import Response, ResponseSource
from problems.families.base import Extremes, Wording
from problems.families.dispersed import ShapeFamily
from problems.families.poisson import Poisson
from problems.families.stirling import remainder, remainder_slope

_LIMIT = Poisson()  # as the shape grows
_LARGEST_LOG_ODDS = 700.0  # exp overflows soon after


class NegativeBinomial(ShapeFamily):
    """y is a count with mean mu = exp(eta) and variance mu + mu^2 / k, where k is the shape.

    Its log probability is

        y eta - (y + k) log(1 + mu / k) + log(Gamma(y + k) / (Gamma(k) k^y)) - log(y!).
    """

    name = "negative_binomial"
    spellings = ("negbinomial", "negbinomial2", "negbinom", "negbin", "nbinom", "nbinom2", "nb", "nb2")

    def variance(self, eta: Floats) -> Floats:
        return np.exp(eta) + np.exp(2 * eta) / self.shape

    def simulate(self, rng: np.random.Generator, eta: Floats, trials: Floats | int = 1) -> Floats:
        rates = rng.gamma(self.shape, self.mean(eta) / self.shape)
        return np.asarray(rng.poisson(rates), dtype=np.float64)

    def log_kernel(self, y: Floats, trials: Floats, eta: AnyArray, xp: Any = np) -> AnyArray:
        shape = self.shape
        return y * eta - (y + shape) * xp.logaddexp(0.0, eta - xp.log(shape)) + self.log_gamma_ratio(y, xp)

    def log_gamma_ratio(self, y: Floats, xp: Any = np) -> AnyArray:
        """log(Gamma(y + k) / (Gamma(k) k^y)): the part of the kernel that eta does not enter."""
        shape = self.shape
        return (y + shape - 0.5) * xp.log1p(y / shape) - y + remainder(y + shape, xp) - remainder(shape, xp)

    def log_normaliser(self, y: Floats, trials: Floats) -> Floats:
        return _LIMIT.log_normaliser(y, trials)

    def score(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        extra, poisson = self._shares(eta)
        return y * poisson - self.shape * extra

    def information(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        extra, poisson = self._shares(eta)
        return (y + self.shape) * extra * poisson

    def information_slope(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        extra, poisson = self._shares(eta)
        return (y + self.shape) * extra * poisson * (poisson - extra)

    def expected_information(self, trials: Floats, eta: Floats) -> Floats:
        return self.shape * self._shares(eta)[0]

    def dispersion_score(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        shape = self.shape
        logs = np.log1p(y / shape) - np.logaddexp(0.0, eta - np.log(shape))
        remainders = remainder_slope(y + shape) - remainder_slope(shape)
        in_log_shape = shape * (logs + remainders) + 0.5 * y / (y + shape) - self.score(y, trials, eta)
        return -2 * in_log_shape

    def _shares(self, eta: Floats) -> tuple[Floats, Floats]:
        """mu / (mu + k) and k / (mu + k): the shares of the variance that are extra, and that are Poisson's."""
        odds = np.exp(np.minimum(eta - np.log(self.shape), _LARGEST_LOG_ODDS))
        poisson = 1 / (1 + odds)
        return odds * poisson, poisson

    def read_response(self, source: ResponseSource) -> Response:
        source.refuse_trials(self.name)
        return source.counts()

    def empirical_predictor(self, y: Floats, trials: Floats) -> Floats:
        return _LIMIT.empirical_predictor(y, trials)

    def overall_level(self, y: Floats, trials: Floats, offset: Floats) -> float:
        return _LIMIT.overall_level(y, trials, offset)

    def extremes(self, y: Floats, trials: Floats) -> Extremes:
        return _LIMIT.extremes(y, trials)

    def wording(self, has_offset: bool) -> Wording:
        return _LIMIT.wording(has_offset)
