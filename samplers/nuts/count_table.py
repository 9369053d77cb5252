"""The negative binomial's log Gamma terms, by distinct count rather than by row.

With shape k, a count y adds log(Gamma(y + k) / (Gamma(k) k^y)) to the log likelihood. That is the sum of
log(1 + j / k) over j < y. The first ten terms are added as they stand. With x = y - 10 and m = k + 10, the rest is

    (x + m - 1/2) log(1 + x / m) - x + remainder(x + m) - remainder(m) + x log(1 + 10 / k),

where Stirling's series gives both remainders. No step loses digits as k grows, and none branches on k.
"""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from problems.model import Model

SUMMED = 10


class CountTable(NamedTuple):
    """All that those terms need of the counts.

    Attributes:
        step_weights: The weight of log(1 + j / k) for j from 1 to `SUMMED`. It is the number of counts above j,
            but the last is the total of x.
        excesses: The distinct values of x above zero.
        repeats: How many rows have each.
    """

    step_weights: Floats
    excesses: Floats
    repeats: Floats


def count_table(y: Floats) -> CountTable:
    excesses, repeats = np.unique(y[y > SUMMED] - SUMMED, return_counts=True)
    above = [np.count_nonzero(y > step) for step in range(1, SUMMED)]
    return CountTable(np.array([*above, excesses @ repeats]), excesses, repeats.astype(np.float64))


class Outcomes(NamedTuple):
    rows: Ints
    counts: Floats


def outcomes(model: Model) -> tuple[Outcomes, Outcomes]:
    """The rows that have successes, and those that have failures. A row then pays only for what it has."""
    successes, failures = (Outcomes(np.flatnonzero(y), y[y > 0]) for y in (model.y, model.trials - model.y))
    return successes, failures
