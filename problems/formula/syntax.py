"""The grammar of formulas. Text becomes a tree of plain nodes, and is never run as Python."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from lark import Lark, Token, Transformer
from lark.exceptions import UnexpectedInput, UnexpectedToken

from problems.errors import InputError

MAX_LENGTH = 20_000
MAX_DEPTH = 50
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=", "%in%")
_PLAIN_NAME = re.compile(r"[^\W\d][\w.]*")

_GRAMMAR = r"""
start: bar "~" bar
?bar: both | both (BAR both)+ -> chain
?both: denied | denied (AND denied)+ -> chain
?denied: comparison | NOT denied -> denial
?comparison: sum | sum COMPARE sum -> chain
?sum: product | product ((PLUS | MINUS) product)+ -> chain
?product: interaction | interaction (TIMES interaction)+ -> chain
?interaction: signed | signed (COLON signed)+ -> chain
?signed: power | MINUS signed -> negative
?power: atom | atom CARET signed -> chain
?atom: NUMBER -> number
     | NAME -> name
     | QUOTED -> quoted
     | STRING -> string
     | NAME "(" argument ("," argument)* ")" -> call
     | OPEN bar ")" -> group
?argument: bar | NAME "=" bar -> option | BARE_LEVEL -> level
BAR: "||" | "|"
AND: "&"
NOT: "!"
COMPARE: "<=" | ">=" | "==" | "!=" | "<" | ">" | "%in%"
PLUS: "+"
MINUS: "-"
TIMES: "*" | "/"
COLON: ":"
CARET.2: "^" | "**"
OPEN: "("
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
NAME: /[^\W\d][\w.]*/
BARE_LEVEL.2: /ref\s*=\s*[^\s"'`=,()][^,()]*/
QUOTED: /`[^`]+`/
STRING: /"[^"]*"|'[^']*'/
%ignore /\s+/
"""


@dataclass(frozen=True)
class Node:
    """A piece of a formula. Nodes are equal when they say the same, wherever they stand."""

    # number, truth, name, string, call, option, group, negative, denial (!x), chain (operands and operators),
    # part (one column of a call that gives several), constant (pi),
    # or members (1 where a column has one of some labels)
    kind: str
    value: str = ""
    children: tuple["Node", ...] = ()
    operators: tuple[str, ...] = ()
    position: int = field(default=0, compare=False)
    depth: int = field(default=0, compare=False)
    constants: object = field(default=None, compare=False)  # what the fitted data settled; see settling.py

    def __str__(self) -> str:
        quote = self.kind != "option"  # basis="bspline" and basis=bspline say the same
        parts = [in_quotes(c.value) if quote and c.kind == "string" else str(c) for c in self.children]
        match self.kind:
            case "call" | "group":
                return f"{self.value}({','.join(parts)})"
            case "option":
                return f"{self.value}={parts[0]}"
            case "negative":
                return f"-{parts[0]}"
            case "denial":
                return f"!{parts[0]}"
            case "part":
                return f"{parts[0]}[{self.value}]"
            case "chain":
                return parts[0] + "".join(
                    op + part for op, part in zip(self.operators, parts[1:], strict=True)
                )
        return self.value

    def is_call(self, *names: str) -> bool:
        return self.kind == "call" and self.value in names

    def is_chain(self, *operators: str) -> bool:
        return self.kind == "chain" and self.operators[0] in operators

    @property
    def unnamed(self) -> tuple["Node", ...]:
        """Its children, less a call's named arguments."""
        return tuple(child for child in self.children if child.kind != "option")

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def option(self, name: str) -> "Node | None":
        """The value of one of a call's named arguments."""
        return next((c.children[0] for c in self.children if c.kind == "option" and c.value == name), None)

    def variables(self) -> list[str]:
        """The columns that an expression reads."""
        if self.kind == "name":
            return [self.value]
        return [name for child in self.unnamed for name in child.variables()]


def written(name: str) -> str:
    """A column's name as a formula must have it."""
    return name if _PLAIN_NAME.fullmatch(name) else f"`{name}`"


def in_quotes(text: str) -> str:
    """A label as a formula may have it."""
    mark = next((mark for mark in "\"'" if mark not in text), "`")
    return f"{mark}{text}{mark}"


def _node(kind: str, value: str, position: int | None, children: Any = (), operators: Any = ()) -> Node:
    depth = 1 + max((child.depth for child in children), default=0)
    if depth > MAX_DEPTH:
        raise InputError(f"The formula is nested more than {MAX_DEPTH} deep.")
    return Node(kind, str(value), tuple(children), tuple(map(str, operators)), position or 0, depth)


def _as_truth(node: Node) -> Node:
    """In a comparison, TRUE and FALSE are no columns."""
    if node.kind == "name" and node.value in ("TRUE", "FALSE", "True", "False"):
        return replace(node, kind="truth", value=node.value.upper())
    return node


class _ToNodes(Transformer):
    def start(self, items: list[Node]) -> tuple[Node, Node]:
        return items[0], items[1]

    def chain(self, items: list[Any]) -> Node:
        operators = [token.replace("**", "^") for token in items[1::2]]
        operands = [_as_truth(item) for item in items[::2]] if operators[0] in COMPARISONS else items[::2]
        return _node("chain", "", items[0].position, operands, operators)

    def denial(self, items: list[Any]) -> Node:
        return _node("denial", "", items[0].start_pos, items[1:])

    def level(self, items: list[Token]) -> Node:
        text = _node("string", items[0].partition("=")[2].strip(), items[0].start_pos)
        return _node("option", "ref", items[0].start_pos, [text])

    def negative(self, items: list[Any]) -> Node:
        return _node("negative", "", items[0].start_pos, items[1:])

    def group(self, items: list[Any]) -> Node:
        return _node("group", "", items[0].start_pos, items[1:])

    def call(self, items: list[Any]) -> Node:
        return _node("call", items[0], items[0].start_pos, items[1:])

    def option(self, items: list[Any]) -> Node:
        return _node("option", items[0], items[0].start_pos, items[1:])

    def number(self, items: list[Token]) -> Node:
        return _node("number", items[0], items[0].start_pos)

    def name(self, items: list[Token]) -> Node:
        return _node("name", items[0], items[0].start_pos)

    def quoted(self, items: list[Token]) -> Node:
        return _node("name", items[0][1:-1], items[0].start_pos)

    def string(self, items: list[Token]) -> Node:
        return _node("string", items[0][1:-1], items[0].start_pos)


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", transformer=_ToNodes())


def error_at(text: str, position: int, message: str) -> InputError:
    """An error that shows the formula with a caret under `position`."""
    start = max(0, position - 60)
    excerpt = "".join(c if c.isprintable() else " " for c in text[start : position + 40])
    return InputError(f"{message}\n  {excerpt}\n  {' ' * (position - start)}^")


def parse(text: str) -> tuple[Node, Node]:
    """The two sides of a formula."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"The formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    if "~" not in text:
        raise InputError(
            "The formula has no '~'. Write the response, then ~, then the terms: y ~ x + (1 | g)."
        )
    try:
        return _parser().parse(text)  # type: ignore[return-value]
    except UnexpectedInput as error:
        if isinstance(error, UnexpectedToken) and error.token.type == "$END":
            raise error_at(text, len(text), "The formula ends too soon.") from None
        position = error.pos_in_stream or 0
        found = str(error.token) if isinstance(error, UnexpectedToken) else text[position]
        raise error_at(
            text, position, f"Unexpected {found!r} in the formula.{_hint(text, position)}"
        ) from None


def _hint(text: str, position: int) -> str:
    if text[position - 1 : position + 1] == "::":
        return " Leave out the package's name."
    if text[position] == "." and text[:position].rstrip().endswith(("~", "+")):
        return " A dot does not stand for the other columns: name each of them."
    return (
        "" if text[position] in "+*/:^|~()," else " A column name with spaces or signs goes in `backticks`."
    )
