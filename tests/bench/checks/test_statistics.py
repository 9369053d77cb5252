"""The checks' statistics, against distributions that are known exactly."""

import numpy as np
import pytest
from scipy import stats

from bench.checks import counts
from bench.checks.counts import Counts
from bench.checks.reweighting import log_density, move_under_flat_prior
from bench.checks.widening import WorkingFit
from bench.fitting.inputs import prepare_input
from problems.model import Parameters
from problems.priors import HalfT, InverseGamma
from samplers.interface import Estimate

DISTRIBUTIONS = {
    "rare counts": (stats.poisson(0.05), 0.0),
    "poisson": (stats.poisson(2.5), 0.0),
    "binomial": (stats.binom(7, 0.2), -1 / 7),
    "two trials": (stats.binom(2, 0.9), -1 / 2),
    "negative binomial": (stats.nbinom(3, 0.4), 1 / 3),
}


@pytest.mark.parametrize("statistic", [Counts.spread, Counts.zeros])
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_a_rows_term_has_the_stated_moments(monkeypatch, statistic, name):
    distribution, curvature = DISTRIBUTIONS[name]
    y, given = np.arange(200.0), []
    monkeypatch.setattr(counts, "_z", lambda *parts: given.extend(part[0] for part in parts))
    statistic(Counts(y, np.full((1, 200), distribution.mean()), np.array([curvature])))
    terms, second, third = given
    moments = [distribution.pmf(y) @ values for values in (terms, terms * y, terms**2, terms**3)]
    assert moments == pytest.approx([0, 0, second[0], third[0]], abs=1e-12)


@pytest.mark.parametrize("mean", [0.05, 0.5, 5.0])
def test_sound_counts_seldom_reach_the_threshold_however_rare(mean):
    rng, repeats, nominal = np.random.default_rng(1), 1500, stats.norm.sf(2.5)
    sets = [Counts(rng.poisson(mean, 100), np.full((1, 100), mean), np.zeros(1)) for _ in range(repeats)]
    scores = np.array([(each.spread().z, -each.spread().z, each.zeros().z) for each in sets])
    assert (scores > 2.5).sum(axis=0).max() <= stats.binom.ppf(0.999, repeats, 1.5 * nominal)


@pytest.mark.parametrize(
    ("groups", "error", "estimate"),
    [
        (30, 0.1, 0.5),
        (20, 0.5, 0.3),
        (30, 0.3, 0.0),
        (30, 0.17, 0.0),
        (30, 0.1, 0.1),
        (200, 0.1, 0.0),
        (6, 0.1, 1.0),
    ],
)
@pytest.mark.parametrize(
    "prior", [InverseGamma(0.01, 0.01), HalfT(25, 1)], ids=["inverse gamma", "half Cauchy"]
)
def test_the_move_under_a_flat_prior_is_near_the_exact_one(prior, groups, error, estimate):
    """Group means are N(0, sd^2 + error^2), and their mean square is estimate^2 + error^2."""
    sd = np.geomspace(1e-5, 300, 20_000)
    total, form = sd**2 + error**2, prior.form(1)
    log_flat = np.log(sd) - groups / 2 * (np.log(total) + (estimate**2 + error**2) / total)
    flat, posterior = (
        np.exp(v - np.logaddexp.reduce(v)) for v in (log_flat, log_flat + log_density(form, sd))
    )
    exact = (flat - posterior) @ sd / np.sqrt(posterior @ sd**2 - (posterior @ sd) ** 2)
    draws = np.interp((np.arange(5000) + 0.5) / 5000, np.cumsum(posterior), sd)  # no Monte Carlo error
    overstated = estimate == error  # a small sd that is well measured
    assert move_under_flat_prior(draws, form) == pytest.approx(exact, rel=1 if overstated else 0.2, abs=0.1)


def test_the_score_of_further_columns_is_that_of_generalised_least_squares():
    """A Gaussian model with known variances, so that y is N(X beta, V) and the test is exact."""
    rng, g = np.random.default_rng(0), np.arange(40) % 8
    columns = rng.normal(size=(40, 3))
    model = prepare_input("y ~ (1 | g)", {"y": rng.normal(size=40), "g": g}, "gaussian", beta_sd=np.inf).model
    point = Parameters(np.zeros(1), np.array([0.7, 0.5]), np.empty(0), (np.zeros((8, 1)),))
    fit = WorkingFit(model, Estimate(point, {}, converged=True))
    root = np.linalg.cholesky(0.7**2 * (g[:, None] == g) + 0.5**2 * np.eye(40))
    designs = (np.linalg.solve(root, each) for each in (model.fixed, np.hstack([model.fixed, columns])))
    without, with_them = (np.linalg.lstsq(each, np.linalg.solve(root, model.y))[1][0] for each in designs)
    score = fit.score(np.hstack([columns, model.fixed]))  # the model has the last already
    assert (score.degrees, score.by_model) == (3, pytest.approx(without - with_them))
    assert 2 * (fit.widened(columns).height - fit.mode.height) == pytest.approx(score.by_model, rel=1e-3)
    assert fit.spread(fit.mode) == pytest.approx(without / 39)
