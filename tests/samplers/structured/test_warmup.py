"""When the warm-up ends, what precision it chooses, and that it leaves R-hat its power."""

import numpy as np
import pytest
from support.models import model_of, small_model
from support.sampling import builtin_model, sample, summary_of
from support.structured import warmed

from bench.conformance.designs import Design
from bench.conformance.stress import run_sampler
from bench.record.limits import MAX_RHAT
from problems.tables import Table
from samplers.interface import Budget, Job
from samplers.structured import Structured, warmup
from samplers.structured.chain import Chain
from samplers.structured.geometry import prepare

pytestmark = pytest.mark.xdist_group("structured")


def transitions_used(model, ceiling):
    """As `warm_up` reports them, which must be as they were made."""
    made, prepared = [], prepare(model)
    chain = Chain(prepared, np.random.default_rng(1), made.append)
    used = warmup.warm_up(chain, ceiling, np.zeros(prepared.plan.variances))
    assert used == sum(made)
    return used


def test_it_ends_early_on_an_easy_model():
    assert transitions_used(builtin_model("epilepsy"), 1000) < 500
    assert 400 < sample(Structured(), builtin_model("epilepsy"), chains=2, draws=10).warmup_used < 1000


@pytest.mark.parametrize("ceiling", [0, 1, 30, 99, 350, 1000])
def test_one_that_never_settles_stops_at_the_ceiling(ceiling, monkeypatch):
    monkeypatch.setattr(warmup, "_SETTLED_SHIFT", -np.inf)
    monkeypatch.setattr(warmup, "_ENOUGH_DRAWS", np.inf)
    assert 0.8 * ceiling <= transitions_used(small_model("intercepts"), ceiling) <= ceiling


@pytest.mark.parametrize(("log_rate", "rough"), [(2, True), (22, False)])
def test_float32_is_used_only_where_it_is_accurate(log_rate, rough):
    rng = np.random.default_rng(3)
    rate, group = log_rate + rng.normal(size=50), np.repeat(np.arange(50), 3)
    table = Table.from_columns({"y": rng.poisson(np.exp(rate[group])), "g": group})
    assert warmed(model_of("y ~ 1 + (1 | g)", table=table)).settings.trajectory.rough is rough


@pytest.mark.parametrize("seed", [3005, 3039, 3061])
def test_a_chain_that_is_thrown_far_out_starts_its_map_again(seed):
    """Simulated counts run from zero to tens of thousands. In each design, one chain's refit is beyond the wall."""
    run = run_sampler("structured", Design.from_seed(seed).model, seed)
    assert (run.status, run.reason) == ("ok", None)


def test_chains_that_are_stuck_in_different_modes_are_caught_by_r_hat():
    """The groups' log rates are all near 3, and the intercept's prior is N(0, 0.12^2).

    Either the intercept defies its prior and the sd is tiny, or the sd is over 2. The shared starts fall on both
    sides of the deep valley between, and drawing the coefficients afresh must not hide that.
    """
    group = np.arange(100)
    table = Table.from_columns({"y": np.full(100, 20086), "g": group, "exposure": np.full(100, 1000.0)})
    model = model_of("y ~ 1 + offset(log(exposure)) + (1 | g)", table=table, beta_sd=0.12)
    draws = Structured().sample(Job(model, Budget(chains=8, draws=500)))
    typical = np.median(draws.parameters.sd[..., 0], axis=1)
    assert typical.min() < 0.1 and typical.max() > 2
    assert summary_of(model, draws)["sd[g]"]["rhat"] > MAX_RHAT + 0.2
