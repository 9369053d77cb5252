"""Arithmetic and conditions on a table's columns, from a fixed list of operators and functions."""

from collections.abc import Callable, Iterator

import numpy as np

from problems.arrays import Floats
from problems.errors import InputError
from problems.formula.days import days_in
from problems.formula.syntax import COMPARISONS, Node
from problems.formula.transforms import Polynomials, Scaling
from problems.tables import Table
from problems.tables.dates import DateStyle

FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "I": np.positive,
    "log": np.log,
    "log1p": np.log1p,
    "log2": np.log2,
    "log10": np.log10,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
}
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_LOGIC = {
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"==": np.equal, "!=": np.not_equal, "&": np.logical_and, "|": np.logical_or},
}


def evaluate(node: Node, table: Table) -> Floats:
    """An expression's value in each row; a condition's is 1 or 0. All are finite, or the error names the row."""
    values = evaluate_unchecked(node, table)
    bad = np.flatnonzero(~np.isfinite(values))
    if len(bad):
        row = int(bad[0])
        inputs = ", ".join(
            f"{leaf} is {evaluate_unchecked(leaf, table)[row]:g}" for leaf in dict.fromkeys(leaves(node))
        )
        more = f" ({len(bad):,} such rows in all)" if len(bad) > 1 else ""
        raise InputError(
            f"{node} is not a finite number at {table.where(row)}{inputs and ', where '}{inputs}{more}."
        )
    return values


@np.errstate(all="ignore")
def evaluate_unchecked(node: Node, table: Table) -> Floats:
    """The same, with NaN or an infinity where the arithmetic gives one."""
    match node.kind:
        case "name":
            truths = table.truths(node.value)
            return table.numbers(node.value) if truths is None else truths
        case "number":
            return np.full(len(table), float(node.value))
        case "truth":
            return np.full(len(table), float(node.value == "TRUE"))
        case "constant":
            return np.full(len(table), node.constants, np.float64)
        case "members":
            assert isinstance(node.constants, tuple)
            return (table.codes_among(node.children[0].value, node.constants) >= 0).astype(np.float64)
        case "call":
            return _call(node, table)
        case "chain":
            return _chain(node, table)
        case "part":
            poly, degree = node.children[0], int(node.value)
            x = evaluate_unchecked(poly.unnamed[0], table)
            return poly.constants(x, degree) if isinstance(poly.constants, Polynomials) else x**degree
    values = evaluate_unchecked(node.children[0], table)
    if node.kind == "denial":
        return _logic("==", values, np.zeros(len(table)))
    return -values if node.kind == "negative" else values


def leaves(node: Node) -> Iterator[Node]:
    """The parts of an expression that read the table: columns, `days()` and comparisons with labels."""
    if node.kind in ("name", "members") or node.is_call("days") or compared_labels(node):
        yield node
    else:
        for child in node.unnamed:
            yield from leaves(child)


def is_condition(node: Node) -> bool:
    """Whether an expression is true or false in each row. As a term it is then a factor, as in R."""
    if node.kind == "group" or node.is_call("I"):
        return is_condition(node.children[0])
    return node.kind == "denial" or node.is_chain(*COMPARISONS, "&", "|")


def compared_labels(node: Node) -> tuple[Node, list[str]] | None:
    """For a comparison with text, such as `g == "a"` or `g %in% c("a", "b")`: the other side, and the labels."""
    if node.is_chain(*COMPARISONS):
        for other, side in (node.children, node.children[::-1]):
            items = side.children if side.is_call("c") else (side,)
            if any(item.kind == "string" for item in items):
                return other, [str(item) for item in items]
    return None


def _call(node: Node, table: Table) -> Floats:
    argument = node.unnamed[0]
    match node.constants:
        case DateStyle():
            return days_in(table, argument.value, node.constants)
        case float():  # days() of a date that the formula gives
            return np.full(len(table), node.constants)
        case Scaling():
            return node.constants(evaluate_unchecked(argument, table))
    return FUNCTIONS[node.value](evaluate_unchecked(argument, table))


def _chain(node: Node, table: Table) -> Floats:
    if compared := compared_labels(node):
        column, labels = compared
        among = table.codes_among(column.value, labels) >= 0
        return (among != node.is_chain("!=")).astype(np.float64)
    values = evaluate_unchecked(node.children[0], table)
    if node.is_chain("%in%"):
        items = node.children[1].children
        return np.max([_logic("==", values, evaluate_unchecked(item, table)) for item in items], axis=0)
    for operator, child in zip(node.operators, node.children[1:], strict=True):
        right = evaluate_unchecked(child, table)
        values = (
            _logic(operator, values, right) if operator in _LOGIC else _ARITHMETIC[operator](values, right)
        )
    return values


def _logic(operator: str, left: Floats, right: Floats) -> Floats:
    return np.where(np.isnan(left) | np.isnan(right), np.nan, _LOGIC[operator](left, right))
