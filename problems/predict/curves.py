"""Fitted curves and surfaces as linear functions of the coefficients (Figures 2 and 5)."""

from dataclasses import dataclass

import numpy as np

from problems.arrays import Floats
from problems.design.recipe import SmoothRecipe
from problems.families import Units
from problems.formula.syntax import Node
from problems.model import Model, Parameters, SmoothTerm

QUARTILES = {"q25": 0.25, "q50": 0.5, "q75": 0.75}


@dataclass(frozen=True, eq=False)
class Contrast:
    """Weights on the fixed effects and on the smooth terms' coefficients, a row for each point."""

    fixed: Floats
    smooth: dict[int, Floats]  # by the term's index
    units: Units  # of the result

    def at(self, point: int) -> "Contrast":
        one = slice(point, point + 1)
        return Contrast(self.fixed[one], {i: weights[one] for i, weights in self.smooth.items()}, self.units)

    def apply(self, parameters: Parameters) -> Floats:
        values = parameters.beta @ self.fixed.T
        for index, weights in self.smooth.items():
            values = values + parameters.effects[index][..., 0] @ weights.T
        return self.units.to_data(values)


def smooth_sources(model: Model) -> dict[int, SmoothRecipe]:
    """The recipe of each spline and surface, by the term's index."""
    return {i: source for i, source in enumerate(model.recipe.terms) if isinstance(source, SmoothRecipe)}


def is_varying_coefficient(source: SmoothRecipe) -> bool:
    return source.by is not None and source.by.level is None


def basis_dependent(model: Model) -> list[str]:
    """The fixed effects that are the level or the straight part of a curve or surface, and so mean nothing alone.

    The rest of the curve has a level and a slope too, which depend on its basis. A cyclic spline has neither.
    """
    parts: list[
        tuple[set[Node], set[Node]]
    ] = []  # the expressions that such a column must have, and those it may
    for source in smooth_sources(model).values():
        if not source.is_cyclic:
            by = set() if source.by is None else {source.by.node}
            parts.append((by if is_varying_coefficient(source) else set(), by | set(source.covariates)))
    columns = ({atom.node for atom in column} for column in model.recipe.fixed.atoms)
    return [
        name
        for name, nodes in zip(model.fixed_names, columns, strict=True)
        if any(needed <= nodes <= allowed for needed, allowed in parts)
    ]


def curve_at(model: Model, index: int, points: Floats) -> Contrast:
    """Smooth term `index` at points of shape (n, covariates), in the data's units and on the link scale.

    This is the linear predictor without offset, grouping or ICAR terms, with all other covariates at their
    averages (section 4.2). For a numeric `by`, it is instead that variable's coefficient at the points.
    """
    source = smooth_sources(model)[index]
    at: dict[Node, Floats | str] = dict(zip(source.covariates, points.T, strict=True))
    if source.by is None:
        return _averaged(model, at, len(points))
    if source.by.level is not None:
        return _averaged(model, {**at, source.by.node: source.by.level}, len(points))
    one, zero = (
        _averaged(model, {**at, source.by.node: np.full(len(points), z)}, len(points)) for z in (1.0, 0.0)
    )
    smooth = {i: one.smooth[i] - zero.smooth[i] for i in one.smooth}
    return Contrast(one.fixed - zero.fixed, smooth, Units(spread=model.units.spread))


def _averaged(model: Model, at: dict[Node, Floats | str], count: int) -> Contrast:
    table = model.recipe.table
    smooth = {}
    for index, source in smooth_sources(model).items():
        term, by = model.terms[index], source.by
        assert isinstance(term, SmoothTerm)
        setting = at.get(by.node) if by else None
        if all(node in at for node in source.covariates):
            basis = source.at(np.column_stack([at[node] for node in source.covariates]))
            if by is not None and setting is None:
                basis = basis * by.values(table).mean()
        elif source.is_interaction and any(node in at for node in source.covariates):
            basis = np.zeros(term.size)
        else:
            basis = (term.basis if setting is None else source.at(source.points(table))).mean(axis=0)
        if by is not None and setting is not None:
            basis = basis * (setting == by.level if isinstance(setting, str) else setting[:, None])
        smooth[index] = np.broadcast_to(basis, (count, term.size))
    return Contrast(model.recipe.fixed.average_rows(table, at, count), smooth, model.units)


def quartile_points(model: Model) -> dict[int, Floats]:
    """For each spline, its covariate's quartiles, of shape (3, 1)."""
    return {
        index: np.quantile(source.points(model.recipe.table), list(QUARTILES.values()), axis=0)
        for index, source in smooth_sources(model).items()
        if len(source.covariates) == 1
    }
