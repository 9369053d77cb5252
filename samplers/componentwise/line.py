"""Equation 9: the log posterior along one direction, as a function of the step from the current point.

A predictor array has rows ETA, RATE (e^eta, kept current beside eta), TRIALS, and a DATUM that `likelihoods` gives
some families. A column's rows are gathered into a work array once, so that each evaluation is a loop over contiguous
memory.
"""

import math
from typing import NamedTuple

import numpy as np

from problems.arrays import AnyArray, Floats
from samplers.componentwise import chances
from samplers.componentwise.families import BERNOULLI, BINOMIAL, CLOGLOG, INVERSE_GAUSSIAN, POISSON, PROBIT
from samplers.kernels.compile import hot_kernel, inlined, subroutine
from samplers.kernels.elementary import exp, log1p_unit, logistic, softplus

ETA, RATE, TRIALS, DATUM, COLUMN, MOVED_RATE, PRIOR_ETA, PRIOR_TRIALS, PRIOR_COLUMN = range(9)
TALLY = 9  # work[TALLY, 0] counts the rows evaluated
PRIOR_COUNT, PRIOR_FAMILY = 1, 2  # further places in that row
WITH_PRIOR_ROWS = 256  # a flag in a line's family

_TAME = 1e40  # a rate within this factor of 1 can be multiplied by a saturated exponential without harm
_LARGEST_PRODUCT = 1e250  # less than a tame rate times a saturated exponential
_SHORT = 32  # rows that are not worth vectorising
_FACTORS = 64  # Bernoulli terms that share one logarithm
_NO_FORM = "The component-wise kernels have no branch for this family."


class Line(NamedTuple):
    """log f(step) = linear step - precision step^2 / 2 - sum of trials b(eta + column step)."""

    work: Floats
    length: int
    family: int  # plus WITH_PRIOR_ROWS, if the sum also takes in the rows of a conditional means prior
    tame: bool  # every rate is moderate
    uniform: bool  # the column holds one value
    linear: float
    precision: float


@inlined
def normal_line(work: Floats, linear: float, precision: float) -> Line:
    """A line with no rows to sum over."""
    return Line(work, 0, POISSON, True, False, linear, precision)


def new_predictor(eta: Floats, trials: Floats, datum: Floats | float = 0.0) -> Floats:
    return np.array(np.broadcast_arrays(eta, np.exp(np.clip(eta, -700, 700)), trials, datum))


def new_work(rows: int) -> Floats:
    return np.zeros((TALLY + 1, max(rows, PRIOR_FAMILY + 1)))


@inlined
def gather(
    work: Floats,
    predictor: Floats,
    family: int,
    rows: AnyArray,
    column: Floats,
    run_ends: AnyArray,
    linear: float,
    precision: float,
) -> Line:
    """The line for a column. `run_ends` delimits its runs of equal values, or is empty if those are many."""
    work[TALLY, 0] += len(rows)
    uniform = len(run_ends) == 1
    if family == POISSON and len(run_ends):
        # The rows of a run act as one, through the sum of their rates.
        tame, begin = True, 0
        for run in range(len(run_ends)):
            total = 0.0
            for row in rows[begin : run_ends[run]]:
                total += predictor[RATE, row]
            work[RATE, run], work[COLUMN, run] = total, column[begin]
            tame &= 1 / _TAME < total < _TAME
            begin = run_ends[run]
        if tame:
            return Line(work, len(run_ends), family, True, uniform, linear, precision)
    wild = 0
    for i in range(len(rows)):
        rate = predictor[RATE, rows[i]]
        work[ETA, i], work[RATE, i], work[COLUMN, i] = predictor[ETA, rows[i]], rate, column[i]
        wild += (rate < 1 / _TAME) | (rate > _TAME)
    if family >= BINOMIAL:
        for i in range(len(rows)):
            work[TRIALS, i] = predictor[TRIALS, rows[i]]
    if family >= PROBIT:
        for i in range(len(rows)):
            work[DATUM, i] = predictor[DATUM, rows[i]]
    return Line(work, len(rows), family, wild == 0, uniform, linear, precision)


@subroutine
def _prior_row_sums(work: Floats, step: float) -> tuple[float, float, float]:
    """The sum of trials b(eta + column step) over the prior's rows, and its two derivatives."""
    total = first = second = 0.0
    for i in range(int(work[TALLY, PRIOR_COUNT])):
        column, trials = work[PRIOR_COLUMN, i], work[PRIOR_TRIALS, i]
        eta = work[PRIOR_ETA, i] + column * step
        if work[TALLY, PRIOR_FAMILY] == POISSON:
            cumulant = mean = variance = exp(eta)
        else:
            cumulant, mean = softplus(eta), logistic(eta)
            variance = mean * logistic(-eta)
        total += trials * cumulant
        first += trials * column * mean
        second += trials * column * column * variance
    return total, first, second


@subroutine
def _cumulant(line: Line, step: float) -> float:
    """The sum of trials b(eta + column step), or for a family without such a b, minus its log likelihood."""
    work, length = line.work, line.length
    rate, column, moved = work[RATE], work[COLUMN], work[MOVED_RATE]
    if line.family in (PROBIT, CLOGLOG):
        for i in range(length):
            moved[i] = work[ETA, i] + column[i] * step
        return -chances.log_likelihood(line.family, moved[:length], work[DATUM], work[TRIALS])
    if not line.tame:
        for i in range(length):
            moved[i] = exp(work[ETA, i] + column[i] * step)
    elif line.uniform or step == 0.0:
        ratio = 1.0 if step == 0.0 else exp(column[0] * step)
        for i in range(length):
            moved[i] = rate[i] * ratio
    else:
        for i in range(length):
            moved[i] = rate[i] * exp(column[i] * step)

    total, family = 0.0, line.family & ~WITH_PRIOR_ROWS
    if family == POISSON:
        for i in range(length):
            total += moved[i]
    elif family == BINOMIAL:
        for i in range(length):
            # softplus, from the exponential that is already in hand
            above = moved[i] > 1.0
            linear = work[ETA, i] + column[i] * step if above else 0.0
            total += work[TRIALS, i] * (linear + log1p_unit(1.0 / moved[i] if above else moved[i]))
    elif family == INVERSE_GAUSSIAN:
        for i in range(length):
            total += 0.5 * work[TRIALS, i] * (moved[i] - 1.0) * (moved[i] - 1.0)
    elif family == BERNOULLI:
        for begin in range(0, length, _FACTORS):
            part, product = moved[begin : min(begin + _FACTORS, length)], 1.0
            for i in range(len(part)):
                product *= 1.0 + part[i]
            if product < _LARGEST_PRODUCT:
                total += math.log(product)
            else:
                for i in range(begin, begin + len(part)):
                    eta = work[ETA, i] + column[i] * step
                    total += max(eta, 0.0) + math.log1p(math.exp(-abs(eta)))
    else:
        raise NotImplementedError(_NO_FORM)
    if line.family >= WITH_PRIOR_ROWS:
        total += _prior_row_sums(work, step)[0]
    return total


@hot_kernel
def log_density(line: Line, step: float) -> float:
    """log f(step), up to a constant. It leaves the rates at that step for `derivatives`."""
    work, prior = line.work, step * (line.linear - 0.5 * line.precision * step)
    if step != 0.0:
        work[TALLY, 0] += line.length
    if line.tame and line.uniform and line.length <= _SHORT:  # most random intercepts: one exponential
        ratio = 1.0 if step == 0.0 else exp(work[COLUMN, 0] * step)
        if line.family == POISSON and line.length == 1:
            work[MOVED_RATE, 0] = work[RATE, 0] * ratio
            return prior - work[RATE, 0] * ratio
        if line.family == BERNOULLI:
            product = 1.0
            for i in range(line.length):
                moved = work[RATE, i] * ratio
                work[MOVED_RATE, i] = moved
                product *= 1.0 + moved
                if product > _LARGEST_PRODUCT:
                    break
            else:
                return prior - math.log(product)
    return prior - _cumulant(line, step)


@hot_kernel
def derivatives(line: Line, step: float) -> tuple[float, float]:
    """The slope of log f and minus its second derivative, at the step last given to `log_density`."""
    column, moved, trials = line.work[COLUMN], line.work[MOVED_RATE], line.work[TRIALS]
    first = second = 0.0
    family = line.family & ~WITH_PRIOR_ROWS
    if line.family >= WITH_PRIOR_ROWS:
        _, first, second = _prior_row_sums(line.work, step)
    if family == POISSON:
        for i in range(line.length):
            first += column[i] * moved[i]
            second += column[i] * column[i] * moved[i]
    elif family in (BERNOULLI, BINOMIAL):
        for i in range(line.length):
            rate = _LARGEST_PRODUCT if moved[i] > _LARGEST_PRODUCT else moved[i]
            failure = 1.0 / (1.0 + rate)
            success = rate * failure  # not 1 - failure, which loses a tiny one
            share = column[i] * success * (trials[i] if family == BINOMIAL else 1.0)
            first += share
            second += share * column[i] * failure
    else:
        raise NotImplementedError(_NO_FORM)
    return line.linear - line.precision * step - first, line.precision + second


@inlined
def take_step(
    work: Floats, predictor: Floats, rows: AnyArray, column: Floats, run_ends: AnyArray, step: float
) -> None:
    """Bring the predictor up to date after a step along the line that was last gathered."""
    if len(run_ends) == 0:
        moved = work[MOVED_RATE]
        for i in range(len(rows)):
            moved[i] = exp(work[ETA, i] + column[i] * step)
        for i in range(len(rows)):
            predictor[ETA, rows[i]] += column[i] * step
            predictor[RATE, rows[i]] = moved[i]
    begin = 0
    for end in run_ends:
        change = column[begin] * step
        ratio = exp(change)
        for row in rows[begin:end]:
            eta = predictor[ETA, row] + change
            predictor[ETA, row] = eta
            if abs(eta) + abs(change) < 600.0:
                predictor[RATE, row] *= ratio
            else:
                predictor[RATE, row] = math.exp(min(max(eta, -700.0), 700.0))
        begin = end
