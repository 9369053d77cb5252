"""The priors that few models have: conditional means, and uniform shrinkage on a term with slopes."""

import math
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.priors import PriorForm
from samplers.kernels.compile import subroutine
from samplers.kernels.elementary import exp_in_range
from samplers.structured.forms import LIKELIHOOD_FORMS
from samplers.structured.plan import Plan
from samplers.structured.transport.arrays import StageMaps, Workspace
from samplers.structured.transport.variances import PRECISION, PRECISION_GRADIENT, SPARE
from samplers.structured.vector import cumulants
from samplers.structured.vector.matrices import PackedMatrices, Submatrix, multiply, multiply_transposed, pack
from samplers.structured.vector.simd import LANES, aligned, clear, clip, load, padded, repeat, store, total


class PriorRowArrays(NamedTuple):
    """Conditional means, as the rows of `problems.model.prior_rows`. Padding rows have no trials."""

    form: int  # of their likelihood, from `LIKELIHOOD_FORMS`
    design: PackedMatrices  # one matrix, (row, fixed effect)
    y: Floats  # (padded row,)
    trials: Floats  # (padded row,)
    eta: Floats  # (padded row,): one chain's scratch


def make_prior_rows(plan: Plan) -> PriorRowArrays | None:
    """One chain's arrays for the model's conditional means, if it has any."""
    if (rows := plan.model.conditional_means) is None:
        return None
    y, trials, eta = (aligned(padded(len(rows.y))) for _ in range(3))
    y[: len(rows.y)], trials[: len(rows.y)] = rows.y, rows.trials
    design = pack([Submatrix(values=rows.fixed, columns=plan.fixed.slots, first_row=0)], np.float64)
    return PriorRowArrays(form=LIKELIHOOD_FORMS[rows.family.name], design=design, y=y, trials=trials, eta=eta)


@subroutine
def log_prior_rows(prior_rows: PriorRowArrays, nu: Floats, gradient: Floats) -> float:
    """The log of the conditional means prior at `nu`. Adds its gradient to `gradient`."""
    clear(prior_rows.eta)
    multiply(prior_rows.design, 0, nu, prior_rows.eta)
    value = repeat(0.0)
    for i in range(0, len(prior_rows.eta), LANES):
        y, trials, eta = load(prior_rows.y, i), load(prior_rows.trials, i), load(prior_rows.eta, i)
        exponential = exp_in_range(clip(eta, -cumulants.LARGEST_ETA, cumulants.LARGEST_ETA))
        value += y * eta - trials * cumulants.cumulant(prior_rows.form, eta, exponential)
        store(prior_rows.eta, i, y - trials * cumulants.mean(prior_rows.form, exponential))
    multiply_transposed(prior_rows.design, 0, prior_rows.eta, gradient)
    return total(value)


def scalar_form(form: PriorForm, width: int) -> tuple[float, ...]:
    """All of a prior but what `log_shrinkage` adds. It uses log|I + S Sigma| = log|Sigma| + log|Sigma^-1 + S|."""
    if form.shrinkage is None:
        return form.scalars
    return form._replace(power=form.power + 2 * (width + 1), log_det=form.log_det + width + 1).scalars


class Shrinkages(NamedTuple):
    """The matrix S of each stage whose `PriorForm` has one."""

    stages: np.ndarray  # (such stage,): its number
    matrices: Floats  # (such stage, widest, widest)


def make_shrinkages(plan: Plan) -> Shrinkages | None:
    """Those matrices, if there are any."""
    forms = {k: stage.term.prior.form(stage.term.width) for k, stage in enumerate(plan.stages) if stage.term}
    found = {k: np.array(form.shrinkage) for k, form in forms.items() if form.shrinkage is not None}
    if not found:
        return None
    widest = max(map(len, found.values()))
    matrices = np.array([np.pad(matrix, (0, widest - len(matrix))) for matrix in found.values()])
    return Shrinkages(stages=np.array(list(found)), matrices=matrices)


@subroutine
def log_shrinkage(shrinkages: Shrinkages, maps: StageMaps, work: Workspace) -> float:
    """The sum of -(q + 1) log|Sigma^-1 + S| over those stages. Adds to the gradient in each one's precision."""
    value, square = 0.0, work.gain[0] * work.gain[0]  # the stages hold Sigma^-1 / gain^2
    for number in range(len(shrinkages.stages)):
        k = shrinkages.stages[number]
        width, matrices = maps.stages[k].width, work.covariances[k]
        matrix = matrices[SPARE]
        for i in range(width):
            for j in range(width):
                matrix[i, j] = square * matrices[PRECISION, i, j] + shrinkages.matrices[number, i, j]
        # Gauss-Jordan elimination inverts it in place, and the pivots multiply to its determinant.
        for i in range(width):
            pivot, matrix[i, i] = matrix[i, i], 1.0
            value -= (width + 1) * math.log(pivot)
            for j in range(width):
                matrix[i, j] /= pivot
            for other in range(width):
                if other != i:
                    multiple, matrix[other, i] = matrix[other, i], 0.0
                    for j in range(width):
                        matrix[other, j] -= multiple * matrix[i, j]
        for i in range(width):
            for j in range(width):
                matrices[PRECISION_GRADIENT, i, j] -= (width + 1) * square * matrix[i, j]
    return value
