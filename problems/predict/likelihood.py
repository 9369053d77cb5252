"""Each row's log likelihood at many draws, and its leave-one-out density."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.limits import check_memory
from problems.model import Model, Parameters
from problems.predict.jacobian import log_jacobian, measured_column
from problems.predict.pieces import Progress, draw_count, fill, silent
from problems.predict.predictor import Predictor
from problems.tables.cells import warn

FEWEST_IN_A_TAIL = 5
_GRID_POINTS_AT_ONCE = 8
_PRIOR_DRAWS, _PRIOR_SHAPE = 10, 0.5  # Pareto k is shrunk as if by so many draws with that shape


class LeftOut(NamedTuple):
    """Each has shape (rows,)."""

    elpd: Floats  # the log density of a row's response, given the other rows
    fitted: Floats  # the same, given all rows
    pareto_k: Floats


def pointwise_log_likelihood(model: Model, draws: Parameters, progress: Progress = silent) -> Floats:
    """Shape (chain, draw, row), given the random effects. It is that of the response's column as it was read."""
    count = draw_count(draws)
    what = f"Log likelihoods of {model.rows:,} rows at {count:,} draws"
    check_memory(count * model.rows, what, "Lower max_draws.")
    result = np.empty((count, model.rows))
    fill(result.T, _log_likelihood(model, draws), count, progress)
    return result.reshape(*draws.beta.shape[:2], model.rows)


def leave_one_out(model: Model, draws: Parameters, tail: int, progress: Progress = silent) -> LeftOut:
    """By Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry 2017), of the `tail` largest weights."""
    at, result = _log_likelihood(model, draws), np.empty((model.rows, len(LeftOut._fields)))
    fill(result, lambda rows: np.column_stack(smoothed(at(rows), tail)), draw_count(draws), progress)
    return LeftOut(*result.T)


def tail_length(count: int, efficiency: float) -> int:
    """As in ArviZ, for `count` draws that are worth `efficiency` independent ones each."""
    return int(3 * math.sqrt(count / efficiency)) if count * efficiency > 225 else count // 5


def _log_likelihood(model: Model, draws: Parameters) -> Callable[[slice], Floats]:
    predictor, jacobian = Predictor(model, draws, model.rows), log_jacobian(model)
    if jacobian is None:
        response, column = model.recipe.formula.response, measured_column(model)
        warn(
            f"{response} does not rise or fall with {column} at a finite rate in every row, so these are log "
            f"likelihoods of {response}. They cannot be compared with those of a model for {column}."
        )
        jacobian = np.zeros(model.rows)
    eta, family = predictor.of(model), predictor.family
    constant = family.log_normaliser(model.y, model.trials) + jacobian - np.log(model.units.spread)

    def at(rows: slice) -> Floats:
        kernel = family.log_kernel(model.y[rows, None], model.trials[rows, None], eta(rows).mean)
        kernel += constant[rows, None]
        return kernel

    return at


def smoothed(log_likelihood: Floats, tail: int) -> LeftOut:
    """From shape (rows, draws), which it overwrites. ArviZ does this for one row at a time, which is far slower.

    With likelihoods p and weights w = min(p) / p, the largest weights are replaced by the quantiles of a generalised
    Pareto distribution that is fitted to them. The density is then sum(w p) / sum(w), and w p is min(p) for the rest.
    """
    count = log_likelihood.shape[1]
    log_likelihood.partition(tail, axis=1)
    log_likelihood[:, :tail].sort(axis=1)
    least, greatest = log_likelihood.min(axis=1, keepdims=True), log_likelihood.max(axis=1, keepdims=True)
    weights = log_likelihood - greatest
    fitted = greatest[:, 0] + np.log(np.exp(weights, out=weights).mean(axis=1))
    log_weights = np.subtract(least, log_likelihood, out=log_likelihood)
    np.exp(log_weights, out=weights)
    largest, cutoff = weights[:, tail - 1 :: -1], weights[:, tail, None]

    shape, scale = _generalised_pareto(largest - cutoff)
    quantiles = cutoff + scale * np.expm1(-shape * np.log1p(-np.arange(0.5, tail) / tail)) / shape
    is_fitted = np.isfinite(shape) & (scale > 0)
    largest = np.where(is_fitted, np.minimum(quantiles, 1.0), largest)
    gains = np.where(is_fitted, np.log(largest) - log_weights[:, tail - 1 :: -1], 0.0)
    numerator = np.logaddexp(np.log(count - tail), _log_sum_exp(gains))
    elpd = least[:, 0] + numerator - np.log(weights[:, tail:].sum(axis=1) + largest.sum(axis=1))
    # Weights that are all equal, as for a row without trials, have no tail.
    return LeftOut(elpd, fitted, np.where(is_fitted, shape, np.where(cutoff == 1, 0.0, np.inf))[:, 0])


def _log_sum_exp(values: Floats) -> Floats:
    top = values.max(axis=1)
    return top + np.log(np.exp(values - top[:, None]).sum(axis=1))


def _generalised_pareto(x: Floats) -> tuple[Floats, Floats]:
    """Its shape k and scale, each of shape (rows, 1), for rows of rising values above zero.

    The ratio b = -k / scale is averaged over a grid, weighted by its profile likelihood. Given b, the likelihood is
    greatest at k = mean(log(1 - b x)).
    """
    size = x.shape[1]
    points = 30 + math.isqrt(size)
    quartile = x[:, int(size / 4 + 0.5) - 1, None]
    grid = 1 / x[:, -1:] + (1 - np.sqrt(points / np.arange(0.5, points))) / (3 * quartile)
    shapes = np.empty_like(grid)
    for start in range(0, points, _GRID_POINTS_AT_ONCE):
        some = slice(start, start + _GRID_POINTS_AT_ONCE)
        terms = np.einsum("rg,rn->rgn", -grid[:, some], x)
        shapes[:, some] = np.log1p(terms, out=terms).mean(axis=2)
    profile = size * (np.log(-grid / shapes) - shapes - 1)
    ratio = (grid * np.exp(profile - _log_sum_exp(profile)[:, None])).sum(axis=1, keepdims=True)
    shape = np.log1p(-ratio * x).mean(axis=1, keepdims=True)
    return (size * shape + _PRIOR_DRAWS * _PRIOR_SHAPE) / (size + _PRIOR_DRAWS), -shape / ratio
