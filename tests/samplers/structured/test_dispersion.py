"""Families with a dispersion, on real problems and at their edges, where the data are simulated."""

import numpy as np
import pytest
from scipy import stats
from support.models import model_of
from support.sampling import assert_agrees, builtin_model, sample

from bench.scoring.gate import judge
from bench.scoring.metrics import summarise, worst_ess
from problems.density.covariance import log_prior
from problems.predict.headline import headline
from problems.references import find_reference
from problems.tables import Table
from samplers.structured import Structured

pytestmark = pytest.mark.xdist_group("structured")

GROUP = np.repeat(np.arange(20), 10)


def overdispersed(rng, eta, shape):
    return rng.gamma(shape, np.exp(eta) / shape)


# name: (family, the responses given a generator and a linear predictor of order 1)
EDGES = {
    "really Poisson": ("negative_binomial", lambda rng, eta: rng.poisson(np.exp(1.5 + eta))),
    "Poisson millions": ("negative_binomial", lambda rng, eta: rng.poisson(np.exp(15 + eta))),
    "overdispersed millions": (
        "negative_binomial",
        lambda rng, eta: rng.poisson(overdispersed(rng, 15 + eta, 5)),
    ),
    "mostly zeros": ("negative_binomial", lambda rng, eta: rng.poisson(overdispersed(rng, 5 + eta, 0.1))),
    "millionths": ("gamma", lambda rng, eta: 1e-6 * overdispersed(rng, eta, 4)),
    "billions of a huge shape": ("gamma", lambda rng, eta: 1e9 * overdispersed(rng, eta, 1e8)),
    "a tiny shape": ("gamma", lambda rng, eta: overdispersed(rng, eta, 0.03)),
    "a tiny sigma": ("gaussian", lambda rng, eta: rng.normal(1e3 + eta, 1e-5)),
}
NEED_FLOAT64 = ("billions of a huge shape",)  # for the map's matrices, which compiles the stages again
PRIORS = ("ig_0.01", "half_cauchy_25")


def converged(model, reference=None, **budget):
    """The summaries of a run, which must pass the gate."""
    draws = sample(Structured(), model, **budget)
    values = headline(model, draws.parameters)
    summaries = summarise(values)
    assert judge(values, summaries, draws.statistics["diverging"].mean(), reference)[:2] == ("ok", None)
    return summaries, draws


@pytest.mark.parametrize("problem", ["sleepstudy", "sleepstudy_gamma", "epilepsy_overdispersed"])
def test_it_agrees_with_the_external_references_in_few_gradients(problem):
    model = builtin_model(problem)
    summaries, draws = converged(model, find_reference(model.fingerprint).parameters)
    assert worst_ess(summaries).ess > 0.1 * draws.evaluations["gradient"]


def marginal_reference(values, log_density):
    """What the gate compares, for a parameter with `values` on an even grid of a monotone function of it."""
    order = np.argsort(values)
    values, weights = values[order], np.exp(log_density - log_density.max())[order]
    weights /= weights.sum()
    mean, below = weights @ values, np.cumsum(weights) - weights / 2
    low, median, high = np.interp([0.025, 0.5, 0.975], below, values)
    spread = np.sqrt(weights @ (values - mean) ** 2)
    return {
        "mean": mean,
        "sd": spread,
        "q025": low,
        "median": median,
        "q975": high,
        "mcse": 0.0,
        "ess_bulk": np.inf,
    }


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize(
    "edge", [pytest.param(edge, marks=[pytest.mark.slow] * (edge in NEED_FLOAT64)) for edge in EDGES]
)
def test_an_intercept_and_a_dispersion_agree_with_quadrature(edge, prior):
    family, simulate = EDGES[edge]
    y = simulate(np.random.default_rng(1), np.zeros(40))
    model = model_of("y ~ 1", family, prior, table=Table.from_columns({"y": y}))
    draws = sample(Structured(), model)
    found = {"beta": draws.parameters.beta[..., 0], "log sd": np.log(draws.parameters.sd[..., 0])}

    # The draws only place the grid, which reaches far beyond them.
    beta, log_sd = (each.mean() + each.std() * np.linspace(-14, 14, 281) for each in found.values())
    form = model.dispersion_prior.form(1)
    with np.errstate(all="ignore"):
        kernels = model.family.at(np.exp(log_sd)[:, None]).log_kernel(
            model.y, model.trials, beta[:, None, None]
        )
        joint = kernels.sum(axis=2) + log_prior(log_sd[:, None], np.empty((len(log_sd), 0)), form)
    joint -= 0.5 * (beta[:, None] / model.beta_sd) ** 2
    reference = {
        "beta": marginal_reference(beta, np.logaddexp.reduce(joint, axis=1)),
        "log sd": marginal_reference(log_sd, np.logaddexp.reduce(joint, axis=0)),
    }
    assert judge(found, summarise(found), draws.statistics["diverging"].mean(), reference)[:2] == ("ok", None)


@pytest.mark.slow
@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("edge", EDGES)
def test_it_converges_with_groups_and_finds_the_slope(edge, prior):
    (family, simulate), rng = EDGES[edge], np.random.default_rng(2)
    x = rng.normal(size=len(GROUP))
    y = simulate(rng, 0.3 * x + rng.normal(0, 0.5, 20)[GROUP])
    table = Table.from_columns({"y": y, "x": x, "g": GROUP})
    slope = converged(model_of("y ~ x + (1 | g)", family, prior, table=table))[0]["x"]
    assert abs(slope["mean"] - 0.3) < 4 * slope["sd"]


def test_a_regression_with_a_huge_offset_has_the_textbook_posterior():
    """Under a flat prior and a uniform one on sigma, the slope has a t distribution with n - 3 degrees of freedom."""
    rng = np.random.default_rng(3)
    x, offset = rng.normal(size=30), 1e9 * rng.normal(size=30)
    y = offset + rng.normal(0.3 * x, 2.0)
    table = Table.from_columns({"y": y, "x": x, "o": offset})
    model = model_of("y ~ x + offset(o)", "gaussian", "uniform_100", table=table, beta_sd=np.inf)
    line, grid = stats.linregress(x, y - offset), np.linspace(-12, 12, 4001)
    slopes = line.slope + line.stderr * np.sqrt(28 / 27) * grid
    assert_agrees(
        model, sample(Structured(), model), {"x": marginal_reference(slopes, stats.t.logpdf(grid, 27))}
    )


def test_a_term_that_cannot_be_told_from_sigma_shares_the_variance_evenly():
    """With one row a level, the likelihood and the prior are symmetric in the two sds."""
    table = Table.from_columns({"y": np.random.default_rng(4).normal(size=100), "g": np.arange(100)})
    model = model_of("y ~ 1 + (1 | g)", "gaussian", table=table)
    _, draws = converged(model, thin=4)
    difference = summarise({"": np.diff(draws.parameters.sd)[..., 0]})[""]
    assert abs(difference["mean"]) < 4 * difference["mcse"]
