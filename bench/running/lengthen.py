"""How much longer the next attempt of a `converge` run should be."""

import math
from dataclasses import replace

from bench.record.format import Record, scored_seconds
from bench.record.limits import MAX_RHAT, MIN_ESS
from samplers.interface import Budget

MOST_KEPT_DRAWS = 5_000  # a chain; longer attempts thin

_MARGIN = 2.0  # aim past the gate, as ESS and R-hat from a short run flatter it
_MOST_GROWTH = 30.0
_LEAST_GROWTH = 1.25
_USABLE_TIME = 0.85


def growth_wanted(record: Record, lengthen: bool | float) -> float | None:
    """The factor on a run's length that should pass the gate, or None if it is not to be lengthened."""
    ess, rhat = record["score"]["worst_ess"], record["score"]["rhat"]
    if not lengthen or record["status"] != "unconverged" or ess is None or rhat is None:
        return None
    # ESS grows in proportion to the length, and R-hat's excess over 1 shrinks likewise.
    shortfall = max(MIN_ESS / ess, (rhat - 1) / (MAX_RHAT - 1), record["score"]["effects_shortfall"] or 0)
    growth = min(_MARGIN * shortfall, _MOST_GROWTH)
    if lengthen is not True:  # the most seconds that an attempt should take
        growth = min(growth, lengthen / max(scored_seconds(record["seconds"]), 1e-9))
    return growth if shortfall > 1 and growth >= _LEAST_GROWTH else None


def longer(budget: Budget, growth: float, seconds_taken: float, seconds_left: float) -> Budget | None:
    """The next budget, cut to fit the time left, or None if that would be hardly longer.

    Warm-up keeps its share of the run, so that its cost weighs alike on every sampler's score.
    """
    growth = min(growth, _USABLE_TIME * seconds_left / max(seconds_taken, 1e-9))
    if growth < _LEAST_GROWTH:
        return None
    iterations = math.ceil(budget.draws * budget.thin * growth)
    thin = max(budget.thin, math.ceil(iterations / max(MOST_KEPT_DRAWS, budget.draws)))
    return replace(
        budget, warmup=math.ceil(budget.warmup * growth), draws=math.ceil(iterations / thin), thin=thin
    )
