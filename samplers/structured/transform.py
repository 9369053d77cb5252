"""The change of variables from a position (z and the variance coordinates) to the coefficients nu.

Stage by stage: b is a constant plus a linear function of the earlier stages' coefficients; each scalar
coordinate is b / P + z / sqrt(P) with P = d + e / sd^2; and a fixed rotation, or a unit triangular solve,
turns those into coefficients. The map is triangular, so its log Jacobian is -sum(log P) / 2. Priors are
evaluated on nu, so the density is exact whatever numbers the map holds.
"""

import math
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from samplers.kernels.compile import hot_kernel, inlined
from samplers.structured import slopes
from samplers.structured.lanes import LANES, aligned, copy, load, log, repeat, sqrt, store, total
from samplers.structured.panels import Panels, multiply, multiply_transposed
from samplers.structured.plan import Kind
from samplers.structured.regions import Regions, constrain, constrain_back, roughness, solve, solve_back
from samplers.structured.variances import (
    MATRICES,
    matrix_prior,
    scalar_prior,
    set_precision,
    standard_deviation,
)

_LEVELS, _ROTATED, _TRIANGULAR = int(Kind.LEVELS), int(Kind.ROTATED), int(Kind.TRIANGULAR)

MEAN_HYPOT = 1.3545  # the mean of sqrt(1 + z^2) for a standard normal z

STAGE = np.dtype(
    [
        *((name, np.int64) for name in ("kind", "start", "stride", "width")),
        ("levels", np.int64),  # the power of 1 / sd in the prior, counting padding as levels without data
        ("variance", np.int64),  # its first variance coordinate in a position; -1 for the fixed effects
        ("blocks", np.int64),  # where a term with slopes starts in `Transform.blocks`
        *(
            (f"{end}_{part}", np.int64)
            for part in ("edge", "component", "column")
            for end in ("first", "last")
        ),
        ("skewed", np.int64),
        ("anchor", np.float64),  # the variance coordinate at which the stage was fitted
    ],
    align=True,
)


class Transform(NamedTuple):
    stages: np.ndarray
    forms: Floats  # (stage, PriorForm)
    beta_precision: float
    linear: Floats  # b
    linear_drift: Floats  # its slope in the drift: a bounded function of log sd, less the anchor
    information: Floats  # d
    prior_weight: Floats  # e
    skew: Floats  # kappa, in a skewed stage
    blocks: Floats  # d for terms with slopes: (chunk of levels, column, column, lane)
    panels: Panels  # for stage k: 2k gives b from earlier coefficients, and 2k + 1 is the rotation
    sparse_ends: np.ndarray  # the rest of b, as compressed rows
    sparse_columns: np.ndarray
    sparse_values: np.ndarray
    regions: Regions


class Workspace(NamedTuple):
    """What the way forward leaves for the way back."""

    nu: Floats
    pull: Floats  # the gradient in nu
    linear: Floats
    scale: Floats  # 1 / sqrt(P)
    noise: Floats  # z, or its skewed image
    noise_slope: Floats
    noise_pull: Floats  # the gradient in z of the skew's log Jacobian
    inner: Floats  # the coordinates before rotation, or after the triangular solve
    inner_pull: Floats
    sd: Floats
    roots: Floats
    matrices: Floats
    scratch: Floats
    totals: Floats


def workspace_for(transform: Transform) -> Workspace:
    length, count, width = (
        len(transform.linear) + LANES,
        len(transform.stages),
        transform.stages["width"].max(),
    )
    return Workspace(
        nu=aligned(length),
        pull=aligned(length),
        linear=aligned(length),
        scale=aligned(length),
        noise=aligned(length),
        noise_slope=aligned(length),
        noise_pull=aligned(length),
        inner=aligned(length),
        inner_pull=aligned(length),
        sd=np.ones(count),
        roots=aligned(len(transform.blocks)),
        matrices=np.zeros((count, MATRICES, width, width)),
        scratch=aligned(slopes.scratch_size(width)),
        totals=np.zeros(len(transform.regions.total_precision)),
    )


@inlined
def _drift(change: float) -> tuple[float, float]:
    """A bounded function with slope 1 at 0, and its slope."""
    shrink = 1.0 / math.sqrt(1.0 + change * change)
    return change * shrink, shrink**3


@hot_kernel
def generate(transform: Transform, work: Workspace, position: Floats, with_value: bool) -> float:
    """Set work.nu. Returns the log Jacobian, with the density of any discarded totals."""
    nu, linear = work.nu, work.linear
    value = 0.0
    copy(transform.linear, linear)
    for k in range(len(transform.stages)):
        stage = transform.stages[k]
        start, end = stage.start, stage.start + stage.stride * stage.width
        multiply(transform.panels, 2 * k, nu, linear)
        if transform.sparse_ends[end] > transform.sparse_ends[start]:
            for i in range(np.uint64(start), np.uint64(end)):
                inner = 0.0
                for entry in range(transform.sparse_ends[i], transform.sparse_ends[i + np.uint64(1)]):
                    inner += transform.sparse_values[entry] * nu[transform.sparse_columns[entry]]
                linear[i] += inner

        if stage.width > 1:
            set_precision(position[stage.variance :], transform.forms[k], stage.width, work.matrices[k])
            information, roots = transform.blocks[stage.blocks :], work.roots[stage.blocks :]
            value += slopes.generate(
                start, stage.stride, stage.width, information, roots, work.matrices[k],
                position, linear, nu, work.scratch, with_value,
            )  # fmt: skip
            continue

        precision, drift = 1.0, 0.0
        if stage.variance >= 0:
            work.sd[k] = standard_deviation(position[stage.variance], transform.forms[k])
            precision, drift = 1.0 / work.sd[k] ** 2, _drift(position[stage.variance] - stage.anchor)[0]
        target = nu if stage.kind == _LEVELS else work.inner
        jacobian, noise = repeat(0.0), position
        if stage.skewed:
            noise = work.noise
            for i in range(start, end, LANES):
                z, skew = load(position, i), load(transform.skew, i)
                square = 1.0 + z * z
                inverse = 1.0 / sqrt(square)
                slope = 1.0 + skew * z * inverse
                store(noise, i, z + skew * (square * inverse - MEAN_HYPOT))
                store(work.noise_slope, i, slope)
                store(work.noise_pull, i, skew * inverse * inverse * inverse / slope)
                if with_value:
                    jacobian += log(slope)
        for i in range(start, end, LANES):
            scale = 1.0 / sqrt(load(transform.information, i) + load(transform.prior_weight, i) * precision)
            shift = scale * (load(linear, i) + load(transform.linear_drift, i) * drift)
            store(work.scale, i, scale)
            store(linear, i, shift)
            store(target, i, scale * (shift + load(noise, i)))
            if with_value:
                jacobian += log(scale)
        value += total(jacobian)

        if stage.kind == _TRIANGULAR:
            solve(transform.regions, stage.first_column, stage.last_column, drift, work.inner)
            copy(work.inner[start:end], nu[start:end])
        elif stage.kind == _ROTATED:
            for i in range(start, end, LANES):
                store(nu, i, repeat(0.0))
            multiply(transform.panels, 2 * k + 1, work.inner, nu)
        if stage.last_component > stage.first_component:
            value += constrain(
                transform.regions, stage.first_component, stage.last_component, nu, work.totals
            )
    return value


@hot_kernel
def pull_back(
    transform: Transform, work: Workspace, position: Floats, gradient: Floats, with_value: bool
) -> float:
    """Add the priors to the likelihood's gradient in work.pull, and carry it all back to the position.

    Returns the log prior.
    """
    nu, pull = work.nu, work.pull
    value = 0.0
    for k in range(len(transform.stages) - 1, -1, -1):
        stage = transform.stages[k]
        start, end = stage.start, stage.start + stage.stride * stage.width
        if stage.width > 1:
            value += slopes.pull_back(
                start, stage.stride, stage.width, work.roots[stage.blocks :], work.matrices[k],
                position, work.linear, nu, pull, gradient, work.scratch,
            )  # fmt: skip
            value += matrix_prior(
                position[stage.variance :], transform.forms[k], stage.width, stage.levels, work.matrices[k],
                gradient[stage.variance :], with_value,
            )  # fmt: skip
        else:
            precision, drift, drift_slope, drift_pull = transform.beta_precision, 0.0, 0.0, 0.0
            if stage.variance >= 0:
                precision = 1.0 / work.sd[k] ** 2
                drift, drift_slope = _drift(position[stage.variance] - stage.anchor)
            if stage.last_edge > stage.first_edge:
                squares = roughness(
                    transform.regions.edges[stage.first_edge : stage.last_edge], precision, nu, pull
                )
                constrain_back(
                    transform.regions, stage.first_component, stage.last_component, pull, work.totals
                )
            else:
                sums = repeat(0.0)
                for i in range(start, end, LANES):
                    sums += load(nu, i) * load(nu, i)
                    store(pull, i, load(pull, i) - load(nu, i) * precision)
                squares = total(sums)
            value -= 0.5 * precision * squares

            source = pull
            if stage.kind == _TRIANGULAR:
                drift_pull = solve_back(
                    transform.regions, stage.first_column, stage.last_column, drift, work.inner, pull
                )
            elif stage.kind == _ROTATED:
                source = work.inner_pull
                for i in range(start, end, LANES):
                    store(source, i, repeat(0.0))
                multiply_transposed(transform.panels, 2 * k + 1, pull, source)

            through_scale, through_drift = repeat(0.0), repeat(0.0)
            noise = work.noise if stage.skewed else position
            for i in range(start, end, LANES):
                scale = load(work.scale, i)
                z_pull = load(source, i) * scale
                store(gradient, i, z_pull)
                store(pull, i, z_pull * scale)
                through_drift += z_pull * scale * load(transform.linear_drift, i)
                stretch = z_pull * (load(work.linear, i) + 0.5 * load(noise, i)) + 0.5
                through_scale += load(transform.prior_weight, i) * scale * scale * stretch
            if stage.skewed:
                for i in range(start, end, LANES):
                    store(
                        gradient, i, load(gradient, i) * load(work.noise_slope, i) + load(work.noise_pull, i)
                    )
            if stage.variance >= 0:
                precision_pull = -total(through_scale) - 0.5 * squares
                prior, slope = scalar_prior(
                    work.sd[k], transform.forms[k], stage.levels, precision_pull, with_value
                )
                gradient[stage.variance] = slope + (drift_pull + total(through_drift)) * drift_slope
                value += prior

        multiply_transposed(transform.panels, 2 * k, pull, pull)
        if transform.sparse_ends[end] > transform.sparse_ends[start]:
            for i in range(np.uint64(start), np.uint64(end)):
                here = pull[i]
                for entry in range(transform.sparse_ends[i], transform.sparse_ends[i + np.uint64(1)]):
                    pull[transform.sparse_columns[entry]] += transform.sparse_values[entry] * here
    return value
