"""The microcanonical sampler: the right posterior, the counts, the seed, the options and the clock."""

import subprocess
import sys

import jax
import numpy as np
import pytest
from support.models import FURTHER_CASES, further_model, model_of
from support.sampling import assert_agrees, builtin_model, sample

from problems.errors import InputError
from samplers.clock import Clock
from samplers.interface import Budget, Job, why_skipped
from samplers.mclmc.adapter import Mclmc
from samplers.mclmc.kernel import microcanonical_kernel
from samplers.registry import load_sampler


def run(sampler, seed=1, **budget):
    return sample(sampler, builtin_model("epilepsy"), seed=seed, chains=1, warmup=500, **budget)


@pytest.mark.slow
@pytest.mark.stack
def test_agrees_with_the_reference_and_compiles_only_in_setup():
    compilations = []

    def listener(name, seconds, **details):
        compilations.extend([name] * ("compile" in name))

    model, clock = builtin_model("epilepsy"), Clock(now=lambda: len(compilations))
    jax.monitoring.register_event_duration_secs_listener(listener)
    try:
        draws = load_sampler("mclmc").sample(Job(model, Budget(2, 500, 2000), 1, "partial", clock=clock))
    finally:
        jax.monitoring.unregister_event_duration_listener(listener)
    assert clock.seconds["setup"] > 0
    assert (clock.seconds["warmup"], clock.seconds["sampling"]) == (0, 0)
    assert draws.divergences == 0
    assert_agrees(model, draws)


@pytest.mark.slow
def test_thinning_keeps_the_same_chain_and_the_seed_fixes_it():
    whole, thinned = run(Mclmc(), draws=200), run(Mclmc(), draws=100, thin=2)
    assert thinned.evaluations == whole.evaluations
    np.testing.assert_array_equal(thinned.parameters.sd, whole.parameters.sd[:, 1::2])
    assert not np.array_equal(run(Mclmc(), seed=2, draws=200).parameters.sd, whole.parameters.sd)


@pytest.mark.slow
def test_every_gradient_is_counted_and_the_options_reach_the_library():
    calls, scales = [], np.geomspace(0.01, 10, 20)

    def density(position):
        jax.debug.callback(lambda: calls.append(1))
        return -0.5 * ((position / scales) ** 2).sum()

    def transition(chain, _):
        moved, gradients, _ = kernel.step(chain)
        return moved, (gradients, (moved.point.position != chain.point.position).any())

    jax.config.update("jax_enable_x64", True)
    kernel = microcanonical_kernel(density, warmup=500, target_accept=0.5, steps=5.0, step_limits=(2, 256))
    chain, warmup = jax.jit(kernel.start)(jax.random.key(0), scales)
    _, (gradients, accepted) = jax.block_until_ready(jax.lax.scan(transition, chain, length=400))
    jax.effects_barrier()
    assert warmup + gradients.sum() == len(calls)
    assert abs(gradients.mean() - 2 * 5) < 4 * gradients.std() / np.sqrt(len(gradients))
    assert accepted.mean() < 0.9
    assert np.corrcoef(np.log(chain.inverse_mass_matrix), np.log(scales))[0, 1] > 0.95


@pytest.mark.slow
def test_the_shortest_warm_up_still_moves_the_chain():
    draws = sample(Mclmc(), model_of("count ~ x"), chains=1, warmup=1, draws=50)
    assert len(np.unique(draws.parameters.beta[0, :, 0])) > 10


def test_a_model_with_one_parameter_is_skipped():
    model = model_of("count ~ 1")
    assert "two parameters" in why_skipped(Mclmc(), model, "partial")
    assert why_skipped(Mclmc(), model_of("count ~ x"), "partial") is None
    with pytest.raises(InputError, match="two parameters"):
        sample(Mclmc(), model)


def test_it_is_offered_every_prior_and_counts_sigma_as_a_parameter():
    for model in (*map(further_model, FURTHER_CASES), model_of("height ~ 1", "gaussian")):
        assert why_skipped(Mclmc(), model, "partial") is None


@pytest.mark.slow
def test_agrees_with_the_reference_of_a_family_with_a_dispersion():
    model = builtin_model("sleepstudy_gamma")
    draws = sample(Mclmc(), model, chains=2, warmup=500, draws=2000)
    assert_agrees(model, draws)
    assert set(draws.statistics) == {"diverging", "lp", "step_size", "n_steps", "acceptance_rate"}
    assert draws.statistics["acceptance_rate"].mean() == pytest.approx(0.9, abs=0.08)


def test_it_needs_warm_up():
    with pytest.raises(InputError, match=r"budget\.warmup"):
        sample(Mclmc(), model_of("count ~ x"), warmup=0)


@pytest.mark.parametrize(
    "bad",
    [
        *({"target_accept": value} for value in (0, 1.0, "high", None, float("nan"))),
        *({"integration_steps": value} for value in (1, 257, True, "many", None, float("nan"))),
        {"metric": "dense"},
    ],
)
def test_bad_options_are_named(bad):
    with pytest.raises(InputError, match=f"sampler.{next(iter(bad))}"):
        Mclmc(**bad)


def test_configuration_holds_the_defaults():
    assert load_sampler("mclmc") == Mclmc()


def test_importing_the_adapter_does_not_import_jax():
    code = "import sys, samplers.mclmc.adapter; print('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split() == [
        b"False"
    ]


@pytest.mark.slow
def test_no_chain_is_left_stuck_on_a_map_of_counts():
    """A step of the pilot into the wall of the log link would shrink a chain's step size to nothing."""
    draws = sample(Mclmc(), builtin_model("ny_leukemia"), chains=48, warmup=1000, draws=40)
    steps = draws.statistics["step_size"][:, -1]
    assert steps.min() > np.median(steps) / 10
