"""How the map follows the dispersion (S23), and the way back for gradients.

Since the fit, the dispersion has multiplied the sites' information by about g^2, where g is the *gain*. The scaled
coefficients g nu then have the information that was fitted, the linear term g c, and priors whose sds are g times
their own. So the stages generate g nu, and need to know of the dispersion no more than that.
"""

import math
from typing import NamedTuple

from problems.arrays import Floats
from samplers.kernels.compile import inlined
from samplers.structured.transport.arrays import StageMaps, Workspace
from samplers.structured.transport.variances import (
    PRECISION,
    PRECISION_GRADIENT,
    log_sd_slope,
    sd_prior,
    standard_deviation,
)
from samplers.structured.vector.dispersed import Dispersed
from samplers.structured.vector.simd import LANES, load, repeat, store, total


class Dispersion(NamedTuple):
    """The numbers in (S23), and one chain's working arrays."""

    coordinate: int  # the dispersion's place in a position
    form: Floats  # (8,): its `PriorForm`
    fitted_k: float  # the inverse square of its sd when the stages were fitted
    share: float  # rho: its share of the sites' variances there
    levels: int  # the power of 1 / g in the scaled coefficients' priors
    sd: Floats  # (1,)
    gain_gradient: Floats  # (1,): the gradient in log g, other than through the stages


@inlined
def forward(dispersion: Dispersion, likelihood: Dispersed, work: Workspace, position: Floats) -> None:
    """Set the likelihood's k and the gain, and scale the constant part of c in work.linear."""
    sd = dispersion.sd[0] = standard_deviation(position[dispersion.coordinate], dispersion.form)
    likelihood.k[0] = 1.0 / (sd * sd)
    variance = (1.0 - dispersion.share) + dispersion.share * dispersion.fitted_k * sd * sd
    gain = work.gain[0] = 1.0 / math.sqrt(variance)
    work.log_gain[0] = math.log(gain)
    for i in range(0, len(work.linear), LANES):
        store(work.linear, i, gain * load(work.linear, i))


@inlined
def unscale(dispersion: Dispersion, work: Workspace, nu: Floats) -> None:
    """Set `nu` from the scaled coefficients in work.nu."""
    inverse = 1.0 / work.gain[0]
    for i in range(0, len(nu), LANES):
        store(nu, i, inverse * load(work.nu, i))


@inlined
def unscale_gradient(dispersion: Dispersion, work: Workspace, nu: Floats) -> None:
    """Carry the gradient in work.nu_gradient backwards through `unscale`."""
    inverse, products = 1.0 / work.gain[0], repeat(0.0)
    for i in range(0, len(nu), LANES):
        products += load(work.nu_gradient, i) * load(nu, i)
        store(work.nu_gradient, i, inverse * load(work.nu_gradient, i))
    dispersion.gain_gradient[0] = -total(products)


@inlined
def centre_gradient(dispersion: Dispersion, centre: Floats, work: Workspace, z_gradient: Floats) -> None:
    """Add the gradient in log g through the `centre` of (S14), which is multiplied by g as c is."""
    products = repeat(0.0)
    for i in range(0, len(centre), LANES):
        products += load(centre, i) * load(z_gradient, i)
    dispersion.gain_gradient[0] += work.gain[0] * total(products)


@inlined
def _through_stages(maps: StageMaps, work: Workspace) -> float:
    """The gradient in log g through c and the sds, after `stages.backward` and before any variance prior."""
    products, covariances = repeat(0.0), work.covariances
    for i in range(0, len(maps.linear), LANES):
        products += load(work.nu_gradient, i) * load(maps.linear, i)
    result = work.gain[0] * total(products)
    for f in range(len(work.changes)):
        result += 2.0 * (work.changes[f] + maps.fitted_entries[f]) * work.change_gradient[f]
    for k in range(len(maps.stages)):
        scalar, width = work.scalars[k], maps.stages[k].width
        if width == 1:
            result += (
                scalar.phi_gradient * scalar.phi_slope - 2.0 * scalar.precision * scalar.precision_gradient
            )
            continue
        for i in range(width):
            for j in range(width):
                result -= 2.0 * covariances[k, PRECISION, i, j] * covariances[k, PRECISION_GRADIENT, i, j]
    return result


@inlined
def backward(
    dispersion: Dispersion,
    likelihood: Dispersed,
    maps: StageMaps,
    work: Workspace,
    gradient: Floats,
    with_value: bool,
) -> float:
    """Set `gradient` at the dispersion's coordinate. Returns its log prior, with the scaled priors' g^-levels."""
    sd, gain = dispersion.sd[0], work.gain[0]
    in_log_gain = dispersion.gain_gradient[0] + _through_stages(maps, work) - dispersion.levels
    gain_slope = -dispersion.share * dispersion.fitted_k * (sd * gain) * (sd * gain)
    value, slope = sd_prior(sd, dispersion.form, 0, 1.0, with_value)
    slope += in_log_gain * gain_slope - 2.0 * likelihood.slope[0]
    gradient[dispersion.coordinate] = slope * log_sd_slope(sd, dispersion.form)
    return value - dispersion.levels * work.log_gain[0]
