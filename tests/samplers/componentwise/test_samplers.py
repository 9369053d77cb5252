import numpy as np
import pytest
from support.grid import grid_posterior, tiny_model
from support.models import model_of, small_model
from support.sampling import REAL, assert_agrees, builtin_model, sample, summary_of

from bench.conformance.cases import CASES
from bench.conformance.suite import Suite
from problems.tables import Table
from samplers import Budget, Job
from samplers.componentwise import Ars, Gibbs, Slice
from samplers.interface import why_skipped

SAMPLERS = [Gibbs(), Ars(), Slice()]
every_sampler = pytest.mark.parametrize("sampler", SAMPLERS, ids=["gibbs", "ars", "slice"])


@every_sampler
@pytest.mark.parametrize("centering", Gibbs.centerings)
def test_every_centering_matches_quadrature(sampler, centering):
    prior = "half_t" if centering == "hierarchical" else "ig_0.1"
    model = tiny_model(prior)
    draws = sample(sampler, model, centering, chains=4, warmup=500, draws=1500, thin=10)
    assert_agrees(model, draws, grid_posterior(prior), least_ess=500)


@every_sampler
def test_epilepsy_matches_its_reference(sampler):
    model = builtin_model("epilepsy")
    assert_agrees(model, sample(sampler, model, chains=4, warmup=500, draws=1000, thin=10), least_ess=300)


def conformance_checks():
    """The samplers share all but one draw, so the default run deals the models out among them."""
    for number, case in enumerate(CASES):
        name, able = (
            f"exact: {case.name}",
            [each for each in SAMPLERS if not why_skipped(each, case.model, None)],
        )
        assert len(able) == 3 - bool(case.link or case.family == "inverse_gaussian")
        for turn, sampler in enumerate(able):
            marks = () if number % len(able) == turn else pytest.mark.slow
            yield pytest.param(sampler, name, marks=marks, id=f"{sampler.method}-{name}")
    for sampler in SAMPLERS:
        yield from (
            pytest.param(sampler, name, id=f"{sampler.method}-{name}") for name in ("shapes", "seeds")
        )


@pytest.mark.parametrize(("sampler", "name"), list(conformance_checks()))
def test_conformance(sampler, name):
    verdict = Suite(sampler, seconds=600).checks()[name]()
    assert verdict.status == "pass", verdict.detail


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL)
def test_real_problems_match_their_references(name):
    sampler = SAMPLERS[REAL.index(name) % 3]
    verdict = Suite(sampler, seconds=1800, problems=[name]).checks()[f"reference: {name}"]()
    assert verdict.status == "pass", verdict.detail


@pytest.mark.slow
@pytest.mark.parametrize("case", ["slopes", "nested_slopes", "everything"])
def test_the_centerings_agree(case):
    model, budget = small_model(case, "half_normal"), {"chains": 4, "warmup": 1000, "draws": 1500, "thin": 12}
    reference = summary_of(model, sample(Slice(), model, "noncentered", **budget))
    assert_agrees(model, sample(Ars(), model, "hierarchical", seed=2, **budget), reference)
    assert_agrees(model, sample(Gibbs(), model, "interweaved", seed=4, **budget), reference)
    longer = budget | {"thin": 36}  # centred effects let a small sd move only slowly
    assert_agrees(model, sample(Slice(), model, "none", False, seed=3, **longer), reference)


@every_sampler
def test_counts_in_the_millions(sampler):
    """The data then fix each group's log rate, so the intercept is a normal mean."""
    rates = np.random.default_rng(0).normal(15, 0.5, 30)
    model = model_of(
        "y ~ (1 | g)", table=Table.from_columns({"y": np.exp(rates).round(), "g": np.arange(30)})
    )
    found = summary_of(model, sample(sampler, model, chains=2, warmup=500, draws=1000))["Intercept"]
    assert found["ess_bulk"] > 500
    assert abs(found["mean"] - rates.mean()) < 4.5 * found["mcse"]


def test_thinning_keeps_the_same_chain():
    model = small_model("everything")
    whole = sample(Slice(), model, chains=1, warmup=5, draws=60).parameters
    thinned = sample(Slice(), model, chains=1, warmup=5, draws=20, thin=3, stored_effects=1)
    assert thinned.effects_every == 2
    joint = thinned.joint(model)
    for kept, every in zip((*joint[:3], *joint.effects), (*whole[:3], *whole.effects), strict=True):
        np.testing.assert_allclose(kept, every[:, 2::6], atol=1e-12)


def test_evaluations_count_rows_touched():
    """Metropolis reads a column twice: x's is all of the rows, the levels' together are too, the intercept's none."""
    draws = sample(Gibbs(), small_model("intercepts"), "hierarchical", chains=2, warmup=10, draws=15)
    assert draws.evaluations == {"likelihood": 2 * 25 * 4}


def test_merged_rows_are_counted_as_the_few_that_they_are():
    """Each of the 12 levels is one row of the 144, and is read twice."""
    draws = sample(Gibbs(), model_of("count ~ (1 | g)"), "hierarchical", chains=1, warmup=10, draws=26)
    assert draws.evaluations == {"likelihood": 36 * 2 * 12 / 144}


def test_progress_and_the_clock_cover_the_run():
    shares = []
    job = Job(small_model("intercepts"), Budget(2, 10, 10), centering="none", progress=shares.append)
    Ars().sample(job)
    assert shares == sorted(shares) and shares[-1] == 1
    assert all(seconds > 0 for seconds in job.clock.seconds.values())
