"""Running a sampler in the test's own process, and comparing it with a reference."""

import json
from functools import cache

import numpy as np

from bench.record.agreement import largest_gap
from bench.scoring.metrics import slowest, summarise
from problems.building.build import build_model
from problems.catalog.entries import builtin_priors, builtin_problem
from problems.density.posterior import Posterior
from problems.predict.headline import headline
from problems.references import FOLDER, find_reference
from samplers import splitting
from samplers.interface import Budget, Job, default_centering

REAL = (
    "indonesia",
    "toenail",
    "epilepsy",
    "contraception",
    "verbagg",
    "grouseticks",
    "ny_leukemia",
    "prenatal",
    "sleepstudy",
    "sleepstudy_gamma",
    "epilepsy_overdispersed",
)
LARGE = ("lecturers", "lecturers_liked", "chemistry", "rainforest", "influenza", "testis", "houses")
# Each has an outside reference, whose file names a problem and any changes to it.
WIDER = (
    "ny_leukemia_bym2",
    "epilepsy_ar1",
    "contraception_probit",
    "toenail_cloglog",
    "sleepstudy_inverse_gaussian",
)


def referenced_model(name):
    record = json.loads((FOLDER / "external" / f"{name}.json").read_text())
    return builtin_model(record["problem"], **record.get("changes", {}))


@cache
def builtin_model(name, prior="ig_0.01", **changes):
    return build_model(builtin_problem(name, **changes), builtin_priors(prior))


def sample(sampler, model, centering=None, orthogonalise=True, seed=1, **budget):
    centering = centering or default_centering(sampler, model) or "noncentered"
    return sampler.sample(Job(model, Budget(**budget), seed, centering, orthogonalise))


def split_everything(monkeypatch):
    """As if each term with over three coefficients were large, and no two crossed ones could share a factor."""
    for name, value in (("_FEW", 3), ("_LEAST_WORK", 0), ("_WORK_A_ROW", 0)):
        monkeypatch.setattr(splitting, name, value)


def summary_of(model, draws):
    return summarise(headline(model, draws.parameters))


def assert_agrees(model, draws, reference=None, least_ess=200):
    """The draws match `reference` (by default the stored one) within Monte Carlo error, which is small."""
    reference = reference or find_reference(model.fingerprint).parameters
    values = headline(model, draws.parameters)
    summaries = summarise(values)
    name, ess = slowest(summaries)
    assert ess >= least_ess, f"the ESS of {name} is {ess:.0f}: too few for the comparison to mean much"
    gap = largest_gap(values, summaries, reference)
    assert gap.errors <= gap.limit, str(gap)


def assert_scores_average_zero(model, draws, batches=40):
    """Under the posterior, the gradient g of its log density has E[g] = 0 and E[g (x - mean)] = -1 (Stein).

    This checks both for each fixed effect, sd and correlation, with standard errors from batch means.
    """
    posterior = Posterior(model, "noncentered")
    positions = posterior.unconstrain(draws.joint(model)).reshape(-1, posterior.size)
    checked = np.r_[posterior.fixed_slice, posterior.coefficient_count : posterior.size]
    scores = np.array([posterior.gradient(position) for position in positions])[:, checked]
    spreads = scores * (positions - positions.mean(axis=0))[:, checked] + 1
    means = np.hstack([scores, spreads]).reshape(batches, -1, 2 * len(checked)).mean(axis=1)
    errors = means.mean(axis=0) / means.std(axis=0, ddof=1) * np.sqrt(batches)
    assert np.abs(errors).max() < 5, errors.round(1)
