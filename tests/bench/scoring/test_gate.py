import math

import numpy as np
import pytest
from scipy import signal, stats

from bench.record.format import QUANTILES
from bench.scoring.gate import judge
from bench.scoring.metrics import summarise


def exact(distribution):
    quantiles = {name: distribution.ppf(level) for name, level in QUANTILES.items()}
    return {
        "mean": distribution.mean(),
        "sd": distribution.std(),
        "mcse": 0.0,
        "ess_bulk": math.inf,
        **quantiles,
    }


REFERENCE = {"x": exact(stats.norm()), "sd[g]": exact(stats.lognorm(0.8))}


def chains(seed, correlation=0.6, shape=(4, 2500)):
    noise = np.random.default_rng(seed).normal(size=(2, shape[0], shape[1] + 500))
    x, log_sd = signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)[..., 500:]
    return {"x": x, "sd[g]": np.exp(0.8 * log_sd)}


def verdict(values, divergent=None):
    return judge(values, summarise(values), divergent, REFERENCE)


@pytest.mark.parametrize("correlation", [0.6, -0.8])
def test_correct_runs_pass(correlation):
    assert {verdict(chains(seed, correlation)).status for seed in range(25)} == {"ok"}


def test_the_error_of_an_sd_follows_the_squares_of_an_antithetic_chain():
    """The squares of a normal AR(1) chain are AR(1) with the squared correlation."""
    expected = math.sqrt((1 + 0.64) / (1 - 0.64) / (2 * 100_000))
    errors = [summarise(chains(seed, -0.8, (4, 25_000)))["x"]["mcse_sd"] for seed in range(5)]
    assert abs(np.mean(errors) - expected) < 5 * stats.sem(errors)


@pytest.mark.parametrize(
    ("name", "distort"),
    [
        ("x", lambda x: x + 0.15),
        ("x", lambda x: x * 1.12),
        ("x", lambda x: x * 0.88),
        ("sd[g]", lambda s: s * 1.15),
        ("sd[g]", lambda s: s**0.75 * 1.15),  # the mean is right, and the spread is not
    ],
)
def test_a_biased_run_is_wrong(name, distort):
    values = chains(1)
    result = verdict(values | {name: distort(values[name])})
    assert result.status == "wrong"
    assert name in result.reason


@pytest.mark.parametrize("stuck", [slice(None), slice(0, 1)])
def test_a_stuck_chain_is_unconverged(stuck):
    values = chains(1)
    values["x"][stuck] = 0.0
    assert verdict(values)[:2] == (
        "unconverged",
        "x has no R-hat or ESS: a chain never moved, or is not finite",
    )


def test_each_condition_of_convergence_is_enforced():
    apart = chains(1)
    apart["x"][0] += 0.6
    assert "R-hat of x" in verdict(apart).reason
    assert "below 400" in verdict(chains(1, correlation=0.97)).reason
    assert "diverged" in verdict(chains(1), divergent=0.006).reason
    assert verdict(chains(1), divergent=0.005).status == "ok"
    assert verdict(chains(1, shape=(1, 10_000)))[:2] == ("unconverged", "R-hat needs at least two chains")
