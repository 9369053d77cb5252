"""The probit and cloglog likelihoods along a line."""

import math

from problems.arrays import Floats
from samplers.componentwise.families import PROBIT
from samplers.kernels.compile import inlined, subroutine
from samplers.kernels.elementary import LOG_ROOT_TWO_PI, exp, mills_ratio
from samplers.kernels.special import log_chances

_FACTORS = 32  # binary rows that share one logarithm
_LEAST_PRODUCT = 1e-250
_LEAST_RATE = 1e-3  # below it, 1 - exp(-rate) loses digits


@inlined
def _binary_product(family: int, eta: Floats, successes: Floats, trials: Floats) -> float:
    """The chance of the rows' outcomes, in loops that vectorise. It is 0 unless all are binary and exact."""
    product = 1.0
    if family == PROBIT:
        for i in range(len(eta)):
            tail = mills_ratio(abs(eta[i])) * exp(-0.5 * eta[i] * eta[i] - LOG_ROOT_TWO_PI)
            chance = 1.0 - tail if (eta[i] > 0.0) == (successes[i] > 0.0) else tail
            product *= chance if trials[i] == 1.0 else 0.0
    else:
        for i in range(len(eta)):
            rate = exp(eta[i])
            none = exp(-rate)
            chance = none if successes[i] == 0.0 else (1.0 - none if rate > _LEAST_RATE else 0.0)
            product *= chance if trials[i] == 1.0 else 0.0
    return product


@subroutine
def log_likelihood(family: int, eta: Floats, successes: Floats, trials: Floats) -> float:
    """The sum of successes log p + (trials - successes) log(1 - p) over the entries of `eta`."""
    total = 0.0
    for begin in range(0, len(eta), _FACTORS):
        end = min(begin + _FACTORS, len(eta))
        if trials[begin] == 1.0:
            product = _binary_product(family, eta[begin:end], successes[begin:end], trials[begin:end])
            if product > _LEAST_PRODUCT:
                total += math.log(product)
                continue
        for i in range(begin, end):
            log_success, log_failure = log_chances(family == PROBIT, eta[i])
            total += successes[i] * log_success + (trials[i] - successes[i]) * log_failure
    return total
