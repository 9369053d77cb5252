"""Checking a formula's expressions and the arguments of its calls. An error points at the place."""

import math
from dataclasses import dataclass

from problems.errors import InputError, did_you_mean
from problems.formula.expressions import FUNCTIONS, compared_labels
from problems.formula.syntax import Node, error_at
from problems.tables.calendar import ORDERS

FACTOR_CALLS = ("factor", "as.factor", "C", "relevel")
MAX_DEGREE = 25
_TRUTHS = {"true": True, "t": True, "false": False, "f": False}

# What other packages call things, and what to write here. {x} and {y} are the call's first arguments.
_OUR_SPELLING = {
    "bs ns cr cs rcs": "Write s({x}) for a penalised spline, or s({x}, basis=bspline) for one of cubic B-splines.",
    "ti t2": "Write te({x}, {y}), which holds both main effects and their interaction.",
    "ar arma corAR1 ou": "Write ar1(time), or ar1(time, by=g) for a series in each group.",
    "gp hsgp": "Write s({x}) for a curve, or krige({x}, {y}) for a surface.",
    "car bym besag": "Write icar(region) or bym2(region), and give the graph as an option.",
    "center": "Write scale({x}, scale=FALSE).",
    "standardize": "Write scale({x}).",
    "ordered as.ordered": "Write factor({x}), which compares each level with a baseline.",
    "as.Date as.POSIXct ymd dmy mdy": "Write days({x}).",
    "as.numeric as.integer": "Write days({x}) for dates, and I({x}) for numbers or TRUE and FALSE.",
    "p prop proportion": "Write {x} | trials({y}).",
    "interaction": "Write {x}:{y}.",
    "ifelse": "A condition counts as 1 or 0 in arithmetic, as in I((x > 0) * x).",
    **{f"np.{name}": f"Write {name}({{x}})." for name in FUNCTIONS},
}


@dataclass(frozen=True)
class Calls:
    text: str  # the formula

    def error(self, node: Node, message: str) -> InputError:
        return error_at(self.text, node.position, message)

    def arguments(self, call: Node, count: int, *allowed: str) -> tuple[list[Node], dict[str, Node]]:
        """A call's unnamed arguments, which are arithmetic, and its options."""
        options = self.options(call, count, *allowed)
        return [self.arithmetic(child) for child in call.unnamed], options

    def options(self, call: Node, count: int, *allowed: str) -> dict[str, Node]:
        """The named arguments of a call that has `count` others."""
        if len(call.unnamed) != count:
            raise self.error(call, f"{call.value}() takes {count} unnamed argument{'s' * (count > 1)}.")
        options: dict[str, Node] = {}
        for child in call.children:
            if child.kind != "option":
                continue
            if child.value in options:
                raise self.error(child, f"{child.value} is given twice.")
            if child.value not in allowed:
                choices = f" Its options are {', '.join(allowed)}." if allowed else ""
                raise self.error(child, f"{call.value}() has no option {child.value!r}.{choices}")
            options[child.value] = child.children[0]
        return options

    def arithmetic(self, node: Node) -> Node:
        """Check that an expression uses only columns, numbers and the listed operators and functions."""
        if node.is_call("days"):
            self.days(node)
        elif node.is_call("scale"):
            self.scale(node)
        elif node.kind == "call":
            if node.value not in FUNCTIONS:
                raise self.unknown(node)
            self.arguments(node, 1)
        elif node.is_chain("%in%"):
            self.membership(node)
        elif compared := compared_labels(node):
            self.arithmetic(compared[0])
            if any(child.is_call("c") for child in node.children):
                raise self.error(node, 'To compare with several labels, write g %in% c("a", "b").')
        elif node.kind == "string" or node.is_chain(":"):
            raise self.error(node, f"{node} is not arithmetic. Column names go in `backticks`, not quotes.")
        elif "||" in node.operators:
            raise self.error(node, "In a condition, write | for or.")
        else:
            for child in node.children:
                self.arithmetic(child)
        return node

    def unknown(self, call: Node) -> InputError:
        if call.is_call(*FACTOR_CALLS, "poly"):
            return self.error(
                call, f"{call.value}() gives several columns, so it cannot be part of arithmetic."
            )
        x, y, *_ = *(str(child) for child in call.unnamed if child.variables()), "x", "y"
        for names, advice in _OUR_SPELLING.items():
            if call.value in names.split():
                return self.error(call, f"{call.value}() is not offered. {advice.format(x=x, y=y)}")
        known = [*FUNCTIONS, "scale", "days"]
        hint = did_you_mean(
            call.value, [*known, "factor", "poly", "offset", "s", "krige", "icar", "bym2", "ar1"]
        )
        return self.error(call, f"Unknown function {call.value!r} here (known: {', '.join(known)}).{hint}")

    def membership(self, node: Node) -> None:
        left, right = node.children
        if not right.is_call("c") or right.unnamed != right.children:
            raise self.error(right, 'The values after %in% go in c(), as in g %in% c("a", "b").')
        for item in (left,) if compared_labels(node) else (left, *right.children):
            self.arithmetic(item)

    def factor(self, call: Node) -> tuple[Node, str | None]:
        """The column of `factor(x, ref=level)`, in any of its spellings, and the level."""
        reference: Node | None
        match call.unnamed:
            case (column, reference) if call.is_call("relevel"):
                self.options(call, 2)
            case (column, coding) if coding.is_call("Treatment") and len(coding.children) == 1:
                self.options(call, 2)
                reference = coding.option("reference") or coding.children[0]
            case (column,) if not call.option("levels"):
                reference = self.options(call, 1, "ref").get("ref")
            case _:
                raise self.error(
                    call, "Each level is compared with a baseline. To choose it, write factor(x, ref=level)."
                )
        level = None if reference is None else str(reference)
        if column.is_call(*FACTOR_CALLS):
            column, inner = self.factor(column)
            return column, inner if level is None else level
        self.column(column)
        return column, level

    def days(self, call: Node) -> str | None:
        """The order of `days(x, order=)`, if it is given."""
        order = self.options(call, 1, "order").get("order")
        if call.unnamed[0].kind not in ("name", "string"):
            raise self.error(
                call, 'days() takes a column, or a date in quotes, as in I(days(end) - days("2021-03-15")).'
            )
        return None if order is None else self.choice(order, tuple(ORDERS))

    def scale(self, call: Node) -> tuple[float | None, float | None]:
        """The centre and scale of `scale(x, center=, scale=)`. None leaves one to the data."""
        _, options = self.arguments(call, 1, "center", "scale")

        def constant(node: Node | None, without: float) -> float | None:
            if node is None or str(node).lower() in _TRUTHS:
                return None if node is None or self.truth(node) else without
            return self.positive(node) if without else self.number(node)

        return constant(options.get("center"), 0.0), constant(options.get("scale"), 1.0)

    def poly(self, call: Node) -> tuple[int, bool]:
        """The degree of `poly(x, degree, raw=)`, and whether its columns are plain powers."""
        if sum(bool(child.variables()) for child in call.unnamed) > 1:
            raise self.error(call, "poly() takes one covariate and a degree. Write poly(x, 2) * poly(z, 2).")
        unnamed, options = self.arguments(
            call, 2 if call.unnamed[1:] and not call.option("degree") else 1, "degree", "raw"
        )
        given = unnamed[1] if unnamed[1:] else options.get("degree")
        degree = 1 if given is None else self.whole(given, 1, "The degree must be a whole number.")
        if degree > MAX_DEGREE:
            raise self.error(
                call, f"The degree can be {MAX_DEGREE} at most. For a flexible curve, write s(x)."
            )
        return degree, "raw" in options and self.truth(options["raw"])

    def column(self, node: Node) -> str:
        if node.kind != "name":
            raise self.error(node, f"A column name is needed here, not {node}.")
        return node.value

    def choice(self, node: Node | None, choices: tuple[str, ...]) -> str:
        if node is not None and str(node).lower() not in choices:
            raise self.error(node, f"Unknown choice {str(node)!r}. Choose from: {', '.join(choices)}.")
        return choices[0] if node is None else str(node).lower()

    def truth(self, node: Node) -> bool:
        if str(node).lower() not in _TRUTHS:
            raise self.error(node, f"Unknown choice {str(node)!r}. Choose from: true, false.")
        return _TRUTHS[str(node).lower()]

    def number(self, node: Node) -> float:
        digits = node.children[0] if node.kind == "negative" else node
        if digits.kind != "number":
            raise self.error(node, f"A number is needed here, not {node}.")
        return float(str(node))

    def positive(self, node: Node) -> float:
        if node.kind != "number" or not 0 < float(node.value) < math.inf:
            raise self.error(node, f"A positive number is needed here, not {node}.")
        return float(node.value)

    def whole(self, node: Node, least: int, message: str) -> int:
        if self.positive(node) < least or self.positive(node) % 1:
            raise self.error(node, message)
        return int(float(node.value))

    def knots(self, node: Node | None) -> int | None:
        return None if node is None else self.whole(node, 2, "k must be a whole number of knots, at least 2.")
