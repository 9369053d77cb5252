"""The scale on which each family's effects are read."""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from reports.stored.records import Run


class Scale(NamedTuple):
    effect: str  # what a difference in the linear predictor is called, once `shown`
    predictor: str  # what the linear predictor is called
    is_ratio: bool

    @property
    def no_effect(self) -> int:
        return 1 if self.is_ratio else 0

    def shown(self, differences: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(differences) if self.is_ratio else differences


_ODDS = Scale("Odds ratio", "log odds", is_ratio=True)
_RATES = Scale("Rate ratio", "log rate", is_ratio=True)
_MEANS = Scale("Ratio of means", "log mean", is_ratio=True)
_SCALES = {  # by the link if it is not the usual one, and otherwise by the family
    "bernoulli": _ODDS,
    "binomial": _ODDS,
    "poisson": _RATES,
    "negative_binomial": _RATES,
    "gamma": _MEANS,
    "inverse_gaussian": _MEANS,
    "gaussian": Scale("Difference", "mean", is_ratio=False),
    "probit": Scale("Difference in the probit", "probit", is_ratio=False),
    "cloglog": Scale("Hazard ratio", "log cumulative hazard", is_ratio=True),
}
_ANY_OTHER = Scale("Difference in the linear predictor", "linear predictor", is_ratio=False)


def scale_of(run: Run) -> Scale:
    problem = run.record["problem"]
    return _SCALES.get(str(problem["link"] or problem["family"]), _ANY_OTHER)
