"""Successes in trials."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from problems.arrays import AnyArray, Floats, Ints
from problems.design.response import Response, ResponseSource
from problems.errors import InputError
from problems.families.base import Extremes, Family, Pooled, Wording
from problems.families.canonical import CanonicalFamily, added_up
from problems.links import CHANCE_LINKS, LOGIT, ChanceLink

_BERNOULLI, _BINOMIAL = "bernoulli", "binomial"  # the first has one trial a row


class _Successes(Family):
    """y ~ Binomial(trials, p), under any link."""

    is_chance = True
    pools_rows = True

    def with_link(self, name: str) -> Family:
        if name == LOGIT.name:
            return Bernoulli() if self.name == _BERNOULLI else Binomial()
        if name not in CHANCE_LINKS:
            choices = ", ".join([LOGIT.name, *CHANCE_LINKS])
            raise InputError(f"The {self.name} family has no {name} link. Write one of: {choices}.")
        return LinkedBinomial(self.name, CHANCE_LINKS[name])

    def log_normaliser(self, y: Floats, trials: Floats) -> Floats:
        from scipy.special import gammaln

        return gammaln(trials + 1) - gammaln(y + 1) - gammaln(trials - y + 1)

    def simulate(self, rng: np.random.Generator, eta: Floats, trials: Floats | int = 1) -> Floats:
        successes = rng.binomial(np.asarray(trials, dtype=np.int64), self.mean(eta))
        return np.asarray(successes, dtype=np.float64)

    def read_response(self, source: ResponseSource) -> Response:
        if self.name == _BERNOULLI:
            source.refuse_trials(self.name)
        return source.successes_in_trials() if source.has_trials else source.two_levels()

    def overall_level(self, y: Floats, trials: Floats, offset: Floats) -> float:
        return float(self.empirical_predictor(np.asarray(y.sum()), np.asarray(trials.sum())) - offset.mean())

    def extremes(self, y: Floats, trials: Floats) -> Extremes:
        return Extremes(rises=y == trials, falls=y == 0)

    def exposure(self, trials: Floats, offset: Floats) -> Floats:
        return trials

    def wording(self, has_offset: bool) -> Wording:
        return Wording(mean="probability", ratio="fitted probability", separated="perfectly")


class Binomial(_Successes, CanonicalFamily):
    """With the logit link, so that b(eta) = log(1 + exp(eta))."""

    name = _BINOMIAL
    link = LOGIT

    def cumulant(self, eta: AnyArray, xp: Any = np) -> AnyArray:
        if xp is np:  # NumPy's logaddexp is not vectorised
            return np.maximum(eta, 0.0) + np.log1p(np.exp(-np.abs(eta)))
        return xp.logaddexp(0.0, eta)

    def variance(self, eta: Floats) -> Floats:
        return self.mean(eta) * self.mean(-eta)

    def third_cumulant(self, eta: Floats) -> Floats:
        return self.variance(eta) * (1 - 2 * self.mean(eta))

    def empirical_predictor(self, y: Floats, trials: Floats) -> Floats:
        return np.log((y + 0.5) / (trials - y + 0.5))

    def empirical_information(self, y: Floats, trials: Floats) -> Floats:
        chance = (y + 0.5) / (trials + 1)
        return trials * chance * (1 - chance)


class Bernoulli(Binomial):
    """The binomial family with one trial a row."""

    name = _BERNOULLI

    def pool(self, y: Floats, trials: Floats, offset: Floats, group: Ints) -> Pooled:
        return Binomial().pool(y, trials, offset, group)


@dataclass(frozen=True)
class LinkedBinomial(_Successes):
    """Either of those with another link. Its log likelihood is y log p + (trials - y) log(1 - p)."""

    name: str  # type: ignore[misc]
    link: ChanceLink  # type: ignore[misc]

    @property
    def full_name(self) -> str:
        return f"{self.name}(link={self.link.name})"

    def variance(self, eta: Floats) -> Floats:
        return np.exp(np.add(*self.link.log_chances(eta)))

    def log_kernel(self, y: Floats, trials: Floats, eta: AnyArray, xp: Any = np) -> AnyArray:
        log_success, log_failure = self.link.log_chances(eta, xp)
        return y * log_success + (trials - y) * log_failure

    def _derivative(self, order: int, y: Floats, trials: Floats, eta: Floats) -> Floats:
        success, failure = self.link.success_derivatives(eta), self.link.failure_derivatives(eta)
        return y * success[order - 1] + (trials - y) * failure[order - 1]

    def score(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        return self._derivative(1, y, trials, eta)

    def information(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        return -self._derivative(2, y, trials, eta)

    def information_slope(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        return -self._derivative(3, y, trials, eta)

    def pool(self, y: Floats, trials: Floats, offset: Floats, group: Ints) -> Pooled:
        return added_up(replace(self, name=_BINOMIAL), y, trials, offset, group)

    def empirical_predictor(self, y: Floats, trials: Floats) -> Floats:
        return self.link.predictor((y + 0.5) / (trials + 1))

    def empirical_information(self, y: Floats, trials: Floats) -> Floats:
        return self.expected_information(trials, self.empirical_predictor(y, trials))
