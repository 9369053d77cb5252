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
def examine_shape(model: Model, result: Draws | Estimate, seed: int, with_lines: bool) -> Shape:
    """`basis` and `components`. With `with_lines`, straight effects are examined too, as splines without knots."""
    if not with_lines and not any(isinstance(term, SmoothTerm | MapTerm) for term in model.terms):
        return Shape()
    # These need SciPy's sparse matrices, which are slow to import.
    from bench.checks.basis import basis_causes, lines_in, smooths_in
    from bench.checks.components import component_causes, divided_maps
    from bench.checks.widening import WorkingFit

    curves, maps = smooths_in(model) + (lines_in(model) if with_lines else []), divided_maps(model)
    if not curves and not maps:
        return Shape()
    rows = chosen_rows(model, seed)
    table = model.recipe.table.take(np.arange(model.rows)[rows])
    try:
        fit = WorkingFit(model.take_rows(rows), result)
        causes = [*basis_causes(fit, table, curves), *component_causes(fit, maps)]
        mending = fit.widened(np.hstack([c.columns for c in causes])).eta - fit.mode.eta if causes else None
    except np.linalg.LinAlgError:
        return Shape()
    made: dict[Check, bool] = {"basis": bool(curves), "components": bool(maps)}
    return Shape(tuple(check for check in made if made[check]), tuple(c.finding for c in causes), mending)
