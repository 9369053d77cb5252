"""The structured sampler's kernels, and its refit."""

import numpy as np
import pytest
from support.sampling import REAL, builtin_model

from samplers.structured.chain import Chain, prepare
from samplers.structured.hmc import Settings, transitions
from samplers.structured.information import first_sites

pytestmark = pytest.mark.xdist_group("structured")

STEPS = 1000


def warmed(problem):
    prepared = prepare(builtin_model(problem))
    chain = Chain(prepared, np.random.default_rng(1), lambda count: None)
    chain.warm_up(300, np.zeros(prepared.plan.variances))
    return chain


@pytest.mark.parametrize("problem", REAL)
def test_a_thousand_leapfrog_steps(benchmark, problem):
    """Milliseconds here are microseconds a gradient."""
    chain = warmed(problem)
    chain.tally["step"] = 0.01
    settings = Settings(100.0, 100.0, STEPS, 0.0, 0, 10**9, 1)
    noise = chain.rng.standard_normal((1, chain.moving)), chain.rng.random((1, 2))
    before = chain.gradients
    benchmark(
        transitions,
        chain.target,
        chain.metric,
        chain.state,
        settings,
        *noise,
        chain.tally,
        chain.trace(0, settings),
    )
    assert chain.gradients - before >= STEPS
    assert np.isfinite(chain.state.position).all()


@pytest.mark.parametrize("problem", REAL)
def test_a_refit(benchmark, problem):
    chain = warmed(problem)
    variances = chain.state.variances.copy()
    sites = first_sites(chain.prepared.rows, chain.plan.model.family.logit)
    benchmark(chain.refit, sites, variances, variances, None)
    assert np.isfinite(chain.evaluate())
