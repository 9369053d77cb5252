"""What was fitted, what its checks found, and its estimates."""

from collections.abc import Collection, Mapping

from bench.record.format import Check, Statistic, Status
from reports.analysis.estimates import Number, digits_for
from reports.analysis.ranking import Configuration
from reports.document.parts import Block, Paragraph
from reports.document.tables import Row, Table
from reports.document.text import counted, listed, slug
from reports.sections.blanks import explained
from reports.stored.records import Run

_WARNINGS: dict[Status, str] = {
    "unconverged": "This fit has not converged, so do not rely on its estimates",
    "wrong": "This fit disagrees with the reference posterior, so do not rely on its estimates",
    "approximate": "These are point estimates, not a posterior, and an approximation can bias them for binary data",
}
_FAULTS: dict[Check, str] = {
    "identification": "terms that the data cannot inform",
    "prior": "estimates that the prior decides",
    "dispersion": "the wrong dispersion",
    "zeros": "too many zeros",
}
# These are checked only in a model that could have them, so none is ever said to be unchecked.
_FAULTS_OF_SHAPE = {
    "basis": "a curve that is too stiff",
    "components": "a part of the map that misses its level",
}
_COUNT_FAMILIES = ("binomial", "poisson", "negative_binomial")  # only they are checked for the last two
_ESTIMATES: dict[Statistic, str] = {
    "mean": "Mean",
    "sd": "Sd",
    "q025": "2.5%",
    "median": "Median",
    "q975": "97.5%",
}
_DIAGNOSTICS: dict[Statistic, str] = {
    "mcse": "MC error",
    "ess_bulk": "Bulk ESS",
    "ess_tail": "Tail ESS",
    "ess_folded": "Folded ESS",
    "rhat": "R-hat",
}
_DISPERSIONS = {
    "gaussian": "sigma is the sd of a response about its mean.",
    "negative_binomial": "A count's variance is mean + mean² / shape, so a large shape is close to the Poisson.",
    "gamma": "A response's sd is its mean over the square root of shape.",
    "inverse_gaussian": "A response's variance is mean³ / shape.",
}


def findings_blocks(run: Run) -> list[Block]:
    record, problem = run.record, run.record["problem"]
    family = str(problem["family"]).replace("_", " ").capitalize()
    link = f" with the {problem['link']} link" if problem["link"] else ""
    facts = [
        f"{family} response{link}, {counted(run.rows or 0, 'row')}",
        f"Sampler {Configuration.of(run)}; prior {run.prior}; budget {run.budget}; run {run.id}",
        f"Data: {problem['credit']}" if problem["credit"] else "",
    ]
    return [
        Paragraph(str(problem["formula"] or ""), "code"),
        Paragraph(" ".join(f"{fact.rstrip('.')}." for fact in facts if fact), "quiet"),
        *([Paragraph(warning, "warning")] if (warning := _warning(run)) else []),
        *(
            Paragraph(found["message"], "warning", f"{str(found['check']).capitalize()}: {found['subject']}.")
            for found in record["checks"]
        ),
        *([Paragraph(passed)] if run.is_fit and (passed := _what_passed(run)) else []),
        *(Paragraph(str(note)) for note in record["notes"]),
    ]


def _warning(run: Run) -> str:
    lead = _WARNINGS.get(run.status)
    return f"{lead}{': ' + run.reason.rstrip('.') if run.reason else ''}." if lead else ""


def _what_passed(run: Run) -> str:
    """So that a check that was not made is never taken for one that found nothing."""
    checked, raised = run.record["checked"], {found["check"] for found in run.record["checks"]}
    every = [*_FAULTS.items(), *_FAULTS_OF_SHAPE.items()]
    clear = [fault for check, fault in every if check in checked and check not in raised]
    relevant = _FAULTS if run.record["problem"]["family"] in _COUNT_FAMILIES else ("identification", "prior")
    unmade = [
        fault for check, fault in _FAULTS.items() if check in relevant and check not in {*checked, *raised}
    ]
    sentences = [
        run.ok
        and f"The sampler converged: R-hat is at most {run.rhat:.3f} and ESS at least {run.worst_ess:,.0f}.",
        clear and f"The checks found no sign of {listed(clear, joined_by='or')}.",
        unmade and f"This fit was not checked for {listed(unmade, joined_by='or')}.",
    ]
    return " ".join(sentence for sentence in sentences if sentence)


def estimates_table(run: Run, folded: bool, in_curve: Collection[str] = ()) -> Table:
    rows = [_row(name, summary, run.truth.get(name)) for name, summary in run.parameters.items()]
    caption = "Coefficients are on the link scale, in the data's own units."
    if {"intercepts", "slopes"} & set(run.term_kinds):
        caption += " A grouping factor's sd says how much its groups differ on that scale."
    if "spline" in run.term_kinds:
        caption += " The rows [q25], [q50] and [q75] are a curve at its covariate's quartiles."
    if in_curve:
        rows = [
            {**row, "Note": "part of a curve" if row["Parameter"] in in_curve else "none"} for row in rows
        ]
        caption += " A coefficient that is part of a curve depends on its basis, and means nothing alone."
    if "ar1" in run.term_kinds:
        caption += " rho is the correlation of a series over one step."
    if "bym2" in run.term_kinds:
        caption += " share is the part of a map's variance that is spatial."
    if dispersion := _DISPERSIONS.get(str(run.record["problem"]["family"])):
        caption += f" {dispersion}"
    if run.is_estimate:
        caption += " Mean is the estimate, and sd its standard error."
    title = f"Estimates for {run.problem.title}" + ("" if run.ok else f", {run.status}")
    name = f"fit_{slug(run.problem.stem)}_summary"
    rows = explained(rows, "not estimated" if run.is_estimate else "undefined", {"Truth": "not known"})
    return Table(name, title, caption, rows, formats={"R-hat": ".3f"}, folded=folded)


def _row(name: str, summary: Mapping[Statistic, float], truth: float | None) -> Row:
    return {
        "Parameter": name,
        "Truth": truth,
        **{
            heading: Number(summary[key], digits=digits_for(summary[key], summary["sd"]))
            for key, heading in _ESTIMATES.items()
        },
        **{heading: summary[key] for key, heading in _DIAGNOSTICS.items()},
    }
