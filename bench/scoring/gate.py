"""The gate: whether a run converged, and whether to the right posterior."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bench.record.agreement import Gap, Known, Quantities, gate_gap
from bench.record.format import Status, Summary
from bench.record.limits import MAX_DIVERGENT, MAX_RHAT, MIN_ESS, largest_effect_rhat, least_effect_ess
from bench.scoring.metrics import worst_ess
from problems.arrays import Floats

_NEVER_MOVED = "{} has no R-hat or ESS: a chain never moved, or is not finite"
_NO_EFFECTS = Quantities({}, {})
_FAR_BEGINNING = 2.0  # times the distance from the median that any draw in the second halves reaches


class Verdict(NamedTuple):
    status: Status  # ok, unconverged or wrong
    reason: str | None = None
    gap: Gap | None = None  # if it converged, and there is a reference


def judge(
    values: Mapping[str, Floats],
    summaries: Mapping[str, Summary],
    divergent_share: float | None = None,
    reference: Mapping[str, Known] | None = None,
    effects: Quantities = _NO_EFFECTS,
    known_effects: Mapping[str, Known] | None = None,
) -> Verdict:
    """The verdict on headline draws of shape (chains, draws), given their summaries, and on the watched effects."""
    if faults := convergence_faults(summaries, divergent_share):
        chains = len(next(iter(values.values())))
        return Verdict("unconverged", "; ".join(faults) if chains > 1 else "R-hat needs at least two chains")
    if fault := effects_shortfall(effects)[1] or far_beginnings(values):
        return Verdict("unconverged", fault)
    if not reference:
        return Verdict("ok")
    gap = gate_gap(Quantities(values, summaries), effects, reference, known_effects or {})
    return Verdict("wrong", str(gap), gap) if gap.excess > 1 else Verdict("ok", None, gap)


def convergence_faults(summaries: Mapping[str, Summary], divergent_share: float | None = None) -> list[str]:
    for name, summary in summaries.items():
        if not math.isfinite(summary["rhat"] + summary["ess_bulk"]):
            return [_NEVER_MOVED.format(name)]
    faults = []
    worst = max(summaries, key=lambda name: summaries[name]["rhat"])
    if summaries[worst]["rhat"] > MAX_RHAT:
        faults.append(f"R-hat of {worst} is {summaries[worst]['rhat']:.3f}, above {MAX_RHAT}")
    name, kind, ess = worst_ess(summaries)
    if ess < MIN_ESS:
        faults.append(f"{kind} ESS of {name} is {math.floor(ess)}, below {MIN_ESS}")
    if divergent_share and divergent_share > MAX_DIVERGENT:
        faults.append(f"{divergent_share:.2%} of transitions diverged, above {MAX_DIVERGENT:.1%}")
    return faults


def far_beginnings(values: Mapping[str, Floats]) -> str | None:
    """R-hat and ESS go by ranks, so they miss a few wild draws at the start, which spoil a mean and an sd."""
    for name, draws in values.items():
        later = draws[:, draws.shape[1] // 2 :]
        centre = np.median(later)
        is_far = np.abs(draws[:, 0] - centre) > _FAR_BEGINNING * np.abs(later - centre).max()
        if is_far.sum() >= max(2, len(draws) / 2):
            return (
                f"{is_far.sum()} chains begin far outside their later draws of {name}, so warm-up was too short "
                "or its draws were kept"
            )
    return None


def effects_shortfall(effects: Quantities) -> tuple[float, str | None]:
    """How many times longer the run must be for its watched effects to converge, and their fault if above 1.

    It is NaN if no length would do.
    """
    shortfalls: list[tuple[float, str]] = []
    for name, summary in effects.summaries.items():
        chains, kept = effects.values[name].shape
        if not math.isfinite(summary["rhat"] + summary["ess_bulk"]):
            return math.nan, _NEVER_MOVED.format(name)
        rhat, most = summary["rhat"], largest_effect_rhat(chains, kept, len(effects.summaries))
        shortfalls.append(((rhat - 1) / (most - 1), f"R-hat of {name} is {rhat:.3f}, above {most:.3f}"))
        (_, kind, ess), least = worst_ess({name: summary}), least_effect_ess(chains * kept)
        shortfalls.append((least / ess, f"{kind} ESS of {name} is {math.floor(ess)}, below {least}"))
    shortfall, fault = max(shortfalls, default=(0.0, ""))
    return shortfall, fault if shortfall > 1 else None
