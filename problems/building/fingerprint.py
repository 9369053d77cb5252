"""A hash of all that fixes a posterior. It finds a model's reference, so it must never change."""

import hashlib

import numpy as np

from problems.arrays import AnyArray, Floats
from problems.design.recipe import Recipe
from problems.formula.expressions import evaluate, leaves
from problems.formula.settling import fitted_constants
from problems.model import Model
from problems.priors import ConditionalMean


def fingerprint(model: Model, y: Floats, conditional_means: tuple[ConditionalMean, ...]) -> str:
    """Hashes the inputs, such as `y` as it was read, and not the design, whose last bits differ between machines."""
    priors = [term.prior.identity(term.width) for term in model.terms]
    if model.dispersion_prior is not None:
        priors.append(model.dispersion_prior.identity(1))
    priors += [
        (sorted((k, str(v)) for k, v in mean.at.items()), mean.a, mean.b) for mean in conditional_means
    ]
    description = (model.family.full_name, model.recipe.formula.canonical, model.beta_sd, priors)
    digest = hashlib.sha256(repr(description).encode())
    digest.update(repr(model.fixed_names).encode())
    layouts = [array for term in model.terms for array in term.layout()]
    for array in (y, model.trials, *layouts, *_covariates(model.recipe)):
        without_negative_zero = array + 0.0
        digest.update(np.ascontiguousarray(without_negative_zero, dtype="<f8").tobytes())
    return digest.hexdigest()[:20]


def _covariates(recipe: Recipe) -> list[AnyArray]:
    """Each column of the table that the design reads: its numbers, or a factor's codes."""
    factors = set(recipe.fixed.levels)
    nodes = [*recipe.fixed.nodes, *recipe.formula.offsets]
    for source in recipe.terms:
        expressions, own_factors = source.inputs()
        nodes += expressions
        factors |= own_factors
    table = recipe.table
    columns = [
        table.factor(leaf.value)[0]
        if leaf.kind == "name" and leaf.value in factors
        else evaluate(leaf, table)
        for leaf in dict.fromkeys(leaf for node in nodes for leaf in leaves(node))
    ]
    # These depend on dropped rows too. Rounding hides their last bits.
    constants = [float(f"{x:.9g}") for node in nodes for x in fitted_constants(node)]
    return [*columns, np.array(constants)]
