"""`te(x, z)`: a tensor-product spline, as independent blocks with an sd each (Wood, Scheipl and Faraway 2013).

Each margin is a constant, a line and a spline. Of their nine products, four are fixed effects, two are the main
effects s(x) and s(z), and three are the blocks of the interaction. Each axis is standardised by itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from problems.arrays import Floats
from problems.bases import SPLINE_BASES, Basis, osullivan, straight_beyond, wiggles
from problems.building.terms import Built, Site, build_terms, knot_count
from problems.design.recipe import Knots, SmoothRecipe
from problems.formula.calls import Calls
from problems.formula.expressions import evaluate
from problems.formula.specs import Product, Spec, SplineSpec
from problems.formula.syntax import Node
from problems.model import SmoothTerm

_MOST_KNOTS = 4  # in each margin of the interaction, by default


@dataclass(frozen=True)
class TensorSpec(Spec):
    covariates: tuple[Node, Node]
    knots: int | None

    has_levels = False

    @classmethod
    def read(cls, calls: Calls, call: Node) -> tuple[Spec, list[Product]]:
        (x, z), options = calls.arguments(call, 2, "k")
        if x == z:
            raise calls.error(call, f"te() takes two different covariates. For one, write s({x}).")
        if "k" in options and options["k"].is_call("c"):
            raise calls.error(options["k"], "k is one number, the knots of both margins, as in k=5.")
        return cls((x, z), calls.knots(options.get("k"))), [(x,), (z,), (x, z)]

    def inputs(self) -> tuple[Sequence[Node], Sequence[str]]:
        return self.covariates, ()


def _line(points: Floats) -> Floats:
    return points


def _products(points: Floats, first: Basis, second: Basis) -> Floats:
    return (first(points[:, :1])[:, :, None] * second(points[:, 1:])[:, None, :]).reshape(len(points), -1)


def _margin(values: Floats, count: int) -> Basis:
    unique = np.unique(values)
    return wiggles(straight_beyond(osullivan(unique, count), unique[0], unique[-1]), values)


def _with_line(points: Floats, spline: Basis) -> Floats:
    return np.hstack([points, spline(points)])


def _interaction_on(points: Floats, count: int) -> Basis:
    """The three blocks together, and the product of the lines."""
    first, second = (partial(_with_line, spline=_margin(values, count)) for values in points.T)
    return partial(_products, first=first, second=second)


@build_terms.register
def _tensor_terms(spec: TensorSpec, site: Site) -> Built:
    (x, z), table = spec.covariates, site.table
    name = f"te({x},{z})"
    points = np.column_stack([evaluate(node, table) for node in spec.covariates])
    centre, scale = points.mean(axis=0), points.std(axis=0, ddof=1)
    splines, counts, most = [], [], len(points)
    for node, values in zip(spec.covariates, ((points - centre) / scale).T, strict=True):
        distinct = len(np.unique(values))
        counts.append(knot_count(spec.knots, distinct, _MOST_KNOTS, f"The margin {node} of {name}"))
        splines.append(_margin(values, counts[-1]))
        most = min(most, distinct - 2)
    site.check_room((counts[-1] + 3) ** 2, name)
    knots = Knots(name, max(counts), most, _interaction_on, "te", margins=2)

    for node in spec.covariates:
        if not _has_main_effect(node, site):
            yield from build_terms(SplineSpec(node, None, next(iter(SPLINE_BASES)), None), site)
    blocks = {
        f"s({x})*{z}": (splines[0], _line),
        f"{x}*s({z})": (_line, splines[1]),
        f"s({x})*s({z})": splines,
    }
    for place, (label, (first, second)) in enumerate(blocks.items(), 1):
        basis = partial(_products, first=first, second=second)
        is_last = place == len(blocks)
        recipe = SmoothRecipe(
            (x, z),
            centre,
            scale,
            basis,
            is_interaction=True,
            is_shown=is_last,
            knots=knots if is_last else None,
        )
        yield SmoothTerm(f"{name}:{label}", site.prior, recipe.matrix(table), "tensor"), recipe


def _has_main_effect(node: Node, site: Site) -> bool:
    """Whether the formula has s(node), or an earlier te() has made it."""
    is_written = any(
        isinstance(spec, SplineSpec) and spec.covariate == node and spec.by is None
        for spec in site.formula.specs
    )
    return is_written or any(term.name == f"s({node})" for term in site.built)
