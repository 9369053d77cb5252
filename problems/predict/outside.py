"""Warning of predictions beyond the data of a spline or a surface."""

import numpy as np

from problems.arrays import Floats
from problems.design.recipe import SmoothRecipe
from problems.model import Model
from problems.predict.curves import smooth_sources
from problems.tables import Table
from problems.tables.calendar import date_text
from problems.tables.cells import warn

_TOLERANCE = 1e-6  # on the standardised scale


def warn_of_extrapolation(model: Model, table: Table, share: float = 0.0, lead: str = "") -> None:
    """Warn if more than that share of the rows are outside a term's data. The warning begins with `lead`.

    A spline's data are the range of its covariate, and a surface's the convex hull of its places.
    """
    for index, source in smooth_sources(model).items():
        if source.is_cyclic or not source.is_shown:
            continue
        fitted, points = source.data_points(model.recipe.table), source.points(table)
        outside = _outside((points - source.centre) / source.scale, (fitted - source.centre) / source.scale)
        if source.by is not None:
            outside &= source.by.values(table) != 0
        if outside.mean() <= share:
            continue
        row, name = int(outside.argmax()), model.terms[index].name
        place = ", ".join(
            f"{n} = {_shown(source, x)}" for n, x in zip(source.covariates, points[row], strict=True)
        )
        if len(source.covariates) == 1:
            low, high = _shown(source, fitted.min()), _shown(source, fitted.max())
            what = f"the range of the data of {name}, {low} to {high}"
            how = "The curve is extrapolated there as a straight line on the link scale."
        else:
            what, how = f"the area of the data of {name}", "The surface is extrapolated there."
        count = f"{outside.sum():,} such rows in all"
        warn(f"{lead}{place} at {table.where(row)} is outside {what} ({count}). {how}")


def _shown(source: SmoothRecipe, x: float) -> str:
    return date_text(x) if source.is_dated else f"{x:.7g}"


def _outside(points: Floats, fitted: Floats) -> np.ndarray:
    """Which points, of shape (n, 1) or (n, 2), are not in the convex hull of the fitted ones."""
    low, high = fitted.min(axis=0) - _TOLERANCE, fitted.max(axis=0) + _TOLERANCE
    outside = ((points < low) | (points > high)).any(axis=1)
    if points.shape[1] == 2:
        from scipy.spatial import ConvexHull

        # QJ jiggles the places, so that those along one line have a hull too.
        for *normal, offset in ConvexHull(np.unique(fitted, axis=0), qhull_options="QJ").equations:
            outside |= points @ normal + offset > _TOLERANCE
    return outside
