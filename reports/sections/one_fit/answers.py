"""Changes in the average response, and the table of a map's regions."""

from typing import Any

from reports.analysis.estimates import Number
from reports.document.parts import Block, Paragraph
from reports.document.tables import Row, Table
from reports.document.text import counted, slug
from reports.sections.blanks import explained
from reports.sections.one_fit.cells import interval_cells
from reports.stored.fitted import Fitted
from reports.stored.records import Run

_MOST_UNFOLDED = 40
_MOST_ROWS = 500  # of a table on the page
_EXTREMES = 20  # regions listed of a longer one


def contrasts_blocks(run: Run, fitted: Fitted) -> list[Block]:
    blocks: list[Block] = []
    if fitted.contrasts:
        rows = [row for found in fitted.contrasts for row in _contrast_rows(found)]
        about, draws = fitted.contrasts[0].attrs, min(int(found.attrs["draws"]) for found in fitted.contrasts)
        caption = (
            f"The change in the {about['quantity']} of {about['response']}, averaged over the fitted rows, when one "
            f"covariate is set to each value in all of them. Rows keep their own groups and offsets. Posterior means "
            f"and 95% credible intervals, from {draws:,} draws or more."
        )
        filters = ("Covariate", "Measure") if len(rows) > _MOST_UNFOLDED else ()
        name = f"contrasts_{slug(run.problem.stem)}"
        blocks.append(Table(name, "Average contrasts", caption, rows, filters, {"Chance of a rise": ".3f"}))
    if fitted.not_contrasted:
        why = "would take long, or would put rows in an empty cell"
        blocks.append(
            Paragraph(f"Average contrasts of these {why}: {fitted.not_contrasted}. See --contrast.")
        )
    return blocks


def _contrast_rows(found: Any) -> list[Row]:
    """A ratio is left out unless its interval is positive, as it is not for means of either sign."""
    keys = ("mean", "lower", "upper", "sd", "positive")
    return [
        {
            "Covariate": str(found.attrs["covariate"]),
            "Change": str(change),
            "Measure": str(measure),
            **interval_cells("Mean", mean, lower, upper),
            "Sd": sd,
            "Chance of a rise": positive,
        }
        for place, change in enumerate(found["change"].values)
        for measure, mean, lower, upper, sd, positive in zip(
            found["measure"].values, *(found[key].values[:, place].tolist() for key in keys), strict=True
        )
        if measure != "ratio" or lower > 0
    ]


def regions_blocks(run: Run, fitted: Fitted) -> list[Block]:
    return [
        table for term, regions in fitted.regions.items() for table in _regions_tables(run, term, regions)
    ]


def _regions_tables(run: Run, term: str, regions: Any) -> list[Table]:
    chance = f"Chance above {regions.attrs['threshold']:.4g}"
    keys = ("region", "observed", "fitted", "exposure", "raw", "ratio", "lower", "upper", "exceeds")
    rows: list[Row] = [
        {
            "Region": str(region),
            "Observed": int(observed) if observed.is_integer() else Number(observed, digits=4),
            "Fitted": Number(total, digits=4),
            "Exposure": Number(exposure, digits=4),
            "Raw": raw,
            **interval_cells("Smoothed", ratio, lower, upper),
            chance: exceeds,
        }
        for region, observed, total, exposure, raw, ratio, lower, upper, exceeds in zip(
            *(regions[key].values.tolist() for key in keys), strict=True
        )
    ]
    rows = explained(rows, "undefined")
    stem, title, formats = f"{slug(run.problem.stem)}_{slug(term)}", f"Regions of {term}", {chance: ".3f"}
    caption = (
        f"Each region's totals, and their ratios to its exposure: as observed, and the {regions.attrs['ratio_label']} "
        "with its 95% credible interval."
    )
    every = f"{title}: all {counted(len(rows), 'region')}"
    if len(rows) <= _MOST_ROWS:
        return [Table(f"regions_{stem}", every, caption, rows, formats=formats, folded=True)]
    highest = [rows[place] for place in (-regions["ratio"].values).argsort()[:_EXTREMES]]
    return [
        Table(
            f"highest_{stem}",
            f"{title}: the {_EXTREMES} highest",
            caption,
            highest,
            formats=formats,
            folded=True,
        ),
        Table(f"regions_{stem}", every, caption, rows, csv_only=True),
    ]
