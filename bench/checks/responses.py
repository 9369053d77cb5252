"""The checks `dispersion` and `zeros`: counts that their family does not describe."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bench.checks.counts import Counts, Evidence
from bench.checks.predictors import Predictors, predictors
from bench.checks.wording import dispersion_name, in_formula, option
from bench.record.format import Finding
from problems.arrays import Floats
from problems.model import IcarTerm, Model
from samplers.interface import Draws, Estimate

# A finding needs both evidence and a size that matters, since large data sets show every slight misfit.
_LEAST_Z = 2.5
_USUAL_RATIOS = (0.85, 1.15)  # of the residuals' variance to the model's
_LEAST_EXCESS = 0.1  # of zeros, as a share of the expected zeros or other counts, whichever are fewer
_LEAST_SDS = 2.0  # of that excess: within them, the model's own predictions often have as many zeros


class _Form(NamedTuple):
    """A family's curvature (see `Counts`), and what to do when it meets more spread, less, or more zeros."""

    curvature: Callable[[Predictors], Floats]
    more: str
    less: str
    zeros: str


_NEGATIVE_BINOMIAL = option("family", "negative_binomial")
_ROW_EFFECTS = (
    "an effect for each row: add a column that numbers the rows, say row, and (1 | row) to the formula"
)
_NO_NARROWER = (
    "glmmbench has no family of counts with less spread. Look for repeated or averaged rows. Counts with a "
    f"known maximum are binomial, and large counts without an offset may suit {option('family', 'gaussian')}."
)
_TWO_PARTS = (
    "glmmbench has no zero-inflated family. Add a covariate that marks the rows which can only be zero, or drop "
    "those rows; or fit whether the response is above zero, with the bernoulli family. glmmTMB and brms fit "
    "zero-inflated and hurdle models."
)
_FORMS = {
    "poisson": _Form(
        curvature=lambda at: np.zeros(1),
        more=f"use {_NEGATIVE_BINOMIAL}.",
        less=_NO_NARROWER,
        zeros=(
            f"Overdispersion alone can do this, so try {_NEGATIVE_BINOMIAL}, or {_ROW_EFFECTS}. "
            f"If the zeros remain: {_TWO_PARTS}"
        ),
    ),
    "binomial": _Form(
        curvature=lambda at: -1 / np.maximum(at.model.trials, 1),
        more=f"allow {_ROW_EFFECTS}.",
        less=(
            "glmmbench has no binomial family with less spread. Check the numbers of trials, and look for repeated "
            f"or averaged rows. Proportions far from 0 and 1 may suit {option('family', 'gaussian')}."
        ),
        zeros=f"Overdispersion alone can do this, so try {_ROW_EFFECTS}. If the zeros remain: {_TWO_PARTS}",
    ),
    "negative_binomial": _Form(
        curvature=lambda at: at.sd[:, [at.model.dispersion_index]] ** 2,
        more="look for outlying counts, since no one shape suits all the rows.",
        less=_NO_NARROWER,
        zeros=_TWO_PARTS,
    ),
}


def has_counts(model: Model) -> bool:
    """Whether the checks apply. A binary response's mean fixes its spread, and a continuous one's is fitted."""
    return model.family.name in _FORMS and (not model.family.is_chance or model.trials.max() > 1)


def response_findings(
    model: Model, result: Draws | Estimate, seed: int, mending: Floats | None = None
) -> list[Finding] | None:
    """None if the fit's means are not finite, so that nothing can be said.

    `mending` is what mending the other checks' findings adds to the predictor. A finding must hold with it too.
    """
    form = _FORMS[model.family.name]
    with np.errstate(all="ignore"):
        fitted = predictors(model, result, seed)
        if mending is not None:
            fitted += [at._replace(eta=at.eta + mending) for at in fitted]
        sets = [
            Counts(at.model.y, at.model.trials * model.family.mean(at.eta), form.curvature(at))
            for at in fitted
        ]
        spreads, zeros = [counts.spread() for counts in sets], [counts.zeros() for counts in sets]
        if not np.isfinite([*spreads, *zeros]).all():
            return None
        excess = list(_zeros(model, form, zeros, len(sets[0].y)))
        if _is_narrow(spreads) and excess:  # a model that widened to reach the zeros is too wide for the rest
            return excess
        as_poisson = (replace(counts, curvature=np.zeros(1)).spread() for counts in sets)
        if _is_narrow(spreads) and model.family.has_dispersion and not _is_narrow(as_poisson):
            return [_shape_held_down(model)]
    return [*_dispersion(model, form, spreads), *excess]


def _is_narrow(evidence: Iterable[Evidence]) -> bool:
    return all(each.z < -_LEAST_Z and each.observed / each.expected < _USUAL_RATIOS[0] for each in evidence)


def _shape_held_down(model: Model) -> Finding:
    """The family could be as narrow as the counts, with a larger shape, so only the prior can have stopped it."""
    name = dispersion_name(model)
    message = (
        f"The prior, and not the data, decides {name}: it keeps the model's variance above that of the counts, so "
        f"intervals are wider than they need be. Use {option('prior', 'half_cauchy_25')}, which is flat near zero. "
        f"Or use {option('family', 'poisson')}, if the counts need no more spread."
    )
    return Finding(check="prior", subject=name, message=message)


def _bym2_advice(model: Model) -> str:
    """An ICAR term gives a region nothing that its neighbours do not share."""
    for term in model.terms:
        if isinstance(term, IcarTerm) and not model.family.has_dispersion:
            region = in_formula(term.factor)
            return f" If single regions stand out from their neighbours, write bym2({region}) for icar({region})."
    return ""


def _dispersion(model: Model, form: _Form, evidence: list[Evidence]) -> Iterator[Finding]:
    scores, ratios = [each.z for each in evidence], [each.observed / each.expected for each in evidence]
    if min(scores) > _LEAST_Z and min(ratios) > _USUAL_RATIOS[1]:
        kind, ratio = "overdispersed", min(ratios)
        follows = (
            "Intervals are too narrow, and effects may seem real that are not. "
            f"If no covariate, curve or grouping is missing from the formula, {form.more}{_bym2_advice(model)}"
        )
    elif _is_narrow(evidence):
        kind, ratio = "underdispersed", max(*ratios, 0.0)
        follows = f"Intervals are wider than they need be, and sds may be too small. {form.less}"
    else:
        return
    response = str(model.recipe.formula.response)
    message = (
        f"The response {response} is {kind}: its variance about the fitted means is {ratio:,.{1 + (ratio < 2)}f} "
        f"times what the {model.family.name} family predicts. {follows}"
    )
    yield Finding(check="dispersion", subject=response, message=message)


def _zeros(model: Model, form: _Form, evidence: list[Evidence], rows: int) -> Iterator[Finding]:
    z, observed, expected = min(evidence)
    by_chance = _LEAST_SDS * np.sqrt(max(expected * (1 - expected / rows), 0.0))
    if z > _LEAST_Z and observed - expected > max(_LEAST_EXCESS * min(expected, rows - expected), by_chance):
        response = str(model.recipe.formula.response)
        sample = "" if rows == model.rows else " taken at random"
        message = (
            f"The response {response} is zero in {observed:,.0f} of {rows:,} rows{sample}, where the model "
            f"predicts about {expected:,.0f}. Its estimates mix what makes a zero with what sets the other "
            f"counts, and its predictions have too few zeros.{_bym2_advice(model)} {form.zeros}"
        )
        yield Finding(check="zeros", subject=response, message=message)
