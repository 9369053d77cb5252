"""The log posterior (S7) and its gradient, in the coordinates that the sampler moves.

    position (q, t)  ->  (z, theta)  ->  coefficients nu  ->  log likelihood
              (S14), (S17)       (S5), (S6)               (S1)

Running HMC on a posterior that has been pulled back through such a map is transport-map HMC (Osmundsen, Kleppe and
Liesenfeld 2021). The Hamiltonian sampler uses the three functions here, and never looks inside a `Target`.
"""

import math
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from samplers.kernels.compile import expanded
from samplers.kernels.optional import if_present
from samplers.structured.transport import covariances, dispersion, gaussian, priors, stages
from samplers.structured.transport.arrays import StageMaps, Workspace
from samplers.structured.transport.low_rank import LowRank, rescale
from samplers.structured.transport.marginals import marginal_map
from samplers.structured.vector.dispersed import Dispersed
from samplers.structured.vector.layout import LikelihoodScratch, Tiles
from samplers.structured.vector.likelihood import ROUGH_GRADIENT, VALUE, log_likelihood
from samplers.structured.vector.simd import LANES, add_to, copy, load


class Target(NamedTuple):
    """All that the density needs: the data, the fitted map, and one chain's working arrays."""

    tiles: Tiles
    maps: StageMaps
    low_rank: LowRank
    marginals: Floats  # (variance coordinate, 2 + knot): the weights of each marginal map
    scratch: LikelihoodScratch
    work: Workspace
    mapped: Floats  # (dimension,): (z, theta) at the last evaluation
    marginal_derivatives: Floats  # (variance coordinate, 2): f' and f'' there
    nu: Floats  # the coefficients there; it is work.nu itself if there is no dispersion
    nu_sum: Floats  # as long as nu: its sum over the calls of `add_coefficients`
    # The code for each of these is compiled only for a model in which it is not None.
    family: Dispersed | None
    dispersion: dispersion.Dispersion | None
    prior_rows: priors.PriorRowArrays | None
    shrinkages: priors.Shrinkages | None


def log_constant(target: Target) -> float:
    """What `log_density` leaves out that depends on the map. With it, the densities of all maps have one integral."""
    totals = np.empty(0) if target.maps.icar is None else target.maps.icar.total_precision
    return float(np.log1p(target.low_rank.factors).sum() + np.log(totals[totals > 0] / (2 * np.pi)).sum() / 2)


@expanded
def log_density(target: Target, position: Floats, gradient: Floats, wanted: int) -> float:
    """Set `gradient` to that of (S7) at `position`. Both have shape (dimension,).

    If `wanted` is VALUE, returns the log density up to a constant. With GRADIENT the logarithms are skipped, and
    the number that is returned means nothing.
    """
    work, mapped, derivatives = target.work, target.mapped, target.marginal_derivatives
    with_value, first_theta = wanted == VALUE, len(target.maps.linear)

    copy(position, mapped)
    rescale(target.low_rank, mapped)
    for k in range(len(target.marginals)):
        theta, slope, curvature = marginal_map(target.marginals[k], position[first_theta + k])
        mapped[first_theta + k] = theta
        derivatives[k, 0], derivatives[k, 1] = slope, curvature

    copy(target.maps.linear, work.linear)
    if_present(dispersion.forward, target.dispersion, target.family, work, mapped)
    for i in range(0, len(target.low_rank.centre), LANES):
        add_to(mapped, i, work.gain[0] * load(target.low_rank.centre, i))
    value = stages.forward(target.maps, work, mapped, with_value, wanted == ROUGH_GRADIENT)
    if_present(dispersion.unscale, target.dispersion, work, target.nu)

    value += if_present(gaussian.log_likelihood, target.family, target.maps, work, target.nu, with_value)
    if not work.pushed_counts[0]:
        value += log_likelihood(
            target.tiles, target.scratch, target.family, target.nu, work.nu_gradient, wanted
        )
    value += if_present(priors.log_prior_rows, target.prior_rows, target.nu, work.nu_gradient)

    if_present(dispersion.unscale_gradient, target.dispersion, work, target.nu)
    value += stages.backward(target.maps, work, mapped, gradient)
    if_present(dispersion.centre_gradient, target.dispersion, target.low_rank.centre, work, gradient)
    value += if_present(
        dispersion.backward, target.dispersion, target.family, target.maps, work, gradient, with_value
    )
    value += if_present(priors.log_shrinkage, target.shrinkages, target.maps, work)
    value += covariances.backward(target.maps, work, mapped, gradient, with_value)

    # A marginal map adds log f' to the density, and so f'' / f' to the gradient.
    for k in range(len(target.marginals)):
        slope, curvature = derivatives[k, 0], derivatives[k, 1]
        gradient[first_theta + k] = gradient[first_theta + k] * slope + curvature / slope
        if with_value:
            value += math.log(slope)
    rescale(target.low_rank, gradient)
    return value


@expanded
def copy_parameters(target: Target, nu: Floats, variances: Floats) -> None:
    """Copy out the coefficients and theta at the position that `log_density` was last given."""
    copy(target.nu, nu)
    for k in range(len(variances)):
        variances[k] = target.mapped[len(target.maps.linear) + k]


@expanded
def add_coefficients(target: Target) -> None:
    """After `log_density` with SITE_MOMENTS, add nu to its own sum beside those that estimate (S2)."""
    for i in range(0, len(target.nu_sum), LANES):
        add_to(target.nu_sum, i, load(target.nu, i))
