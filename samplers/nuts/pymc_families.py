"""Each family's log likelihood in PyTensor, up to a constant. PyTensor is imported only when one is built.

A form takes the model, eta, and the log of the dispersion sd, which is None if the family has no dispersion.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.families import InverseGaussian, stirling
from problems.model import Model
from samplers.nuts.count_table import SUMMED, count_table, outcomes

Tensor = Any


def _poisson(model: Model, eta: Tensor, log_sd: None) -> Tensor:
    import pytensor.tensor as pt

    return (model.y * eta - pt.exp(eta)).sum()


def _logit(model: Model, eta: Tensor, log_sd: None) -> Tensor:
    """In a form that PyTensor does not rewrite as a softplus, so that value and gradient share an exponential."""
    import pytensor.tensor as pt

    y, trials, size = model.y, model.trials, pt.abs(eta)
    even_part = size / 2 + pt.log(0.5 + 0.5 * pt.exp(-size))  # the cumulant, less eta / 2 and a constant
    weighted = even_part if np.all(trials == 1) else trials * even_part
    return ((y - trials / 2) * eta - weighted).sum()


def _probit(model: Model, eta: Tensor, log_sd: None) -> Tensor:
    """A binary row costs one erfc and one logarithm."""
    import pytensor.tensor as pt

    successes, failures = outcomes(model)
    rows, counts = map(np.concatenate, zip(successes, failures, strict=True))
    signs = np.repeat([-1.0, 1.0], [len(successes.rows), len(failures.rows)])
    return (counts * pt.log(pt.erfc(signs / np.sqrt(2) * eta[rows]))).sum()


def _cloglog(model: Model, eta: Tensor, log_sd: None) -> Tensor:
    import pytensor.tensor as pt

    successes, rate = outcomes(model)[0], pt.exp(eta)
    return (successes.counts * pt.log1mexp(-rate[successes.rows])).sum() - (
        (model.trials - model.y) * rate
    ).sum()


def _inverse_gaussian(model: Model, eta: Tensor, log_sd: Tensor) -> Tensor:
    import pytensor.tensor as pt

    assert isinstance(model.family, InverseGaussian)
    squares = (model.family.mean_response / model.y * pt.sqr(pt.exp(np.log(model.y) - eta) - 1)).sum()
    return -0.5 * pt.exp(-2 * log_sd) * squares - np.float64(model.rows) * log_sd


def _gaussian(model: Model, eta: Tensor, log_sd: Tensor) -> Tensor:
    import pytensor.tensor as pt

    return -0.5 * pt.exp(-2 * log_sd) * pt.sqr(model.y - eta).sum() - np.float64(model.rows) * log_sd


def _gamma(model: Model, eta: Tensor, log_sd: Tensor) -> Tensor:
    """A row costs one exponential. `problems.families.gamma` has the equation."""
    import pytensor.tensor as pt

    shape, log_ratio = pt.exp(-2 * log_sd), np.log(model.y) - eta
    fit = (1 + log_ratio - pt.exp(log_ratio)).sum()
    return shape * fit - np.float64(model.rows) * (log_sd + _stirling_remainder(log_sd))


def _stirling_remainder(log_sd: Tensor) -> Tensor:
    """`stirling.remainder` of the shape. Raising even a large shape by Gamma(k + 1) = k Gamma(k) needs no branch."""
    import pytensor.tensor as pt

    raised, logs = pt.exp(-2 * log_sd) + SUMMED, _step_logs(log_sd)
    return stirling.series(raised) + (raised + 0.5) * logs[-1] - SUMMED - logs.sum()


def _step_logs(log_sd: Tensor) -> Tensor:
    """log(1 + j / shape) for j from 1 to `SUMMED`."""
    import pytensor.tensor as pt

    return pt.log1p(np.arange(1.0, SUMMED + 1) * pt.exp(2 * log_sd))


def _negative_binomial(model: Model, eta: Tensor, log_sd: Tensor) -> Tensor:
    """A row costs one exponential and one logarithm. `problems.families.negative_binomial` has the equation."""
    import pytensor.tensor as pt

    shape = pt.exp(-2 * log_sd)
    # The halving keeps PyTensor from rewriting this as a softplus, whose gradient takes a second exponential.
    mean_over_shape = 0.5 * pt.exp(eta + (2 * log_sd + np.log(2)))
    by_row = model.y * eta - (model.y + shape) * pt.log1p(mean_over_shape)
    return by_row.sum() + _log_gamma_ratios(model.y, log_sd)


def _log_gamma_ratios(y: Floats, log_sd: Tensor) -> Tensor:
    """The terms that `samplers.nuts.count_table` describes."""
    import pytensor.tensor as pt

    table = count_table(y)
    total = (table.step_weights * _step_logs(log_sd)).sum()
    if not len(table.excesses):
        return total
    x, m = table.excesses, pt.exp(-2 * log_sd) + SUMMED
    total += (table.repeats * ((x - 0.5 + m) * pt.log1p(x / m) - x)).sum()
    # One vector holds both remainders, which keeps each loop small enough for PyTensor to fuse.
    weights = np.append(table.repeats, -table.repeats.sum())
    return total + (weights * stirling.series(np.append(x, 0.0) + m)).sum()


LIKELIHOODS: dict[str, Callable[[Model, Tensor, Tensor], Tensor]] = {
    "bernoulli": _logit,
    "binomial": _logit,
    "poisson": _poisson,
    "negative_binomial": _negative_binomial,
    "gaussian": _gaussian,
    "gamma": _gamma,
    "inverse_gaussian": _inverse_gaussian,
}
_LINKED: dict[str, Callable[[Model, Tensor, Tensor], Tensor]] = {"probit": _probit, "cloglog": _cloglog}


def log_likelihood(model: Model, eta: Tensor, log_sd: Tensor) -> Tensor:
    return _LINKED.get(model.family.link.name, LIKELIHOODS[model.family.name])(model, eta, log_sd)
