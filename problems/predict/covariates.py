"""The covariates of a model, as its user thinks of them: `x`, and not `x` and `I(x^2)`."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.design.atoms import Atom
from problems.design.recipe import LevelRecipe, holds_dates
from problems.errors import InputError, InputWarning, did_you_mean
from problems.formula.expressions import evaluate, leaves
from problems.formula.specs import GroupSpec
from problems.formula.syntax import Node
from problems.model import Model
from problems.predict.curves import smooth_sources
from problems.predict.settings import Setting
from problems.tables import Table
from problems.tables.cells import fold, listed


@dataclass(frozen=True, eq=False)
class Covariate:
    """Something that can be changed by itself.

    Attributes:
        name: A column's name, or the one expression in which its columns enter the model.
        columns: Those columns, as the formula spells them.
        atoms: The factors of the fixed effects' columns that follow from it.
        values: Of shape (rows,): its value in each row or, if it has labels, an index into those.
        labels: The levels of a factor with the baseline first, or a number's only two values; otherwise empty.
        is_dated: Whether its values are days since 1970-01-01.
        is_free: Whether it is a column that can be set to any number, and not only to one that occurs.
    """

    name: str
    columns: tuple[str, ...]
    atoms: frozenset[Atom]
    values: Floats
    labels: tuple[str, ...] = ()
    is_dated: bool = False
    is_free: bool = False

    def text(self, value: float) -> str:
        """One of its values, as the user would write it."""
        if self.labels:
            return self.labels[int(value)]
        if self.is_dated:
            return str(np.datetime_as_string(np.datetime64(round(value * 86_400), "s"), unit="auto"))
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"

    def as_in(self, table: Table, row: int) -> Setting:
        """Its value in a fitted row."""
        return Setting.as_in(table, row, self.columns, self.text(self.values[row]))

    def usual_settings(self, table: Table) -> list[Setting]:
        """Each level, or else the lower and upper quartiles; if those are equal, the least and greatest values."""
        distinct, rows = np.unique(self.values, return_index=True)
        if self.labels:
            return [self.as_in(table, row) for row in rows]
        low, high = np.quantile(self.values, [0.25, 0.75], method="linear" if self.is_free else "nearest")
        ends = [low, high] if low < high else distinct[[0, -1]]
        if self.is_free:
            given = Table.from_columns({self.columns[0]: ends})
            return [Setting.as_in(given, row, self.columns, self.text(x)) for row, x in enumerate(ends)]
        return [self.as_in(table, row) for row in rows[np.searchsorted(distinct, ends)]]


def smoothed_columns(model: Model) -> set[str]:
    """The columns that its splines and surfaces are functions of."""
    nodes = (node for source in smooth_sources(model).values() for node in source.covariates)
    return {name for node in nodes for name in node.variables()}


def covariates_of(model: Model) -> list[Covariate]:
    """In the formula's order, without those of splines and surfaces, which have curves of their own.

    Columns that are tied together, as in `a + I(a * b)`, are left out too.
    """
    sources = smooth_sources(model).values()
    smoothed = smoothed_columns(model)
    atoms = [atom for column in model.recipe.fixed.atoms for atom in column]
    atoms += [source.by for source in sources if source.by is not None]
    by_columns: dict[frozenset[str], list[Atom]] = {}
    for atom in dict.fromkeys(atoms):
        by_columns.setdefault(frozenset(atom.node.variables()), []).append(atom)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # they were given when the model was built
        found = [
            _covariate(own, model.recipe.table)
            for columns, own in by_columns.items()
            if columns and not columns & smoothed and sum(bool(columns & other) for other in by_columns) == 1
        ]
    return [covariate for covariate in found if covariate is not None]


def _covariate(atoms: list[Atom], table: Table) -> Covariate | None:
    own, first = frozenset(atoms), atoms[0]
    columns = tuple(dict.fromkeys(first.node.variables()))
    alone = all(atom.node == first.node for atom in atoms)
    for atom in atoms:
        if atom.level is not None and (alone or atom.node.kind == "name"):
            return Covariate(str(atom.node), columns, own, atom.codes(table).astype(float), atom.levels)
    sources = {leaf for atom in atoms for leaf in leaves(atom.node)}
    if len(sources) > 1 and not alone:
        return None
    return _number(sources.pop() if len(sources) == 1 else first.node, columns, own, table)


def _number(node: Node, columns: tuple[str, ...], atoms: frozenset[Atom], table: Table) -> Covariate:
    values = evaluate(node, table)
    number = Covariate(str(node), columns, atoms, values, is_dated=holds_dates(node))
    if len(distinct := np.unique(values)) == 2:
        labels = tuple(map(number.text, distinct))
        return Covariate(str(node), columns, atoms, 1.0 * (values == distinct[1]), labels)
    return replace(number, is_free=node.kind == "name")


def covariate_named(model: Model, name: Any) -> Covariate:
    """Any column that the formula's right side reads, or one of `covariates_of` such as `I(age > 65)`."""
    table, predictors = model.recipe.table, model.recipe.formula.predictors()
    if not isinstance(name, str):
        raise InputError(f"The covariate must be a column's name, not {name!r}.")
    spellings = [x for x in predictors if x == name] or [x for x in predictors if fold(x) == fold(name)]
    if spellings:
        column = table.resolve(spellings[0])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            found = _column(model, tuple(x for x in predictors if table.resolve(x) == column))
        return replace(found, name=spellings[0])
    for covariate in covariates_of(model):
        if covariate.name.replace(" ", "") == name.replace(" ", ""):
            return covariate
    choices = f" Choose from: {listed(predictors, 12)}." if predictors else ""
    raise InputError(f"The formula has no covariate {name!r}.{did_you_mean(name, predictors) or choices}")


def _column(model: Model, spellings: tuple[str, ...]) -> Covariate:
    table, name = model.recipe.table, spellings[0]
    for atom in _factors(model):
        if atom.node.kind == "name" and atom.node.value in spellings:
            return Covariate(name, spellings, frozenset(), atom.codes(table).astype(float), atom.levels)
    for leaf in _leaves(model):
        if leaf.is_call("days") and set(leaf.variables()) & set(spellings):
            return _number(leaf, spellings, frozenset(), table)
    if label_columns(model) & set(spellings) or table.truths(name) is not None:
        codes, labels = table.factor(name)
        return Covariate(name, spellings, frozenset(), codes.astype(float), labels)
    number = _number(Node("name", name), spellings, frozenset(), table)
    specs = [
        spec for spec in model.recipe.formula.specs if spec.has_levels and not isinstance(spec, GroupSpec)
    ]
    in_steps = any(
        name in node.variables() for spec in specs for node in spec.inputs()[0]
    )  # as a series' time
    return replace(number, is_free=False) if in_steps else number


def label_columns(model: Model) -> set[str]:
    """The columns that the formula reads as text: factors, groups, dates, and those compared with a label."""
    nodes = [atom.node for atom in _factors(model) if atom.node.kind == "name"]
    nodes += [leaf for leaf in _leaves(model) if leaf.kind != "name"]
    groups = {name for spec in model.recipe.formula.specs for name in spec.inputs()[1]}
    return groups | {name for node in nodes for name in node.variables()}


def _factors(model: Model) -> Iterator[Atom]:
    """A level of each factor in the fixed effects, the slopes and the splines."""
    yield from model.recipe.fixed.factors
    for source in model.recipe.terms:
        if isinstance(source, LevelRecipe) and source.columns is not None:
            yield from source.columns.factors
    yield from (s.by for s in smooth_sources(model).values() if s.by is not None and s.by.level is not None)


def _leaves(model: Model) -> Iterator[Node]:
    formula = model.recipe.formula
    nodes = [*formula.offsets, *(node for product in formula.fixed for node in product)]
    for node in [*nodes, *(node for spec in formula.specs for node in spec.inputs()[0])]:
        yield from leaves(node)
