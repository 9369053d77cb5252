"""The checks on the shape of the predictor, and what the predictor would be if their findings were mended."""

from typing import NamedTuple

import numpy as np

from bench.checks.predictors import chosen_rows
from bench.record.format import Check, Finding
from problems.arrays import Floats
from problems.model import MapTerm, Model, SmoothTerm
from samplers.interface import Draws, Estimate


class Shape(NamedTuple):
    checked: tuple[Check, ...] = ()
    findings: tuple[Finding, ...] = ()
    mending: Floats | None = None  # what mending them adds to the predictor of each of the `chosen_rows`


@np.errstate(all="ignore")
def examine_shape(model: Model, result: Draws | Estimate, seed: int, misfits: bool, shrunk: bool) -> Shape:
    """The checks `basis` and `components`.

    Args:
        model: The whole model.
        result: Its fit.
        seed: Chooses the rows, if there are many.
        misfits: Whether the responses need explaining. Straight effects are then examined too.
        shrunk: Whether a prior was found to hold the fixed effects back, so that mending frees them.
    """
    if not misfits and not any(isinstance(term, SmoothTerm | MapTerm) for term in model.terms):
        return Shape()
    # These need SciPy's sparse matrices, which are slow to import.
    from bench.checks.basis import basis_causes, lines_in, most_knots, smooths_in
    from bench.checks.components import component_causes, divided_maps
    from bench.checks.widening import WorkingFit, orthonormal

    rows = chosen_rows(model, seed)
    table = model.recipe.table.take(np.arange(model.rows)[rows])
    every = smooths_in(model) + (lines_in(model) if misfits else [])
    curves, maps = [curve for curve in every if most_knots(curve, table) > curve.knots.k], divided_maps(model)
    if not (curves or maps or (shrunk and misfits)):
        return Shape()
    try:
        fit = WorkingFit(model.take_rows(rows), result)
        causes = [*basis_causes(fit, table, curves), *component_causes(fit, maps)]
        added = [cause.columns for cause in causes] + (
            [orthonormal(fit.model.fixed, fit.weights)] if shrunk else []
        )
        mending = fit.widened(np.hstack(added)).eta - fit.mode.eta if misfits and added else None
    except np.linalg.LinAlgError:
        return Shape()
    made: dict[Check, bool] = {"basis": bool(curves), "components": bool(maps)}
    return Shape(tuple(check for check in made if made[check]), tuple(c.finding for c in causes), mending)
