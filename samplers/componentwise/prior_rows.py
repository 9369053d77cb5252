"""A conditional means prior along a line. Its few rows are worked out afresh from beta, whenever beta moves."""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.model import Model
from samplers.componentwise.families import FORMS, POISSON
from samplers.componentwise.line import (
    PRIOR_COLUMN,
    PRIOR_COUNT,
    PRIOR_ETA,
    PRIOR_FAMILY,
    PRIOR_TRIALS,
    TALLY,
    WITH_PRIOR_ROWS,
    Line,
)
from samplers.kernels.compile import subroutine

_Y, _TRIALS, _FIXED = range(3)


class PriorRowArrays(NamedTuple):
    """The model's `conditional_means`."""

    family: int
    table: Floats  # a row for each: y, trials, and then the design


def prior_rows_of(model: Model) -> PriorRowArrays:
    if (rows := model.conditional_means) is None:
        return PriorRowArrays(POISSON, np.empty((0, _FIXED)))
    table = np.column_stack([rows.y, rows.trials, rows.fixed])
    return PriorRowArrays(FORMS[rows.family.name], np.ascontiguousarray(table))


@subroutine
def with_prior_rows(line: Line, prior_rows: PriorRowArrays, coefficients: Floats, direction: Floats) -> Line:
    """The line times the prior's factor. Both vectors begin with their entries for beta."""
    work, table, linear = line.work, prior_rows.table, line.linear
    for row in range(len(table)):
        eta = change = 0.0
        for j in range(table.shape[1] - _FIXED):
            eta += table[row, _FIXED + j] * coefficients[j]
            change += table[row, _FIXED + j] * direction[j]
        work[PRIOR_ETA, row], work[PRIOR_COLUMN, row] = eta, change
        work[PRIOR_TRIALS, row] = table[row, _TRIALS]
        linear += table[row, _Y] * change
    work[TALLY, PRIOR_COUNT], work[TALLY, PRIOR_FAMILY] = len(table), prior_rows.family
    return Line(
        work, line.length, line.family + WITH_PRIOR_ROWS, line.tame, line.uniform, linear, line.precision
    )
