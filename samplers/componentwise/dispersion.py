"""The update of a family's dispersion sd, given the linear predictor. Here k is sd^-2: the shape, or 1 / sigma^2."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from problems.arrays import Floats
from problems.priors import PriorForm
from samplers.componentwise.covariances import is_conjugate
from samplers.componentwise.families import GAMMA, GAUSSIAN, INVERSE_GAUSSIAN, NEGATIVE_BINOMIAL, form_of
from samplers.componentwise.likelihoods import Likelihood
from samplers.componentwise.line import DATUM, ETA, RATE, TALLY, TRIALS
from samplers.componentwise.slicing import slice_growth, slice_sampler
from samplers.kernels.compile import hot_kernel, inlined, subroutine
from samplers.kernels.covariance_factor import INVERSE_SQUARE, POWER, UPPER, form_table, log_sd_prior
from samplers.kernels.elementary import exp, log1p_unit
from samplers.kernels.special import log_gamma_ratios, stirling_remainder

SD, WIDTH = range(2)


class Dispersion(NamedTuple):
    present: bool  # whether the family has one
    family: int
    form: Floats  # its prior
    conjugate: bool
    least_sd: float
    rows: int  # of the data
    leftover: float  # as in `Likelihood`
    counts: (
        Floats  # a negative binomial's distinct counts above zero, and in a second row how often each occurs
    )
    current: Floats  # the SD, and the WIDTH of a slice step in its log


class Given(NamedTuple):
    """What the conditional of the dispersion sd depends on."""

    dispersion: Dispersion
    statistic: float  # the log likelihood is k times this, plus a function of k alone
    predictor: Floats  # but for the negative binomial, this is read again at every k, with
    y: Floats
    work: Floats


def new_dispersion(likelihood: Likelihood, sd: float) -> Dispersion:
    model, family = likelihood.model, form_of(likelihood.model)
    form = PriorForm() if model.dispersion_prior is None else model.dispersion_prior.form(1)
    counts = model.y[model.y > 0] if family == NEGATIVE_BINOMIAL else np.empty(0)
    return Dispersion(
        present=model.family.has_dispersion,
        family=family,
        form=form_table([form], 1)[0],
        conjugate=family in (GAUSSIAN, INVERSE_GAUSSIAN) and is_conjugate(form, 1),
        least_sd=likelihood.least_sd,
        rows=model.rows,
        leftover=likelihood.leftover,
        counts=np.array(np.unique(counts, return_counts=True), dtype=np.float64),
        current=np.array([sd, min(1.0, 3.0 / math.sqrt(model.rows))]),
    )


@inlined
def _negative_binomial(given: Given, k: float, step: float) -> float:
    """The log likelihood, less y eta. The step raises the predictor, eta - log k, by twice itself."""
    counts, predictor, y = given.dispersion.counts, given.predictor, given.y
    given.work[TALLY, 0] += len(y)
    total = log_gamma_ratios(counts, k)
    ratio = exp(2.0 * step)
    for i in range(len(y)):
        odds = predictor[RATE, i] * ratio
        small = odds if odds < 1.0 else 1.0 / odds
        total -= (y[i] + k) * ((0.0 if odds < 1.0 else predictor[ETA, i] + 2.0 * step) + log1p_unit(small))
    return total


@hot_kernel
def log_conditional(given: Given, step: float) -> float:
    """The log density of a step in the log of the sd, up to a constant."""
    dispersion = given.dispersion
    sd = dispersion.current[SD] * math.exp(step)
    if not dispersion.least_sd < sd < dispersion.form[UPPER]:
        return -math.inf
    k, prior = 1.0 / (sd * sd), log_sd_prior(sd, dispersion.form) + step
    if dispersion.family == NEGATIVE_BINOMIAL:
        return prior + _negative_binomial(given, k, step)
    each = -step - (stirling_remainder(k) if dispersion.family == GAMMA else 0.0)
    return prior + k * given.statistic + dispersion.rows * each


_slice_step = slice_sampler(log_conditional)


@hot_kernel
def statistic(dispersion: Dispersion, predictor: Floats) -> float:
    """Minus half the (weighted) residual sum of squares; or for the gamma the sum of r + 1 - e^r, r = log(y / mu)."""
    total = -0.5 * dispersion.leftover
    if dispersion.family == GAUSSIAN:
        for i in range(predictor.shape[1]):
            total -= 0.5 * predictor[ETA, i] * predictor[ETA, i]
    elif dispersion.family == INVERSE_GAUSSIAN:
        for i in range(predictor.shape[1]):
            total -= 0.5 * predictor[DATUM, i] * math.expm1(predictor[ETA, i]) ** 2
    elif dispersion.family == GAMMA:
        log_k = -2.0 * math.log(dispersion.current[SD])
        for i in range(predictor.shape[1]):
            log_ratio = predictor[ETA, i] - log_k
            total += log_ratio + 1.0 - exp(log_ratio)
    return total


@subroutine
def update_dispersion(
    dispersion: Dispersion, predictor: Floats, y: Floats, work: Floats, gain: float, rng: Generator
) -> float:
    """Draw the sd, and bring the predictor up to date with it. Returns the likelihood's new weight."""
    current, form = dispersion.current, dispersion.form
    given = Given(dispersion, statistic(dispersion, predictor), predictor, y, work)
    if dispersion.family != NEGATIVE_BINOMIAL:
        work[TALLY, 0] += len(y)
    step = 0.0
    if dispersion.conjugate:
        shape = (form[POWER] - 1 + dispersion.rows) / 2
        sd = math.sqrt((form[INVERSE_SQUARE] - given.statistic) / rng.standard_gamma(shape))
        if dispersion.least_sd < sd < form[UPPER]:
            current[SD] = sd
    else:
        step = _slice_step(given, current[WIDTH], rng)
        current[WIDTH] *= slice_growth(step, current[WIDTH], gain)
        current[SD] *= math.exp(step)
    k = 1.0 / (current[SD] * current[SD])
    if dispersion.family == INVERSE_GAUSSIAN:
        for i in range(len(y)):
            predictor[TRIALS, i] = k * predictor[DATUM, i]
    if dispersion.family in (GAUSSIAN, INVERSE_GAUSSIAN):
        return k
    shift = -2.0 * step if dispersion.family == GAMMA else 2.0 * step
    for i in range(len(y)):
        predictor[ETA, i] += shift
        predictor[RATE, i] = exp(predictor[ETA, i])
    if dispersion.family == GAMMA:
        return k
    for i in range(len(y)):
        predictor[TRIALS, i] = y[i] + k
    return 1.0
