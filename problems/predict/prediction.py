"""Predictions and pointwise log likelihoods from posterior draws, a few rows at a time."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from problems.arrays import Floats
from problems.errors import InputWarning
from problems.limits import check_memory
from problems.model import LevelTerm, Model, Parameters
from problems.predict.new_rows import with_rows
from problems.predict.outside import warn_of_extrapolation
from problems.tables import Table

_NUMBERS_AT_ONCE = 2_000_000


def predict(
    model: Model, draws: Parameters, table: Table, *, link: bool, population: bool, interval: float, seed: int
) -> dict[str, Floats]:
    """Each row's posterior mean, sd, median and interval, from joint draws with axes (chain, draw).

    A group that was not fitted is integrated over. `population` sets the effects of all levels to zero.
    """
    from scipy.special import ndtri

    if population:
        model, draws = _without_groups(model, draws)
    design = with_rows(model, table)
    _warn_of_unseen(design, table)
    warn_of_extrapolation(model, table)
    lead, count = draws.beta.shape[:2], _count(draws)
    # All rows share one stratified normal sample, so a row's prediction does not depend on the others.
    noise = np.random.default_rng(seed).permutation(ndtri((np.arange(count) + 0.5) / count)).reshape(*lead, 1)
    result = np.empty((5, design.rows))
    for rows, part in _pieces(design, count):
        values = model.units.to_data(_linear_predictor(part, draws, noise).reshape(count, -1))
        with np.errstate(all="ignore"):
            values = values if link else model.family.mean(values)
            quantiles = np.quantile(values, [(1 - interval) / 2, 0.5, (1 + interval) / 2], axis=0)
            result[:, rows] = values.mean(axis=0), values.std(axis=0, ddof=1), *quantiles
    return dict(zip(("mean", "sd", "lower", "median", "upper"), result, strict=True))


def pointwise_log_likelihood(model: Model, draws: Parameters, copies: int = 1) -> Floats:
    """Shape (chain, draw, row), given the random effects and in the data's units.

    The caller will hold `copies` such arrays."""
    count = _count(draws)
    what = f"Log likelihoods of {model.rows:,} rows at {count:,} draws"
    check_memory(copies * count * model.rows, what, "Lower max_draws.")
    result = np.empty((*draws.beta.shape[:2], model.rows))
    family, log_jacobian = model.family_at(draws), -np.log(model.units.spread)
    for rows, part in _pieces(model, count):
        eta = part.linear_predictor(draws)
        result[..., rows] = family.log_likelihood(part.y, part.trials, eta) + log_jacobian
    return result


def _count(draws: Parameters) -> int:
    return draws.beta.shape[0] * draws.beta.shape[1]


def _without_groups(model: Model, draws: Parameters) -> tuple[Model, Parameters]:
    """The model less its terms with levels, whose columns new rows then need not have."""
    recipe = model.recipe
    kept = [index for index, term in enumerate(model.terms) if not term.has_levels]
    specs = tuple(spec for spec in recipe.formula.specs if not spec.has_levels)
    recipe = replace(
        recipe, formula=replace(recipe.formula, specs=specs), terms=tuple(recipe.terms[i] for i in kept)
    )
    smaller = replace(model, terms=tuple(model.terms[i] for i in kept), recipe=recipe)
    sd = draws.sd[..., [model.sd_slices[i].start for i in kept]]
    return smaller, Parameters(draws.beta, sd, draws.cor[..., :0], tuple(draws.effects[i] for i in kept))


def _warn_of_unseen(design: Model, table: Table) -> None:
    for factor, is_new in {
        t.factor: t.is_new_group for t in design.terms if isinstance(t, LevelTerm)
    }.items():
        if len(unseen := np.flatnonzero(is_new)):
            warnings.warn(
                f"The level of {factor!r} at {table.where(int(unseen[0]))} was not fitted ({len(unseen):,} "
                f"such rows in all). It is predicted as a new group.",
                InputWarning,
                stacklevel=4,
            )


def _pieces(model: Model, draws: int) -> Iterator[tuple[slice, Model]]:
    widest = max((len(term.column_labels) for term in model.terms), default=1)
    step = max(1, _NUMBERS_AT_ONCE // (draws * widest))
    for start in range(0, model.rows, step):
        rows = slice(start, start + step)
        yield rows, model.take_rows(rows)


def _linear_predictor(design: Model, draws: Parameters, noise: Floats) -> Floats:
    """The effects that a row needs and that were not fitted add up to one normal, with the sum of their variances."""
    eta, variance = design.offset + draws.beta @ design.fixed.T, np.zeros(1)
    for index, term in enumerate(design.terms):
        part = term.predicted(draws.effects[index], design.covariance(draws, index), design.own(draws, index))
        eta, variance = eta + part.mean, variance + part.variance
    return eta + noise * np.sqrt(variance.clip(0))
