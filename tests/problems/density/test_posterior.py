"""The density against one written from SciPy's distributions, and its derived forms against the density."""

import numpy as np
import pytest
from scipy import special, stats
from support.libraries import WIDER_SETTINGS
from support.models import CASES, FURTHER_CASES, further_model, small_model, wider_model

from problems import priors
from problems.catalog.entries import builtin_names
from problems.density import blocks
from problems.density.centering import DENSITY_CENTERINGS, why_no_centering
from problems.density.conditionals import Conditionals
from problems.density.posterior import Posterior
from problems.density.starts import overdispersed_start, prior_draw
from problems.model import stack

SETTINGS = [
    *(
        (case, "ig_0.01", c)
        for case in CASES
        for c in DENSITY_CENTERINGS
        if not why_no_centering(small_model(case), c)
    ),
    *(("slopes", prior, c) for prior in builtin_names("prior") for c in ("none", "noncentered")),
    ("everything", "inverse_wishart", "hierarchical"),
]


@pytest.fixture(params=SETTINGS, ids="-".join)
def posterior(request):
    case, prior, centering = request.param
    return Posterior(small_model(case, prior, beta_sd=2.0), centering)


def positions(posterior, count=3):
    rng = np.random.default_rng(5)
    return posterior.unconstrain(stack([overdispersed_start(posterior.model, rng) for _ in range(count)]))


def scipy_log_prior(prior, matrix):
    """The density of a term's (sds, correlations)."""
    sd = np.sqrt(np.diag(matrix))
    if isinstance(prior, priors.InverseWishart):
        density = stats.invwishart(len(sd) + 1, prior.scale * np.eye(len(sd))).logpdf(matrix)
        return density + len(sd) * np.log(sd).sum()
    if isinstance(prior, priors.InverseGamma):
        return (stats.invgamma(prior.shape, scale=prior.scale).logpdf(sd**2) + np.log(sd)).sum()
    if isinstance(prior, priors.Shrinkage):
        density = (
            -(len(sd) + 1) * np.linalg.slogdet(np.eye(len(sd)) + np.array(prior.information) @ matrix)[1]
        )
        return density + len(sd) * np.log(sd).sum()
    distribution = {
        priors.HalfT: lambda: stats.t(prior.df, scale=prior.scale),
        priors.Uniform: lambda: stats.uniform(0, prior.upper),
        priors.HalfNormal: lambda: stats.halfnorm(scale=prior.scale),
        priors.Exponential: lambda: stats.expon(scale=1 / prior.rate),
    }[type(prior)]()
    return distribution.logpdf(sd).sum()


def scipy_log_likelihood(model, parameters):
    eta = model.linear_predictor(parameters)
    if latent := {"logit": stats.logistic, "probit": stats.norm, "cloglog": stats.gumbel_l}.get(
        model.family.link
    ):
        return model.y * latent.logcdf(eta) + (model.trials - model.y) * latent.logsf(eta)
    if model.family.name == "poisson":
        return stats.poisson(np.exp(eta)).logpmf(model.y)
    sd, mean = parameters.sd[-1], np.exp(eta)
    if model.family.name == "negative_binomial":
        return stats.nbinom(sd**-2, 1 / (1 + mean * sd**2)).logpmf(model.y)
    if model.family.name == "gamma":
        return stats.gamma(sd**-2, scale=mean * sd**2).logpdf(model.y)
    if model.family.name == "inverse_gaussian":
        shape = model.y.mean() / sd**2
        return stats.invgauss(mean / shape, scale=shape).logpdf(model.y)
    return stats.norm(eta, sd).logpdf(model.y)


def scipy_log_beliefs(model, beta):
    rows = model.conditional_means
    if model.family.link == "logit":
        return stats.beta(rows.y + 1, rows.trials - rows.y + 1).logpdf(special.expit(rows.fixed @ beta))
    return stats.gamma(rows.y + 1, scale=1 / rows.trials).logpdf(np.exp(rows.fixed @ beta))


def icar_log_density(term, u, variance):
    """11 connected regions in 2 components, and an island."""
    gaps = u[term.edges[:, 0]] - u[term.edges[:, 1]]
    connected = -(gaps**2).sum() / (2 * variance) - (11 - 2) * np.log(variance) / 2
    return connected + stats.norm(0, np.sqrt(variance)).logpdf(u[term.levels.index("10")])


def scipy_log_density(model, parameters):
    total = scipy_log_likelihood(model, parameters).sum()
    if np.isfinite(model.beta_sd):
        total += stats.norm(0, model.beta_sd).logpdf(parameters.beta).sum()
    if model.conditional_means is not None:
        total += scipy_log_beliefs(model, parameters.beta).sum()
    if model.family.has_dispersion:
        total += scipy_log_prior(model.dispersion_prior, parameters.sd[-1:, None] ** 2)
    for index, (term, u) in enumerate(zip(model.terms, parameters.effects, strict=True)):
        matrix = model.covariance(parameters, index)
        total += scipy_log_prior(term.prior, matrix)
        own = parameters.cor[model.cor_slices[index]]
        if term.kind == "icar":
            total += icar_log_density(term, u[:, 0], matrix[0, 0])
        elif term.kind == "bym2":
            spatial, independent = np.split(u[:, 0], 2)
            total += icar_log_density(term, spatial, matrix[0, 0] * own[0])
            total += stats.norm(0, np.sqrt(matrix[0, 0] * (1 - own[0]))).logpdf(independent).sum()
        elif term.kind == "ar1":
            correlation = own[0] ** abs(term.times[:, None] - term.times) * (
                term.series[:, None] == term.series
            )
            total += stats.multivariate_normal(cov=matrix[0, 0] * correlation).logpdf(u[:, 0])
        else:
            total += stats.multivariate_normal(np.zeros(term.width), matrix).logpdf(u).sum()
    return total


def flat(parameters):
    return np.concatenate([*parameters[:3], *(u.ravel() for u in parameters.effects)])


def differences(function, position, step=1e-5):
    return np.array(
        [function(position + d) - function(position - d) for d in step * np.eye(len(position))]
    ) / (2 * step)


def check_density(posterior):
    gaps = []
    for position in positions(posterior):
        jacobian = differences(lambda x: flat(posterior.constrain(x)), position)
        volume = np.log(np.linalg.svd(jacobian, compute_uv=False)).sum()
        expected = scipy_log_density(posterior.model, posterior.constrain(position)) + volume
        gaps.append(posterior.log_density(position) - expected)
    assert np.ptp(gaps) < 1e-5


def check_gradient(posterior):
    position = positions(posterior, 1)[0]
    expected = differences(posterior.log_density, position)
    np.testing.assert_allclose(posterior.gradient(position), expected, rtol=1e-5, atol=1e-5)


def check_conditionals(posterior):
    position = positions(posterior, 1)[0]
    conditionals, gradient = Conditionals(posterior, position), posterior.gradient(position)
    for index in range(posterior.coefficient_count):
        conditional, moved = conditionals.of(index, position), position.copy()
        moved[index] += 0.3
        change = conditional.log_density(moved[index]) - conditional.log_density(position[index])
        expected = posterior.log_density(moved) - posterior.log_density(position)
        assert change == pytest.approx(expected, rel=1e-10, abs=1e-7)
        assert conditional.derivative(position[index]) == pytest.approx(gradient[index], abs=1e-7)


def check_round_trip(posterior):
    start = overdispersed_start(posterior.model, np.random.default_rng(1))
    position = posterior.unconstrain(start)
    np.testing.assert_allclose(flat(posterior.constrain(position)), flat(start), atol=1e-10)
    np.testing.assert_allclose(posterior.linear_predictor(position), posterior.model.linear_predictor(start))


CHECKS = [check_density, check_gradient, check_conditionals, check_round_trip]


@pytest.mark.parametrize("check", CHECKS)
def test_every_term_prior_and_centering(check, posterior):
    check(posterior)


@pytest.mark.parametrize(
    ("case", "centering"),
    [
        (case, c)
        for case in FURTHER_CASES
        for c in DENSITY_CENTERINGS
        if not why_no_centering(further_model(case), c)
    ],
)
def test_dispersions_and_further_priors(case, centering):
    posterior = Posterior(further_model(case), centering)
    for check in CHECKS:
        check(posterior)


@pytest.mark.parametrize(("case", "centering"), WIDER_SETTINGS)
def test_other_links_and_terms(case, centering):
    posterior = Posterior(wider_model(case), centering)
    for check in CHECKS:
        check(posterior)


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("centering", DENSITY_CENTERINGS)
def test_sparse_icar_and_plain_bases(check, centering, monkeypatch):
    monkeypatch.setattr(blocks, "DENSE_ICAR_LIMIT", 0)
    check(Posterior(small_model("everything", beta_sd=2.0), centering, orthogonalise=False))


@pytest.mark.parametrize("limit", [0, 1000])
def test_each_component_sums_to_zero_and_an_island_is_free(limit, monkeypatch):
    monkeypatch.setattr(blocks, "DENSE_ICAR_LIMIT", limit)
    posterior = Posterior(small_model("icar"))
    u = posterior.constrain(np.random.default_rng(2).normal(size=posterior.size)).effects[0][:, 0]
    by_label = dict(zip(map(int, posterior.model.terms[0].levels), u, strict=True))
    assert sum(by_label[i] for i in (0, 1, 2, 3, 4, 5, 11)) == pytest.approx(0, abs=1e-12)
    assert sum(by_label[i] for i in (6, 7, 8, 9)) == pytest.approx(0, abs=1e-12)
    assert abs(by_label[10]) > 1e-3


def test_hierarchical_centering_goes_level_on_level_and_takes_the_largest_crossed_factor():
    outer, inner = Posterior(small_model("nested"), "hierarchical").blocks
    assert (inner.parent, inner.centre, outer.in_predictor, outer.centre.tolist()) == (
        0,
        None,
        False,
        [[1, 0]],
    )
    large, small = Posterior(small_model("crossed"), "hierarchical").blocks
    assert (large.centre.tolist(), small.centre, small.parent) == ([[1, 0]], None, None)
    assert "grouping term" in why_no_centering(small_model("icar"), "hierarchical")


def test_an_orthogonalised_basis_is_orthogonal_to_itself_and_the_fixed_effects():
    posterior = Posterior(small_model("kriging"))
    basis = posterior.blocks[0].basis
    np.testing.assert_allclose(posterior.fixed.T @ basis, 0, atol=1e-9)
    np.testing.assert_allclose(np.triu(basis.T @ basis, 1), 0, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "sd"),
    [
        ("half_t", lambda s: 2 * stats.t(3, scale=2.5).cdf(s) - 1),
        ("uniform_100", stats.uniform(0, 100).cdf),
        ("half_normal", stats.halfnorm.cdf),
        ("exponential", stats.expon.cdf),
        ("ig_0.1", lambda s: stats.invgamma(0.1, scale=0.1).cdf(s**2)),
        ("inverse_wishart", lambda s: stats.invgamma(1, scale=0.5).cdf(s**2)),
    ],
)
def test_prior_draws_follow_the_prior(name, sd):
    model, rng = small_model("slopes", name), np.random.default_rng(3)
    draws = stack([prior_draw(model, rng) for _ in range(600)])
    correlation = stats.uniform(-1, 2) if name == "inverse_wishart" else stats.beta(1.5, 1.5, -1, 2)
    assert stats.kstest(draws.sd[:, 1], sd).pvalue > 1e-3
    assert stats.kstest(draws.cor[:, 2], correlation.cdf).pvalue > 1e-3
