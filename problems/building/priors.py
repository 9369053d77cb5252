"""Giving a model its priors, some of which depend on its data."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.building.separation import find_separation
from problems.errors import InputError, did_you_mean
from problems.families import Binomial, Poisson
from problems.model import Model
from problems.model.fixed_fit import fit_fixed_effects
from problems.model.prior_rows import PriorRows
from problems.priors import ConditionalMean, Priors, Shrinkage, UniformShrinkage, VariancePrior
from problems.tables import Table

_DISPERSION = "dispersion"  # its key in a prior's `terms`
_NO_INFORMATION = 1e-7  # in a row, on average: the fit is then one of separated data


def with_priors(model: Model, priors: Priors) -> Model:
    """The model under `priors`, whatever its own were. Raises `InputError` if they do not suit it."""
    names = [term.name for term in model.terms] + [_DISPERSION] * model.family.has_dispersion
    for name in priors.terms:
        if _squeezed(name) not in map(_squeezed, names):
            raise InputError(
                f"A prior is set for the unknown term {name!r}. Choose from: {', '.join(names)}."
            )
    chosen = {_squeezed(name): prior for name, prior in priors.terms.items()}
    model = replace(
        model,
        beta_sd=priors.beta_sd,
        terms=tuple(replace(t, prior=chosen.get(_squeezed(t.name), priors.variance)) for t in model.terms),
        dispersion_prior=chosen.get(_DISPERSION, priors.variance) if model.family.has_dispersion else None,
        conditional_means=_prior_rows(model, priors.conditional_means),
    )
    if model.beta_sd == math.inf and (cause := find_separation(model)):
        raise InputError(
            f"{cause} Under a flat prior the posterior is then improper. Give the fixed effects a prior sd, "
            "such as --beta-sd 2.5 (beta_sd in Python, prior.beta_sd in a sweep)."
        )
    return _with_shrinkage(model) if UniformShrinkage.kind in model.prior_names else model


def _squeezed(name: str) -> str:
    return "".join(name.split())


def _with_shrinkage(model: Model) -> Model:
    """Find R for each uniform shrinkage prior. The dispersion counts as a term with a level for each row."""
    family, eta = fit_fixed_effects(model)
    weights = family.expected_information(model.trials, eta)
    if weights.mean() < _NO_INFORMATION and (cause := find_separation(model)):
        raise InputError(
            f"{cause} The uniform_shrinkage prior takes its scale from the maximum likelihood fit of the fixed "
            "effects, which then does not exist. Choose another prior."
        )

    def settled(prior: VariancePrior, information: Floats) -> VariancePrior:
        if not isinstance(prior, UniformShrinkage):
            return prior
        return Shrinkage(tuple(map(tuple, np.atleast_2d(information).tolist())))

    terms = tuple(replace(t, prior=settled(t.prior, t.average_information(weights))) for t in model.terms)
    dispersion = model.dispersion_prior and settled(model.dispersion_prior, np.asarray(weights.mean()))
    return replace(model, terms=terms, dispersion_prior=dispersion)


def _prior_rows(model: Model, entries: tuple[ConditionalMean, ...]) -> PriorRows | None:
    if not entries:
        return None
    if not model.fixed_names:
        raise InputError("Conditional means are a prior on the fixed effects, and the formula has none.")
    fixed = np.vstack([_design_row(model, entry, number) for number, entry in enumerate(entries, start=1)])
    a, b = np.array([(entry.a, entry.b) for entry in entries]).T
    if model.family.link == Binomial.link:
        return PriorRows(Binomial(), fixed, y=a.copy(), trials=a + b)
    if model.family.link == Poisson.link:
        return PriorRows(Poisson(), fixed, y=a.copy(), trials=b.copy())
    raise InputError(
        f"Conditional means are defined for the {Binomial.link.name} and {Poisson.link.name} links, "
        f"not for the {model.family.full_name} family."
    )


def _design_row(model: Model, entry: ConditionalMean, number: int) -> Floats:
    """The standardised design at the entry's covariates, of shape (1, fixed effects)."""
    columns, subject = model.recipe.fixed, f"Conditional mean {number}"
    covariates = list(dict.fromkeys(name for node in columns.nodes for name in node.variables()))
    for name, value in entry.at.items():
        if name not in covariates:
            hint = did_you_mean(name, covariates) or f" They are: {', '.join(covariates) or 'none'}."
            raise InputError(
                f"{subject} names {name!r}, which is not a covariate of the fixed effects.{hint}"
            )
        if np.ndim(value) or isinstance(value, dict):
            raise InputError(f"{subject} must give {name!r} one value, not {value!r}.")
    if not covariates:
        return np.ones((1, 1))
    values: dict[str, Any] = {name: [entry.at.get(name)] for name in covariates}
    table = Table.from_columns(values, source=subject.lower())
    if missing := [name for name in covariates if table.missing(name).any()]:
        raise InputError(f"{subject} leaves out {', '.join(map(repr, missing))}. It needs every covariate.")
    try:
        return columns.matrix(table)
    except InputError as error:
        raise InputError(f"{subject} cannot be used. {error}") from None
