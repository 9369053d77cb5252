"""The claims that the coefficients hardly change with the prior on the variances (Figure 3)."""

import math

from scipy.special import ndtri

from reports.analysis.estimates import Number, figures
from reports.analysis.ranking import DEFAULT_PRIOR
from reports.analysis.sensitivity import Change, Sensitivity
from reports.document.text import counted, listed
from reports.sections.claims.verdict import Verdict, missing
from reports.stored.records import group_by

FIGURE_3_PRIORS = ("half_cauchy_12", "half_cauchy_25", "uniform_100")


def stable(study: Sensitivity | None, bound: float, widths: bool) -> Verdict:
    def measure(change: Change) -> Number:
        number = change.width_percent if widths else change.mean_percent
        return number if widths else number._replace(value=abs(number.value))

    every = study.changes() if study and study.baseline == DEFAULT_PRIOR else []
    every = [c for c in every if c.passed and c.prior in FIGURE_3_PRIORS and math.isfinite(measure(c).error)]
    changes = [change for change in every if study and change.parameter in study.covariates]
    if not study or not changes:
        return missing(f"runs that pass under {DEFAULT_PRIOR} and under {', '.join(FIGURE_3_PRIORS)}")
    worst = max(changes, key=lambda change: measure(change).value)
    errors = -float(ndtri(0.025 / len(changes)))
    beyond = [change for change in changes if measure(change).value - errors * measure(change).error > bound]
    within = [change for change in changes if measure(change).value + 2 * measure(change).error <= bound]
    priors = list(dict.fromkeys(change.prior for change in changes))
    text = (
        f"The covariates' coefficients under {listed(priors)} give {counted(len(changes), 'change')}: "
        f"{len(within)} within {bound:g}%, {len(beyond)} beyond it and {len(changes) - len(within) - len(beyond)} "
        f"too near it to tell from Monte Carlo error. The largest is "
        f"{measure(worst).value:.1f} ± {measure(worst).error:.1f}% ({worst.parameter}, {worst.prior})."
    )
    telling = beyond
    if not widths:
        largest = figures(max(abs(change.mean_sds.value) for change in changes), 2)
        text += f" The largest move of a mean is {largest} posterior sds."
        base = study.priors[study.baseline].parameters
        telling = [c for c in beyond if not base[c.parameter].low <= 0 <= base[c.parameter].high]
        if near_zero := [change.parameter for change in beyond if change not in telling]:
            text += (
                f" Of those beyond, {len(near_zero)} concern a coefficient whose 95% interval holds zero "
                f"({listed(near_zero)}), so that a slight move is a large percentage."
            )
    sds = group_by((c for c in every if c.parameter.startswith("sd[")), lambda change: change.parameter)
    if moves := [f"{max(measure(c).value for c in same):.0f}% for {name}" for name, same in sds.items()]:
        text += f" The claim does not cover the variance components, where the largest is {listed(moves)}."
    if len(within) == len(changes):
        return Verdict("supported" if len(priors) == len(FIGURE_3_PRIORS) else "supported so far", text)
    if beyond and within:
        return Verdict("partly supported", text)
    return Verdict("not supported" if telling else "inconclusive", text)
