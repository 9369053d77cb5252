from dataclasses import replace

import numpy as np
import pytest
from support.models import further_model, model_of, small_model
from support.sampling import assert_agrees, assert_scores_average_zero, sample, split_everything, summary_of

from bench.conformance.cases import CASES
from bench.conformance.suite import Suite
from samplers import Budget, Job
from samplers.componentwise import Slice
from samplers.interface import why_skipped
from samplers.polya_gamma import PolyaGamma
from samplers.splitting import split_terms

LOGIT_CASES = [f"exact: {case.name}" for case in CASES if not why_skipped(PolyaGamma(), case.model, None)]
REAL = ("indonesia", "toenail", "contraception", "verbagg", "prenatal")


@pytest.mark.parametrize("name", ["shapes", pytest.param("seeds", marks=pytest.mark.stack), *LOGIT_CASES])
def test_conformance(name):
    verdict = Suite(PolyaGamma(), seconds=600).checks()[name]()
    assert verdict.status == "pass", verdict.detail


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL)
def test_real_problems_match_their_references(name):
    verdict = Suite(PolyaGamma(), seconds=600, problems=[name]).checks()[f"reference: {name}"]()
    assert verdict.status == "pass", verdict.detail


@pytest.mark.slow
def test_every_kind_of_term_together_agrees_with_slice():
    formula = "successes | trials(n) ~ s(z, k=4) + x + (1 + x | g) + (1 | c) + icar(region)"
    model = model_of(formula, "binomial", "half_normal", beta_sd=1.0)
    reference = summary_of(model, sample(Slice(), model, chains=4, warmup=500, draws=1500, thin=8))
    draws = sample(PolyaGamma(), model, chains=4, warmup=300, draws=2000)
    assert_agrees(model, draws, reference, least_ess=1000)


def test_split_into_blocks_it_draws_from_the_same_posterior(monkeypatch):
    split_everything(monkeypatch)
    formula = "successes | trials(n) ~ x + s(z, k=4) + (1 + x | g) + (1 | c) + (1 | h) + icar(region)"
    model = model_of(formula, "binomial", "half_normal", beta_sd=1.0)
    assert split_terms(model) == ([0, 3], [[1], [4], [2]])
    assert_scores_average_zero(model, sample(PolyaGamma(), model, chains=2, warmup=200, draws=1500))


def test_flat_shrinkage_and_conditional_means_priors_together():
    model = further_model("binomial_beliefs")
    assert why_skipped(PolyaGamma(), model, None) is None
    draws = sample(PolyaGamma(), model, chains=2, warmup=200, draws=1000)
    assert_scores_average_zero(model, draws)


def test_without_trials_it_draws_from_the_prior():
    """No component of the graph then has data, and the rescaling steps answer to the prior alone."""
    model = model_of("successes | trials(n) ~ x + icar(region)", "binomial", "exponential", beta_sd=2.0)
    model = replace(model, y=np.zeros(model.rows), trials=np.zeros(model.rows))
    draws = sample(PolyaGamma(), model, chains=2, warmup=200, draws=3000)
    found = summary_of(model, draws)["sd[icar(region)]"]
    assert found["ess_bulk"] > 1000
    assert abs(found["mean"] - 1 / model.terms[0].prior.rate) < 4.5 * found["mcse"]
    squares = draws.parameters.beta**2
    assert abs(squares.mean() - 4) < 4.5 * squares.std() / np.sqrt(squares.size)


@pytest.mark.parametrize("terms", ["1", "0 + (1 | g)", "0 + icar(region)", "s(z, k=4)"])
def test_smallest_models_without_warm_up(terms):
    model = model_of(f"event ~ {terms}", "bernoulli")
    draws = sample(PolyaGamma(), model, chains=1, warmup=0, draws=5)
    assert draws.parameters.beta.shape == (1, 5, len(model.fixed_names))
    assert np.isfinite(model.linear_predictor(draws.parameters)).all()


def test_thinning_keeps_the_same_chain():
    model = model_of("event ~ s(z, k=4) + (1 + x | g)", "bernoulli")
    whole = sample(PolyaGamma(), model, chains=1, warmup=5, draws=60).parameters
    thinned = sample(PolyaGamma(), model, chains=1, warmup=5, draws=20, thin=3, stored_effects=1)
    assert thinned.effects_every == 2
    joint = thinned.joint(model)
    for kept, every in zip((*joint[:3], *joint.effects), (*whole[:3], *whole.effects), strict=True):
        np.testing.assert_array_equal(kept, every[:, 2::6])


def test_progress_and_the_clock_cover_the_run():
    shares = []
    job = Job(small_model("intercepts"), Budget(2, 10, 10), progress=shares.append)
    PolyaGamma().sample(job)
    assert shares == sorted(shares) and shares[-1] == 1
    assert all(seconds > 0 for seconds in job.clock.seconds.values())


def test_what_it_skips():
    assert "poisson" in why_skipped(PolyaGamma(), small_model("nested"), None)
    model = small_model("crossed")
    assert why_skipped(PolyaGamma(), model, None) is None
    assert "trials" in why_skipped(PolyaGamma(), replace(model, trials=model.trials * 1e5), None)
