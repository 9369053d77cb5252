"""Each group's effect, with its interval."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from reports.analysis.scales import scale_of
from reports.document.parts import Block, Paragraph
from reports.document.tables import Row, Table
from reports.document.text import counted, slug
from reports.figures.groups import MOST_NAMED, effects_in_order
from reports.sections.one_fit.cells import interval_cells
from reports.stored.records import Run

_DRAWN_ELSEWHERE = ("icar", "bym2", "ar1")  # as maps or lines
_MOST_SHOWN = 12  # sets of effects with a figure
_MOST_ROWS = 500  # of a table on the page
_EXTREMES = 10  # levels listed at each end of a longer one


def groups_blocks(run: Run, terms: Sequence[Any]) -> list[Block]:
    # A subject's curve has a figure, and its coefficients mean nothing one by one.
    terms = [term for term in terms if term.attrs["kind"] != "curves"]
    sets = [term.isel(column=place) for term in terms for place in range(term.sizes["column"])]
    if not sets:
        return []
    scale = scale_of(run)
    text = (
        f"How each group differs from a typical one, in the {scale.predictor}. A group with few rows is pulled "
        "towards zero, and the order of groups with similar effects is uncertain."
    )
    if scale.is_ratio:
        text += f" An effect's exponential is its {scale.effect.lower()}: 0.69 doubles, and -0.69 halves."
    figures: list[Block] = []
    tables: list[Block] = []
    for effects in sets:
        name, title = _called(run, effects)
        if effects.attrs["kind"] not in _DRAWN_ELSEWHERE and len(figures) < _MOST_SHOWN:
            figures.append(effects_in_order(name, title, run, effects))
        tables += _tables(name, title, effects)
    return [Paragraph(text), *figures, *tables]


def _called(run: Run, effects: Any) -> tuple[str, str]:
    """The name of its files, and its title."""
    factor, column = str(effects.attrs["factor"]), str(effects["column"].item())
    name = f"groups_{slug(run.problem.stem)}_{slug(factor)}"
    if effects.attrs["kind"] not in ("intercepts", "slopes"):
        if column == factor:
            return name, f"Effects of {factor}"
        return f"{name}_{slug(column)}", f"Effects of {factor}: {column}"
    if column == "Intercept":
        return name, f"Intercepts by {factor}"
    return f"{name}_{slug(column)}", f"Slopes of {column} by {factor}"


def _tables(name: str, title: str, effects: Any) -> list[Table]:
    count = effects.sizes["level"]
    counts = effects["rows"].values.tolist() if "rows" in effects else [None] * count
    columns = (effects[key].values.tolist() for key in ("level", "mean", "lower", "upper", "sd"))
    rows: list[Row] = [
        {"Level": str(level), **interval_cells("Effect", mean, lower, upper), "Sd": sd, "Rows": size}
        for level, mean, lower, upper, sd, size in zip(*columns, counts, strict=True)
    ]
    levels = counted(count, "level")
    if count <= _MOST_ROWS:
        filters = ("Level",) if count > MOST_NAMED else ()
        return [
            Table(name, f"{title}: all {levels}", "In the order of their names.", rows, filters, folded=True)
        ]
    order = np.argsort(effects["mean"].values)
    extremes = [rows[place] for place in (*order[:_EXTREMES], *order[-_EXTREMES:])]
    caption = f"The {_EXTREMES} lowest and the {_EXTREMES} highest of {levels}."
    return [
        Table(f"{name}_extremes", f"{title}: the extremes", caption, extremes, folded=True),
        Table(name, title, f"All {levels}.", rows, csv_only=True),
    ]
