"""How a model's design was made from its table, kept so that it can be made again for other rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from problems.bases import Basis
from problems.design.atoms import Atom
from problems.design.columns import Columns
from problems.formula.expressions import evaluate
from problems.formula.specs import Formula
from problems.formula.syntax import Node
from problems.tables import Table
from problems.tables.dates import DateStyle


def joint_factor(table: Table, names: tuple[str, ...]) -> tuple[Ints, list[tuple[str, ...]]]:
    """Codes for the combinations of the named columns' labels that occur, and those combinations."""
    codes, first = table.factor(names[0])
    keys: list[tuple[str, ...]] = [(level,) for level in first]
    for name in names[1:]:
        inner, levels = table.factor(name)
        pairs, codes = np.unique(codes * len(levels) + inner, return_inverse=True)
        keys = [(*keys[pair // len(levels)], levels[pair % len(levels)]) for pair in pairs.tolist()]
    return codes, keys


class Lines(NamedTuple):
    """How a term's rows are plotted: along a covariate, with a line for each series."""

    covariate: str
    x: np.ndarray  # (rows,): numbers or dates
    series: Ints  # (rows,)
    labels: Sequence[str]  # of the series


class TermRecipe:
    """The source of a term, from which `Term.for_rows` makes its design for other rows."""

    def inputs(self) -> tuple[list[Node], set[str]]:
        """The expressions that its design reads beyond `Term.layout`, and the columns in them that are factors."""
        return [], set()

    def lines(self, table: Table) -> Lines | None:
        """None unless the term is a set of lines."""
        return None


def as_dates(days: Floats) -> np.ndarray:
    """From days since 1970-01-01."""
    return np.round(days * 86_400_000).astype("datetime64[ms]")


def holds_dates(node: Node) -> bool:
    """Whether an expression's values are days since 1970-01-01."""
    return isinstance(node.constants, DateStyle) and not node.constants.is_duration


@dataclass(frozen=True, eq=False)
class LevelRecipe(TermRecipe):
    """The source of a term with levels."""

    factors: tuple[str, ...]
    keys: list[tuple[str, ...]]
    columns: Columns | None = None

    def inputs(self) -> tuple[list[Node], set[str]]:
        return ([], set()) if self.columns is None else (self.columns.nodes, set(self.columns.levels))

    def codes(self, table: Table) -> Ints:
        """Each row's level in the fitted term, or -1 for a level that it has not seen."""
        known = {key: code for code, key in enumerate(self.keys)}
        codes, keys = joint_factor(table, self.factors)
        spelled = [
            table.as_spelled_in(name, [key[at] for key in keys], list({key[at] for key in self.keys}))
            for at, name in enumerate(self.factors)
        ]
        return np.array([known.get(key, -1) for key in zip(*spelled, strict=True)], dtype=np.int64)[codes]


class Knots(NamedTuple):
    """How many knots a smooth has, and how to make its basis with another number of them."""

    name: str  # of the whole smooth, which may be made of several terms
    k: int
    most: int  # that the data allow
    basis: Callable[[Floats, int], Basis]  # from standardised points of shape (n, covariates), and a k
    call: str = "s"
    margins: int = 1  # each of which has k knots


@dataclass(frozen=True, eq=False)
class SmoothRecipe(TermRecipe):
    """The source of a spline (one covariate) or a surface (two)."""

    covariates: tuple[Node, ...]
    centre: Floats
    scale: Floats | float
    basis: Basis
    by: Atom | None = None
    by_scale: float = 1.0
    is_cyclic: bool = False  # so that no point is beyond its data
    is_interaction: bool = False  # its average over either covariate is zero
    is_shown: bool = True  # False for all but one of the terms that make up a surface
    knots: Knots | None = None  # None for those of a surface's terms that are not shown

    def inputs(self) -> tuple[list[Node], set[str]]:
        if self.by is None:
            return list(self.covariates), set()
        return [*self.covariates, self.by.node], set() if self.by.level is None else {self.by.node.value}

    @property
    def is_dated(self) -> bool:
        """Whether it is a spline of dates, whose points are days since 1970-01-01."""
        return len(self.covariates) == 1 and holds_dates(self.covariates[0])

    def axis(self, x: Floats) -> np.ndarray:
        """Values of a spline's covariate as a plot shows them: dates for days since 1970-01-01."""
        return as_dates(x) if self.is_dated else x

    def points(self, table: Table) -> Floats:
        return np.column_stack([evaluate(node, table) for node in self.covariates])

    def data_points(self, table: Table) -> Floats:
        """The points of the rows that the term acts on: those whose `by` is not zero."""
        points = self.points(table)
        return points if self.by is None else points[self.by.values(table) != 0]

    def at(self, points: Floats) -> Floats:
        """The basis at points in the data's units, where the `by` variable is 1."""
        return self.basis((points - self.centre) / self.scale) / self.by_scale

    def matrix(self, table: Table) -> Floats:
        basis = self.at(self.points(table))
        return basis if self.by is None else basis * self.by.values(table)[:, None]


@dataclass(frozen=True, eq=False)
class Recipe:
    formula: Formula
    table: Table  # the rows that were fitted
    fixed: Columns
    terms: tuple[TermRecipe, ...]


def offset_in(formula: Formula, table: Table) -> Floats:
    return sum((evaluate(node, table) for node in formula.offsets), np.zeros(len(table)))
