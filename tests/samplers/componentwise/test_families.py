"""The families with a dispersion, and the flat, shrinkage and conditional means priors."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import special, stats
from support.lines import started
from support.models import CASES, FURTHER_CASES, WIDER_CASES, further_model, model_of, wider_model
from support.sampling import assert_agrees, assert_scores_average_zero, sample, summary_of

from problems.density.centering import why_no_centering
from problems.density.posterior import Posterior
from problems.families import family_named
from problems.tables import Table
from samplers.componentwise import Ars, Gibbs, Slice, families, line
from samplers.componentwise.chains import _parameters
from samplers.componentwise.dispersion import SD, Given, log_conditional, statistic
from samplers.componentwise.layout import unit_directions
from samplers.componentwise.likelihoods import Likelihood, likelihood_of
from samplers.componentwise.sweep import advance
from samplers.interface import why_skipped

SAMPLERS = [Gibbs(), Ars(), Slice()]
DISPERSED = [case for case, (family, *_) in FURTHER_CASES.items() if family != "binomial"]
every_sampler = pytest.mark.parametrize("sampler", SAMPLERS, ids=["gibbs", "ars", "slice"])


def table_of(**columns):
    return Table.from_columns(columns)


def combinations():
    """Each case in each centering. The default run takes the interweaved ones, and deals out the samplers."""
    for number, case in enumerate(FURTHER_CASES):
        for turn, centering in enumerate(["none"] if "fixed_only" in case else Gibbs.centerings):
            sampler = SAMPLERS[(number + turn) % 3]
            marks = pytest.mark.slow if turn else ()
            if (case, centering) != ("negative_binomial_icar", "hierarchical"):
                yield pytest.param(
                    case, centering, sampler, marks=marks, id=f"{case}-{centering}-{sampler.method}"
                )


@pytest.mark.parametrize(("case", "centering", "sampler"), list(combinations()))
def test_draws_follow_the_models_own_density(case, centering, sampler):
    model = further_model(case)
    assert why_skipped(sampler, model, centering) is None
    draws = sample(sampler, model, centering, chains=2, warmup=500, draws=600, thin=20)
    assert_scores_average_zero(model, draws)


@pytest.mark.parametrize(
    "centering",
    ["interweaved", *(pytest.param(name, marks=pytest.mark.slow) for name in ("none", "noncentered"))],
)
@pytest.mark.parametrize("case", WIDER_CASES)
def test_so_do_those_of_the_other_links_and_terms(case, centering):
    model = wider_model(case)
    sampler = Slice() if centering == "interweaved" else Gibbs()
    assert_scores_average_zero(
        model, sample(sampler, model, centering, chains=2, warmup=500, draws=600, thin=20)
    )


@pytest.mark.parametrize("link", ["probit", "cloglog"])
@pytest.mark.parametrize("trials", [1.0, 5.0])
def test_a_links_line_keeps_its_digits_far_in_both_tails(link, trials):
    family, eta = family_named("binomial", link), np.array([-40.0, -12, -7.5, -1, 0, 0.3, 3, 12, 40])
    for y, at in product((0.0, 1.0, trials), eta):
        work = line.new_work(1)
        work[[line.ETA, line.TRIALS, line.DATUM], 0] = at, trials, y
        form = families.PROBIT if link == "probit" else families.CLOGLOG
        found = line.log_density(line.Line(work, 1, form, False, False, 0.0, 0.0), 0.0)
        assert found == pytest.approx(family.log_kernel(y, trials, at), rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("sd", [1e-5, 0.3, 40.0])
@pytest.mark.parametrize("case", DISPERSED)
def test_the_dispersions_conditional_is_the_models_own(case, sd):
    model = further_model(case)
    job, _, (_, _, state, _) = started(model, "none")
    posterior, start = Posterior(model, "none"), job.start(0)
    predictor = likelihood_of(model).predictor(model.linear_predictor(start), sd**-2)
    state.dispersion.current[SD] = sd
    given = Given(
        state.dispersion, statistic(state.dispersion, predictor), predictor, state.response[0], state.work
    )

    def expected(step):
        moved = sd * np.exp(step)
        position = posterior.unconstrain(start._replace(sd=np.append(start.sd[:-1], moved)))
        return posterior.log_density(position) - np.log1p(-moved / posterior.dispersion_form.upper)

    for step in (-2.0, 0.1, 0.7):
        found = log_conditional(given, step) - log_conditional(given, 0.0)
        assert found == pytest.approx(expected(step) - expected(0.0), rel=1e-9, abs=1e-8)


@pytest.mark.parametrize("case", DISPERSED)
def test_the_predictor_stays_current_as_the_dispersion_moves(case):
    model = further_model(case)
    for number, centering in enumerate(Gibbs.centerings):
        if why_no_centering(model, centering):
            continue
        job, posterior, (moves, terms, state, trace) = started(model, centering)
        advance(moves, terms, state, trace, number % 3, 0, 30, job.rng(0))
        kept = _parameters(posterior, state, trace)
        expected = likelihood_of(model).predictor(model.linear_predictor(kept)[-1], kept.sd[-1, -1] ** -2)
        used = 1 if model.family.name == "gaussian" else 3
        np.testing.assert_allclose(state.predictor[:used], expected[:used], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_a_gaussian_models_few_rows_are_sufficient(case):
    model = model_of("height ~" + CASES[case][1].split("~")[1], "gaussian")
    posterior, likelihood = Posterior(model, "none"), likelihood_of(model)
    design = unit_directions(posterior, Likelihood(model, 0, model.y, model.y)).predictor.toarray()
    rotated = unit_directions(posterior, likelihood).predictor.toarray()
    np.testing.assert_allclose(rotated.T @ rotated, design.T @ design, atol=1e-9)
    residuals = likelihood.predictor(model.offset, 1.0)[0]
    np.testing.assert_allclose(residuals @ rotated, (model.offset - model.y) @ design, atol=1e-9)
    assert residuals @ residuals + likelihood.leftover == pytest.approx(((model.y - model.offset) ** 2).sum())


def test_a_gaussian_sweep_reads_levels_and_not_rows():
    assert likelihood_of(model_of("height ~ x + (1 + x | g)", "gaussian")).rotation.rows == 2 * 12 + 2


@pytest.mark.parametrize("noise", [1.0, 1e-9])
def test_a_linear_model_has_its_textbook_posterior(noise):
    """With flat priors on beta and sigma, RSS / sigma^2 is chi-squared on n - p - 1 degrees of freedom."""
    x, errors = np.random.default_rng(0).normal(size=(2, 12))
    table = table_of(x=x, y=3 + 2 * x + noise * errors)
    model = model_of("y ~ x", "gaussian", "uniform_100", table, beta_sd=float("inf"))
    beta, squares = np.linalg.lstsq(model.fixed, model.y)[:2]
    draws = sample(Gibbs(), model, chains=1, warmup=1000, draws=3000, thin=10).parameters
    assert stats.kstest(squares / draws.sd.ravel() ** 2, stats.chi2(9).cdf).pvalue > 1e-4
    scale = np.sqrt(squares / 9 * np.linalg.inv(model.fixed.T @ model.fixed)[1, 1])
    assert stats.kstest((draws.beta[0, :, 1] - beta[1]) / scale, stats.t(9).cdf).pvalue > 1e-4


def test_the_conjugate_draw_of_sigma():
    model = model_of("y ~ 1", "gaussian", "ig_0.1", table_of(y=[1.0, 4, 2, 8, 5]), beta_sd=float("inf"))
    sigma = sample(Slice(), model, chains=1, warmup=10, draws=4000, thin=5).parameters.sd.ravel()
    assert stats.kstest(sigma**2, stats.invgamma(0.1 + 2, scale=0.1 + 2).cdf).pvalue > 1e-4


@every_sampler
@pytest.mark.parametrize("family", ["negative_binomial", "bernoulli"])
def test_conditional_means_are_exact_where_they_are_all_there_is(sampler, family):
    """The term can absorb the intercept at no cost, so the data say nothing of it."""
    beliefs = [{"at": {}, "a": 2.5, "b": 1.25}]
    response = "tally" if family == "negative_binomial" else "event"
    model = model_of(f"{response} ~ (1 | g)", family, beta_sd=float("inf"), conditional_means=beliefs)
    wide = replace(model.terms[0].prior, shape=1e4, scale=1e10)  # an sd of 1000
    model = replace(model, terms=(replace(model.terms[0], prior=wide),))
    eta = sample(sampler, model, chains=1, warmup=300, draws=1000, thin=10).parameters.beta.ravel()
    if family == "bernoulli":
        assert stats.kstest(special.expit(eta), stats.beta(2.5, 1.25).cdf).pvalue > 1e-4
    else:
        assert stats.kstest(np.exp(eta), stats.gamma(2.5, scale=1 / 1.25).cdf).pvalue > 1e-4


@every_sampler
def test_with_a_huge_shape_the_negative_binomial_is_poisson(sampler):
    poisson = model_of("count ~ x + (1 | g)")
    model = model_of("count ~ x + (1 | g)", "negative_binomial", terms={"dispersion": "half_normal"})
    model = replace(model, dispersion_prior=replace(model.dispersion_prior, scale=1e-9))
    budget = {"chains": 2, "warmup": 500, "draws": 1000, "thin": 4}
    draws = sample(sampler, model, **budget)
    assert stats.kstest(draws.parameters.sd[:, ::4, -1].ravel(), stats.halfnorm(scale=1e-9).cdf).pvalue > 1e-4
    without = replace(draws, parameters=draws.parameters._replace(sd=draws.parameters.sd[..., :-1]))
    assert_agrees(poisson, without, summary_of(poisson, sample(Slice(), poisson, seed=2, **budget)))


@every_sampler
@pytest.mark.parametrize(("family", "unit"), [("gamma", 1e-6), ("gamma", 1e9), ("negative_binomial", 1e7)])
def test_units_only_move_the_intercept(sampler, family, unit):
    """Counts in the millions have no Poisson noise to speak of, so they too are gamma."""
    rng, g = np.random.default_rng(0), np.arange(60) % 10
    y = rng.gamma(6, np.exp(rng.normal(0, 0.6, 10))[g] / 6)
    scaled = y * unit if family == "gamma" else (y * unit).round()
    plain = model_of("y ~ (1 | g)", "gamma", table=table_of(y=y, g=g))
    model = model_of("y ~ (1 | g)", family, table=table_of(y=scaled, g=g))
    budget = {"chains": 2, "warmup": 500, "draws": 1000, "thin": 4}
    found = sample(sampler, model, **budget)
    found.parameters.beta[..., 0] -= np.log(unit)
    assert_agrees(plain, found, summary_of(plain, sample(Slice(), plain, seed=2, **budget)))


def test_a_gaussian_term_with_one_row_a_level_shares_the_variance_evenly():
    table = table_of(y=np.random.default_rng(0).normal(size=40), g=np.arange(40))
    model = model_of("y ~ (1 | g)", "gaussian", "ig_0.1", table)
    found = summary_of(model, sample(Gibbs(), model, chains=4, warmup=500, draws=1000, thin=20))
    term, sigma = found["sd[g]"], found["sigma"]
    assert min(term["ess_bulk"], sigma["ess_bulk"]) > 400
    assert abs(term["mean"] - sigma["mean"]) < 4.5 * (term["mcse"] + sigma["mcse"])
