"""The last stage when its levels are skewed: the map (S16) in place of (S6), and its gradient.

    u = c / P + (z + kappa (hypot(BEND, z + tau) - MEAN_HYPOT)) / sqrt(S)

The hyperbola stretches one tail and shortens the other. Its corner is at z = -tau, which moves with c, because the wall
that the likelihood puts on one side moves with the earlier stages. S has the form of P, with weights of its own, since
a skewed level's spread and its mean do not follow the sd alike.
"""

from typing import Any

from problems.arrays import Floats
from samplers.kernels.compile import expanded
from samplers.structured.transport.arrays import StageMaps, Workspace
from samplers.structured.vector.simd import LANES, load, log, repeat, sqrt, store, total

BEND = 1.5  # the hyperbola's width
MEAN_HYPOT = 1.7718  # the mean of hypot(BEND, z) for a standard normal z

# The rows of `StageMaps.skew`: S = d + e / sd^2, kappa is linear in phi, and tau is linear in c.
_SPREAD_D, _SPREAD_E, _KAPPA, _KAPPA_SLOPE, _TAU, _TAU_SLOPE = range(6)
# The rows of `Workspace.skew`: 1 / P, the hyperbola's height, and its derivative.
_VARIANCE, _HEIGHT, _SINE = range(3)


@expanded
def forward(
    maps: StageMaps,
    work: Workspace,
    stage: Any,
    position: Floats,
    precision: float,
    phi: float,
    with_value: bool,
) -> float:
    """Set the stage's coefficients in work.nu, given its c in work.linear. Returns the log Jacobian."""
    stride, log_jacobian = stage.stride, repeat(0.0)
    for level in range(0, stride, LANES):
        i = stage.start + level
        z, c = load(position, i), load(work.linear, i)
        kappa = (
            load(maps.skew, _KAPPA * stride + level) + load(maps.skew, _KAPPA_SLOPE * stride + level) * phi
        )
        moved = z + load(maps.skew, _TAU * stride + level) + load(maps.skew, _TAU_SLOPE * stride + level) * c
        height = sqrt(BEND * BEND + moved * moved)
        root = sqrt(
            load(maps.skew, _SPREAD_D * stride + level)
            + load(maps.skew, _SPREAD_E * stride + level) * precision
        )
        p = load(maps.information, i) + load(maps.prior_weight, i) * precision

        inverse = 1.0 / (p * root * height)  # one division serves for three
        variance, scale, sine = inverse * root * height, inverse * p * height, inverse * p * root * moved
        mean = variance * (c + load(maps.linear_slope, i) * phi)
        store(work.nu, i, mean + scale * (z + kappa * (height - MEAN_HYPOT)))
        store(work.linear, i, mean)
        store(work.scale, i, scale)
        store(work.skew, _VARIANCE * stride + level, variance)
        store(work.skew, _HEIGHT * stride + level, height)
        store(work.skew, _SINE * stride + level, sine)
        if with_value:
            log_jacobian += log(scale * (1.0 + kappa * sine))
    return total(log_jacobian)


@expanded
def backward(
    maps: StageMaps, work: Workspace, stage: Any, phi: float, gradient: Floats
) -> tuple[float, float]:
    """Carry the gradient in work.nu_gradient, with the Jacobian's, to z in `gradient` and to c in its own place.

    Returns the gradients in 1 / sd^2 and in phi.
    """
    stride, precision_gradient, phi_gradient = stage.stride, repeat(0.0), repeat(0.0)
    for level in range(0, stride, LANES):
        i = stage.start + level
        g, mean, scale = load(work.nu_gradient, i), load(work.linear, i), load(work.scale, i)
        height, sine = load(work.skew, _HEIGHT * stride + level), load(work.skew, _SINE * stride + level)
        kappa_slope = load(maps.skew, _KAPPA_SLOPE * stride + level)
        kappa = load(maps.skew, _KAPPA * stride + level) + kappa_slope * phi

        # The Jacobian holds log(1 + kappa sine), and the derivative of the sine is (1 - sine^2) / height.
        inverse = 1.0 / (height * (1.0 + kappa * sine))
        tau_gradient = kappa * (g * scale * sine + (1.0 - sine * sine) * inverse)
        kappa_gradient = g * scale * (height - MEAN_HYPOT) + sine * height * inverse
        through_mean = g * load(work.skew, _VARIANCE * stride + level)
        log_scale_gradient = g * (load(work.nu, i) - mean) + 1.0

        store(gradient, i, g * scale + tau_gradient)
        store(work.nu_gradient, i, through_mean + tau_gradient * load(maps.skew, _TAU_SLOPE * stride + level))
        phi_gradient += through_mean * load(maps.linear_slope, i) + kappa_gradient * kappa_slope
        precision_gradient -= through_mean * mean * load(maps.prior_weight, i)
        precision_gradient -= (
            0.5 * scale * scale * log_scale_gradient * load(maps.skew, _SPREAD_E * stride + level)
        )
    return total(precision_gradient), total(phi_gradient)
