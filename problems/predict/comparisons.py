"""What each covariate does to the linear predictor, with the other covariates at their averages.

As for the curves, the offset and the grouping and ICAR effects are left out. Factors are only ever set to
a combination that some row has, so no empty cell is predicted. The changes are those of `contrast`, on the link
scale and for a typical group.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from problems.model import Model, Parameters
from problems.predict.averages import average_predictor
from problems.predict.covariates import Covariate, covariates_of
from problems.predict.curves import Contrast
from problems.predict.settings import Setting, against_the_first

_GRID_POINTS = 30
_MOST_POINTS = 1_000  # of one covariate; with more it is not compared
_PLAIN_SPREADS = (0.3, 30.0)  # for a covariate whose sd lies between these, a step of 1 is natural


class Steps(NamedTuple):
    """Changes in a covariate within one cell, each from the first of some settings to a later one."""

    cell: str
    texts: list[str]
    predictor: Contrast  # at the settings, over the cell's rows
    share: float = 1.0  # of each change that is reported

    def changes(self, parameters: Parameters) -> Floats:
        """Of shape (..., texts)."""
        eta = self.predictor.apply(parameters)
        return self.share * (eta[..., 1:] - eta[..., :1])


@dataclass(frozen=True, eq=False)
class Comparison:
    """A covariate at some points, and the steps that describe its effect.

    Attributes:
        covariate: What is varied.
        factors: The factors that it interacts or is nested with. It is varied within each of their cells.
        values: Its value at each point, as in `Covariate.values`.
        cells: Each point's cell, such as "arm = b"; empty text without factors.
        predictor: The linear predictor at the points.
        steps: For each cell in which it has two values or more.
    """

    covariate: Covariate
    factors: tuple[Covariate, ...]
    values: Floats
    cells: tuple[str, ...]
    predictor: Contrast
    steps: tuple[Steps, ...]


def comparisons_of(model: Model) -> Iterator[Comparison]:
    covariates, table = covariates_of(model), model.recipe.table
    for covariate in covariates:
        factors = _modifying(model, covariate, covariates)
        cell_of_row = _cells(factors, model.rows)
        if covariate.labels:
            own_rows = np.unique(_cells([*factors, covariate], model.rows), return_index=True)[1]
            cell_rows = own_rows
        else:
            grid, cells = _grid(covariate.values), np.unique(cell_of_row, return_index=True)[1]
            own_rows, cell_rows = np.tile(grid, len(cells)), np.repeat(cells, len(grid))
        if len(own_rows) > _MOST_POINTS:
            continue
        own = [covariate.as_in(table, row) for row in own_rows]
        held = [
            Setting.as_in(table, row, [x for factor in factors for x in factor.columns]) for row in cell_rows
        ]
        both = [Setting("", {**one.cells, **other.cells}) for one, other in zip(own, held, strict=True)]
        predictor = average_predictor(model, table, both, whole=True)
        values, names = covariate.values[own_rows], tuple(_cell_name(factors, row) for row in cell_rows)
        steps = []
        for cell in np.unique(cell_of_row):
            points = np.flatnonzero(cell_of_row[cell_rows] == cell)
            if len(points) > 1:
                settings = [own[point] for point in points]
                settings, texts, share = _steps(
                    model, covariate, settings, values[points], predictor.fixed[points]
                )
                in_cell = average_predictor(model, table.take(cell_of_row == cell), settings)
                steps.append(Steps(names[points[0]], texts, in_cell, share))
        yield Comparison(covariate, tuple(factors), values, names, predictor, tuple(steps))


def _modifying(model: Model, covariate: Covariate, covariates: Sequence[Covariate]) -> list[Covariate]:
    """The factors for one cell of which at a time the covariate's effect must be stated.

    These are the factors that it interacts with, and those that meet any of them in a dropped column, as an
    average over such a factor would take in cells without data.
    """
    columns = model.recipe.fixed
    own = {atom.node for atom in covariate.atoms}
    nodes = own | {a.node for column in columns.atoms if covariate.atoms.intersection(column) for a in column}
    gaps = [{atom.node for atom in gap.factors} for gap in columns.gaps]
    while reached := [gap for gap in gaps if gap & nodes and not gap <= nodes]:
        nodes = nodes.union(*reached)
    return [
        other
        for other in covariates
        if other.labels and other is not covariate and any(atom.node in nodes for atom in other.atoms)
    ]


def _cells(factors: Sequence[Covariate], rows: int) -> Ints:
    """Each row's combination of levels, numbered in their order with the last factor changing fastest."""
    cells = np.zeros(rows, dtype=np.int64)
    for factor in factors:
        cells = np.unique(cells * len(factor.labels) + factor.values, return_inverse=True)[1]
    return cells


def _cell_name(factors: Sequence[Covariate], row: int) -> str:
    return ", ".join(f"{factor.name} = {factor.text(factor.values[row])}" for factor in factors)


def _grid(values: Floats) -> Ints:
    """Rows whose values rise about evenly over the whole range, and include the quartiles."""
    distinct, rows = np.unique(values, return_index=True)
    quartiles = np.quantile(values, [0.25, 0.75], method="nearest")
    wanted = np.concatenate([np.linspace(distinct[0], distinct[-1], _GRID_POINTS), quartiles])
    return rows[np.unique(np.searchsorted(distinct, wanted))]


def _steps(
    model: Model, covariate: Covariate, settings: list[Setting], values: Floats, fixed: Floats
) -> tuple[list[Setting], list[str], float]:
    """Each level against the first, a straight line's slope, or quartile against quartile.

    It takes one cell's settings, with their values and rows of the fixed effects' design.
    """
    if not covariate.labels:
        span = values[-1] - values[0]
        line = fixed[0] + np.outer((values - values[0]) / span, fixed[-1] - fixed[0])
        if np.allclose(fixed, line, rtol=0, atol=1e-9):
            unit = _unit(covariate.values)
            return [settings[0], settings[-1]], [f"{unit:,.12g} more"], unit / span
        settings = covariate.usual_settings(model.recipe.table)
    return settings, against_the_first(settings), 1.0


def _unit(values: Floats) -> float:
    """1, or a power of ten near the sd, so that a ratio is neither 1.000 nor astronomical."""
    spread = float(values.std())
    return 1.0 if _PLAIN_SPREADS[0] <= spread <= _PLAIN_SPREADS[1] else 10.0 ** round(math.log10(spread))
