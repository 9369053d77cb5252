"""A few values of the linear predictor that stand for a fit, in memory that does not grow with the draws."""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints, totals
from problems.model import LevelTerm, Model, Parameters
from samplers.interface import Draws, Estimate

# Of many rows a share is taken, between these limits: the fewest measure a variance ratio to about 2%.
_SHARE_OF_ROWS, _FEWEST_ROWS, _MOST_ROWS = 0.1, 6_000, 50_000
_FEWEST_DRAWS, _MOST_DRAWS = 4, 32
_CELLS = 20_000  # rows times draws, where those limits allow


class Predictors(NamedTuple):
    model: Model  # of the rows that were chosen
    eta: Floats  # (draws, rows)
    sd: Floats  # (draws, sds), or (1, sds) for all draws


def chosen_rows(model: Model, seed: int) -> slice | Ints:
    """The rows that the checks look at: all of them, or of many a random share."""
    if model.rows <= _FEWEST_ROWS:
        return slice(None)
    wanted = int(np.clip(_SHARE_OF_ROWS * model.rows, _FEWEST_ROWS, _MOST_ROWS))
    return np.sort(np.random.default_rng(seed).choice(model.rows, wanted, replace=False))


def predictors(model: Model, result: Draws | Estimate, seed: int) -> list[Predictors]:
    """One set for a posterior. A point estimate has two, between which its posterior would lie.

    Estimated effects fit their own rows too well. So the second set lies to either side of the estimate, by a
    generous standard error.
    """
    rows = chosen_rows(model, seed)
    chosen = model.take_rows(rows)
    if isinstance(result, Draws):
        count = int(np.clip(_CELLS // chosen.rows, _FEWEST_DRAWS, _MOST_DRAWS))
        draws = _evenly_spaced(result.joint(model), count)
        return [Predictors(chosen, chosen.linear_predictor(draws), draws.sd)]
    estimate = result.parameters
    eta = model.linear_predictor(estimate)
    error = np.sqrt(_variance_of(eta, model, estimate, rows))
    sides = (np.array([[0.0]]), np.array([[-1.0], [1.0]]))
    return [Predictors(chosen, eta[rows] + side * error, estimate.sd[None]) for side in sides]


def _evenly_spaced(joint: Parameters, count: int) -> Parameters:
    """From the leading axes (chain, draw) to one of at most `count`, which goes through all the chains."""
    chains, draws = joint.beta.shape[:2]
    count = min(count, chains * draws)
    at = np.divmod((2 * np.arange(count) + 1) * chains * draws // (2 * count), draws)
    return Parameters(joint.beta[at], joint.sd[at], joint.cor[at], tuple(u[at] for u in joint.effects))


def _variance_of(eta: Floats, model: Model, estimate: Parameters, rows: slice | Ints) -> Floats:
    """For each of `rows`, as if every column of effects were estimated alone, and smooths were not penalised."""
    weights = model.family_at(estimate).expected_information(model.trials, eta)
    variance = np.full(len(eta[rows]), len(model.fixed_names) / weights.sum())

    def by_level(codes: Ints, values: Floats, sd: float) -> Floats:
        information = totals(codes, weights * values**2)[codes[rows]]
        return (sd * values[rows]) ** 2 / (1 + sd**2 * information)

    for term, place in zip(model.terms, model.sd_slices, strict=True):
        sds = estimate.sd[place]
        if isinstance(term, LevelTerm):
            columns = zip(term.level_values.T, np.broadcast_to(sds, len(term.column_labels)), strict=True)
            variance += sum(by_level(term.codes, z, sd) for z, sd in columns)
        else:
            variance += term.size / weights.sum()
    return variance
