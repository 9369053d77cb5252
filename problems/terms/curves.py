"""`s(x, by=g, pooled=true)`: a curve for each of many subjects, all with one sd (Durbán et al. 2005)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from problems.arrays import AnyArray, Floats, Ints, take
from problems.bases import SPLINE_BASES, straight_beyond, wiggles
from problems.building.terms import Built, Site, build_terms, knot_count
from problems.design.recipe import LevelRecipe, Lines, SmoothRecipe, TermRecipe, joint_factor
from problems.errors import InputError
from problems.formula.calls import Calls
from problems.formula.expressions import evaluate
from problems.formula.specs import GroupSpec, Product, Spec, SplineSpec
from problems.formula.syntax import Node
from problems.limits import MAX_TERM_WIDTH
from problems.model import ContrastTerm, GroupTerm, Own
from problems.model.term import Predicted
from problems.tables import Table

_MOST_KNOTS = 6  # by default. The population's curve carries the fine detail.


@dataclass(frozen=True)
class CurvesSpec(Spec):
    covariate: Node
    by: str
    knots: int | None
    basis: str

    @classmethod
    def read(cls, calls: Calls, call: Node) -> tuple[Spec, list[Product]]:
        (x,), options = calls.arguments(call, 1, "k", "basis", "by", "pooled")
        if "by" not in options:
            raise calls.error(call, f"pooled=true needs the subjects, as in s({x}, by=subject, pooled=true).")
        by = options["by"].unnamed[0] if options["by"].is_call("factor") else options["by"]
        basis = calls.choice(options.get("basis"), tuple(SPLINE_BASES))
        return cls(x, calls.column(by), calls.knots(options.get("k")), basis), [(x,)]

    def inputs(self) -> tuple[Sequence[Node], Sequence[str]]:
        return [self.covariate], [self.by]


@dataclass(frozen=True, eq=False)
class CurvesRecipe(TermRecipe):
    subjects: LevelRecipe
    spline: SmoothRecipe  # what a curve has beyond a straight line
    powers: tuple[int, ...]  # of the standardised covariate, that it has too

    def inputs(self) -> tuple[list[Node], set[str]]:
        return self.spline.inputs()

    def matrix(self, table: Table) -> Floats:
        x = (self.spline.points(table) - self.spline.centre) / self.spline.scale
        return np.hstack([x ** np.array(self.powers), self.spline.matrix(table)])

    def lines(self, table: Table) -> Lines:
        x, labels = self.spline.axis(self.spline.points(table)[:, 0]), [key[0] for key in self.subjects.keys]
        return Lines(str(self.spline.covariates[0]), x, self.subjects.codes(table), labels)


@dataclass(frozen=True, eq=False)
class CurvesTerm(ContrastTerm):
    """Row i gains `basis[i]` times its subject's effects. All are N(0, sd^2), and lie subject by subject."""

    factor: str
    levels: tuple[str, ...]
    codes: Ints
    basis: Floats  # (rows, functions)

    is_independent = True

    @property
    def kind(self) -> str:
        return "curves"

    @property
    def functions(self) -> int:
        return self.basis.shape[1]

    @property
    def size(self) -> int:
        return len(self.levels) * self.functions

    @property
    def column_labels(self) -> tuple[str, ...]:
        return tuple(f"basis {number + 1}" for number in range(self.functions))

    @property
    def level_values(self) -> Floats:
        return self.basis

    def by_level(self, effects: Floats) -> Floats:
        return effects.reshape(*effects.shape[:-2], len(self.levels), self.functions)

    def as_slopes(self) -> GroupTerm:
        """The grouping term that it is, if that term's covariance is sd^2 I."""
        columns, identity = self.column_labels, np.eye(self.functions)
        return GroupTerm(
            self.name, self.prior, self.factor, self.levels, self.codes, columns, self.basis, identity
        )

    def rows_from(self, effects: AnyArray, xp: Any = np) -> AnyArray:
        columns = enumerate(np.ascontiguousarray(self.basis.T))
        return sum(take(effects[..., k :: self.functions], self.codes) * column for k, column in columns)

    def take_rows(self, rows: slice | Ints) -> Self:
        return replace(self, codes=self.codes[rows], basis=self.basis[rows])

    def for_rows(self, source: CurvesRecipe, table: Table) -> Self:
        return replace(self, codes=source.subjects.codes(table), basis=source.matrix(table))

    def predicted(self, effects: Floats, covariance: Floats, own: Own) -> Predicted:
        return self.as_slopes().predicted(self.by_level(effects), covariance * np.eye(self.functions), own)

    @property
    def contrast_places(self) -> tuple[Ints, ...]:
        return (np.arange(self.size),)

    def contrast_weights(self, own: Own, xp: Any = np) -> tuple[AnyArray, ...]:
        return (1.0,)

    @property
    def dense_size(self) -> int:
        return 0

    def from_white(self, white: AnyArray, own: Own, xp: Any = np) -> AnyArray:
        return white

    def from_white_transposed(self, pull: Floats, own: Own) -> Floats:
        return pull

    def to_white(self, effects: Floats, own: Own) -> Floats:
        return effects


@build_terms.register
def _curves_term(spec: CurvesSpec, site: Site) -> Built:
    """A curve has a level and a slope of its own, unless a grouping term already gives the subjects those."""
    name, table = f"s({spec.covariate}):{spec.by}", site.table
    codes, keys = joint_factor(table, (spec.by,))
    if len(keys) < 2:
        raise InputError(f"{name} has one subject, {keys[0][0]!r}. Write s({spec.covariate}).")
    x = evaluate(spec.covariate, table)
    count = knot_count(spec.knots, len(np.unique(x)), _MOST_KNOTS, name)
    if count > MAX_TERM_WIDTH - 4:
        raise InputError(f"{name} has {count:,} knots for each subject; the limit is {MAX_TERM_WIDTH - 4}.")
    centre, scale = x.mean(keepdims=True), float(x.std(ddof=1))
    standard = (x - centre) / scale
    basis = straight_beyond(
        SPLINE_BASES[spec.basis](np.unique(standard), count), standard.min(), standard.max()
    )
    spline = SmoothRecipe((spec.covariate,), centre, scale, wiggles(basis, standard))

    others = site.formula.specs
    groups = [other for other in others if isinstance(other, GroupSpec) and other.factors == (spec.by,)]
    given = [
        any(group.intercept for group in groups),
        any((spec.covariate,) in group.slopes for group in groups),
    ]
    powers = tuple(power for power, is_given in enumerate(given) if not is_given)
    if not any(isinstance(other, SplineSpec) and other.covariate == spec.covariate for other in others):
        site.notes.append(
            f"The curves of {name} vary about a straight line. Add s({spec.covariate}) for a mean curve."
        )
    recipe = CurvesRecipe(LevelRecipe((spec.by,), keys), spline, powers)
    yield (
        CurvesTerm(name, site.prior, spec.by, tuple(key[0] for key in keys), codes, recipe.matrix(table)),
        recipe,
    )
