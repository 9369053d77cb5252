"""From a sampler's output to the statistics and the verdict in its record."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from bench.record.agreement import Quantities, comparison
from bench.record.format import QUANTILES, STATISTICS, Comparison, Score, Status, Summary, blank
from bench.scoring.gate import effects_shortfall, judge
from bench.scoring.metrics import slowest, summarise, worst_ess
from bench.scoring.output import check_chains_differ, check_draws, check_parameters
from problems.model import Model
from problems.predict.headline import headline, reported_dispersion
from problems.predict.watched import watched_effects
from problems.references import Reference, find_reference
from samplers.interface import BadOutput, Budget, Draws, Estimate

_NORMAL_975 = 1.959963984540054


@dataclass(frozen=True)
class Assessment:
    """The entries of a record that follow from a sampler's output. What is undefined may still be NaN."""

    status: Status
    reason: str | None
    parameters: dict[str, Summary] = field(default_factory=dict)
    effects: Mapping[str, Summary] = field(default_factory=dict)
    score: Score = field(default_factory=lambda: blank(Score))
    reference: Comparison | None = None
    evaluations: Mapping[str, float] = field(default_factory=dict)
    divergences: int | None = None
    transitions: int | None = None
    warmup_used: int | None = None


def assess(
    model: Model, result: Draws | Estimate, budget: Budget, seconds: float, results: str | None = None
) -> Assessment:
    """Judge a result that took `seconds` of warm-up and sampling. Raises `BadOutput` if that cannot be done.

    `results` is a results folder, which may hold the model's reference.
    """
    reference = find_reference(model.fingerprint, results)
    if isinstance(result, Estimate):
        return _assess_estimate(model, result, reference)
    if not isinstance(result, Draws):
        raise BadOutput(f"sample returned {type(result).__name__}, not Draws or an Estimate")
    check_draws(model, result, budget)
    values = headline(model, result.parameters)
    summaries = summarise(values)
    check_chains_differ(values, summaries)
    transitions = budget.chains * budget.draws * budget.thin
    share = None if result.divergences is None else result.divergences / transitions
    watched = watched_effects(model, result.parameters)
    effects = Quantities(watched, summarise(watched))
    known, known_effects = (reference.parameters, reference.effects) if reference else ({}, {})
    verdict = judge(values, summaries, share, known, effects, known_effects)
    return Assessment(
        status=verdict.status,
        reason=verdict.reason,
        parameters=summaries,
        effects=effects.summaries,
        score=_score(summaries, effects, seconds),
        reference=comparison(reference, summaries, verdict.gap.errors if verdict.gap else None),
        evaluations=result.evaluations,
        divergences=result.divergences,
        transitions=transitions,
        warmup_used=result.warmup_used,
    )


def _score(summaries: Mapping[str, Summary], effects: Quantities, seconds: float) -> Score:
    worst = worst_ess(summaries)
    name, bulk = slowest(summaries, "ess_bulk")
    return Score(
        worst_ess=worst.ess,
        worst_parameter=worst.parameter,
        worst_ess_per_second=worst.ess / seconds if seconds > 0 else None,
        slowest=name,
        ess_bulk=bulk,
        ess_tail=slowest(summaries, "ess_tail")[1],
        ess_folded=slowest(summaries, "ess_folded")[1],
        rhat=float(np.max([summary["rhat"] for summary in summaries.values()])),
        ess_per_second=bulk / seconds if seconds > 0 else None,
        effects_ess=worst_ess(effects.summaries).ess if effects.summaries else None,
        effects_shortfall=effects_shortfall(effects)[0] if effects.summaries else None,
    )


def _assess_estimate(model: Model, estimate: Estimate, reference: Reference | None) -> Assessment:
    check_parameters(model, estimate.parameters, (), 1, finite=estimate.converged)
    with np.errstate(all="ignore"):
        positive = {
            *(f"sd[{label}]" for label in model.sd_labels),
            *reported_dispersion(model, estimate.parameters),
        }
        errors, ranges = estimate.standard_errors, model.cor_ranges
        summaries = {
            name: _wald(float(value), errors.get(name, math.nan), name in positive, ranges.get(name))
            for name, value in headline(model, estimate.parameters).items()
        }
    return Assessment(
        status="approximate" if estimate.converged else "unconverged",
        reason=None if estimate.converged else "; ".join(estimate.notes) or "the method did not converge",
        parameters=summaries,
        reference=comparison(reference, summaries, None),
    )


def _wald(value: float, error: float, is_positive: bool, limits: tuple[float, float] | None) -> Summary:
    reach = _NORMAL_975 * error * np.array([-1.0, 0.0, 1.0])
    points = value * np.exp(reach / value) if is_positive else value + reach
    if limits is not None:
        points = points.clip(*limits)
    summary: Summary = dict.fromkeys(STATISTICS, math.nan)
    summary.update(zip(QUANTILES, points.tolist(), strict=True))
    summary["mean"] = summary["median"] = value
    summary["sd"] = error
    return summary
