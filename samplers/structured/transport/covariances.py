"""From theta to what the stages need of each term's covariance, and the way back, with the variance priors.

The stages generate the coefficients times the gain of `dispersion`, which is 1 if the family has none. So what they
are given here is for sds that are so many times the terms' own.
"""

import math
from typing import Any

from problems.arrays import Floats
from samplers.kernels.compile import expanded, inlined, subroutine
from samplers.kernels.optional import if_present
from samplers.structured.transport.arrays import StageMaps, Workspace
from samplers.structured.transport.series import SeriesArrays
from samplers.structured.transport.slopes import SlopeArrays
from samplers.structured.transport.variances import (
    PRECISION,
    PRECISION_GRADIENT,
    log_sd_slope,
    matrix_prior,
    sd_prior,
    set_entries,
    set_precision,
    standard_deviation,
)


@inlined
def _logistic(x: float) -> float:
    return 1.0 / (1.0 + math.exp(-x))


@subroutine
def _matrix_forward(slopes: SlopeArrays, maps: StageMaps, work: Workspace, k: int, position: Floats) -> None:
    stage, matrices = maps.stages[k], work.covariances[k]
    if stage.pooled:
        sd = work.scalars[k].sd = standard_deviation(position[stage.variance], maps.prior_forms[k])
        variance = work.changes[stage.variance - len(maps.linear)] = (work.gain[0] * sd) ** 2
        for i in range(stage.width):
            matrices[PRECISION, i, i] = 1.0 / variance
        return
    set_precision(position[stage.variance :], maps.prior_forms[k], stage.width, work.gain[0], matrices)
    set_entries(stage.width, matrices, work.changes[stage.variance - len(maps.linear) :])


@expanded
def forward(maps: StageMaps, work: Workspace, position: Floats) -> None:
    """Set each stage's record of `arrays.SCALAR` or its matrices, and the changes that earlier stages follow."""
    for k in range(len(maps.stages)):
        stage, scalar = maps.stages[k], work.scalars[k]
        if stage.width > 1:
            if_present(_matrix_forward, work.slopes, maps, work, k, position)
            continue
        variance = work.gain[0] * work.gain[0]  # for the fixed effects, e is itself the prior precision
        if stage.variance >= 0:
            scalar.sd = standard_deviation(position[stage.sd_at], maps.prior_forms[k])
            variance *= scalar.sd * scalar.sd
            change = position[stage.variance] + work.log_gain[0] - stage.fitted_at
            entry = stage.variance - len(maps.linear)
            if stage.part:
                scalar.share = _logistic(stage.part * position[stage.share_at])
                variance *= scalar.share
                change = 0.5 * math.log(variance) - stage.fitted_at
            work.changes[entry] = variance
            if stage.last_level:
                scalar.share = _logistic(position[stage.variance + 1] - stage.log_span)
                work.changes[entry], work.changes[entry + 1] = (
                    variance * scalar.share,
                    variance * (1.0 - scalar.share),
                )
            shrink = 1.0 / math.sqrt(1.0 + change * change)
            scalar.phi, scalar.phi_slope = change * shrink, shrink * shrink * shrink
        scalar.precision = 1.0 / variance
    for f in range(len(work.changes)):
        work.changes[f] -= maps.fitted_entries[f]
        work.change_gradient[f] = 0.0


@subroutine
def _matrix_backward(
    slopes: SlopeArrays, maps: StageMaps, work: Workspace, k: int, gradient: Floats, with_value: bool
) -> float:
    stage = maps.stages[k]
    if stage.pooled:
        sd, form, matrices = work.scalars[k].sd, maps.prior_forms[k], work.covariances[k]
        prior, slope = sd_prior(sd, form, stage.levels * stage.width, 1.0, with_value)
        slope += 2.0 * work.change_gradient[stage.variance - len(maps.linear)] / matrices[PRECISION, 0, 0]
        for i in range(stage.width):
            slope -= 2.0 * matrices[PRECISION, i, i] * matrices[PRECISION_GRADIENT, i, i]
        gradient[stage.variance] = slope * log_sd_slope(sd, form)
        return prior
    return matrix_prior(
        maps.prior_forms[k],
        stage.width,
        stage.levels,
        work.gain[0],
        work.covariances[k],
        work.change_gradient[stage.variance - len(maps.linear) :],
        gradient[stage.variance :],
        with_value,
    )


@inlined
def _part_backward(
    stage: Any, scalar: Any, form: Floats, in_entry: float, gradient: Floats, with_value: bool
) -> float:
    """Add a BYM2 part's gradients in its term's two coordinates. Returns its part of the log prior.

    The spatial part brings the sd's prior, and each brings the log of its own share, which makes the share uniform.
    """
    in_log_sd = (
        2.0 * (in_entry / scalar.precision - scalar.precision * scalar.precision_gradient) - stage.levels
    )
    in_log_sd += scalar.phi_gradient * scalar.phi_slope
    prior, slope = sd_prior(scalar.sd, form, 0, 1.0, with_value) if stage.part > 0 else (0.0, 0.0)
    gradient[stage.sd_at] += (slope + in_log_sd) * log_sd_slope(scalar.sd, form)
    gradient[stage.share_at] += stage.part * (1.0 - scalar.share) * (1.0 + 0.5 * in_log_sd)
    if not with_value:
        return 0.0
    return prior + (1.0 - 0.5 * stage.levels) * math.log(scalar.share) - stage.levels * math.log(scalar.sd)


@subroutine
def _series_backward(
    series: SeriesArrays, maps: StageMaps, work: Workspace, k: int, position: Floats, gradient: Floats
) -> float:
    """Set the gradients in a series' sd and rho. Returns their log prior, in which rho is uniform."""
    stage, scalar, form = maps.stages[k], work.scalars[k], maps.prior_forms[k]
    entry, coordinate, f = stage.variance - len(maps.linear), position[stage.variance + 1], scalar.share
    in_persistent, in_rest = (
        work.change_gradient[entry] / scalar.precision,
        work.change_gradient[entry + 1] / scalar.precision,
    )
    prior, slope = sd_prior(scalar.sd, form, 0, 1.0, True)
    slope += 2.0 * (f * in_persistent + (1.0 - f) * in_rest - scalar.precision * scalar.precision_gradient)
    gradient[stage.variance] = slope * log_sd_slope(scalar.sd, form)
    place = _logistic(-abs(coordinate))
    through_entries = f * (1.0 - f) * (in_persistent - in_rest)
    gradient[stage.variance + 1] = (
        scalar.own_gradient + through_entries - math.copysign(1.0 - 2.0 * place, coordinate)
    )
    return prior + math.log(place * (1.0 - place))


@expanded
def backward(maps: StageMaps, work: Workspace, position: Floats, gradient: Floats, with_value: bool) -> float:
    """Set the gradient in the terms' theta, once all stages have been passed. Returns their log prior."""
    value = 0.0
    for k in range(len(maps.stages)):
        if maps.stages[k].part:
            gradient[maps.stages[k].variance] = 0.0
    for k in range(len(maps.stages)):
        stage, scalar = maps.stages[k], work.scalars[k]
        if stage.width > 1:
            value += if_present(_matrix_backward, work.slopes, maps, work, k, gradient, with_value)
        elif stage.last_level:
            value += if_present(_series_backward, maps.series, maps, work, k, position, gradient)
        elif stage.part:
            in_entry = work.change_gradient[stage.variance - len(maps.linear)]
            value += _part_backward(stage, scalar, maps.prior_forms[k], in_entry, gradient, with_value)
        elif stage.variance >= 0:
            form = maps.prior_forms[k]
            prior, slope = sd_prior(scalar.sd, form, stage.levels, 1.0, with_value)
            slope -= 2.0 * scalar.precision * scalar.precision_gradient
            slope += 2.0 * work.change_gradient[stage.variance - len(maps.linear)] / scalar.precision
            gradient[stage.variance] = (
                slope * log_sd_slope(scalar.sd, form) + scalar.phi_gradient * scalar.phi_slope
            )
            value += prior
    return value
