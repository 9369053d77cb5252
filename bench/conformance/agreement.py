"""Checks that a sampler agrees with a known posterior."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from bench.conformance.cases import Case
from bench.conformance.quadrature import integrate
from bench.conformance.trial import Trial, Verdict
from bench.record.agreement import largest_gap
from bench.record.limits import MAX_RHAT
from bench.scoring.gate import far_beginnings
from bench.scoring.metrics import summarise, worst_ess
from bench.scoring.output import check_chains_differ
from problems.arrays import Floats
from problems.model import Model, Parameters
from problems.predict.headline import headline
from samplers.interface import Budget, Estimate

Known: TypeAlias = Mapping[str, Mapping[Any, float]]

_FIRST_BUDGET = Budget(chains=4, warmup=500, draws=1000)
_ESS_TO_CONDEMN = 100  # with so few, only a gap of twice the limit is believed


def quantities(model: Model, parameters: Parameters) -> dict[str, Floats]:
    """The headline parameters, and each term's first and last effect."""
    values = headline(model, parameters)
    for term, effects in zip(model.terms, parameters.effects, strict=True):
        values[f"the first effect of {term.name}"] = effects[..., 0, 0]
        values[f"the last effect of {term.name}"] = effects[..., -1, -1]
    return values


@cache
def exact_posterior(case: Case) -> Known:
    nodes = integrate(case.model)
    return {name: nodes.summary(values) for name, values in quantities(case.model, nodes.parameters).items()}


def check_agreement(
    trial: Trial, known: Known, least_ess: int, seed: int, seconds: float, thin: int = 1
) -> Verdict:
    """Lengthens the run until every known quantity has `least_ess` of each kind, then compares as the gate does."""
    first = replace(_FIRST_BUDGET, warmup=thin * _FIRST_BUDGET.warmup, thin=thin)
    for result in trial.attempts(first, seed, seconds):
        if isinstance(result, Estimate):
            return _judge_estimate(trial.model, result, known)
        values = {name: x for name, x in quantities(trial.model, result.parameters).items() if name in known}
        if broken := [name for name, draws in values.items() if not np.isfinite(draws).all()]:
            return Verdict("fail", f"{broken[0]} has NaN or infinite draws")
        summaries = summarise(values)
        name, _, ess = worst_ess(summaries)
        rhat = float(np.max([summary["rhat"] for summary in summaries.values()]))
        if not math.isfinite(ess + rhat):
            return Verdict("fail", f"a chain never moved in {name}")
        check_chains_differ(values, summaries)
        trial.shortfall = max(least_ess / ess, (rhat - 1) / (MAX_RHAT - 1))
        gap = largest_gap(values, summaries, known)
        diverged = f"; {result.divergences:,} transitions diverged" if result.divergences else ""
        if ess >= _ESS_TO_CONDEMN and gap.errors > gap.limit * (1 if trial.shortfall <= 1 else 2):
            return Verdict("fail", f"{gap}{diverged}")
        if trial.shortfall <= 1:
            if fault := far_beginnings(values):
                return Verdict("fail", fault)
            within = f"within {gap.errors:.1f} Monte Carlo errors (limit {gap.limit:.1f})"
            return Verdict("pass", f"{within} at ESS {ess:,.0f}{diverged}")
    return Verdict(
        "unclear",
        f"ESS {ess:,.0f} for {name} and R-hat {rhat:.3f} when time ran out; it needs {least_ess:,} and {MAX_RHAT}",
    )


def _judge_estimate(model: Model, estimate: Estimate, known: Known) -> Verdict:
    """An approximation has no Monte Carlo error to answer to, and may owe nothing to the variances' priors."""
    if not estimate.converged:
        return Verdict("fail", "; ".join(estimate.notes) or "the method did not converge")
    for name, value in headline(model, estimate.parameters).items():
        if name in known and not name.startswith("sd[") and name not in model.cor_names:
            low, high = known[name]["q025"], known[name]["q975"]
            if not low <= value <= high:
                interval = f"the posterior's 95% interval, {low:.4g} to {high:.4g}"
                return Verdict("fail", f"the estimate of {name} is {value:.4g}, outside {interval}")
    return Verdict("pass", "fixed effects and curves lie within the posterior's 95% intervals")
