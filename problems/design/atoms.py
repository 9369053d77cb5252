"""The parts that design columns are products of: numeric expressions, and the indicators of factors' levels."""

import re
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from problems.errors import InputError
from problems.formula.expressions import evaluate, is_condition
from problems.formula.settling import AsNumber, Baseline
from problems.formula.syntax import Node, written
from problems.formula.transforms import Polynomials
from problems.tables import Table
from problems.tables.cells import warn
from problems.tables.numerals import FEW_LABELS, accountants_size, is_number

_ZERO_PADDED = re.compile(r"0[0-9]{2,}")
_SEARCHED_ROWS = 2_000  # for such a cell
_CONDITION_LEVELS = ("FALSE", "TRUE")


class Atom(NamedTuple):
    """One factor of a column: a numeric expression, or the indicator of one level of a column or condition."""

    node: Node
    level: str | None = None
    levels: tuple[str, ...] = ()  # all that the factor has in the fitted data, with the baseline first

    def __str__(self) -> str:
        return str(self.node) if self.level is None else f"{self.node}[{self.level}]"

    def __hash__(self) -> int:
        return hash((self.node, self.level))

    def codes(self, table: Table) -> Ints:
        """Each row's index into the factor's levels. A level that was not fitted is an error."""
        if is_condition(self.node):
            return evaluate(self.node, table).astype(np.int64)
        name = self.node.value
        codes = table.codes_among(name, self.levels)
        if (codes < 0).any():
            row = int(codes.argmin())
            level = table.take([row]).factor(name)[1][0]
            raise InputError(
                f"The column {name!r} has {level!r} at {table.where(row)}, a level that was not fitted."
            )
        return codes

    def values(self, table: Table) -> Floats:
        return Products(table).of((self,))


class Products:
    """Products of atoms in one table. Each expression and factor is read once."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._numbers: dict[Node, Floats] = {}
        self._codes: dict[Node, Ints] = {}

    def of(self, atoms: tuple[Atom, ...]) -> Floats:
        product = np.ones(len(self._table))
        for atom in atoms:
            if atom.level is not None:
                product *= self.codes(atom) == atom.levels.index(atom.level)
                continue
            if atom.node not in self._numbers:
                self._numbers[atom.node] = evaluate(atom.node, self._table)
            product *= self._numbers[atom.node]
        return product

    def codes(self, atom: Atom) -> Ints:
        if atom.node not in self._codes:
            self._codes[atom.node] = atom.codes(self._table)
        return self._codes[atom.node]


def atoms_of(node: Node, table: Table) -> list[Atom]:
    """A numeric expression's one atom, `poly()`'s one for each degree, or a factor's with the baseline first."""
    if node.is_call("poly"):
        assert isinstance(node.constants, Polynomials | int)
        degree = len(node.constants.a) if isinstance(node.constants, Polynomials) else node.constants
        return [Atom(Node("part", str(k), (node,))) for k in range(1, degree + 1)]
    if is_condition(node):
        values = evaluate(node, table)
        if values.min() == values.max():
            raise InputError(
                f"{node} is constant: it is {_CONDITION_LEVELS[int(values[0])]} in every row used."
            )
        return [Atom(node, level, _CONDITION_LEVELS) for level in _CONDITION_LEVELS]
    column = _factor_column(node, table)
    if column is None:
        _warn_of_codes(node, table)
        return [Atom(node)]
    levels = table.factor(column.value)[1]
    if len(levels) < 2:
        raise InputError(
            f"The column {column.value!r} is constant: every row used has {levels[0]!r}. Remove it."
        )
    if node.kind == "name":
        _warn_unless_labels(node.value, levels, table)
    if isinstance(column.constants, Baseline):
        baseline = column.constants.level
        levels = (baseline, *(level for level in levels if level != baseline))
    return [Atom(column, level, levels) for level in levels]


def _factor_column(node: Node, table: Table) -> Node | None:
    """The column that an expression treats as a factor, or None if the expression is numeric."""
    if node.is_call("factor"):
        return node.children[0]
    if node.kind != "name" or isinstance(node.constants, AsNumber):
        return None
    table.resolve(node.value)
    try:
        return None if table.is_numeric(node.value) else node
    except InputError as error:
        if len(table.factor(node.value)[1]) > FEW_LABELS:
            raise
        raise InputError(f"{error} If its values are labels, write factor({written(node.value)}).") from None


def _warn_unless_labels(column: str, levels: tuple[str, ...], table: Table) -> None:
    """Warn of a column that became a factor unasked, though it looks like dates or numbers."""
    name, taken = written(column), f"is taken as a factor with {len(levels):,} levels"
    negatives = list(filter(accountants_size, levels))
    if kind := table.date_kind(column):
        doubt = f"holds {kind}, and {taken}. For a trend write days({name}), or s({name}) for a curve"
    elif table.is_digit_text(column):
        doubt = f"holds digits as text, and {taken}. If they are numbers, convert them or write I({name})"
    elif negatives and len(negatives) + sum(map(is_number, levels)) == len(levels):
        doubt = f"has {negatives[0]!r}, and {taken}. If it holds numbers, put a minus sign before the negative ones"
    else:
        return
    warn(f"Column {column!r} {doubt}. To keep the factor, write factor({name}).")


def _warn_of_codes(node: Node, table: Table) -> None:
    """Warn of a column that became a number unasked, though its leading zeros are those of postcodes or ids."""
    if node.kind != "name" or isinstance(node.constants, AsNumber):
        return
    some = table.take(np.arange(0, len(table), 1 + len(table) // _SEARCHED_ROWS))
    if code := next(filter(_ZERO_PADDED.fullmatch, some.labels(node.value)), None):
        name = written(node.value)
        warn(
            f"Column {node.value!r} has {code!r}, and is taken as a number. If it holds labels, write "
            f"factor({name}) or (1 | {name}). To keep the number, write I({name})."
        )
