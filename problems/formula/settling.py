"""Settling a formula against its data: baselines, how dates are written, and `scale()`'s and `poly()`'s constants.

Each is kept in its node's `constants`, so that a settled expression means the same in any other table.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from problems.arrays import Floats
from problems.errors import did_you_mean
from problems.formula.calls import FACTOR_CALLS, Calls
from problems.formula.days import date_style, literal_days, reading_note
from problems.formula.expressions import compared_labels, evaluate_unchecked
from problems.formula.specs import TERM_CALLS, Formula, read_formula, spec_class
from problems.formula.syntax import Node, parse
from problems.formula.transforms import Polynomials, Scaling
from problems.tables import Table
from problems.tables.cells import listed, matching_labels, tidy
from problems.tables.dates import DateStyle


@dataclass(frozen=True)
class Baseline:
    """The level that the formula chose for a column, wherever that column is a factor."""

    level: str


@dataclass(frozen=True)
class AsNumber:
    """Marks a column of digits that are stored as text, if some part of the formula needs it to be a number."""


def settled_formula(text: str, whole: Table, fitted: Table) -> tuple[Formula, list[str]]:
    """A formula that is ready to evaluate, and notes on how its dates are read.

    Args:
        text: The formula.
        whole: All the rows. As in R, `scale()` and `poly()` also count those that lack some other value.
        fitted: The rows that are fitted.
    """
    sides = _sides(text, whole)
    settler = _Settler(Calls(text), whole, fitted, read_formula(text, *sides).variables())
    for node in (node for side in sides for node in side.walk()):
        settler.collect(node)
    left, right = (settler.settle(side, numeric=False) for side in sides)
    if settler.numbers:  # some were found only after the column's first place in the formula
        left, right = (settler.settle(side, numeric=False) for side in sides)
    notes = [note for name, style in settler.styles.items() for note in reading_note(whole, name, style)]
    return read_formula(text, left, right), notes


def unsettled_formula(text: str, table: Table) -> Formula:
    """Enough of the formula to tell which of the table's columns it reads."""
    return read_formula(text, *_sides(text, table))


def _sides(text: str, table: Table) -> list[Node]:
    """`pi` is the number, unless a column has that name."""

    def with_pi(node: Node) -> Node:
        if node.kind == "name" and node.value == "pi":
            return replace(node, kind="constant", constants=math.pi)
        return replace(node, children=tuple(map(with_pi, node.children)))

    return [side if "pi" in table.names else with_pi(side) for side in parse(text)]


def fitted_constants(node: Node) -> Iterator[float]:
    """The numbers that an expression took from the data."""
    for part in node.walk():
        if isinstance(part.constants, Scaling | Polynomials):
            yield from part.constants.numbers()


@dataclass
class _Settler:
    calls: Calls
    whole: Table
    fitted: Table
    used: list[str]  # the columns of the terms that stay: one that is subtracted need not exist
    # Each by the column's own name. A baseline or an order that is given once holds for all of the formula.
    baselines: dict[str, str] = field(default_factory=dict)
    orders: dict[str, str] = field(default_factory=dict)
    styles: dict[str, DateStyle] = field(default_factory=dict)
    numbers: set[str] = field(
        default_factory=set
    )  # digits stored as text, of which some part needs the value

    def collect(self, node: Node) -> None:
        if node.is_call(*FACTOR_CALLS):
            column, level = self.calls.factor(node)
            if level is not None:
                self.keep(self.baselines, column, self.level(column, level, self.fitted), "baselines")
        elif node.is_call("days") and node.variables() and (order := self.calls.days(node)):
            self.keep(self.orders, node.unnamed[0], order, "orders")

    def keep(self, chosen: dict[str, str], column: Node, choice: str, what: str) -> None:
        first = chosen.setdefault(self.whole.resolve(column.value), choice)
        if first != choice:
            raise self.calls.error(
                column, f"{column} is given two {what}, {first!r} and {choice!r}. Keep one."
            )

    def level(self, column: Node, asked: str, table: Table) -> str:
        """A label of the column, as the data spell it."""
        levels = table.factor(column.value)[1]
        (level,) = matching_labels([tidy(asked)], levels, by_value=True)
        if level not in levels:
            hint = did_you_mean(asked, levels)
            message = (
                f"{column} is {asked!r} in no row that is used.{hint} Its levels are {listed(levels, 12)}."
            )
            raise self.calls.error(column, message)
        return level

    def settle(self, node: Node, numeric: bool) -> Node:
        """`numeric` says that a number is needed here, so that a date stands for its days."""
        if node.kind == "name":
            if node.value not in self.used:
                return node
            if numeric and self.whole.date_kind(node.value):
                return self.days(node, None)
            name = self.whole.resolve(node.value)
            if numeric and self.whole.is_digit_text(name):
                self.numbers.add(name)
            level = self.baselines.get(name)
            if name in self.numbers and (numeric or level is None):
                return replace(node, constants=AsNumber())
            return node if level is None else replace(node, constants=Baseline(level))
        if node.kind == "option":
            return self.within(node, numeric=False) if node.value == "by" else node
        if node.is_call("days"):
            return self.days(node.unnamed[0], self.calls.days(node))
        if node.is_call(*FACTOR_CALLS) or _reads_labels(node):
            return replace(node, children=(self.settle(node.unnamed[0], False), *_after_first(node)))
        if compared_labels(node):
            return self.comparison(node)
        node = self.within(node, numeric or node.kind == "call")
        if node.is_call("scale"):
            return replace(node, constants=self.scaling(node))
        return replace(node, constants=self.polynomials(node)) if node.is_call("poly") else node

    def within(self, node: Node, numeric: bool) -> Node:
        return replace(node, children=tuple(self.settle(child, numeric) for child in node.children))

    def days(self, argument: Node, order: str | None) -> Node:
        """`days(argument)`. Its order is no part of its name."""
        call = Node("call", "days", (argument,), position=argument.position)
        if argument.kind == "string":
            return replace(call, constants=literal_days(argument.value, order))
        name = self.whole.resolve(argument.value)
        if name not in self.styles:
            self.styles[name] = date_style(self.whole, name, self.orders.get(name))
        return replace(call, constants=self.styles[name])

    def comparison(self, node: Node) -> Node:
        """A comparison with text, which is a date if the other side is, and otherwise a label."""
        other, labels = compared_labels(node) or (node, [])
        dated = other.is_call("days") or (other.kind == "name" and self.whole.date_kind(other.value))
        if dated and not node.is_chain("%in%"):
            sides = (
                self.days(c, None) if c.kind == "string" else self.settle(c, True) for c in node.children
            )
            return replace(node, children=tuple(sides))
        if other.kind != "name" or not node.is_chain("==", "!=", "%in%"):
            raise self.calls.error(node, "A label is compared with a column, by ==, != or %in%.")
        for label in labels:
            if not (self.whole.codes_among(other.value, [label]) == 0).any():
                level = self.level(other, label, self.whole)
                raise self.calls.error(node, f"The data spell {label!r} as {level!r}.")
        return node

    def scaling(self, call: Node) -> Scaling:
        x = self.values(call.unnamed[0])
        scaling = Scaling.of(x, *self.calls.scale(call))
        if not scaling.scale or (x.min() == x.max() and np.isclose(x[0], scaling.centre, 1e-12, 0)):
            raise self.calls.error(call, f"{call.unnamed[0]} is constant, so it cannot be scaled.")
        return scaling

    def polynomials(self, call: Node) -> Polynomials | int:
        """For plain powers, only their degree."""
        degree, raw = self.calls.poly(call)
        x = self.values(call.unnamed[0])
        if (distinct := len(np.unique(x))) <= degree:
            message = f"The degree must be less than the {distinct} distinct values of {call.unnamed[0]}."
            raise self.calls.error(call, message)
        return degree if raw else Polynomials.of(x, degree)

    def values(self, node: Node) -> Floats:
        """An expression's finite values, in every row that has its columns."""
        present = np.ones(len(self.whole), dtype=bool)
        for name in node.variables():
            present &= ~self.whole.missing(name)
        values = evaluate_unchecked(node, self.whole.take(present))
        values = values[np.isfinite(values)]
        if not len(values) or np.abs(values).max() > 1e100:
            raise self.calls.error(node, f"{node} is too large, or is not a finite number in any row.")
        return values


def _reads_labels(node: Node) -> bool:
    return node.is_call(*TERM_CALLS) and spec_class(TERM_CALLS[node.value]).reads_labels


def _after_first(call: Node) -> tuple[Node, ...]:
    """A call's arguments but its first unnamed one."""
    return tuple(child for child in call.children if child is not call.unnamed[0])
