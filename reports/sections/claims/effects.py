"""The claims on the effects of vitamin A deficiency and of age."""

from collections.abc import Sequence
from contextlib import suppress

from scipy.special import ndtr

from reports.analysis.ranking import DEFAULT_PRIOR
from reports.analysis.sensitivity import pool
from reports.sections.claims.verdict import Verdict, missing
from reports.sections.fits import best_run
from reports.stored.draws import UnreadableDraws, read_draws
from reports.stored.records import Run, divide


def vitamin(passed: Sequence[Run]) -> Verdict:
    pooled = pool(passed)
    if not pooled or not (effect := pooled.parameters.get("vit_a_deficient")):
        return missing(f"a run under {DEFAULT_PRIOR} that passes the gate")
    chance, how = float(ndtr(divide(effect.mean, effect.sd))), " by a normal approximation"
    with suppress(UnreadableDraws, KeyError):
        if run := best_run(passed):
            chance, how = float((read_draws(run).values["vit_a_deficient"] > 0).mean()), ""
    holds_zero = effect.low <= 0 <= effect.high
    text = (
        f"The log odds ratio is {effect.mean:.2f}, and is positive with probability {chance:.2f}{how}. Its 95% "
        f"interval, {effect.low:.2f} to {effect.high:.2f}, {'holds' if holds_zero else 'leaves out'} zero. The "
        "paper's text gives no figure for “borderline”, so only the sign is judged."
    )
    if abs(effect.mean) <= 2 * effect.mean_error:
        return Verdict("inconclusive", text)
    return Verdict("agrees in sign" if effect.mean > 0 else "differs in sign", text)


def nonlinear(passed: Sequence[Run]) -> Verdict:
    from reports.analysis import linearity  # it brings in the model builder, which no other section needs

    needs = f"the stored draws of a run under {DEFAULT_PRIOR} that passes the gate"
    if not (run := best_run(passed)):
        return missing(needs)
    try:
        middle, whole = linearity.at_median(read_draws(run), "s(age)"), linearity.along_curve(run, "s(age)")
    except (UnreadableDraws, KeyError):
        return missing(needs)
    text = (
        f"At the median age, {middle.at:.1f} years, the logit departs by {middle.mean:+.2f} (95% interval "
        f"{middle.low:.2f} to {middle.high:.2f}) from the line through its values at the quartiles."
    )
    if whole:
        text += (
            f" Over all ages, its clearest departure from its best-fitting line is {whole.mean:+.2f} at "
            f"{whole.at:.1f} years (simultaneous 95% band {whole.low:.2f} to {whole.high:.2f}), and the verdict "
            "rests on this."
        )
    return Verdict("supported" if (whole or middle).clear else "inconclusive", text)
