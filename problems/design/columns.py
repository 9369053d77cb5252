"""Design columns for fixed effects and random slopes: factor coding and standardising (section 4.1)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product as cartesian

import numpy as np

from problems.arrays import Floats
from problems.design.atoms import Atom, Products, atoms_of
from problems.design.gaps import Column, Gap, column_name, factors_in, refuse_gaps, without_gaps
from problems.design.mostly_zero import NormalEquations, sparse_design
from problems.errors import InputError
from problems.formula.specs import Product
from problems.formula.syntax import Node
from problems.limits import check_dense
from problems.tables import Table

_LARGEST = 1e100  # so that sums of squares are finite
_ALIASED = 1e-7  # the share of a column's length that the earlier columns leave
_MOST_NAMED = 12


@dataclass(frozen=True, eq=False)
class Columns:
    """How a table becomes a standardised design matrix. The intercept, if any, is first and has no atoms."""

    atoms: tuple[Column, ...]
    centre: Floats
    scale: Floats
    factors: tuple[Atom, ...]  # the first level of each factor in the terms
    baselines: tuple[Atom, ...]  # those of them that some term leaves out, to compare the others with
    gaps: tuple[Gap, ...]  # the columns that were dropped

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(column_name, self.atoms))

    @property
    def nodes(self) -> list[Node]:
        return [atom.node for column in self.atoms for atom in column]

    @property
    def levels(self) -> dict[str, tuple[str, ...]]:
        """For each column of the table that is a factor here, its fitted levels with the baseline first."""
        return {atom.node.value: atom.levels for atom in self.factors if atom.node.kind == "name"}

    @property
    def to_data_units(self) -> Floats:
        matrix = np.diag(1 / self.scale)
        matrix[:1] -= self.centre / self.scale
        return matrix

    def matrix(self, table: Table) -> Floats:
        """The design of any rows. A level or a cell that the fitted rows say nothing about is an error."""
        refuse_gaps(self.gaps, table)
        products = Products(table)
        raw = np.empty((len(table), len(self.atoms)))
        for index, column in enumerate(self.atoms):
            raw[:, index] = products.of(column)
        raw -= self.centre
        raw /= self.scale
        return raw

    def average_rows(self, table: Table, at: Mapping[Node, Floats | str], count: int) -> Floats:
        """`count` design rows with the expressions in `at` set (a factor to a level) and the rest averaged."""
        for factor in factors_in([column for gap in self.gaps for column in (gap.column, *gap.others)]):
            if isinstance(level := at.get(factor.node), str):  # other rows might lead into an empty cell
                table = table.take(factor._replace(level=level).values(table) == 1)
        products = Products(table)
        raw = np.ones((count, len(self.atoms)))
        for index, column in enumerate(self.atoms):
            rest = []
            for atom in column:
                value = at.get(atom.node)
                if isinstance(value, str):
                    raw[:, index] *= value == atom.level
                elif value is None or atom.level is not None:
                    rest.append(atom)
                else:
                    raw[:, index] *= value
            raw[:, index] *= products.of(tuple(rest)).mean()
        return (raw - self.centre) / self.scale

    def only(self, index: int) -> "Columns":
        part = slice(index, index + 1)
        return replace(self, atoms=self.atoms[part], centre=self.centre[part], scale=self.scale[part])


def design_columns(
    table: Table, intercept: bool, products: tuple[Product, ...], centred: bool = True
) -> tuple[Columns, Floats]:
    """The columns of a sum of terms, and their standardised values in `table`."""
    plain = _coded(table, intercept, products)
    count = len(plain.atoms)
    with np.errstate(over="ignore", invalid="ignore"):
        values = plain.matrix(table)
    centre, scale = np.zeros(count), np.ones(count)
    names = plain.names
    for index in range(intercept, count):
        column = values[:, index]
        low, high = column.min(), column.max()
        if not max(-low, high) < _LARGEST:
            where = table.where(int(np.abs(column).argmax()))
            raise InputError(f"The column {names[index]!r} is too large at {where}. Rescale it.")
        if low == high and (intercept or low == 0):
            raise InputError(f"The column {names[index]!r} is constant: it is {low:g} in every row used.")
        if 0 < high - low < 1 / _LARGEST:
            raise InputError(f"The column {names[index]!r} is too small. Rescale it.")
        if np.any((column != low) & (column != high)):
            centre[index] = column.mean() if intercept and centred else 0.0
            scale[index] = column.std(ddof=1)
    values -= centre
    values /= scale
    _check_aliasing(values, names)
    return replace(plain, centre=centre, scale=scale), values


def _coded(table: Table, intercept: bool, products: tuple[Product, ...]) -> Columns:
    """The columns before they are standardised."""
    columns: list[Column] = [()] if intercept else []
    firsts: list[Atom] = []
    baselines: list[Atom] = []
    # For each set of numeric expressions, the sets of factors that it has been crossed with so far. An
    # expression is known by its first atom, so that `g` and `factor(g)` are one factor.
    crossed: dict[frozenset[Atom], list[frozenset[Atom]]] = {frozenset(): [frozenset()]} if intercept else {}
    for product in products:
        choices = {atoms[0]: atoms for atoms in (atoms_of(node, table) for node in product)}
        factors = [first for first in choices if first.level is not None]
        earlier = crossed.setdefault(frozenset(choices).difference(factors), [])
        if frozenset(factors) in earlier:
            continue
        for first in factors:
            # R's rule: a factor drops its baseline when the model already spans the term without it.
            if any(set(factors) - {first} <= others for others in earlier):
                choices[first] = choices[first][1:]
                baselines.append(first)
        count = math.prod(map(len, choices.values()))
        check_dense(len(table), len(columns) + count, ":".join(map(str, product)))
        new = list(cartesian(*choices.values()))
        if factors and earlier and all(choices[first][0] == first for first in factors):
            # A full set of indicators adds up to the numeric part, so loses one if that is there already.
            new = [column for column in new if not set(factors) <= set(column)]
            baselines += factors
        columns += new
        firsts += factors
        earlier.append(frozenset(factors))
    kept, gaps = without_gaps(columns, table)
    centre, scale = np.zeros(len(kept)), np.ones(len(kept))
    return Columns(
        tuple(kept), centre, scale, tuple(dict.fromkeys(firsts)), tuple(dict.fromkeys(baselines)), gaps
    )


def _check_aliasing(values: Floats, names: tuple[str, ...]) -> None:
    rows, count = values.shape
    if count > rows:
        raise InputError(f"The formula has {count:,} coefficients, but only {rows:,} rows are used.")
    if count > 1 and (found := _first_aliased(values)):
        index, weights = found
        others = ", ".join(repr(names[j]) for j in np.flatnonzero(np.abs(weights) > 1e-6)[:_MOST_NAMED])
        more = " and others" if np.count_nonzero(np.abs(weights) > 1e-6) > _MOST_NAMED else ""
        raise InputError(
            f"The column {names[index]!r} is aliased: it is a combination of {others}{more}. Remove one."
        )


def _first_aliased(values: Floats) -> tuple[int, Floats] | None:
    """The first column that is a combination of earlier ones, and its weights if every column had unit length."""
    norms = np.sqrt(np.einsum("ij,ij->j", values, values))
    if sparse := sparse_design(values):
        equations = NormalEquations(sparse)
        if (index := equations.independent) == len(norms):
            return None
        weights, residuals = equations.fit(values[:, [index]] / norms[index])
        if np.linalg.norm(residuals) < _ALIASED:  # if not, it is nearly aliased, and only QR can go on
            return index, weights[:, 0] * norms[:index]
    triangle = np.asarray(np.linalg.qr(values / norms, mode="r"))
    for index in np.flatnonzero(np.abs(np.diag(triangle)) < _ALIASED)[:1].tolist():
        return index, np.linalg.solve(triangle[:index, :index], triangle[:index, index])
    return None
