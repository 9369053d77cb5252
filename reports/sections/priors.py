"""Sensitivity to the prior."""

import math
from collections.abc import Iterable, Sequence

from reports.analysis.estimates import Number, figures
from reports.analysis.ranking import NOT_PASSED
from reports.analysis.sensitivity import Change, Sensitivity
from reports.document.parts import Block, Section, not_all_drawn
from reports.document.tables import Row, Table
from reports.document.text import counted, slug
from reports.figures.priors import forest
from reports.sections.blanks import explained

_MOST_SHOWN = 3  # problems with a figure and a finding; the table has them all


def priors_section(studies: Sequence[Sensitivity]) -> Section | None:
    if not studies:
        return None
    blocks: list[Block] = [
        forest(f"priors_{slug(study.problem.stem)}", study) for study in studies[:_MOST_SHOWN]
    ]
    blocks += not_all_drawn(_MOST_SHOWN, len(studies), "problems")
    caption = (
        "The change from the baseline prior in each posterior mean and in the width of its 95% interval, in percent "
        "and in the baseline's posterior sds, ± one Monte Carlo error. Runs that passed the gate are pooled over "
        f"samplers and seeds; {NOT_PASSED} marks a run that did not pass, which gives no change. A percentage of a "
        "mean near zero is large even when the move is slight."
    )
    formats = {"Mean, %": "+.1f", "Mean, sds": "+.3f", "Width, %": "+.1f", "Width, sds": "+.2f"}
    rows = explained([_row(study, change) for study in studies for change in study.changes()], "undefined")
    blocks.append(
        Table(
            "sensitivity", "Changes with the prior", caption, rows, ("Problem", "Prior", "Parameter"), formats
        )
    )
    findings = [finding for study in studies[:_MOST_SHOWN] if (finding := _finding(study))]
    return Section("priors", "Priors", blocks, findings)


def _row(study: Sensitivity, change: Change) -> Row:
    pooled = study.priors[change.prior]
    return {
        "Problem": study.problem.title,
        "Parameter": change.parameter,
        "Prior": change.prior,
        "Mean": Number(pooled.parameters[change.parameter].mean, mark="" if pooled.passed else NOT_PASSED),
        "Mean, %": change.mean_percent,
        "Mean, sds": change.mean_sds,
        "Width, %": change.width_percent,
        "Width, sds": change.width_sds,
        "Baseline": study.baseline,
    }


def _largest(changes: Iterable[Change]) -> str:
    known = [change for change in changes if math.isfinite(change.mean_sds.value)]
    if not known:
        return ""
    worst = max(known, key=lambda change: abs(change.mean_sds.value))
    move = worst.mean_sds
    return f"{figures(abs(move.value), 2)} ± {figures(move.error, 1)} ({worst.parameter} under {worst.prior})"


def _finding(study: Sensitivity) -> str:
    changes, covariates = [change for change in study.changes() if change.passed], study.covariates
    largest = {
        "a covariate's coefficient": _largest(c for c in changes if c.parameter in covariates),
        "a variance component": _largest(c for c in changes if study.kind_of(c.parameter) == "sds"),
        "the dispersion": _largest(c for c in changes if c.parameter == study.dispersion),
    }
    moves = " and ".join(f"{move} for {what}" for what, move in largest.items() if move)
    others = counted(len({change.prior for change in changes}), "other prior")
    lead = f"On {study.problem.title}, from {study.baseline} to {others}"
    return f"{lead}, the largest move of a mean, in posterior sds, is {moves}." if moves else ""
