"""The four libraries' NUTS: the right posterior, the budget, the seed, the options and the clock."""

import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib import import_module

import numpy as np
import pytest
from support.models import small_model
from support.sampling import assert_agrees, builtin_model, sample, summary_of

from problems.catalog.entries import builtin_settings
from problems.density.precision import Precision
from problems.errors import InputError
from samplers.clock import Clock
from samplers.interface import Budget, Job
from samplers.nuts import chains, options
from samplers.nuts.coordinates import Coordinates, coordinates_for
from samplers.nuts.with_blackjax import BlackjaxNuts
from samplers.nuts.with_numpyro import NumpyroNuts
from samplers.nuts.with_nutpie import NutpieNuts
from samplers.nuts.with_pymc import PymcNuts

ADAPTERS = {
    "nuts_numpyro": NumpyroNuts,
    "nuts_blackjax": BlackjaxNuts,
    "nuts_nutpie": NutpieNuts,
    "nuts_pymc": PymcNuts,
}
WARMUP = 200


@pytest.fixture(scope="module", params=ADAPTERS)
def adapter(request):
    """Module scope runs one library's tests together, so that they share its compiled model."""
    return ADAPTERS[request.param]


@cache
def epilepsy():
    return replace(builtin_model("epilepsy"))  # a model that no other test has compiled


def run(sampler, warmup=WARMUP, **budget):
    return sample(sampler, epilepsy(), "partial", chains=1, warmup=warmup, **budget)


@contextmanager
def compilation_clock():
    """A clock that advances only when JAX or Numba traces, compiles or loads compiled code."""
    import jax.monitoring
    from numba.core import event

    traced = []

    def listener(name, seconds, **details):
        traced.extend([name] * ("compile" in name))

    jax.monitoring.register_event_duration_secs_listener(listener)
    with event.install_recorder("numba:compiler_lock") as recorder:
        yield Clock(lambda: len(traced) + len(recorder.buffer))
    if hasattr(jax.monitoring, "unregister_event_duration_listener"):  # the lowest JAX lacks it
        jax.monitoring.unregister_event_duration_listener(listener)


@pytest.mark.stack
def test_agrees_with_the_reference_and_compiles_only_in_setup(adapter):
    shares = []
    with compilation_clock() as clock:
        job = Job(epilepsy(), Budget(2, WARMUP, 2000), 1, "partial", clock=clock, progress=shares.append)
        draws = adapter().sample(job)
    assert clock.seconds["setup"] > 0
    assert (clock.seconds["warmup"], clock.seconds["sampling"]) == (0, 0)
    assert clock.apportioned == (adapter is NutpieNuts)
    assert shares == pytest.approx(np.arange(1, 9) / 8)
    assert draws.parameters.beta.shape == (2, 2000, 5)
    assert not np.array_equal(*draws.parameters.sd)
    assert draws.divergences == 0
    assert draws.evaluations["gradient"] > 3 * 2 * (WARMUP + 2000)
    assert_agrees(epilepsy(), draws)


def test_thinning_keeps_the_same_chain_and_the_seed_fixes_it(adapter):
    warmup, draws = (20, 30) if adapter is PymcNuts else (WARMUP, 510)  # PyMC's iterations are slow
    whole = run(adapter(), warmup, draws=2 * draws)
    thinned = run(adapter(), warmup, draws=draws, thin=2, stored_effects=20 * draws)
    assert thinned.effects_every == 3
    assert thinned.evaluations == whole.evaluations
    np.testing.assert_array_equal(thinned.parameters.sd, whole.parameters.sd[:, 1::2])
    np.testing.assert_array_equal(thinned.parameters.effects[0], whole.parameters.effects[0][:, 1::6])

    job = Job(epilepsy(), Budget(1, warmup, 20), 2, "partial", start_seed=1)
    assert not np.array_equal(adapter().sample(job).parameters.sd, whole.parameters.sd[:, :20])
    assert min(job.clock.seconds.values()) > 0


@pytest.mark.stack
def test_the_statistics_describe_each_kept_draw(adapter):
    whole, thinned = run(adapter(), draws=1020), run(adapter(), draws=510, thin=2)
    found, posterior = whole.statistics, Job(epilepsy(), centering="partial").with_merged_rows().posterior
    assert {values.shape for values in found.values()} == {(1, 1020)}
    for name in ("energy", "lp", "step_size", "n_steps", "tree_depth", "acceptance_rate"):
        np.testing.assert_array_equal(thinned.statistics[name], found[name][:, 1::2])
    assert found["diverging"].dtype == bool
    assert found["diverging"].sum() == whole.divergences
    densities = [posterior.log_density(x) for x in posterior.unconstrain(whole.parameters)[0, :20]]
    assert np.ptp(found["lp"][0, :20] - densities) < 1e-6
    kinetic = found["energy"] + found["lp"]
    assert kinetic.mean() == pytest.approx(posterior.size / 2, abs=5 * np.sqrt(posterior.size / 2 / 1020))
    assert np.all(
        (2 ** (found["tree_depth"] - 1) <= found["n_steps"]) & (found["n_steps"] < 2 ** found["tree_depth"])
    )
    assert 0.7 < found["acceptance_rate"].mean() < 1
    jitter = 0.25 if adapter is NutpieNuts else 0  # nutpie moves its step by up to a tenth either way
    assert np.ptp(found["step_size"]) <= jitter * found["step_size"].mean()


def test_a_kept_draw_is_marked_if_a_transition_dropped_before_it_diverged():
    from samplers.nuts import jax_driver

    job = Job(small_model("fixed_only"), Budget(2, 0, 4, thin=3))
    jax_driver.log_density_in(Coordinates(job))
    counting = jax_driver.Kernel(
        start=lambda key, position: ((0, position), 0),
        step=lambda state: (
            (state[0] + 1, state[1]),
            1,
            {"diverging": state[0] // 2 == 2, "count": state[0]},
        ),
        position=lambda state: state[1],
        adapting_steps=1,
    )
    draws = jax_driver.sample(job, counting)
    assert draws.divergences == 4
    assert draws.statistics["diverging"].tolist() == [[False, True, False, False]] * 2
    assert draws.statistics["count"].tolist() == [[3, 6, 9, 12]] * 2


def slow_in_jax(adapter):
    return pytest.param(adapter, marks=[pytest.mark.slow] * (adapter in (NumpyroNuts, BlackjaxNuts)))


each_recompiled = pytest.mark.parametrize("kind", [slow_in_jax(kind) for kind in reversed(ADAPTERS.values())])


@pytest.mark.stack
@each_recompiled
def test_options_reach_the_library(kind):
    usual = run(kind(), draws=100)
    shallow = run(kind(max_tree_depth=2), draws=100)
    assert shallow.evaluations["gradient"] <= 4 * (WARMUP + 100) < usual.evaluations["gradient"]
    assert run(kind(target_accept=0.02), draws=100).divergences > usual.divergences
    other = run(kind(metric=kind.metrics[-1]), draws=100)
    assert np.isfinite(other.parameters.sd).all()
    assert not np.array_equal(other.parameters.sd, usual.parameters.sd)


@pytest.mark.parametrize("metric", ["laplace", "diagonal"])
def test_the_coordinates_have_merged_rows_and_the_jobs_starts(metric):
    job = Job(epilepsy(), centering="partial")
    coordinates = coordinates_for(job, metric)
    assert coordinates.job.model.rows == job.model.rows / 2
    assert (coordinates.whitening is None) == (metric == "diagonal")
    start = coordinates.job.posterior.constrain(coordinates.positions(coordinates.start(1)))
    np.testing.assert_allclose(start.beta, job.start(1).beta)
    np.testing.assert_allclose(start.effects[0], job.start(1).effects[0])


def test_learning_the_centering_and_the_metric_is_warm_up(monkeypatch):
    """The clock advances only with the solves, which both of them make."""
    solves, solve = [], Precision.solve
    monkeypatch.setattr(Precision, "solve", lambda *given: solves.append(1) or solve(*given))
    counts = []
    for centering, metric in [("partial", "diagonal"), ("partial", "laplace"), ("none", "laplace")]:
        job = Job(epilepsy(), centering=centering, clock=Clock(lambda: len(solves)))
        coordinates_for(job, metric)
        assert job.clock.seconds["setup"] == 0
        counts.append(job.clock.seconds["warmup"])
    assert 0 < counts[0] < counts[1] == counts[2]
    assert sum(counts) == len(solves)


def test_chains_begin_at_the_jobs_starts():
    """Without warm-up PyMC's step is far too long for these data, so every transition diverges and stays put."""
    job = Job(epilepsy(), Budget(2, 0, 4), centering="hierarchical")
    draws = PymcNuts(metric="diagonal").sample(job)
    np.testing.assert_allclose(draws.parameters.beta[:, -1], [job.start(0).beta, job.start(1).beta])
    assert draws.divergences == 8


@pytest.mark.slow
def test_all_libraries_agree_on_a_model_with_every_term():
    model, budget = small_model("everything", "half_normal"), {"chains": 2, "warmup": 300}
    reference = summary_of(model, sample(NutpieNuts(), model, draws=3000, **budget))
    for kind in (NumpyroNuts, BlackjaxNuts):
        assert_agrees(model, sample(kind(), model, draws=4000, **budget), reference)


@pytest.mark.parametrize("kind", [BlackjaxNuts, NutpieNuts])
def test_libraries_that_need_warm_up_say_so(kind):
    with pytest.raises(InputError, match=r"budget\.warmup"):
        sample(kind(), epilepsy(), warmup=0)


@pytest.mark.parametrize(
    "bad",
    [
        *({"target_accept": value} for value in (0, 1, 1.0, 95, "high", None, float("nan"))),
        *({"max_tree_depth": value} for value in (0, 21, 2.5, True)),
        {"metric": "low_rank"},
    ],
)
def test_bad_options_are_named(bad):
    with pytest.raises(InputError, match=f"sampler.{next(iter(bad))}"):
        NumpyroNuts(**bad)


def test_target_acceptance_rises_for_penalised_terms_unless_it_is_set():
    targets = [PymcNuts().target_for(small_model(case)) for case in ("nested", "spline", "icar")]
    assert targets == [0.8, 0.95, 0.95]
    assert PymcNuts().target_for(small_model("spline"), "partial") == 0.8
    assert PymcNuts(0.7).target_for(small_model("spline")) == 0.7


def test_a_dense_metric_is_refused_on_a_large_model(monkeypatch):
    monkeypatch.setattr(options, "MAX_DENSE_METRIC", 10)
    assert "dense metric" in NumpyroNuts(metric="dense").unsupported(epilepsy())
    assert NumpyroNuts().unsupported(epilepsy()) is None


def test_segments_of_any_length_give_the_same_result(monkeypatch):
    job = Job(small_model("spline"), Budget(2, 0, 50, stored_effects=400))
    monkeypatch.setattr(chains, "_SEGMENT_NUMBERS", 7 * job.posterior.size)
    positions = np.random.default_rng(0).normal(size=(2, 50, job.posterior.size))
    ends = np.cumsum(chains.segment_lengths(job))[:-1]
    found = chains.run_chains(job, lambda c: (chains.Segment(x, 2, 1) for x in np.split(positions[c], ends)))
    assert (found.effects_every, found.divergences, found.evaluations) == (3, 16, {"gradient": 32})
    for ours, whole in zip(found.parameters.effects, job.draws(positions).parameters.effects, strict=True):
        np.testing.assert_allclose(ours, whole)


@pytest.mark.parametrize("name", [*ADAPTERS, "jags"])
def test_configuration_holds_the_adapters_defaults(name):
    settings = builtin_settings("sampler", name)
    assert settings.pop("name") == name
    del settings["description"], settings["cannot"]  # for `glmmbench list`; they are no options
    module, _, kind = settings.pop("adapter").partition(":")
    assert settings == vars(getattr(import_module(module), kind)())


def test_importing_an_adapter_imports_no_library():
    modules = ", ".join([*(kind.__module__ for kind in ADAPTERS.values()), "samplers.jags.adapter"])
    code = (
        f"import sys, {modules}; print(*{{'jax', 'pymc', 'pytensor', 'nutpie', 'numba'}} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split() == []


@pytest.mark.slow
@pytest.mark.parametrize("centering", ["hierarchical", "noncentered", "partial"])
def test_nutpie_compiles_correlated_slopes_under_an_inverse_wishart_prior(centering):
    """PyTensor's rewriting does not end on this model if the density is written with quotients."""
    job = Job(small_model("slopes", "inverse_wishart"), Budget(1, 20, 10), centering=centering)
    assert np.isfinite(NutpieNuts().sample(job).parameters.cor).all()
