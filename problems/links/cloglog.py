"""The complementary log-log link."""

from typing import Any

import numpy as np

from problems.arrays import AnyArray, Floats
from problems.links.base import ChanceLink, Derivatives

_LARGEST_ETA = 600.0  # exp of it, times any count, is finite
_LEAST_ETA = -37.0  # below it, p is exp(eta) to rounding
_SMALL_RATE = 1e-3


class Cloglog(ChanceLink):
    """p = 1 - exp(-m), where m = exp(eta): the chance of any event, if events come at the rate m."""

    name = "cloglog"
    trusted_step = 2.0

    def predictor(self, mean: Floats) -> Floats:
        return np.log(-np.log1p(-mean))

    def log_chances(self, eta: AnyArray, xp: Any = np) -> tuple[AnyArray, AnyArray]:
        rate, is_tiny = xp.exp(xp.minimum(eta, _LARGEST_ETA)), eta < _LEAST_ETA
        return xp.where(is_tiny, eta, xp.log(-xp.expm1(-xp.where(is_tiny, 1.0, rate)))), -rate

    def success_derivatives(self, eta: Floats) -> Derivatives:
        """The first is h = m / (exp(m) - 1), and the second is h (1 - m - h)."""
        rate = np.exp(np.clip(eta, -_LARGEST_ETA, np.log(_LARGEST_ETA)))
        first = rate / np.expm1(rate)
        log_slope = np.where(rate < _SMALL_RATE, -rate / 2 - rate**2 / 12, 1 - rate - first)
        second = first * log_slope
        return first, second, second * log_slope - first * (rate + second)

    def failure_derivatives(self, eta: Floats) -> Derivatives:
        slope = -np.exp(np.minimum(eta, _LARGEST_ETA))
        return slope, slope, slope
