"""Making all the checks on a fit."""

import math
from collections.abc import Sequence

from bench.checks.identification import Gap
from bench.checks.prior import FEWEST_DRAWS, prior_findings
from bench.checks.responses import has_counts, response_findings
from bench.checks.shape import examine_shape
from bench.record.format import USABLE, Finding
from bench.running.execute import Outcome
from samplers.interface import Draws

_DOUBT = " The fit has not converged, so this finding is uncertain."


def examine(outcome: Outcome, gaps: Sequence[Gap]) -> list[Finding]:
    """Fill in `checked` and `checks` of the outcome's record, and change nothing else.

    Args:
        outcome: A run that has a result.
        gaps: What `identification` found before sampling.

    Returns:
        The findings that are new since then.
    """
    model, result, record = outcome.model, outcome.result, outcome.record
    assert result is not None
    record["checked"], found = ["identification"], []
    if isinstance(result, Draws) and math.prod(result.parameters.beta.shape[:2]) >= FEWEST_DRAWS:
        record["checked"].append("prior")
        found += prior_findings(model, result.parameters, [term for gap in gaps for term in gap.terms])
    seed = record["config"]["seed"]
    misfits = response_findings(model, result, seed) if has_counts(model) else None
    shrunk = any(finding["subject"] in model.fixed_names for finding in found)
    shape = examine_shape(model, result, seed, bool(misfits), shrunk)
    record["checked"] += shape.checked
    found += shape.findings
    if shape.mending is not None:  # what those findings explain is no fault of the family
        misfits = response_findings(model, result, seed, shape.mending)
    if misfits is not None:
        record["checked"] += ["dispersion", "zeros"]
        said = {(finding["check"], finding["subject"]) for finding in found}
        found += [finding for finding in misfits if (finding["check"], finding["subject"]) not in said]
    if record["status"] not in USABLE:
        for finding in found:
            finding["message"] += _DOUBT
    record["checks"] = [*(gap.finding for gap in gaps), *found]
    return found
