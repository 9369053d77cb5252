"""Counts, with the log link."""

from typing import Any

import numpy as np

from problems.arrays import AnyArray, Floats, Ints, totals
from problems.design.response import Response, ResponseSource
from problems.families.base import Extremes, Pooled, Wording
from problems.families.canonical import CanonicalFamily
from problems.links import LOG


class Poisson(CanonicalFamily):
    """y ~ Poisson(mu), with eta = log(mu) and b(eta) = exp(eta)."""

    name = "poisson"
    link = LOG
    pools_offsets = True

    def cumulant(self, eta: AnyArray, xp: Any = np) -> AnyArray:
        return xp.exp(eta)

    def variance(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def third_cumulant(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def log_normaliser(self, y: Floats, trials: Floats) -> Floats:
        from scipy.special import gammaln

        return -gammaln(y + 1)

    def simulate(self, rng: np.random.Generator, eta: Floats, trials: Floats | int = 1) -> Floats:
        return np.asarray(rng.poisson(self.mean(eta)), dtype=np.float64)

    def pool(self, y: Floats, trials: Floats, offset: Floats, group: Ints) -> Pooled:
        """Counts add, and so do exposures, which are exp(offset). Every row keeps one trial."""
        largest = np.full(group.max() + 1, -np.inf)
        np.maximum.at(largest, group, offset)
        log_exposure = largest + np.log(totals(group, np.exp(offset - largest[group])))
        return Pooled(self, y=totals(group, y), trials=np.ones(len(largest)), offset=log_exposure)

    def read_response(self, source: ResponseSource) -> Response:
        source.refuse_trials(self.name)
        return source.counts()

    def empirical_predictor(self, y: Floats, trials: Floats) -> Floats:
        return np.log((y + 0.5) / trials)

    def empirical_information(self, y: Floats, trials: Floats) -> Floats:
        return y + 0.5

    def overall_level(self, y: Floats, trials: Floats, offset: Floats) -> float:
        return float(np.log(y.sum() + 0.5) - np.logaddexp.reduce(offset))

    def extremes(self, y: Floats, trials: Floats) -> Extremes:
        return Extremes(rises=np.zeros(y.shape, dtype=bool), falls=y == 0)

    def exposure(self, trials: Floats, offset: Floats) -> Floats:
        return np.exp(offset)

    def wording(self, has_offset: bool) -> Wording:
        if has_offset:
            return Wording(mean="rate", ratio="smoothed SIR", separated="to be zero")
        return Wording(mean="mean count", ratio="fitted mean count", separated="to be zero")
