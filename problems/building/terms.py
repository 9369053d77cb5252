"""Building a formula's terms from a table: the way in for every kind, and the grouping terms and smooths."""

from collections.abc import Iterator
from functools import partial, singledispatch
from typing import NamedTuple, TypeAlias

import numpy as np

from problems.bases import KERNELS, SPLINE_BASES, cycle_on, spline_on, straight_beyond, surface_on
from problems.building.problem import Problem
from problems.design.atoms import atoms_of
from problems.design.columns import design_columns
from problems.design.recipe import Knots, LevelRecipe, SmoothRecipe, TermRecipe, joint_factor
from problems.errors import InputError
from problems.formula.expressions import evaluate
from problems.formula.specs import Formula, GroupSpec, KrigeSpec, Spec, SplineSpec
from problems.limits import MAX_TERM_WIDTH, check_dense
from problems.model import GroupTerm, SmoothTerm, Term
from problems.priors import VariancePrior
from problems.tables import Table
from problems.tables.cells import warn

_MOST_KNOTS = 35  # of a spline, by default
_FEWEST_CYCLIC_KNOTS = 4
_UNLIKE_AXES = 10  # the ratio of their sds


class Site(NamedTuple):
    """What a term is built from."""

    problem: Problem
    formula: Formula
    table: Table  # the rows that are fitted
    prior: VariancePrior
    fixed_count: int
    built: list[Term]  # the terms so far
    notes: list[str]  # for the user; a builder may add to them

    def check_room(self, columns: int, name: str) -> None:
        """Raises `InputError` if so many more dense columns would be too many."""
        smooths = sum(term.size for term in self.built if not term.has_levels)
        check_dense(len(self.table), self.fixed_count + smooths + columns, name)


Built: TypeAlias = Iterator[tuple[Term, TermRecipe]]


@singledispatch
def build_terms(spec: Spec, site: Site) -> Built:
    """The terms of one `Spec`, each with its recipe. Each kind registers its own function."""
    raise TypeError(f"No function is registered to build a {type(spec).__name__}.")


@build_terms.register
def _group_terms(spec: GroupSpec, site: Site) -> Built:
    """One term for `|`; for `||`, one for each coefficient."""
    table, prior, centrable = site.table, site.prior, site.problem.centrable
    factor = ":".join(spec.factors)
    codes, keys = joint_factor(table, spec.factors)
    levels = tuple(":".join(key) for key in keys)
    if len(levels) < 2:
        raise InputError(
            f"The grouping factor {factor!r} has one level, {levels[0]!r}; it needs at least two."
        )
    # Independent slopes are scaled but not centred: centring would correlate them in the data's units.
    columns, values = design_columns(table, spec.intercept, spec.slopes, centred=spec.correlated)
    if len(columns.atoms) > MAX_TERM_WIDTH:
        raise InputError(
            f"The term for {factor!r} has {len(columns.atoms):,} coefficients a level; the limit is "
            f"{MAX_TERM_WIDTH}. For a factor f with many levels, write (1 | {factor}:f)."
        )
    parts = [(columns, values)]
    if not spec.correlated:
        parts = [(columns.only(j), values[:, [j]]) for j in range(values.shape[1])]
    for part, matrix in parts:
        name = factor if part.names[0] == "Intercept" else f"{part.names[0]}|{factor}"
        term = GroupTerm(
            name, prior, factor, levels, codes, part.names, matrix, part.to_data_units, centrable
        )
        yield term, LevelRecipe(spec.factors, keys, part)


def knot_count(asked: int | None, distinct: int, most: int, name: str) -> int:
    count = asked or max(2, min(distinct // 4, most))
    if count > distinct - 2:
        remedy = f"Use k={distinct - 2} or fewer." if distinct > 3 else "Use a linear term or a factor."
        raise InputError(
            f"{name} has {count:,} knots, but its data have {distinct:,} distinct values. {remedy}"
        )
    return count


@build_terms.register
def _spline_terms(spec: SplineSpec, site: Site) -> Built:
    """One term; with a factor as `by`, one for each level."""
    name, table = f"s({spec.covariate})", site.table
    x = evaluate(spec.covariate, table)
    multipliers = [None] if spec.by is None else atoms_of(spec.by, table)
    whole_name = name if spec.by is None else f"{name}:{spec.by}"
    if spec.period is None:
        distinct = len(np.unique(x))
        count = knot_count(spec.knots, distinct, _MOST_KNOTS, name)
        centre, scale = x.mean(keepdims=True), float(x.std(ddof=1))
        knots = Knots(whole_name, count, distinct - 2, partial(spline_on, make=SPLINE_BASES[spec.basis]))
    else:
        distinct = len(np.unique((x / spec.period).round(9) % 1))
        count = _cyclic_knot_count(spec.knots, distinct, spec.period, name)
        centre, scale = (
            np.zeros(1),
            spec.period / np.sqrt(12),
        )  # the sd of a point that is uniform on the cycle
        knots = Knots(whole_name, count, distinct, partial(cycle_on, period=spec.period / scale))
    site.check_room(count * len(multipliers), name)
    basis = knots.basis((x[:, None] - centre) / scale, count)
    for by in multipliers:
        weights = np.ones(len(x)) if by is None else by.values(table)
        by_scale = float(weights.std(ddof=1)) if len(np.unique(weights)) > 2 else 1.0
        seen = ((x[weights != 0] if weights.any() else x) - centre) / scale
        whole = basis if spec.period else straight_beyond(basis, seen.min(), seen.max())
        recipe = SmoothRecipe(
            (spec.covariate,), centre, scale, whole, by, by_scale, is_cyclic=bool(spec.period), knots=knots
        )
        yield SmoothTerm(name if by is None else f"{name}:{by}", site.prior, recipe.matrix(table)), recipe


def _cyclic_knot_count(asked: int | None, distinct: int, period: float, name: str) -> int:
    """By default a knot for each distinct point of the cycle, as a pattern over months can be rough."""
    if distinct < _FEWEST_CYCLIC_KNOTS:
        raise InputError(
            f"With period={period:g}, the data of {name} fall on {distinct} of the cycle's points, and a cyclic "
            f"spline needs {_FEWEST_CYCLIC_KNOTS}. Give the period in the covariate's units, or use a factor."
        )
    if asked is not None and not _FEWEST_CYCLIC_KNOTS <= asked <= distinct:
        raise InputError(f"{name} is cyclic, so its k must be from {_FEWEST_CYCLIC_KNOTS} to {distinct:,}.")
    return asked or min(distinct, _MOST_KNOTS)


@build_terms.register
def _kriging_term(spec: KrigeSpec, site: Site) -> Built:
    """Example 8. Both coordinates share one scale, so distances keep their meaning."""
    name, table = "krige({},{})".format(*spec.coordinates), site.table
    points = np.column_stack([evaluate(node, table) for node in spec.coordinates])
    distinct = len(np.unique(points, axis=0))
    count = knot_count(spec.knots, distinct, 50, name)
    site.check_room(count, name)
    centre, scale = points.mean(axis=0), float(np.sqrt(points.var(axis=0, ddof=1).mean()))
    spreads = points.std(axis=0, ddof=1)
    if spreads.max() > _UNLIKE_AXES * spreads.min() > 0:
        wide, narrow = (spec.coordinates[axis] for axis in np.argsort(-spreads))
        warn(
            f"In {name}, {wide} is spread {spreads.max() / spreads.min():,.0f} times as widely as {narrow}. Both "
            f"share one scale, so the surface can hardly bend along {narrow}. Unless they are coordinates in the "
            f"same units, write te({spec.coordinates[0]}, {spec.coordinates[1]})."
        )
    reach = None if spec.range is None else spec.range / scale
    make = partial(surface_on, kernel=KERNELS[spec.kernel], reach=reach, whiten=spec.whiten)
    knots = Knots(name, count, distinct - 2, make, "krige")
    recipe = SmoothRecipe(
        spec.coordinates, centre, scale, make((points - centre) / scale, count), knots=knots
    )
    yield SmoothTerm(name, site.prior, recipe.matrix(table), "kriging"), recipe
