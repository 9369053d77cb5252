"""Measurements, with the identity link."""

from typing import Any

import numpy as np

from problems.arrays import AnyArray, Floats
from problems.design.response import Response, ResponseSource
from problems.errors import InputError
from problems.families.base import Units, Wording
from problems.families.dispersed import DispersedFamily
from problems.families.stirling import HALF_LOG_TWO_PI
from problems.links import IDENTITY

_ROUNDING = 1e-14  # a spread this small, relative to the values, is rounding error


class Gaussian(DispersedFamily):
    """y ~ N(eta, sigma^2)."""

    name = "gaussian"
    spellings = ("normal", "gauss")
    link = IDENTITY
    counts = False
    dispersion_name = "sigma"

    def reported(self, dispersion_sd: Floats) -> Floats:
        return dispersion_sd

    def from_reported(self, value: float) -> float:
        return value

    def variance(self, eta: Floats) -> Floats:
        return np.ones_like(eta) * self.dispersion_sd**2

    def simulate(self, rng: np.random.Generator, eta: Floats, trials: Floats | int = 1) -> Floats:
        return np.asarray(rng.normal(eta, self.dispersion_sd))

    def log_kernel(self, y: Floats, trials: Floats, eta: AnyArray, xp: Any = np) -> AnyArray:
        return -0.5 * ((y - eta) / self.dispersion_sd) ** 2 - xp.log(self.dispersion_sd)

    def log_normaliser(self, y: Floats, trials: Floats) -> Floats:
        return np.full(np.shape(y), -HALF_LOG_TWO_PI)

    def score(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        return (y - eta) / self.dispersion_sd**2

    def information(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        return 1 / self.variance(eta)

    def information_slope(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        return np.zeros_like(eta)

    def dispersion_score(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        return ((y - eta) / self.dispersion_sd) ** 2 - 1

    def read_response(self, source: ResponseSource) -> Response:
        source.refuse_trials(self.name)
        return source.measurements()

    def units(self, y: Floats, offset: Floats, has_intercept: bool) -> Units:
        """The response less its offset gets sd 1 and, if there is an intercept, mean 0."""
        net = y - offset
        if np.ptp(net) <= _ROUNDING * np.abs([y, offset]).max():
            subject = "The response less its offset" if offset.any() else "The response"
            raise InputError(f"{subject} is {net[0]:.12g} in every row used, so there is nothing to fit.")
        return Units(centre=float(net.mean()) if has_intercept else 0.0, spread=float(net.std(ddof=1)))

    def empirical_predictor(self, y: Floats, trials: Floats) -> Floats:
        return y

    def overall_level(self, y: Floats, trials: Floats, offset: Floats) -> float:
        return float((y - offset).mean())

    def exposure(self, trials: Floats, offset: Floats) -> Floats:
        return trials

    def wording(self, has_offset: bool) -> Wording:
        return Wording(mean="mean", ratio="fitted mean", separated="exactly")
