"""One stage with one coefficient a level: the map (S6), and its gradient.

    P = d + e / sd^2,    x = c / P + z / sqrt(P),    log Jacobian = -sum(log P) / 2

If c / P and 1 / P were the true conditional mean and variance of x, then z would be standard normal whatever the
sd. This is the reparametrisation of Tan (2021), with a Gaussian approximation that is fixed in warm-up. A rotation or
a triangular solve turns x into the stage's coefficients. Both have a constant determinant.
"""

from problems.arrays import Floats
from samplers.kernels.compile import expanded
from samplers.kernels.optional import if_present
from samplers.structured.plan import Kind
from samplers.structured.transport import following, icar, skew
from samplers.structured.transport.arrays import StageMaps, Workspace
from samplers.structured.vector.matrices import multiply, multiply_transposed
from samplers.structured.vector.simd import LANES, load, log, repeat, sqrt, store, total

_LEVELS, _ROTATED, _TRIANGULAR = int(Kind.LEVELS), int(Kind.ROTATED), int(Kind.TRIANGULAR)


@expanded
def _clear(array: Floats, start: int, end: int) -> None:
    for i in range(start, end, LANES):
        store(array, i, repeat(0.0))


@expanded
def forward(
    maps: StageMaps, work: Workspace, k: int, position: Floats, with_value: bool, rough: bool
) -> float:
    """Set stage k's coefficients in work.nu, given its c in work.linear and its sd in work.scalars.

    Returns the log Jacobian, plus the log density of any totals that an ICAR constraint discards.
    """
    stage = maps.stages[k]
    start, end = stage.start, stage.start + stage.stride
    precision, phi = work.scalars[k].precision, work.scalars[k].phi

    if stage.skewed:
        return skew.forward(maps, work, stage, position, precision, phi, with_value)
    if stage.joint:
        following.fixed_forward(maps, work, stage, precision * maps.beta_precision, position)
    elif stage.last_change:
        following.term_forward(maps, work, stage)

    log_jacobian = repeat(0.0)
    x = work.nu if stage.kind == _LEVELS else work.x
    for i in range(start, end, LANES):
        scale = 1.0 / sqrt(load(work.information, i) + load(maps.prior_weight, i) * precision)
        shift = scale * (load(work.linear, i) + load(maps.linear_slope, i) * phi)
        store(work.scale, i, scale)
        store(work.linear, i, shift)
        store(x, i, scale * (shift + load(position, i)))
        if with_value:
            log_jacobian += log(scale)
    value = total(log_jacobian)

    if stage.kind == _TRIANGULAR:
        if_present(icar.solve, maps.icar, stage.first_step, stage.last_step, phi, work.x)
        for i in range(start, end, LANES):
            store(work.nu, i, load(work.x, i))
    elif stage.kind == _ROTATED:
        _clear(work.nu, start, end)
        if rough and stage.last_edge > stage.first_edge:
            if_present(icar.rotate_roughly, maps.icar, 2 * k + 1, work.x, work.nu)
        else:
            multiply(maps.matrices, 2 * k + 1, work.x, work.nu)
    if stage.last_component > stage.first_component:
        value += if_present(
            icar.constrain, maps.icar, stage.first_component, stage.last_component, work.nu, work.totals
        )
    return value


@expanded
def _independent_prior(nu: Floats, nu_gradient: Floats, start: int, end: int, precision: float) -> float:
    """Add the gradient of independent normal priors to `nu_gradient`, and return the sum of squares."""
    squares = repeat(0.0)
    for i in range(start, end, LANES):
        squares += load(nu, i) * load(nu, i)
        store(nu_gradient, i, load(nu_gradient, i) - load(nu, i) * precision)
    return total(squares)


@expanded
def _map_backward(
    maps: StageMaps, work: Workspace, k: int, phi: float, position: Floats, gradient: Floats
) -> tuple[float, float]:
    """Carry the gradient in the coefficients to z, c and d. Returns the gradients in 1 / sd^2 and in phi."""
    stage, nu_gradient = maps.stages[k], work.nu_gradient
    start, end = stage.start, stage.start + stage.stride

    # From the coefficients to x.
    x_gradient, phi_through_solve = nu_gradient, 0.0
    if stage.kind == _TRIANGULAR:
        phi_through_solve = if_present(
            icar.solve_gradient, maps.icar, stage.first_step, stage.last_step, phi, work.x, nu_gradient
        )
    elif stage.kind == _ROTATED:
        x_gradient = work.x_gradient
        _clear(x_gradient, start, end)
        if stage.last_edge > stage.first_edge:
            if_present(icar.rotate_gradient, maps.icar, 2 * k + 1, nu_gradient, x_gradient)
        else:
            multiply_transposed(maps.matrices, 2 * k + 1, nu_gradient, x_gradient)

    # From x to z, c and P. With g the gradient in x, those in z and c are g / sqrt(P) and g / P. The gradient
    # in log P, with the Jacobian's, is -(g c / P + g z / (2 sqrt(P)) + 1 / 2).
    precision_gradient, phi_through_linear = repeat(0.0), repeat(0.0)
    for i in range(start, end, LANES):
        scale = load(work.scale, i)
        z_gradient = load(x_gradient, i) * scale
        p_gradient = scale * scale * (-0.5 - z_gradient * (load(work.linear, i) + 0.5 * load(position, i)))
        store(gradient, i, z_gradient)
        store(nu_gradient, i, z_gradient * scale)
        if stage.last_change:
            store(work.information_gradient, i, p_gradient)
        phi_through_linear += z_gradient * scale * load(maps.linear_slope, i)
        precision_gradient += p_gradient * load(maps.prior_weight, i)
    return total(precision_gradient), phi_through_solve + total(phi_through_linear)


@expanded
def backward(maps: StageMaps, work: Workspace, k: int, position: Floats, gradient: Floats) -> float:
    """Add the prior of stage k's coefficients to work.nu_gradient, and carry that backwards through `forward`.

    Sets `gradient` at the stage's z, and leaves the gradient in c in work.nu_gradient, and those in its precision
    and phi in work.scalars. Returns the exponent of that prior.
    """
    stage, scalar, nu_gradient = maps.stages[k], work.scalars[k], work.nu_gradient
    weight = 1.0 if stage.variance >= 0 else maps.beta_precision
    precision, phi = weight * scalar.precision, scalar.phi

    # The coefficients' prior is exp(-precision * squares / 2).
    if stage.last_edge > stage.first_edge:
        squares = if_present(
            icar.squared_differences,
            maps.icar,
            stage.first_edge,
            stage.last_edge,
            precision,
            work.nu,
            nu_gradient,
        )
        if_present(
            icar.constrain_gradient,
            maps.icar,
            stage.first_component,
            stage.last_component,
            nu_gradient,
            work.totals,
        )
    else:
        squares = _independent_prior(work.nu, nu_gradient, stage.start, stage.start + stage.stride, precision)

    if stage.skewed:
        precision_gradient, phi_gradient = skew.backward(maps, work, stage, phi, gradient)
    else:
        precision_gradient, phi_gradient = _map_backward(maps, work, k, phi, position, gradient)
    if stage.joint:
        precision_gradient += weight * following.fixed_backward(
            maps, work, stage, precision, position, gradient
        )
    elif stage.last_change:
        following.term_backward(maps, work, stage)
    scalar.precision_gradient, scalar.phi_gradient = precision_gradient - 0.5 * weight * squares, phi_gradient
    return -0.5 * precision * squares
