"""The true shapes of the last stage's conditionals, by quadrature, where a normal describes them badly.

A level whose responses are all zero has a conditional with a wall on one side and the prior's tail on the
other. It widens with the sd faster than its Gaussian site says, which ties z to the sd and slows both.
"""

from dataclasses import dataclass

import numpy as np

from problems.arrays import Floats
from samplers.structured.elimination import Conditional, prior_precision
from samplers.structured.information import Sites
from samplers.structured.plan import Kind, Plan
from samplers.structured.rows import Rows

_GRID = np.linspace(-1, 1, 21)
_SKEWNESS_PER_KAPPA = 1.7
_LARGEST_KAPPA = 0.7
_WORTH_IT = 0.15  # the root mean square of the levels' skewness, below which the normal serves


@dataclass(frozen=True, eq=False)
class Shapes:
    """Each level's conditional mean and skewness, and how its mean and spread move with log sd."""

    precision: float
    mean: Floats
    skewness: Floats
    mean_slope: Floats
    spread_slope: Floats  # of the log of the conditional sd

    def apply(self, conditional: Conditional) -> None:
        """Keep each level's P at the anchor, but share it between d and e so as to match the slopes."""
        total = conditional.information.ravel() + self.precision
        share = np.clip(self.spread_slope, 0.0, 1.0)
        conditional.information = (total * (1 - share))[:, None, None]
        conditional.prior_weight = total * share / self.precision
        conditional.linear_drift = total * (self.mean_slope - 2 * share * self.mean)
        conditional.skew = np.clip(self.skewness / _SKEWNESS_PER_KAPPA, -_LARGEST_KAPPA, _LARGEST_KAPPA)


def refine(
    rows: Rows, plan: Plan, sites: Sites, eta: Floats, nu: Floats, variances: Floats
) -> tuple[Sites, Shapes | None]:
    """Sites that match each conditional's mean and variance, with all else at its mean `nu`, and the shapes."""
    stage, family = plan.stages[-1], plan.model.family
    if stage.kind is not Kind.LEVELS or stage.width > 1:
        return sites, None
    codes, x = rows.coded[stage].codes, rows.coded[stage].values[:, 0]
    precision, centre = prior_precision(stage, variances).item(), nu[stage.slots]

    def by_level(values: Floats) -> Floats:
        return np.bincount(codes, values, stage.size).astype(np.float64, copy=False)

    spread = (by_level(sites.precision * x * x) + precision) ** -0.5
    third = sites.precision * (1 - 2 * family.mean(eta) if family.logit else 1.0)
    if np.sqrt(np.mean((by_level(third * x**3) * spread**3) ** 2)) < _WORTH_IT:
        return sites, None

    # The grid reaches furthest on the side where only the prior holds the level back.
    offsets = spread * 3.0 * np.sinh(1.5 * _GRID)[:, None]
    log_weights = np.log(np.cosh(1.5 * _GRID))[:, None] - 0.5 * precision * (centre + offsets) ** 2
    means = np.empty((len(_GRID), len(eta)), dtype=np.float32)
    for k, offset in enumerate(offsets):
        moved = np.minimum(eta + x * offset[codes], 80.0)
        odds = np.exp(moved)
        means[k] = odds / (1 + odds) if family.logit else odds
        log_weights[k] += by_level(rows.y * moved - rows.trials * (np.log1p(odds) if family.logit else odds))
    weights = np.exp(log_weights - log_weights.max(axis=0))
    weights /= weights.sum(axis=0)
    shift = (weights * offsets).sum(axis=0)
    offsets -= shift
    square = offsets * offsets
    variance, cube, fourth = (
        (weights * power).sum(axis=0) for power in (square, square * offsets, square * square)
    )
    if not np.all(variance > (0.2 * spread) ** 2):  # the grid missed a level, so the chain has yet to settle
        return sites, None
    mean = centre + shift

    # A row's precision is the slope of its fitted mean's regression on the level's effect.
    fitted, covariance = np.zeros(len(eta)), np.zeros(len(eta))
    for weight, offset, values in zip(weights, offsets, means, strict=True):
        weighted = weight[codes] * values
        fitted += weighted
        covariance += weighted * offset[codes]
    slope = np.divide(rows.trials * covariance, x * variance[codes], out=sites.precision.copy(), where=x != 0)
    slope = np.maximum(slope, 0.0)
    linear = rows.y - rows.trials * fitted + slope * (eta + x * shift[codes] - rows.offset)
    # The slope of any conditional expectation in log sd is its covariance with u^2 / sd^2.
    mean_slope = precision * (2 * mean * variance + cube)
    spread_slope = precision * (fourth - variance**2 + 2 * mean * cube) / (2 * variance)
    return Sites(slope, linear), Shapes(precision, mean, cube / variance**1.5, mean_slope, spread_slope)
