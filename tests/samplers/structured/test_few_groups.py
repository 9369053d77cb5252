"""Correlated slopes in three groups, and with little variance: the fixed effects lie in a funnel with Sigma.

The data in `simulated/` are simulated. Each has a reference beside it, from a model written apart in NumPyro.
"""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from support.models import model_of

import bench
from bench.conformance.calibration import Calibration
from bench.conformance.trial import Trial
from bench.record.agreement import largest_gap
from bench.record.diagnostics import ess_mean
from bench.record.limits import largest_allowed_gap
from bench.scoring.metrics import summarise
from problems.tables import Table
from samplers.structured import Structured

pytestmark = pytest.mark.xdist_group("structured")

FOLDER = Path(__file__).parent / "simulated"
SEEDS = [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 21))]


def fitted(name, seed):
    """The draws of a fit with the defaults, which must converge, and the reference."""
    fit = bench.fit("count ~ x + (x | site)", FOLDER / f"{name}.csv", "poisson", seed=seed)
    assert fit.converged, fit.verdict
    reference = json.loads((FOLDER / f"{name}.json").read_text())["parameters"]
    draws = np.concatenate([fit.tree["posterior"][kind].values for kind in ("beta", "sd", "cor")], axis=-1)
    return dict(zip(fit.summary().index, np.moveaxis(draws, -1, 0), strict=True)), reference


@pytest.mark.parametrize("seed", SEEDS)
def test_forty_groups_with_little_variance(seed):
    values, reference = fitted("slopes_small_variance", seed)
    known = {name: summary | {"ess_bulk": summary["ess"]} for name, summary in reference.items()}
    gap = largest_gap(values, summarise(values), known)
    assert gap.errors <= gap.limit, str(gap)


@pytest.mark.parametrize("seed", SEEDS)
def test_three_groups(seed):
    """The tails are too heavy for means, so this is the gate's comparison of medians alone."""
    values, reference = fitted("slopes_3_groups", seed)
    for name, known in reference.items():
        below = (values[name] < known["median"]).astype(float)
        size = ess_mean(below.astype(float))
        gap = math.asin(math.sqrt(below.mean())) - math.pi / 4
        errors = 2 * abs(gap) / math.sqrt(1 / size + 2 / known["ess"])
        assert errors <= largest_allowed_gap(size, len(reference)), name


@pytest.mark.slow
@pytest.mark.parametrize(("family", "formula"), [("poisson", "y"), ("binomial", "y | trials(n)")])
def test_calibration_on_slopes_in_three_groups(family, formula):
    rows = range(24)
    columns = {"g": [0] * 14 + [1] * 7 + [2] * 3, "x": [math.sin(row) for row in rows], "n": [20] * 24}
    table = Table.from_columns(columns | {"y": [1 + row % 7 for row in rows]})
    model = model_of(f"{formula} ~ x + (1 + x | g)", family, "half_normal", table, beta_sd=2.0)
    verdict = Calibration(300).check(Trial(Structured(), model, None), seed=1, seconds=60)
    assert verdict.status == "pass", verdict.detail
