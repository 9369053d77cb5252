"""The map (S16) of skewed levels, against each level's true conditional on a fine grid."""

import numpy as np
import pytest
from scipy.special import ndtr
from support.models import model_of

from problems.tables import Table
from samplers.structured.map_fitting.conditional import Conditional, typical_at
from samplers.structured.map_fitting.information import information_of
from samplers.structured.map_fitting.sites import sites_from
from samplers.structured.map_fitting.skew import match_moments
from samplers.structured.plan import make_plan
from samplers.structured.rows import distinct_rows
from samplers.structured.transport.skew import BEND, MEAN_HYPOT
from samplers.structured.warmup import _EARLY

SD, INTERCEPT = 5.0, 1.0
GRID = np.linspace(-8, 8, 1601)[:, None]


def moments(values, log_weights):
    """The mean, sd and skewness along the first axis."""
    weights = np.exp(log_weights) / np.exp(log_weights).sum(axis=0)
    mean = (weights * values).sum(axis=0)
    sd = np.sqrt((weights * (values - mean) ** 2).sum(axis=0))
    return mean, sd, (weights * ((values - mean) / sd) ** 3).sum(axis=0)


def acceptance(mapped, known):
    """How often the sampler's longest step, one turn to an independent draw, would be accepted with these errors.

    To second order, errors in a level's mean, sd and skewness add the three terms below to the Kullback-Leibler
    divergence K. The log ratio of the densities is then about normal with variance 2 K, so the rate is 2 Phi(-sqrt K).
    While it is above the target at which the map is fitted, these errors cost no extra step.
    """
    (mean, sd, skewness), (known_mean, known_sd, known_skewness) = mapped, known
    parts = ((mean - known_mean) / known_sd) ** 2 / 2 + (sd / known_sd - 1) ** 2
    return 2 * ndtr(-np.sqrt(np.sum(parts + (skewness - known_skewness) ** 2 / 12)))


def test_the_constant_centres_the_hyperbola():
    assert moments(np.hypot(BEND, GRID), -(GRID**2) / 2)[0] == pytest.approx(MEAN_HYPOT, abs=1e-4)


@pytest.mark.parametrize(("rise", "change"), [(0, 0), (1.5, 0), (-1.5, 0), (0, 0.2), (0, -0.2), (1.0, 0.15)])
def test_it_follows_the_conditional_as_the_wall_and_the_sd_move(rise, change):
    """The intercept moves by `rise`, and the log sd by `change`, from where the map was fitted."""
    level = np.arange(40)
    y, n = np.where(level % 2, 0, 1 + level % 3), 1 + level % 3
    table = Table.from_columns({"y": y, "n": n, "g": [f"{j:02}" for j in level]})
    plan = make_plan(model_of("y | trials(n) ~ 1 + (1 | g)", "binomial", table=table))
    rows, stage, family = distinct_rows(plan), plan.stages[-1], plan.model.family

    def truth(intercept, sd):
        u = 5 * GRID
        return moments(u, family.log_kernel(y, n, intercept + u) - u**2 / (2 * sd**2))

    # The sites and the typical effects are those that a long run would give.
    codes, nu = rows.indexed[stage].codes, np.zeros(plan.length)
    nu[stage.slots], spread, _ = truth(INTERCEPT, SD)
    eta = INTERCEPT + nu[stage.slots][codes]
    sites = sites_from(rows, eta, family.mean(eta), (spread**-2 - SD**-2)[codes] / rows.trials)
    sites, found = match_moments(rows, plan, sites, eta, nu, typical_at(plan, np.log([SD])), lambda: None)
    information = information_of(rows, sites)
    conditional = Conditional(information=information.own[stage], linear=information.linear[stage], cross=[])
    c = conditional.linear - conditional.information.ravel() * (INTERCEPT + rise)
    found.adjust(conditional)

    skew, precision, phi = conditional.skew, (SD * np.exp(change)) ** -2, change / np.hypot(1, change)
    p = conditional.information.ravel() + conditional.prior_weight * precision
    bend = (skew.kappa + skew.kappa_slope * phi) * (
        np.hypot(BEND, GRID + skew.tau + skew.tau_slope * c) - MEAN_HYPOT
    )
    u = (c + conditional.linear_slope * phi) / p
    u = u + (GRID + bend) / np.sqrt(skew.spread_information + skew.spread_weight * precision)

    known = truth(INTERCEPT + rise, SD * np.exp(change))
    assert acceptance(moments(u, -(GRID**2) / 2), known) > _EARLY.target_acceptance

    # A normal would not do, even with the right mean and sd.
    assert acceptance((*known[:2], 0.0), known) < _EARLY.target_acceptance
