"""The structured sampler's draws against references, and its promises about seeds, threads and imports."""

import subprocess
import sys

import numpy as np
import pytest
from support.models import model_of, small_model
from support.sampling import (
    LARGE,
    REAL,
    WIDER,
    assert_agrees,
    builtin_model,
    referenced_model,
    sample,
    summary_of,
)
from support.structured import warmed

from bench.conformance.references import wanted
from bench.scoring.gate import judge
from bench.scoring.metrics import summarise
from problems.density.posterior import Posterior
from problems.errors import InputError
from problems.predict.headline import headline
from problems.references import find_reference
from problems.tables import Table
from samplers.structured import Structured, plan

pytestmark = pytest.mark.xdist_group("structured")

PRIORS = ("ig_0.001", "ig_0.01", "half_cauchy_25", "uniform_100")
# The large problems take minutes each, and are left to `study=large_real`.
SMALL_PROBLEMS = [
    item for item in wanted() if item.prior == "ig_0.01" and item.name.split("-")[0] not in LARGE
]


def assert_passes_gate(model, **budget):
    draws = sample(Structured(), model, **budget)
    values, reference = headline(model, draws.parameters), find_reference(model.fingerprint)
    share = draws.divergences / draws.parameters.beta[..., 0].size
    assert judge(values, summary_of(model, draws), share, reference and reference.parameters)[:2] == (
        "ok",
        None,
    )


@pytest.mark.parametrize("problem", REAL)
def test_it_agrees_with_the_external_references(problem):
    assert_passes_gate(builtin_model(problem))


@pytest.mark.parametrize("name", WIDER)
def test_and_with_those_of_the_other_links_and_terms(name):
    model = referenced_model(name)
    assert find_reference(model.fingerprint).name == name
    assert_passes_gate(model)


@pytest.mark.slow
@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("item", SMALL_PROBLEMS, ids=lambda item: item.name.removesuffix("-ig_0.01"))
def test_it_passes_the_gate_on_every_small_problem_with_default_settings(item, prior):
    assert_passes_gate(item._replace(prior=prior).model())


@pytest.mark.parametrize(
    ("problem", "limit"), [("ny_leukemia", "_ROTATED_REGIONS"), ("verbagg", "_ROTATED_IF_CROSSED")]
)
def test_the_forms_for_large_terms_agree_with_the_external_references(problem, limit, monkeypatch):
    monkeypatch.setattr(plan, limit, 0)
    model = builtin_model(problem)
    assert_agrees(model, sample(Structured(), model, chains=2), least_ess=500)


def test_counts_in_the_millions():
    """With this much data each group's log rate is known, so the intercept has a t distribution."""
    rng = np.random.default_rng(3)
    rate, group = 15 + rng.normal(size=50), np.repeat(np.arange(50), 3)
    table = Table.from_columns({"y": rng.poisson(np.exp(rate[group])), "g": group})
    model = model_of("y ~ 1 + (1 | g)", prior="uniform_100", table=table)
    intercept = summary_of(model, sample(Structured(), model))["Intercept"]
    assert abs(intercept["mean"] - rate.mean()) < 4 * intercept["mcse"]
    assert abs(intercept["sd"] - np.sqrt(rate.var() / 46)) < 4 * intercept["mcse_sd"]
    assert intercept["ess_bulk"] > 1000


def test_draws_depend_on_the_seed_and_not_on_threads():
    model = small_model("everything")
    serial, parallel, other = (
        sample(Structured(threads), model, seed=seed, warmup=200, draws=100).parameters
        for threads, seed in ((1, 1), (3, 1), (1, 2))
    )
    for one, two in zip((*serial[:3], *serial.effects), (*parallel[:3], *parallel.effects), strict=True):
        np.testing.assert_array_equal(one, two)
    assert not np.array_equal(serial.beta, other.beta)
    assert not np.array_equal(serial.beta[0], serial.beta[1])


def test_thinning_keeps_the_right_draws():
    model = small_model("everything")
    whole = sample(Structured(), model, chains=1, warmup=100, draws=120)
    thinned = sample(Structured(), model, chains=1, warmup=100, draws=40, thin=3, stored_effects=500)
    assert (whole.effects_every, thinned.effects_every) == (1, 4)
    np.testing.assert_array_equal(thinned.parameters.sd, whole.parameters.sd[:, 2::3])
    np.testing.assert_array_equal(thinned.parameters.effects[1], whole.parameters.effects[1][:, 2::12])


@pytest.mark.parametrize("warmup", [0, 1, 7, 60])
def test_any_length_of_warm_up_gives_finite_draws(warmup):
    draws = sample(Structured(), small_model("everything"), chains=1, warmup=warmup, draws=20)
    assert np.isfinite(draws.parameters.beta).all()


def test_the_statistics_describe_the_kept_draws():
    model = small_model("intercepts")
    whole, thinned = (sample(Structured(), model, draws=count, thin=1200 // count) for count in (1200, 400))
    for name, values in whole.statistics.items():
        np.testing.assert_array_equal(thinned.statistics[name], values[:, 2::3], name)
    assert 0.5 < whole.statistics["n_steps"].sum() / whole.evaluations["gradient"] < 1

    # Energy less potential is half a chi-squared variable, with a degree of freedom for each parameter.
    energy, size = whole.statistics["energy"], Posterior(model).size
    kinetic = summarise({"": energy + whole.statistics["lp"]})[""]
    assert abs(kinetic["mean"] - size / 2) < 4 * kinetic["mcse"]
    assert abs(kinetic["sd"] - np.sqrt(size / 2)) < 4 * kinetic["mcse_sd"]


def test_the_log_density_has_the_same_integral_whatever_the_metric():
    """A metric twice as wide in each of n coordinates makes the density of w 2^n times as high."""
    chain, statistics = warmed(small_model("intercepts")), {"lp": 0.0, "energy": 0.0}
    before = chain._with_one_origin(statistics)
    chain.metric = chain.metric._replace(scale=2 * chain.metric.scale, dense_root=2 * chain.metric.dense_root)
    after, gain = chain._with_one_origin(statistics), chain.prepared.moving.sum() * np.log(2)
    assert (after["lp"] - before["lp"], before["energy"] - after["energy"]) == pytest.approx((gain, gain))


def test_it_imports_neither_jax_nor_pymc():
    program = (
        "import sys; from samplers.structured.loading import Needs, load_kernels; load_kernels(Needs());"
        "print(sorted({'jax', 'pymc', 'pytensor'} & set(sys.modules)))"
    )
    assert (
        subprocess.run([sys.executable, "-P", "-c", program], capture_output=True, text=True).stdout == "[]\n"
    )


def test_a_bad_thread_count_is_refused():
    with pytest.raises(InputError, match="threads"):
        Structured(threads=0)
