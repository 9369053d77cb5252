"""Compiling the kernels that a model needs, or loading them from the disk cache, before its chains start."""

import gc
from functools import cache
from typing import NamedTuple

import numpy as np

from problems.building.build import build_model
from problems.building.problem import Problem
from problems.graphs.graph import Graph
from problems.model import MapTerm, Model
from problems.priors import ConditionalMean, InverseGamma, Priors, UniformShrinkage
from problems.tables import Table
from problems.terms.ar1 import Ar1Term
from problems.terms.curves import CurvesTerm
from samplers.structured.chain import Chain
from samplers.structured.forms import PROBIT, form_of
from samplers.structured.geometry import prepare
from samplers.structured.warmup import warm_up


class Needs(NamedTuple):
    """The parts of the compiled density that are there only for the models that have them."""

    dispersion: bool = False
    link: bool = False
    slopes: bool = False
    series: bool = False
    icar: bool = False
    conditional_means: bool = False
    matrix_shrinkage: bool = False


def needs_of(model: Model) -> Needs:
    """Which of them the model has."""
    return Needs(
        dispersion=model.family.has_dispersion,
        link=form_of(model.family) >= PROBIT,
        slopes=any(term.width > 1 or isinstance(term, CurvesTerm) for term in model.terms),
        series=any(isinstance(term, Ar1Term) for term in model.terms),
        icar=any(isinstance(term, MapTerm) for term in model.terms),
        conditional_means=model.conditional_means is not None,
        matrix_shrinkage=any(term.prior.form(term.width).shrinkage is not None for term in model.terms),
    )


def _toy(needs: Needs) -> Model:
    """The simplest model that has these needs."""
    index = np.arange(6)
    y = index // 2 % 2 if needs.link else 1 + index
    family = "bernoulli(probit)" if needs.link else "gamma" if needs.dispersion else "poisson"
    table = Table.from_columns({"y": y, "x": index**2, "a": index % 2, "region": index % 3})
    formula = "y ~ x + (1 + x | a)" if needs.slopes else "y ~ x + (1 | a)"
    formula, graph = formula + " + ar1(region)" * needs.series, None
    if needs.icar:
        formula, graph = f"{formula} + icar(region)", Graph.from_pairs([("0", "1"), ("1", "2")])
    priors = Priors(
        variance=UniformShrinkage() if needs.matrix_shrinkage else InverseGamma(1.0, 1.0),
        conditional_means=(ConditionalMean({"x": 0}, a=1.0, b=1.0),) if needs.conditional_means else (),
    )
    return build_model(Problem("toy", table, formula, family, graph), priors)


@cache
def load_kernels(needs: Needs) -> None:
    """Make one transition on a toy model. No thread has started yet, so Ctrl-C can stop the compiling.

    Any other kernel, which few models need, waits for its first call.
    """
    collecting = gc.isenabled()
    gc.disable()  # Numba makes a great many objects, which the collector would search again and again
    try:
        prepared = prepare(_toy(needs))
        chain = Chain(prepared, np.random.default_rng(0), lambda count: None)
        warm_up(chain, 1, np.zeros(prepared.plan.variances))
    finally:
        if collecting:
            gc.enable()
