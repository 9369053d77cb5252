"""The canonical one-parameter exponential families of equation 1."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from problems.arrays import AnyArray, Floats
from problems.errors import InputError


@dataclass(frozen=True)
class Family:
    """A response distribution. Means and variances are those of one trial."""

    name: str
    logit: bool

    def cumulant(self, eta: AnyArray, xp: Any = np) -> AnyArray:
        """The function b of equation 1."""
        return xp.logaddexp(0.0, eta) if self.logit else xp.exp(eta)

    def mean(self, eta: Floats) -> Floats:
        return np.exp(-np.logaddexp(0.0, -eta)) if self.logit else np.exp(eta)

    def variance(self, eta: Floats) -> Floats:
        return self.mean(eta) * self.mean(-eta) if self.logit else np.exp(eta)

    def log_likelihood(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        """Each observation's log probability, constants included."""
        from scipy.special import gammaln

        constant = -gammaln(y + 1)
        if self.logit:
            constant += gammaln(trials + 1) - gammaln(trials - y + 1)
        return y * eta - trials * self.cumulant(eta) + constant

    def simulate(self, rng: np.random.Generator, eta: Floats, trials: Floats | int = 1) -> Floats:
        mean = self.mean(eta)
        counts = rng.binomial(np.asarray(trials, dtype=np.int64), mean) if self.logit else rng.poisson(mean)
        return np.asarray(counts, dtype=np.float64)


FAMILIES = {
    family.name: family
    for family in (Family("bernoulli", True), Family("binomial", True), Family("poisson", False))
}


def family_named(name: str) -> Family:
    if name not in FAMILIES:
        raise InputError(f"Unknown family {name!r}. Choose from: {', '.join(FAMILIES)}.")
    return FAMILIES[name]
