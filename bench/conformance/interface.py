"""Checks that a sampler keeps its side of the interface."""

import numpy as np

from bench.conformance.trial import Trial, Verdict
from bench.scoring.assess import assess
from problems.model import Parameters
from samplers.interface import BadOutput, Budget, Estimate

# Lengths that differ from each other, with draws and effects both thinned.
_BUDGET = Budget(chains=2, warmup=100, draws=25, thin=3, stored_effects=1)


def check_shapes(trial: Trial, seed: int) -> Verdict:
    result, model = trial.run(trial.job(_BUDGET, seed)), trial.model
    try:
        assess(model, result, _BUDGET, 1.0)
    except BadOutput as fault:
        return Verdict("fail", str(fault))
    if (result.parameters.sd < 0).any():
        return Verdict("fail", "an sd is negative")
    for term, effects in zip(model.terms, result.parameters.effects, strict=True):
        for places in term.zero_sums.members:
            worst = np.abs(effects[..., places, 0].sum(axis=-1)).max()
            if worst > 1e-4:  # loose enough for draws that passed through a text file
                return Verdict("fail", f"a component of {term.name} sums to {worst:.2g}, not zero")
    return Verdict("pass", "finite values of the right shapes, within their constraints")


def check_seeds(trial: Trial, seed: int) -> Verdict:
    first, again = (trial.run(trial.job(_BUDGET, seed)) for _ in range(2))
    if not _same(first.parameters, again.parameters):
        return Verdict(
            "fail", "the same seed gave different results; take random numbers from job.rng(chain)"
        )
    if isinstance(first, Estimate):
        return Verdict("pass", "the same seed gives the same estimate")
    if np.array_equal(first.parameters.beta[0], first.parameters.beta[1]):
        return Verdict("fail", "two chains gave the same draws")
    if _same(first.parameters, trial.run(trial.job(_BUDGET, seed + 1)).parameters):
        return Verdict("fail", "another seed gave the same draws")
    return Verdict("pass", "the same seed gives the same draws, and another seed others")


def _same(a: Parameters, b: Parameters) -> bool:
    return all(map(np.array_equal, (*a[:3], *a.effects), (*b[:3], *b.effects)))
