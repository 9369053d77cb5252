"""How a stage's d and c follow the covariances of the later stages (S11, S12), and the way back for gradients.

A stage is fitted with the later ones integrated out at a typical theta. What the data then say of its coordinates
is a *pseudo-observation* c / d, with the variance 1 / d. Variances add, so that variance is close to linear in the
later stages' Sigma, however far Sigma is from where it was fitted.

The *changes* are the entries of each Sigma on and below its diagonal, row by row, less their values at the fit. A
term has as many of them as it has variance coordinates, and they lie in the same order. A stage's `table` has the
slopes in changes `stage.first_change` to `stage.last_change`.

Forwards, each function replaces the stage's c in work.linear and its d in work.information. Backwards, it takes the
gradients in those from work.nu_gradient and work.information_gradient, leaves the gradient in the original c in
work.nu_gradient, and adds to work.change_gradient.
"""

import math
from typing import Any

from problems.arrays import Floats
from samplers.kernels.compile import expanded
from samplers.structured.transport.arrays import StageMaps, Workspace
from samplers.structured.vector.simd import LANES, load, repeat, store, total


@expanded
def term_forward(maps: StageMaps, work: Workspace, stage: Any) -> None:
    """(S11), for a scalar term. Its table is flat (change, a then b, slot)."""
    for i in range(stage.start, stage.start + stage.stride, LANES):
        at = stage.first_slope + i - stage.start
        inflation, linear = repeat(1.0), load(work.linear, i)
        for f in range(stage.first_change, stage.last_change):
            linear += load(maps.following, at) * work.changes[f]
            inflation += load(maps.following, at + stage.stride) * work.changes[f]
            at += 2 * stage.stride
        ratio = 1.0 / inflation
        store(work.ratio, i, ratio)
        store(work.followed, i, linear * ratio)
        store(work.linear, i, linear * ratio)
        store(work.information, i, load(maps.information, i) * ratio)


@expanded
def term_backward(maps: StageMaps, work: Workspace, stage: Any) -> None:
    """Carry the gradients backwards through `term_forward`."""
    for i in range(stage.start, stage.start + stage.stride, LANES):
        at = stage.first_slope + i - stage.start
        ratio, c_gradient = load(work.ratio, i), load(work.nu_gradient, i)
        through_d = load(work.information_gradient, i) * load(work.information, i)
        log_ratio_gradient = through_d + c_gradient * load(work.followed, i)
        store(work.nu_gradient, i, c_gradient * ratio)
        for f in range(stage.first_change, stage.last_change):
            through_linear = c_gradient * load(maps.following, at)
            through_inflation = log_ratio_gradient * load(maps.following, at + stage.stride)
            work.change_gradient[f] += total(ratio * (through_linear - through_inflation))
            at += 2 * stage.stride


@expanded
def fixed_forward(maps: StageMaps, work: Workspace, stage: Any, precision: float, position: Floats) -> None:
    """(S12), for the first few coordinates of the fixed effects. Their table is flat (change, row, column).

    This is the LDL' factorisation of V, a column at a time. Each coordinate's pseudo-observation and its variance
    become conditional on the coordinates before it. `precision` is that of their prior.
    """
    covariance, observed, start = work.fixed_covariance[0], work.followed, stage.start
    count, at = len(covariance), stage.first_slope
    for i in range(count):
        for j in range(count):
            covariance[i, j] = 0.0
        covariance[i, i] = 1.0 / maps.information[start + i]
        observed[start + i] = work.linear[start + i] * covariance[i, i]
    for f in range(stage.first_change, stage.last_change):
        for i in range(count):
            for j in range(count):
                covariance[i, j] += maps.following[at] * work.changes[f]
                at += 1

    for i in range(count):
        d = 1.0 / covariance[i, i]
        work.information[start + i], work.linear[start + i] = d, d * observed[start + i]
        # The error is x of (S6), less its pseudo-observation.
        scale = 1.0 / math.sqrt(d + precision)
        error = scale * (position[start + i] - scale * precision * observed[start + i])
        for j in range(i + 1, count):
            observed[start + j] += d * covariance[j, i] * error
            for k in range(i + 1, count):
                covariance[j, k] -= d * covariance[j, i] * covariance[k, i]


@expanded
def fixed_backward(
    maps: StageMaps, work: Workspace, stage: Any, precision: float, position: Floats, gradient: Floats
) -> float:
    """Carry the gradients backwards through `fixed_forward`, adding to `gradient` in z. Returns that in `precision`."""
    covariance, covariance_gradient = work.fixed_covariance[0], work.fixed_covariance[1]
    count, start, at = len(covariance), stage.start, stage.first_slope
    observed_gradient = work.nu_gradient  # replaces the gradient in c, from the last coordinate up
    precision_gradient = 0.0
    for i in range(count - 1, -1, -1):
        here = start + i
        d, scale, observed = work.information[here], work.scale[here], work.followed[here]
        shrinkage = scale * scale * precision
        error = scale * position[here] - shrinkage * observed

        d_gradient = work.information_gradient[here] + work.nu_gradient[here] * observed
        error_gradient = 0.0
        for j in range(i + 1, count):
            entry_gradient = observed_gradient[start + j] * error
            d_gradient += entry_gradient * covariance[j, i]
            error_gradient += observed_gradient[start + j] * d * covariance[j, i]
            for k in range(i + 1, count):
                d_gradient -= covariance_gradient[j, k] * covariance[j, i] * covariance[k, i]
                entry_gradient -= 2.0 * covariance_gradient[j, k] * covariance[k, i]
            covariance_gradient[i, j] = covariance_gradient[j, i] = 0.5 * d * entry_gradient
        through_scale = error_gradient * scale * scale * (error - 0.5 * scale * position[here])
        d_gradient -= through_scale
        precision_gradient -= through_scale + error_gradient * scale * scale * observed
        covariance_gradient[i, i] = -d * d * d_gradient
        gradient[here] += error_gradient * scale
        observed_gradient[here] = work.nu_gradient[here] * d - error_gradient * shrinkage

    for i in range(count):
        work.nu_gradient[start + i] = observed_gradient[start + i] / maps.information[start + i]
    for f in range(stage.first_change, stage.last_change):
        for i in range(count):
            for j in range(count):
                work.change_gradient[f] += maps.following[at] * covariance_gradient[i, j]
                at += 1
    return precision_gradient
