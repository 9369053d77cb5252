"""The Jacobian of a transformed response. If the model is for T(y), then p(y) = p(T(y)) |T'(y)|."""

from collections.abc import Callable

import numpy as np

from problems.arrays import Floats
from problems.formula.expressions import evaluate_unchecked
from problems.formula.syntax import Node
from problems.formula.transforms import Scaling
from problems.model import Model
from problems.tables import Table

DERIVATIVES: dict[str, Callable[[Floats], Floats]] = {  # of the formula's functions
    "I": np.ones_like,
    "log": lambda x: 1 / x,
    "log1p": lambda x: 1 / (1 + x),
    "log2": lambda x: 1 / (x * np.log(2)),
    "log10": lambda x: 1 / (x * np.log(10)),
    "exp": np.exp,
    "sqrt": lambda x: 0.5 / np.sqrt(x),
    "abs": np.sign,
    "sin": np.cos,
    "cos": lambda x: -np.sin(x),
}


def measured_column(model: Model) -> str:
    """y: the response's first column that is no predictor, as `cost` is in `log(cost / days)`."""
    formula = model.recipe.formula
    names, predictors = formula.response.variables(), formula.predictors()
    return next((name for name in names if name not in predictors), names[0])


def log_jacobian(model: Model) -> Floats | None:
    """log |T'(y)| for each row, which is zero for counts. None unless T rises at every row, or falls at every one."""
    if model.family.counts:
        return np.zeros(model.rows)
    with np.errstate(all="ignore"):
        slopes = _slope(model.recipe.formula.response, measured_column(model), model.recipe.table)
    if np.isfinite(slopes).all() and ((slopes > 0).all() or (slopes < 0).all()):
        return np.log(np.abs(slopes))
    return None


def _slope(node: Node, column: str, table: Table) -> Floats:
    """The derivative of an expression in a column, by the chain rule. That of a condition is zero."""
    if column not in node.variables():
        return np.zeros(len(table))
    if node.kind == "name" or node.is_call("days"):
        return np.ones(len(table))
    if node.is_chain("+", "-", "*", "/", "^"):
        return _slope_of_chain(node, column, table)
    if node.kind not in ("call", "group", "negative"):
        return np.zeros(len(table))
    inner = _slope(node.unnamed[0], column, table)
    if isinstance(node.constants, Scaling):
        return inner / node.constants.scale
    if node.kind == "call":
        return inner * DERIVATIVES[node.value](evaluate_unchecked(node.unnamed[0], table))
    return -inner if node.kind == "negative" else inner


def _slope_of_chain(node: Node, column: str, table: Table) -> Floats:
    first, *rest = node.children
    a, da = evaluate_unchecked(first, table), _slope(first, column, table)
    for operator, child in zip(node.operators, rest, strict=True):
        b, db = evaluate_unchecked(child, table), _slope(child, column, table)
        match operator:
            case "+":
                a, da = a + b, da + db
            case "-":
                a, da = a - b, da - db
            case "*":
                a, da = a * b, da * b + a * db
            case "/":
                a, da = a / b, (da - a / b * db) / b
            case _:
                a, da = a**b, b * a ** (b - 1) * da + np.where(db == 0, 0.0, a**b * np.log(a) * db)
    return da
