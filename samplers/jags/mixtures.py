"""How far JAGS's glm module would move a posterior, and how to keep it from doing so.

The module makes each row normal, given auxiliary variables. That is exact for a normal response, and for a binomial
one of up to 19 trials (Polya-Gamma variables). For a Poisson count, or more trials, an auxiliary residual has a
negative log-gamma distribution, whose shape is the count or the trials. The module puts a mixture of normals in its
place, and no Metropolis step corrects for that (`AuxMixPoisson`, `AuxMixBinomial` and `LGMix` in JAGS 4.3).

So each such row's score has an error e, and to first order the coefficients move by H^-1 C'e, where H is their
posterior precision. The constants here describe e, as found by integrating over JAGS 4.3.1's own mixtures.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from problems.density.posterior import Posterior
from problems.model import Model
from problems.model.merging import merged_rows
from problems.model.prior_rows import PriorRows

HARMLESS = 0.1  # posterior sds: twice the Monte Carlo error of a run that only just passes the gate

_MOST_EXACT_TRIALS = 19
_MOST_PARTS = 10  # into which the average row is split: an exact update's cost grows with the trials
_TAIL_GROWTH = 0.3  # of the error in a row's sds, with the square of its residual beyond the mixture's reach
_SKEWED_SHAPE = 40  # beyond it the distribution nears the normal, and the error falls as 1 / sqrt(shape)
_OFF_CENTRE_SHAPES = (20, 49)  # their mixture errs even in a row that fits, by this times the squared shape:
_OFF_CENTRE = -2.2e-5


class _Mixtures(NamedTuple):
    """How the module treats a family."""

    shapes: Callable[[Model | PriorRows], Floats]  # of each row's log-gamma distribution; zero if it has none
    reach: float  # the largest deviance residual at which a mixture is still accurate


_BINOMIAL = _Mixtures(lambda rows: np.where(rows.trials > _MOST_EXACT_TRIALS, rows.trials, 0), reach=4.0)
_MIXTURES = {"poisson": _Mixtures(lambda rows: np.maximum(rows.y, 1), reach=3.0), "binomial": _BINOMIAL}


class Outlook(NamedTuple):
    """What the module would do to a model whose rows are merged."""

    is_harmless: bool
    must_split: bool  # it is harmless only on `split_rows`


@lru_cache(maxsize=1)
def outlook(model: Model) -> Outlook:
    merged = merged_rows(model)
    if module_bias(merged) <= HARMLESS:
        return Outlook(is_harmless=True, must_split=False)
    can_split = merged.family.name == "binomial" and bool(_parts(merged).mean() <= _MOST_PARTS)
    splitting_helps = can_split and module_bias(split_rows(merged)) <= HARMLESS  # a prior's rows stay whole
    return Outlook(is_harmless=splitting_helps, must_split=splitting_helps)


def split_rows(model: Model) -> Model:
    """A binomial model's rows, in parts that the module updates exactly. The posterior stays the same."""
    parts = _parts(model)
    row = np.repeat(np.arange(model.rows), parts)
    trials_before = _MOST_EXACT_TRIALS * (np.arange(len(row)) - (np.cumsum(parts) - parts)[row])
    y, trials = (
        np.clip(whole[row] - trials_before, 0, _MOST_EXACT_TRIALS) for whole in (model.y, model.trials)
    )
    return replace(model.take_rows(row), y=y, trials=trials)


def _parts(model: Model) -> Ints:
    return np.ceil(np.maximum(model.trials, 1) / _MOST_EXACT_TRIALS).astype(np.int64)


def module_bias(model: Model) -> float:
    """Roughly, the largest shift of a fixed effect or of a row's linear predictor, in posterior sds."""
    prior_rows = model.conditional_means
    if not any(_is_approximated(rows) for rows in (model, prior_rows) if rows is not None):
        return 0.0
    approximation = Posterior(model, "none").approximation
    precision, mean = approximation.precision, approximation.mean
    design = precision.design
    eta = model.offset + design.predict(mean[:, None])[:, 0]
    pull = design.pull_back(_score_errors(model, eta)[:, None])
    if prior_rows is not None:
        columns = prior_rows.fixed @ design.to_beta
        pull[design.dense, 0] += _score_errors(prior_rows, columns @ mean[design.dense]) @ columns
    shift = precision.solve(pull)

    shifts = np.append(design.to_beta @ shift[design.dense], design.predict(shift))
    beta_variances = ((design.to_beta @ precision.dense_root) ** 2).sum(axis=1)
    variances = np.append(beta_variances, precision.variances()[1] + precision.dense_variances())
    is_free = variances > 0
    return float(np.max(np.abs(shifts[is_free]) / np.sqrt(variances[is_free]), initial=0))


def _is_approximated(rows: Model | PriorRows) -> bool:
    return rows.family.name in _MIXTURES and bool(_MIXTURES[rows.family.name].shapes(rows).any())


def _score_errors(rows: Model | PriorRows, eta: Floats) -> Floats:
    """What the mixtures add to each row's derivative of the log likelihood, at eta of shape (rows,)."""
    if not _is_approximated(rows):
        return np.zeros(len(eta))
    family, y, trials = rows.family, rows.y, rows.trials
    mixtures = _MIXTURES[family.name]
    shapes = mixtures.shapes(rows)

    best = family.log_kernel(y, trials, family.empirical_predictor(1e6 * y, 1e6 * trials))  # at y's own mean
    residuals = np.sqrt(2 * np.maximum(best - family.log_kernel(y, trials, eta), 0))
    in_sds = _TAIL_GROWTH * np.maximum(residuals - mixtures.reach, 0) ** 2
    in_sds *= np.sqrt(_SKEWED_SHAPE / np.maximum(shapes, _SKEWED_SHAPE))
    information = np.maximum(family.information(y, trials, eta), family.empirical_information(y, trials))
    tails = in_sds * np.sqrt(information)  # upwards, in either tail

    is_off_centre = (_OFF_CENTRE_SHAPES[0] <= shapes) & (shapes <= _OFF_CENTRE_SHAPES[1])
    return np.where(shapes > 0, tails + _OFF_CENTRE * shapes**2 * is_off_centre, 0)
