"""Effects on the response's scale: ratios or differences, and predicted means."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from reports.analysis.scales import Scale, scale_of
from reports.analysis.sensitivity import covariates_among
from reports.document.parts import Block, Paragraph
from reports.document.tables import Row, Table
from reports.document.text import slug
from reports.figures.effects import conditions, effects_forest, estimates_are, predicted_means
from reports.sections.blanks import explained
from reports.sections.one_fit.cells import interval_cells
from reports.stored.fitted import Fitted, has_fitted
from reports.stored.records import Run

_MOST_IN_FOREST = 40
_MOST_FIGURES = 8
_MOST_UNFOLDED = 40
_ENDS = ("median", "lower", "upper")


def effects_blocks(run: Run, fitted: Fitted) -> list[Block]:
    scale, stem = scale_of(run), slug(run.problem.stem)
    if not has_fitted(run):
        return _from_coefficients(run, scale)
    blocks = _from_coefficients(run, scale) if run.is_estimate else []  # which alone have intervals
    if fitted.steps:
        blocks.append(_steps_table(run, scale, fitted.steps))
        if 1 < sum(steps.sizes["step"] for steps in fitted.steps) <= _MOST_IN_FOREST:
            blocks.append(effects_forest(f"effects_{stem}", run, scale, fitted.steps))
    for means in fitted.means[:_MOST_FIGURES]:
        if picture := predicted_means(f"means_{stem}_{slug(means.attrs['covariate'])}", run, means):
            blocks.append(picture)
    if len(fitted.means) > _MOST_FIGURES:
        blocks.append(Paragraph(f"Drawn: the first {_MOST_FIGURES} of {len(fitted.means)} covariates."))
    if fitted.means:
        blocks.append(_means_table(run, fitted.means))
    if fitted.not_compared:
        why = "cannot be changed one at a time, or are too many to show"
        blocks.append(Paragraph(f"These columns {why}, so see their estimates: {fitted.not_compared}."))
    return blocks


def _explained(rows: Sequence[Row]) -> list[Row]:
    return explained(rows, "not estimated", {"Where": "anywhere"})


def _steps_table(run: Run, scale: Scale, covariates: Sequence[Any]) -> Table:
    rows: list[Row] = []
    for steps in covariates:
        ends = np.column_stack([scale.shown(steps[name].values) for name in _ENDS])
        columns = (steps["change"].values, steps["cell"].values, ends, steps["positive"].values)
        for change, cell, values, chance in zip(*columns, strict=True):
            rows.append(
                {
                    "Covariate": str(steps.attrs["covariate"]),
                    "Change": str(change),
                    "Where": str(cell),
                    **interval_cells(scale.effect, *values),
                    f"Chance above {scale.no_effect}": float(chance),
                }
            )
    caption = (
        f"What a change in one covariate does, with the others at their averages and any group held fixed; "
        f"{scale.no_effect} is no effect. {estimates_are(run)}."
    )
    name, title = f"effects_{slug(run.problem.stem)}", f"{scale.effect} for each covariate"
    filters = ("Covariate",) if len(rows) > _MOST_UNFOLDED else ()
    return Table(name, title, caption, _explained(rows), filters, {f"Chance above {scale.no_effect}": ".3f"})


def _means_table(run: Run, covariates: Sequence[Any]) -> Table:
    heading = str(covariates[0].attrs["quantity"]).capitalize()
    rows: list[Row] = []
    for means in covariates:
        ends = np.column_stack([means[name].values for name in _ENDS])
        for setting, cell, values in zip(means["at"].values, means["cell"].values, ends, strict=True):
            where = {"Covariate": str(means.attrs["covariate"]), "At": str(setting), "Where": str(cell)}
            rows.append(where | interval_cells(heading, *values))
    caption = f"{estimates_are(run)}, {conditions(run, covariates[0])}."
    return Table(
        f"means_{slug(run.problem.stem)}",
        "Predicted means",
        caption,
        _explained(rows),
        ("Covariate",),
        folded=True,
    )


def _from_coefficients(run: Run, scale: Scale) -> list[Block]:
    """All that a record alone can say. Without an intercept, a factor's coefficients are not contrasts."""
    names = covariates_among(run.parameters, run.dispersion)
    if not (scale.is_ratio and names and "Intercept" in run.parameters):
        return []
    rows: list[Row] = []
    for name in names:
        summary = run.parameters[name]
        ends = scale.shown(np.array([summary["median"], summary["q025"], summary["q975"]]))
        rows.append({"Coefficient": name, **interval_cells(scale.effect, *ends)})
    caption = (
        "The exponential of each coefficient: for one more unit of its column, or for a level against its "
        "baseline, with the other columns held fixed. With 95% intervals."
    )
    return [
        Table(
            f"ratios_{slug(run.problem.stem)}",
            f"{scale.effect} for each coefficient",
            caption,
            _explained(rows),
        )
    ]
