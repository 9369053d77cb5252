"""The probit link."""

import math
from typing import Any

import numpy as np

from problems.arrays import AnyArray, Floats
from problems.links.base import ChanceLink, Derivatives

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_FAR = 30.0  # beyond it erfc soon underflows, and the series of Mills's ratio is exact to rounding


class Probit(ChanceLink):
    """p = Phi(eta), the standard normal distribution function."""

    name = "probit"
    trusted_step = 2.0

    def predictor(self, mean: Floats) -> Floats:
        from scipy.special import ndtri

        return ndtri(mean)

    def log_chances(self, eta: AnyArray, xp: Any = np) -> tuple[AnyArray, AnyArray]:
        is_likely = eta >= 0
        size = xp.where(is_likely, eta, -eta)
        near, far = xp.minimum(size, _FAR), xp.maximum(size, _FAR)
        tail = 0.5 * _erfc(near / math.sqrt(2), xp)
        log_far_tail = -0.5 * far**2 - _LOG_ROOT_TWO_PI + xp.log((1 - _shortfall(far)) / far)
        smaller, larger = xp.where(size < _FAR, xp.log(tail), log_far_tail), xp.log1p(-tail)
        return xp.where(is_likely, larger, smaller), xp.where(is_likely, smaller, larger)

    def mean(self, eta: Floats) -> Floats:
        from scipy.special import ndtr

        return ndtr(eta)

    def success_derivatives(self, eta: Floats) -> Derivatives:
        """The first is h = phi / Phi, and the second is -h (eta + h)."""
        from scipy.special import erfcx

        with np.errstate(over="ignore"):
            first = math.sqrt(2 / math.pi) / erfcx(-eta / math.sqrt(2))
        excess = np.where(eta < -_FAR, first * _shortfall(np.minimum(eta, -_FAR)), eta + first)
        second = -first * excess
        return first, second, -second * excess - first * (1 + second)

    def failure_derivatives(self, eta: Floats) -> Derivatives:
        first, second, third = self.success_derivatives(-eta)
        return -first, second, -third


def _shortfall(x: AnyArray) -> AnyArray:
    """1 - |x| Phi(-|x|) / phi(x), for |x| of at least `_FAR`."""
    w = 1 / x**2
    return w * (1 - 3 * w * (1 - 5 * w * (1 - 7 * w * (1 - 9 * w * (1 - 11 * w)))))


def _erfc(x: AnyArray, xp: Any) -> AnyArray:
    if hasattr(xp, "erfc"):
        return xp.erfc(x)
    if xp is np:
        from scipy import special

        return special.erfc(x)
    from jax import lax

    return lax.erfc(x)
