"""Each row's log likelihood, its derivative in eta, and its weight in iteratively weighted least squares.

k is the inverse square of the dispersion sd, or 1. The loops are written so that they vectorise.
"""

import math
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.families import InverseGaussian
from problems.model import Model
from samplers.kernels.compile import hot_kernel, inlined, subroutine
from samplers.kernels.elementary import LOG_ROOT_TWO_PI, exp, log1p_unit, softplus
from samplers.kernels.special import log_chances, log_gamma_ratios, stirling_remainder

GAUSSIAN, LOGIT, POISSON, NEGATIVE_BINOMIAL, GAMMA, INVERSE_GAUSSIAN, PROBIT, CLOGLOG = range(8)

_FORMS = {
    "gaussian": GAUSSIAN,
    "bernoulli": LOGIT,
    "binomial": LOGIT,
    "poisson": POISSON,
    "negative_binomial": NEGATIVE_BINOMIAL,
    "gamma": GAMMA,
    "inverse_gaussian": INVERSE_GAUSSIAN,
}
_LINKED = {"probit": PROBIT, "cloglog": CLOGLOG}


class Rows(NamedTuple):
    """The data's rows, and after them those of a conditional means prior."""

    form: int
    prior_form: int
    of_data: int  # the number of the data's rows
    y: Floats  # its log, for the gamma and the inverse Gaussian
    trials: Floats  # for the inverse Gaussian, mean(y) / y
    counts: Floats  # a negative binomial's distinct counts above zero, and in a second row their repeats


def rows_of(model: Model) -> Rows:
    family, y, trials = model.family, model.y, model.trials
    form = prior_form = _LINKED.get(family.link.name, _FORMS[family.name])
    counts = np.unique(y[y > 0] if form == NEGATIVE_BINOMIAL else np.empty(0), return_counts=True)
    if isinstance(family, InverseGaussian):
        trials = family.mean_response / y
    if form in (GAMMA, INVERSE_GAUSSIAN):
        y = np.log(y)
    if (more := model.conditional_means) is not None:
        prior_form, y, trials = _FORMS[more.family.name], np.append(y, more.y), np.append(trials, more.trials)
    return Rows(
        form, prior_form, model.rows, np.array(y, float), np.array(trials, float), np.array(counts, float)
    )


@hot_kernel
def log_likelihood(rows: Rows, k: float, eta: Floats) -> float:
    """That of all the rows, less a constant."""
    count = rows.of_data
    total = partial_log_likelihood(rows.form, k, rows.y[:count], rows.trials[:count], eta[:count])
    total += partial_log_likelihood(rows.prior_form, 1.0, rows.y[count:], rows.trials[count:], eta[count:])
    if rows.form == NEGATIVE_BINOMIAL:
        return total + log_gamma_ratios(rows.counts, k)
    return total + count * (0.5 * math.log(k) - (stirling_remainder(k) if rows.form == GAMMA else 0.0))


@subroutine
def partial_log_likelihood(form: int, k: float, y: Floats, trials: Floats, eta: Floats) -> float:
    """That of some rows, less a function of k alone."""
    total = 0.0
    if form == LOGIT:
        for i in range(len(eta)):
            total += y[i] * eta[i] - trials[i] * softplus(eta[i])
    elif form == POISSON:
        for i in range(len(eta)):
            total += y[i] * eta[i] - trials[i] * exp(eta[i])
    elif form == NEGATIVE_BINOMIAL:
        log_k = math.log(k)
        for i in range(len(eta)):
            total += y[i] * eta[i] - (y[i] + k) * softplus(eta[i] - log_k)
    elif form == GAMMA:
        for i in range(len(eta)):
            total += k * (y[i] - eta[i] + 1.0 - exp(y[i] - eta[i]))
    elif form == INVERSE_GAUSSIAN:
        for i in range(len(eta)):
            total -= 0.5 * k * trials[i] * (exp(y[i] - eta[i]) - 1.0) ** 2
    else:
        for i in range(len(eta)):
            log_success, log_failure = log_chances(form == PROBIT, eta[i])
            total += y[i] * log_success + (trials[i] - y[i]) * log_failure
    return total


@hot_kernel
def expand_all(rows: Rows, k: float, eta: Floats, terms: Floats) -> None:
    """`expand` for all the rows."""
    count = rows.of_data
    for form, first, end in ((rows.form, 0, count), (rows.prior_form, count, len(eta))):
        value, score, weight = terms[0, first:end], terms[1, first:end], terms[2, first:end]
        expand(form, k, rows.y[first:end], rows.trials[first:end], eta[first:end], value, score, weight)


@subroutine
def expand(
    form: int, k: float, y: Floats, trials: Floats, eta: Floats, value: Floats, score: Floats, weight: Floats
) -> None:
    """Set each row's part of `partial_log_likelihood`, its derivative in eta, and its weight."""
    if form == LOGIT or form == NEGATIVE_BINOMIAL:  # noqa: SIM109
        shift = math.log(k) if form == NEGATIVE_BINOMIAL else 0.0
        for i in range(len(eta)):
            size, log_odds = y[i] + k if form == NEGATIVE_BINOMIAL else trials[i], eta[i] - shift
            lesser_odds = exp(-abs(log_odds))
            greater = 1.0 / (1.0 + lesser_odds)
            value[i] = y[i] * eta[i] - size * (max(log_odds, 0.0) + log1p_unit(lesser_odds))
            score[i] = y[i] - size * (greater if log_odds > 0.0 else greater * lesser_odds)
            weight[i] = size * greater * greater * lesser_odds
    elif form == POISSON:
        for i in range(len(eta)):
            mean = trials[i] * exp(eta[i])
            value[i], score[i], weight[i] = y[i] * eta[i] - mean, y[i] - mean, mean
    elif form == GAMMA:
        for i in range(len(eta)):
            excess = exp(y[i] - eta[i]) - 1.0
            value[i], score[i], weight[i] = k * (y[i] - eta[i] - excess), k * excess, k * (1.0 + excess)
    elif form == INVERSE_GAUSSIAN:
        for i in range(len(eta)):
            ratio, precision = exp(y[i] - eta[i]), k * trials[i]
            value[i], score[i] = -0.5 * precision * (ratio - 1.0) ** 2, precision * (ratio - 1.0) * ratio
            weight[i] = precision * ratio * max(1.0, ratio)
    else:
        for i in range(len(eta)):
            value[i], score[i], weight[i] = _linked(form, y[i], trials[i], eta[i])


@inlined
def _linked(form: int, y: float, trials: float, eta: float) -> tuple[float, float, float]:
    """With f the derivative of the chance p, the score is y f / p - (n - y) f / (1 - p)."""
    log_success, log_failure = log_chances(form == PROBIT, eta)
    if form == PROBIT:
        log_slope = -0.5 * eta * eta - LOG_ROOT_TWO_PI
        up, down = exp(log_slope - log_success), exp(log_slope - log_failure)
    else:
        up, down = exp(eta + log_failure - log_success), -log_failure
    return y * log_success + (trials - y) * log_failure, y * up - (trials - y) * down, trials * up * down
