"""How a model's design was made from its table, kept so that it can be made again for other rows."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from problems.arrays import Floats, Ints
from problems.bases import Basis
from problems.columns import Atom, Columns
from problems.errors import InputError
from problems.expressions import evaluate
from problems.formula import Formula
from problems.model import GroupTerm, IcarTerm, Model, SmoothTerm, Term
from problems.syntax import Node
from problems.tables import Table


def joint_factor(table: Table, names: tuple[str, ...]) -> tuple[Ints, list[tuple[str, ...]]]:
    """Codes for the combinations of the named columns' labels that occur, and those combinations."""
    codes, first = table.factor(names[0])
    keys: list[tuple[str, ...]] = [(level,) for level in first]
    for name in names[1:]:
        inner, levels = table.factor(name)
        pairs, codes = np.unique(codes * len(levels) + inner, return_inverse=True)
        keys = [(*keys[pair // len(levels)], levels[pair % len(levels)]) for pair in pairs.tolist()]
    return codes, keys


@dataclass(frozen=True, eq=False)
class LevelRecipe:
    """The source of a grouping or ICAR term."""

    factors: tuple[str, ...]
    keys: list[tuple[str, ...]]
    columns: Columns | None = None

    def codes(self, table: Table) -> Ints:
        """Each row's level in the fitted term, or -1 for a level that it has not seen."""
        known = {key: code for code, key in enumerate(self.keys)}
        codes, keys = joint_factor(table, self.factors)
        return np.array([known.get(key, -1) for key in keys], dtype=np.int64)[codes]


@dataclass(frozen=True, eq=False)
class SmoothRecipe:
    """The source of a spline (one covariate) or a surface (two)."""

    covariates: tuple[Node, ...]
    centre: Floats
    scale: float
    basis: Basis
    by: Atom | None = None
    by_scale: float = 1.0

    def points(self, table: Table) -> Floats:
        return np.column_stack([evaluate(node, table) for node in self.covariates])

    def at(self, points: Floats) -> Floats:
        """The basis at points in the data's units, where the `by` variable is 1."""
        return self.basis((points - self.centre) / self.scale) / self.by_scale

    def matrix(self, table: Table) -> Floats:
        basis = self.at(self.points(table))
        return basis if self.by is None else basis * self.by.values(table)[:, None]


TermRecipe: TypeAlias = LevelRecipe | SmoothRecipe


@dataclass(frozen=True, eq=False)
class Recipe:
    formula: Formula
    table: Table  # the rows that were fitted
    fixed: Columns
    terms: tuple[TermRecipe, ...]


def offset_in(formula: Formula, table: Table) -> Floats:
    return sum((evaluate(node, table) for node in formula.offsets), np.zeros(len(table)))


def with_rows(model: Model, table: Table) -> Model:
    """The model's design for new rows, for prediction. An unseen group has code -1; there is no response."""
    recipe = model.recipe
    for name in recipe.formula.predictors():
        missing = table.missing(name)
        if missing.any():
            raise InputError(f"The column {name!r} has no value at {table.where(int(missing.argmax()))}.")
    terms = tuple(
        _term_for(term, source, table) for term, source in zip(model.terms, recipe.terms, strict=True)
    )
    return replace(
        model,
        y=np.full(len(table), np.nan),
        trials=np.ones(len(table)),
        offset=offset_in(recipe.formula, table),
        fixed=recipe.fixed.matrix(table),
        terms=terms,
        fingerprint="",
    )


def _term_for(term: Term, source: TermRecipe, table: Table) -> Term:
    if isinstance(source, SmoothRecipe):
        assert isinstance(term, SmoothTerm)
        return replace(term, basis=source.matrix(table))
    codes = source.codes(table)
    if isinstance(term, GroupTerm):
        assert source.columns is not None
        return replace(term, codes=codes, values=source.columns.matrix(table))
    assert isinstance(term, IcarTerm)
    if codes.min() < 0:
        raise InputError(
            f"The region at {table.where(int(codes.argmin()))} is not in the graph of {term.name}."
        )
    return replace(term, codes=codes)
