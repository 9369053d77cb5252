"""The check `basis`: a spline or surface with too few knots to follow the data, or a line where a curve is needed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from bench.checks.widening import Cause, Score, WorkingFit, orthonormal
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
_TESTED = 2  # finer bases of each curve. Further ones only settle which k to name.
_FEWEST_MORE = 5  # knots, in the first basis that is tried
_ROWS_A_COLUMN, _MOST_COLUMNS = 3, 400  # of a basis that is tried
_LEAST_NEW = (
    0.1  # the share of a direction that the present basis must leave. Less is from where its knots lie.
)
_MOST_LINES = 20


class Curve(NamedTuple):
    """A part of the predictor that more knots would let bend further."""

    recipe: SmoothRecipe
    knots: Knots


class _Trial(NamedTuple):
    curve: Curve
    k: int
    score: Score


def smooths_in(model: Model) -> list[Curve]:
    return [
        Curve(source, source.knots)
        for source in model.recipe.terms
        if isinstance(source, SmoothRecipe) and source.knots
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
            knots = Knots(str(node), 0, distinct - 2, partial(spline_on, make=radial_cubic))
            line = SmoothRecipe((node,), x.mean(keepdims=True), float(x.std()), np.positive)
            lines.append(Curve(line, knots))
    return lines


def basis_causes(fit: WorkingFit, table: Table, curves: Sequence[Curve]) -> list[Cause]:
    """Score tests of what finer bases would add. `table` holds the rows of `fit`."""
    wanting: dict[str, list[_Trial]] = {}  # by name: the curves of a factor's levels have one k between them
    for curve in curves:
        ladder = _trials(fit, table, curve)
        tested = list(islice(ladder, _TESTED))
        if any(_shows_misfit(trial.score, _TESTED * len(curves), fit.model.rows) for trial in tested):
            while max(tested, key=_merit) is tested[-1] and (further := next(ladder, None)):
                tested.append(further)
            wanting.setdefault(curve.knots.name, []).append(max(tested, key=_merit))
    return [
        Cause(
            _finding(bests[0].curve, max(trial.k for trial in bests)),
            np.hstack([_finer(fit, table, trial.curve, trial.k) for trial in bests]),
        )
        for bests in wanting.values()
    ]


def _merit(trial: _Trial) -> float:
    """Minus Akaike's criterion."""
    return trial.score.by_model - 2 * trial.score.degrees


def _shows_misfit(score: Score, tests: int, rows: int) -> bool:
    least = min(score.by_model, score.by_residuals)
    return chdtrc(score.degrees, least) < _LEVEL / tests and least - score.degrees > _LEAST_SHARE * rows


def most_knots(curve: Curve, table: Table) -> int:
    """The most that the rows of `table` can test."""
    recipe, knots = curve
    points = recipe.data_points(table)
    columns = min(len(points) // _ROWS_A_COLUMN, _MOST_COLUMNS)
    distinct = len(np.unique(points, axis=0))
    by_rows = columns if knots.margins == 1 else int(np.sqrt(columns)) - 3
    return min(knots.most, by_rows, distinct if recipe.is_cyclic else distinct - 2)


def _trials(fit: WorkingFit, table: Table, curve: Curve) -> Iterator[_Trial]:
    """With about twice the knots, then four times, and so on. Only what the present basis cannot draw is tested."""
    recipe, knots = curve
    first, most = max(2 * knots.k, knots.k + _FEWEST_MORE // knots.margins), most_knots(curve, table)
    present = orthonormal(_present(fit.model, table, recipe), fit.weights)
    shares = fit.weights / fit.weights.sum()
    for count in sorted({min(first * 2**step, most) for step in range(most.bit_length())}):
        finer = _finer(fit, table, curve, count)
        added = finer - present @ ((present.T * shares) @ finer)
        left, axes = np.linalg.eigh((added.T * shares) @ added)
        new = added @ axes[:, left > _LEAST_NEW]
        if new.shape[1] and (score := fit.score(new)).degrees:
            yield _Trial(curve, count, score)


def _present(model: Model, table: Table, recipe: SmoothRecipe) -> Floats:
    """The columns with which the model can already draw a curve, whatever their priors."""
    read = {name for node in recipe.covariates for name in node.variables()}
    powers = [all(read.issuperset(a.node.variables()) for a in atoms) for atoms in model.recipe.fixed.atoms]
    smooths = [
        source.matrix(table)
        for source in model.recipe.terms
        if isinstance(source, SmoothRecipe)
        and source.by == recipe.by
        and {*source.covariates} <= {*recipe.covariates}
    ]
    fixed = [model.fixed[:, np.flatnonzero(powers)]] if recipe.by is None else []
    return np.hstack([_straight(recipe, table), *fixed, *smooths])


def _straight(recipe: SmoothRecipe, table: Table) -> Floats:
    """The fixed effects that come with a smooth."""
    points = (recipe.points(table) - recipe.centre) / recipe.scale
    columns = [np.ones(len(points)), *([] if recipe.is_cyclic else points.T)]
    columns += [points.prod(axis=1)] if recipe.is_interaction else []
    return np.column_stack(columns) * (1.0 if recipe.by is None else recipe.by.values(table)[:, None])


def _finer(fit: WorkingFit, table: Table, curve: Curve, count: int) -> Floats:
    """The curve's design with `count` knots, and its straight part, as orthonormal columns."""
    recipe = curve.recipe
    basis = curve.knots.basis((recipe.data_points(table) - recipe.centre) / recipe.scale, count)
    return orthonormal(
        np.hstack([replace(recipe, basis=basis).matrix(table), _straight(recipe, table)]), fit.weights
    )


def _finding(curve: Curve, count: int) -> Finding:
    name, recipe, knots = curve.knots.name, curve.recipe, curve.knots
    call = f"{knots.call}({', '.join(map(str, recipe.covariates))}, k={count})"
    if knots.k:
        fault = f"With {knots.k} knots, {name} cannot follow the data"
        remedy = (
            f"Try {call}{', with its other options as they are' if recipe.is_cyclic or recipe.by else ''}."
        )
    else:
        fault, remedy = (
            f"The response follows a curve in {name} that the formula cannot draw",
            f"Make its effect {call}.",
        )
    if count == knots.most and len(recipe.covariates) == 1 and not recipe.is_cyclic:
        remedy += (
            f" If {recipe.covariates[0]} goes round a cycle, as months do, give its length: period=12, say."
        )
    message = f"{fault}, so its estimates are biased, and the pattern is taken for noise. {remedy}"
    return Finding(check="basis", subject=name, message=message)
