"""What a formula means: its response, fixed effects and penalised terms, before any data are read."""

import importlib
import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, TypeAlias

from problems.bases import KERNELS, SPLINE_BASES
from problems.formula.calls import FACTOR_CALLS, Calls
from problems.formula.syntax import COMPARISONS, Node, parse

MAX_TERMS = 2_000

Product: TypeAlias = tuple[Node, ...]  # one fixed-effect term: the expressions that interact in it


# The terms that read their own calls: each one's name in a formula, and its `Spec`.
TERM_CALLS = {
    "icar": "problems.formula.specs:IcarSpec",
    "ar1": "problems.terms.ar1:Ar1Spec",
    "bym2": "problems.terms.bym2:Bym2Spec",
    "te": "problems.terms.tensor:TensorSpec",
}
_POOLED_CURVES = "problems.terms.curves:CurvesSpec"  # s(..., pooled=true)


class Spec(ABC):
    """A penalised term as the formula writes it. `problems.building.terms.build_terms` makes its terms.

    Attributes:
        has_levels: As in `Term`.
        reads_labels: Whether its call's first argument is a column of labels, even if they look like dates.
    """

    has_levels: ClassVar[bool] = True
    reads_labels: ClassVar[bool] = False

    @classmethod
    def read(cls, calls: Calls, call: Node) -> tuple["Spec", list[Product]]:
        """For one of `TERM_CALLS`: what a call says, and the fixed effects that come with it."""
        raise NotImplementedError

    @abstractmethod
    def inputs(self) -> tuple[Sequence[Node], Sequence[str]]:
        """The expressions that it evaluates, and the columns whose labels it reads."""


def spec_class(address: str) -> type[Spec]:
    module, _, name = address.partition(":")
    return getattr(importlib.import_module(module), name)


@dataclass(frozen=True)
class GroupSpec(Spec):
    factors: tuple[str, ...]
    intercept: bool
    slopes: tuple[Product, ...]
    correlated: bool

    def inputs(self) -> tuple[Sequence[Node], Sequence[str]]:
        return [node for product in self.slopes for node in product], self.factors


@dataclass(frozen=True)
class SplineSpec(Spec):
    covariate: Node
    knots: int | None
    basis: str
    by: Node | None
    period: float | None = None

    has_levels = False

    def inputs(self) -> tuple[Sequence[Node], Sequence[str]]:
        return [node for node in (self.covariate, self.by) if node], ()


@dataclass(frozen=True)
class KrigeSpec(Spec):
    coordinates: tuple[Node, Node]
    knots: int | None
    kernel: str
    range: float | None
    whiten: bool

    has_levels = False

    def inputs(self) -> tuple[Sequence[Node], Sequence[str]]:
        return self.coordinates, ()


@dataclass(frozen=True)
class IcarSpec(Spec):
    region: str
    intercepts: bool = False  # a fixed one for each further component of the map

    call: ClassVar[str] = "icar"
    reads_labels = True

    @classmethod
    def read(cls, calls: Calls, call: Node) -> tuple[Spec, list[Product]]:
        (region,), options = calls.arguments(call, 1, "intercepts")
        return cls(calls.column(region), "intercepts" in options and calls.truth(options["intercepts"])), []

    def inputs(self) -> tuple[Sequence[Node], Sequence[str]]:
        return (), (self.region,)


@dataclass(frozen=True)
class Formula:
    canonical: str  # the same for formulas that differ only in spacing or quoting
    response: Node
    trials: Node | None
    failures: Node | None
    intercept: bool
    fixed: tuple[Product, ...]
    offsets: tuple[Node, ...]
    specs: tuple[Spec, ...]

    def predictors(self) -> list[str]:
        """The columns that the right-hand side reads."""
        nodes = [*self.offsets, *(node for product in self.fixed for node in product)]
        names: list[str] = []
        for spec in self.specs:
            expressions, labelled = spec.inputs()
            nodes += expressions
            names += labelled
        return list(dict.fromkeys([name for node in nodes for name in node.variables()] + names))

    def variables(self) -> list[str]:
        """Every column that the formula reads."""
        left = filter(None, (self.response, self.trials, self.failures))
        return list(dict.fromkeys([name for node in left for name in node.variables()] + self.predictors()))


def parse_formula(text: str) -> Formula:
    """What the text alone says. `settled_formula` gives one whose expressions can be evaluated."""
    return read_formula(text, *parse(text))


def read_formula(text: str, left: Node, right: Node) -> Formula:
    """The formula whose two sides are `left` and `right`. Errors point into `text`."""
    reader = _Reader(text)
    response, trials, failures = reader.response(left)
    intercept, fixed = reader.terms(right, top_level=True)
    offsets, specs = tuple(dict.fromkeys(reader.offsets)), tuple(dict.fromkeys(reader.specs))
    return Formula(f"{left}~{right}", response, trials, failures, intercept, fixed, offsets, specs)


@dataclass(frozen=True)
class _Reader(Calls):
    specs: list[Spec] = field(default_factory=list)
    offsets: list[Node] = field(default_factory=list)

    def response(self, node: Node) -> tuple[Node, Node | None, Node | None]:
        if node.operators == ("|",) and node.children[1].is_call("trials"):
            (trials,), _ = self.arguments(node.children[1], 1)
            return self.arithmetic(node.children[0]), trials, None
        if node.is_call("cbind"):
            (successes, failures), _ = self.arguments(node, 2)
            return successes, None, failures
        if node.is_call(*FACTOR_CALLS):
            raise self.error(node, "Write the response's column alone. The success option chooses its level.")
        if node.kind not in ("name", "call"):
            raise self.error(
                node,
                "The response must be a column, a function of columns such as I(a / b), y | trials(n), "
                "or cbind(successes, failures).",
            )
        return self.arithmetic(node), None, None

    def terms(self, node: Node, top_level: bool = False) -> tuple[bool, tuple[Product, ...]]:
        """Whether a sum has an intercept, and its products, main effects first."""
        signed = [("+", node)]
        if node.is_chain("+", "-"):
            signed = list(zip(("+", *node.operators), node.children, strict=True))
        intercept = True
        products: dict[frozenset[Node], Product] = {}
        for sign, item in signed:
            if item.kind == "negative" and sign == "+":
                sign, item = "-", item.children[0]
            if item.kind == "number" and float(item.value) in (0, 1):
                intercept = (float(item.value) == 1) == (sign == "+")
            elif sign == "-":
                for product in self.expand(item):
                    products.pop(frozenset(product), None)
            else:
                special = self.special(item) if top_level else None
                for product in self.expand(item) if special is None else special:
                    products.setdefault(frozenset(product), product)
            if len(products) > MAX_TERMS:
                raise self.error(item, f"The formula expands to more than {MAX_TERMS:,} terms.")
        return intercept, tuple(sorted(products.values(), key=len))

    def expand(self, node: Node) -> list[Product]:
        if node.is_chain("|", "||"):
            raise self.error(node, "A grouping term stands by itself in brackets: y ~ x + (1 | g).")
        if node.is_call("s", "krige", "offset", *TERM_CALLS):
            raise self.error(node, f"{node.value}() must be a term by itself, added to the others.")
        if node.kind == "group":
            return self.expand(node.children[0])
        if node.is_call(*FACTOR_CALLS):
            return [(Node("call", "factor", (self.factor(node)[0],), position=node.position),)]
        if node.is_call("poly"):
            self.poly(node)
            return [(node,)]
        if node.kind in ("name", "call"):
            return [(self.arithmetic(node),)]
        if node.kind == "denial" or node.is_chain(*COMPARISONS, "&"):
            raise self.error(node, f"{node} is not a term. A condition goes inside I(), as in I(x > 0).")
        if node.is_chain("^") and node.children[0].kind == "group":
            return self.power(node)
        if node.kind != "chain" or {"^", "-"} & set(node.operators):
            raise self.error(node, f"{node} is not a term. Arithmetic goes inside I(), as in I(x^2).")
        products = self.expand(node.children[0])
        for operator, child in zip(node.operators, node.children[1:], strict=True):
            right = self.expand(child)
            if (len(products) + 1) * (len(right) + 1 if operator in "*:" else 1) > MAX_TERMS:
                raise self.error(node, f"This expands to more than {MAX_TERMS:,} terms.")
            left = {"+": [], "/": [tuple(n for p in products for n in p)]}.get(operator, products)
            crossed = [tuple(dict.fromkeys(a + b)) for a in left for b in right]
            products = {":": [], "/": products}.get(operator, products + right) + crossed
        return products

    def power(self, node: Node) -> list[Product]:
        """`(a + b + c)^2`: the terms, and their interactions up to that order."""
        base = self.expand(node.children[0])
        if len(base) == 1:
            raise self.error(node, f"{node} is not a term. Arithmetic goes inside I(), as in I(x^2).")
        order = self.whole(node.children[1], 1, "The power of a sum of terms must be a whole number.")
        products = {frozenset(product): product for product in base}
        for _ in range(min(order, len(base)) - 1):
            for a, b in itertools.product(list(products.values()), base):
                products.setdefault(frozenset(a + b), tuple(dict.fromkeys(a + b)))
                if len(products) > MAX_TERMS:
                    raise self.error(node, f"This expands to more than {MAX_TERMS:,} terms.")
        return list(products.values())

    def special(self, node: Node) -> list[Product] | None:
        """Record an offset or a penalised term, and return the fixed effects that come with it."""
        if node.kind == "group" and node.children[0].is_chain("|", "||"):
            bar = node.children[0]
            if len(bar.operators) > 1:
                raise self.error(bar, "A grouping term has one bar, as in (1 + x | g).")
            intercept, slopes = self.terms(bar.children[0])
            if not intercept and not slopes:
                raise self.error(bar, "This grouping term has neither an intercept nor a slope.")
            for product in self.expand(bar.children[1]):
                factors = tuple(self.column(n.children[0] if n.is_call("factor") else n) for n in product)
                self.specs.append(GroupSpec(factors, intercept, slopes, bar.operators == ("|",)))
            return []
        if node.is_call("offset"):
            self.offsets.extend(self.arguments(node, 1)[0])
            return []
        if node.is_call(*TERM_CALLS):
            return self.own_reading(TERM_CALLS[node.value], node)
        if node.is_call("s"):
            return self.spline(node)
        if node.is_call("krige"):
            (x, y), options = self.arguments(node, 2, "k", "kernel", "range", "whiten")
            kernel = self.choice(options.get("kernel"), tuple(KERNELS))
            reach = self.positive(options["range"]) if "range" in options else None
            whiten = "whiten" not in options or self.truth(options["whiten"])
            self.specs.append(KrigeSpec((x, y), self.knots(options.get("k")), kernel, reach, whiten))
            return [(x,), (y,)]
        return None

    def own_reading(self, address: str, call: Node) -> list[Product]:
        spec, fixed = spec_class(address).read(self, call)
        self.specs.append(spec)
        return fixed

    def spline(self, call: Node) -> list[Product]:
        self.refuse_others_splines(call)
        (x,), options = self.arguments(call, 1, "k", "basis", "by", "period", "pooled")
        if "pooled" in options and self.truth(options["pooled"]):
            return self.own_reading(_POOLED_CURVES, call)
        by = None
        if "by" in options:
            (by, *more), *others = self.expand(options["by"])
            if more or others:
                raise self.error(options["by"], "by= takes one column.")
        basis = self.choice(options.get("basis"), tuple(SPLINE_BASES))
        period = self.positive(options["period"]) if "period" in options else None
        if period and "basis" in options:
            raise self.error(
                options["basis"], "A spline with a period has a basis of its own. Leave basis= out."
            )
        self.specs.append(SplineSpec(x, self.knots(options.get("k")), basis, by, period))
        line: list[Product] = [] if period else [(x,) if by is None else (x, by)]
        return line if by is None else [(by,), *line]

    def refuse_others_splines(self, call: Node) -> None:
        """mgcv's spellings get ours."""
        covariates = [str(child) for child in call.unnamed if child.variables()] or ["x"]
        x, y = covariates[0], covariates[1] if len(covariates) > 1 else None
        kind = call.option("bs")
        if y is not None and str(kind) not in ("fs", "sz", "re"):
            advice = f"write te({x}, {y}), or krige({x}, {y}) if they are coordinates in the same units"
            raise self.error(call, f"s() takes one covariate. For a surface, {advice}.")
        if kind:
            cyclic = f"s({x}, period=12), with the length of your own cycle"
            pooled = f"s({x}) + s({x}, by={y or 'g'}, pooled=true)"
            grouped = f"(0 + {x} | {y})" if y else f"(1 | {x})"
            ours = {
                "re": grouped,
                "mrf": f"icar({x})",
                "cc": cyclic,
                "cp": cyclic,
                "fs": pooled,
                "sz": pooled,
            }
            advice = ours.get(str(kind), f"s({x}) or s({x}, basis=bspline)")
            raise self.error(kind, f"s() has no option 'bs'. Write {advice}.")
