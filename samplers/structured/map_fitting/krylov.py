"""Fitting the low-rank correction (S14), for what the stages miss when large terms are crossed.

In z, the Gaussian approximation has the log density g'z - z'Kz / 2. An exact elimination would give g = 0 and K = I.
An inexact one errs in a few directions, such as the one that both terms share with the intercept. K is never formed,
but a gradient gives its product with a vector. So the Rayleigh-Ritz method on a Krylov subspace, as in Lanczos's
algorithm, finds its extreme eigenvectors and the mean K^-1 g.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from problems.arrays import Floats
from samplers.kernels.compile import hot_kernel
from samplers.kernels.reference import Reference
from samplers.structured.map_fitting.conditional import Checkpoint
from samplers.structured.plan import Plan
from samplers.structured.transport import stages
from samplers.structured.transport.arrays import StageMaps, workspace_for
from samplers.structured.transport.low_rank import LowRank
from samplers.structured.vector.quadratic import Quadratic, set_slope
from samplers.structured.vector.simd import aligned, copy

_SUBSPACE = 48  # vectors
_MOST_DIRECTIONS = 8
_TOLERATED = 3.0  # the ratio of precisions that is left to the sampler


@hot_kernel
def _gradient(quadratic: Any, maps: Any, work: Any, position: Floats, gradient: Floats) -> None:
    """It is compiled only for a model that needs the correction."""
    copy(maps.linear, work.linear)
    stages.forward(maps, work, position, False, False)
    set_slope(quadratic, work.nu, work.nu_gradient)
    stages.backward(maps, work, position, gradient)


def references_for(
    plan: Plan, quadratic: Quadratic, maps: StageMaps
) -> tuple[Reference, Reference, Reference]:
    """The first three arguments of `gaussian_gradient`. `quadratic` and `maps` must come from the same sites."""
    maps = maps._replace(stages=maps.stages.copy())
    maps.stages["skewed"] = False  # the approximation is normal, so the map must be linear
    maps.stages["lends"][-1] = plan.can_lend
    work = workspace_for(maps)
    work.pushed_counts[0] = True
    return Reference(quadratic), Reference(maps), Reference(work)


def gaussian_gradient(quadratic: Reference, maps: Reference, work: Reference, position: Floats) -> Floats:
    """g - K z: the gradient in z at `position` = (z, theta), with the likelihood replaced by its sites."""
    gradient = np.zeros(len(position))
    _gradient(quadratic, maps, work, position, gradient)
    return gradient[: len(maps.value.linear)]


def fit_low_rank(
    plan: Plan,
    quadratic: Quadratic,
    maps: StageMaps,
    variances: Floats,
    noise: Floats,
    checkpoint: Checkpoint,
) -> LowRank:
    """The correction when theta is `variances`. `noise` is a random z that is zero on padding."""
    length = len(maps.linear)
    references = references_for(plan, quadratic, maps)

    def gradient(z: Floats) -> Floats:
        checkpoint()
        return gaussian_gradient(*references, np.concatenate([z, variances]))

    # The sequence from g holds the mean, and the one from the noise reaches every direction.
    g = gradient(np.zeros(length))
    basis, products = _krylov_basis(lambda z: g - gradient(z), starts=[g, noise])
    precisions, vectors = np.linalg.eigh(basis @ products.T)
    precisions = np.maximum(precisions, 1e-10)
    ritz_vectors = vectors.T @ basis

    distance = np.abs(np.log(precisions))
    chosen = [k for k in np.argsort(-distance)[:_MOST_DIRECTIONS] if distance[k] > np.log(_TOLERATED)]
    directions = aligned(len(chosen) * length).reshape(len(chosen), length)
    directions[:] = ritz_vectors[chosen]
    return LowRank(
        centre=(ritz_vectors @ g / precisions) @ ritz_vectors,
        directions=directions,
        factors=precisions[chosen] ** -0.5 - 1,
    )


def _krylov_basis(times_k: Callable[[Floats], Floats], starts: list[Floats]) -> tuple[Floats, Floats]:
    """Orthonormal rows that span the sequences v, K v, K^2 v, ... from each of `starts`, and K times each row."""
    basis, products = np.zeros((2, _SUBSPACE, len(starts[0])))
    waiting, count = list(starts), 0
    while waiting and count < _SUBSPACE:
        vector = waiting.pop(0)
        size = np.linalg.norm(vector)
        for _ in range(2):  # a second pass of Gram-Schmidt removes what rounding left of the first
            vector = vector - (basis[:count] @ vector) @ basis[:count]
        if np.linalg.norm(vector) > 1e-6 * size:
            basis[count] = vector / np.linalg.norm(vector)
            products[count] = times_k(basis[count])
            waiting.append(products[count])
            count += 1
    return basis[:count], products[:count]
