"""The check `basis`: a spline or surface with too few knots to follow the data, or a line where a curve is needed."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from bench.checks.widening import Cause, Score, WorkingFit
from bench.record.format import Finding
from problems.arrays import Floats
from problems.bases import radial_cubic, spline_on
from problems.design.recipe import Knots, SmoothRecipe
from problems.formula.expressions import evaluate
from problems.model import Model
from problems.tables import Table

# A finding needs both evidence and a size that matters, since large data sets show every slight misfit.
_LEVEL = 0.005  # of all a fit's tests together
_LEAST_SHARE = 0.01  # the variance that is missed, as a share of that of a row's own noise
_FEWEST_MORE = 5  # knots, in the first basis that is tried
_ROWS_A_COLUMN, _MOST_COLUMNS = 3, 400  # of a basis that is tried
_MOST_LINES = 20
_ROUNDING = 1e-7  # of singular values


class Curve(NamedTuple):
    """A part of the predictor that more knots would let bend further."""

    name: str
    recipe: SmoothRecipe
    knots: Knots


class _Trial(NamedTuple):
    curve: Curve
    count: int  # of knots
    score: Score


def smooths_in(model: Model) -> list[Curve]:
    return [
        Curve(source.knots.name or term.name, source, source.knots)
        for term, source in zip(model.terms, model.recipe.terms, strict=True)
        if isinstance(source, SmoothRecipe) and source.knots and source.knots.count < source.knots.most
    ]


def lines_in(model: Model) -> list[Curve]:
    """The numeric main effects that are in no smooth, each as a spline without knots."""
    recipe = model.recipe
    smoothed = {
        node for source in recipe.terms if isinstance(source, SmoothRecipe) for node in source.covariates
    }
    nodes = [atoms[0].node for atoms in recipe.fixed.atoms if len(atoms) == 1 and atoms[0].level is None]
    nodes = [node.children[0].unnamed[0] if node.kind == "part" else node for node in nodes]
    names = {node.value for node in (*nodes, *smoothed) if node.kind == "name"}
    lines = []
    for node in [node for node in dict.fromkeys(nodes) if node not in smoothed][:_MOST_LINES]:
        x = evaluate(node, recipe.table)
        is_repeat = node.kind != "name" and not names.isdisjoint(node.variables())  # as I(x^2) is of x
        if (distinct := len(np.unique(x))) > 3 and not is_repeat:
            knots = Knots(0, distinct - 2, partial(spline_on, make=radial_cubic))
            line = SmoothRecipe((node,), x.mean(keepdims=True), float(x.std()), np.positive)
            lines.append(Curve(str(node), line, knots))
    return lines


def basis_causes(fit: WorkingFit, table: Table, curves: Sequence[Curve]) -> list[Cause]:
    """Score tests of what finer bases would add. `table` holds the rows of `fit`."""
    trials = [trial for curve in curves for trial in _trials(fit, table, curve)]
    causes = []
    for curve in curves:
        own = [trial for trial in trials if trial.curve is curve]
        if any(_shows_misfit(trial.score, len(trials), fit.model.rows) for trial in own):
            count = max(own, key=lambda trial: trial.score.by_model - 2 * trial.score.degrees).count
            finer = _finer(fit, table, curve, count)
            causes.append(Cause(_finding(curve, count), finer * np.sqrt(fit.weights.sum())))
    return causes


def _shows_misfit(score: Score, tests: int, rows: int) -> bool:
    least = min(score.by_model, score.by_residuals)
    return chdtrc(score.degrees, least) < _LEVEL / tests and least - score.degrees > _LEAST_SHARE * rows


def _trials(fit: WorkingFit, table: Table, curve: Curve) -> Iterator[_Trial]:
    """With about twice the knots, and four times. Only what the present basis cannot draw is tested."""
    recipe, knots = curve.recipe, curve.knots
    points = recipe.data_points(table)
    room = min(len(points) // _ROWS_A_COLUMN, _MOST_COLUMNS)
    first = max(2 * knots.count, knots.count + _FEWEST_MORE // knots.margins)
    most = min(knots.most, room if knots.margins == 1 else int(np.sqrt(room)) - 3)
    most = min(
        most, len(np.unique(points, axis=0)) - 2 * (not recipe.is_cyclic)
    )  # among the rows that were taken
    if not (counts := sorted({min(count, most) for count in (first, 2 * first) if most > knots.count})):
        return
    alike = [s for s in fit.model.recipe.terms if isinstance(s, SmoothRecipe) and _is_part(s, recipe)]
    present = _orthonormal(np.hstack([fit.model.fixed, *(s.matrix(table) for s in alike)]), fit.weights)
    for count in counts:
        finer = _finer(fit, table, curve, count)
        added = finer - present @ ((present.T * fit.weights) @ finer)
        shares, axes = np.linalg.eigh((added.T * fit.weights) @ added)
        new = (
            added @ axes[:, shares > 0.1]
        )  # the rest differ from the present basis only by where its knots lie
        if new.shape[1] and (score := fit.score(new)).degrees:
            yield _Trial(curve, count, score)


def _is_part(source: SmoothRecipe, whole: SmoothRecipe) -> bool:
    return set(source.covariates) <= set(whole.covariates) and source.by == whole.by


def _finer(fit: WorkingFit, table: Table, curve: Curve, count: int) -> Floats:
    """The curve's design with `count` knots, and its straight part, as orthonormal columns."""
    recipe = curve.recipe
    seen, points = (
        (each(table) - recipe.centre) / recipe.scale for each in (recipe.data_points, recipe.points)
    )
    columns = curve.knots.basis(seen, count)(points)
    if not recipe.is_cyclic:
        columns = np.hstack([columns, points, np.ones((len(points), 1))])
    return _orthonormal(
        columns if recipe.by is None else columns * recipe.by.values(table)[:, None], fit.weights
    )


def _orthonormal(columns: Floats, weights: Floats) -> Floats:
    """Columns U with the same span, such that U'WU = I."""
    weighted = columns * np.sqrt(weights)[:, None]
    lengths = np.linalg.norm(weighted, axis=0)
    lengths[lengths == 0] = 1.0
    _, singular, turn = np.linalg.svd(np.linalg.qr(weighted / lengths, mode="r"), full_matrices=False)
    kept = singular > _ROUNDING * singular[0]
    return columns / lengths @ (turn[kept].T / singular[kept])


def _finding(curve: Curve, count: int) -> Finding:
    name, recipe, knots = curve.name, curve.recipe, curve.knots
    follows = "so its estimates are biased, and the pattern is taken for noise."
    if not knots.count:
        message = (
            f"The response follows a curve in {name} that the formula cannot draw, {follows} "
            f"Write s({name}, k={count})."
        )
    else:
        message = (
            f"With {knots.count} knots, {name} cannot follow the data, {follows} "
            f"Try k={count}, as in {knots.call}({', '.join(map(str, recipe.covariates))}, k={count})."
        )
    if count == knots.most and len(recipe.covariates) == 1 and not recipe.is_cyclic:
        message += f" If {recipe.covariates[0]} goes round a cycle, as months do, give its length instead: period=12."
    return Finding(check="basis", subject=name, message=message)
