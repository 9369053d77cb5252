"""Fitting the low-rank correction (S10), for what the stages miss when large terms are crossed.

In z, the Gaussian approximation has the log density g'z - z'Kz / 2. An exact elimination would give g = 0 and K = I.
An inexact one errs in a few directions, such as the one that both terms share with the intercept. K is never formed,
but a gradient gives its product with a vector. So the Rayleigh-Ritz method on a Krylov subspace, as in Lanczos's
algorithm, finds its extreme eigenvectors and the mean K^-1 g.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from problems.arrays import Floats
from samplers.kernels.compile import hot_kernel
from samplers.kernels.reference import Reference
from samplers.structured.map_fitting.conditional import Checkpoint
from samplers.structured.map_fitting.information import DenseFactor
from samplers.structured.map_fitting.sites import Sites
from samplers.structured.rows import Rows
from samplers.structured.transport import stages
from samplers.structured.transport.arrays import StageMaps, Workspace
from samplers.structured.transport.low_rank import LowRank
from samplers.structured.vector.simd import aligned, copy

_SUBSPACE = 48  # vectors
_MOST_DIRECTIONS = 8
_TOLERATED = 3.0  # the ratio of precisions that is left to the sampler


class Approximation(NamedTuple):
    """The Gaussian approximation to the likelihood, and to any conditional means."""

    rows: Rows
    sites: Sites
    prior_rows: DenseFactor | None = None


@hot_kernel
def _forward(maps: Any, work: Any, position: Floats) -> None:
    """A way in from Python, like the next. They are compiled only for a model that needs the correction."""
    copy(maps.linear, work.linear)
    stages.forward(maps, work, position, False, False)


@hot_kernel
def _backward(maps: Any, work: Any, position: Floats, gradient: Floats) -> None:
    stages.backward(maps, work, position, gradient)


def gaussian_gradient(
    approximation: Approximation, maps: Reference, workspace: Reference, position: Floats
) -> Floats:
    """g - K z: the gradient in z at `position` = (z, theta), with the likelihood replaced by its sites.

    The references are to `StageMaps` and to a `Workspace`.
    """
    (rows, sites, prior_rows), work = approximation, workspace.value
    _forward(maps, workspace, position)
    indexed_columns = [
        (stage.slots_of(design.codes, k), column)
        for stage, design in rows.indexed.items()
        for k, column in enumerate(design.values.T)
    ]
    predictor = rows.dense @ work.nu[rows.dense_slots]
    for slots, column in indexed_columns:
        predictor += work.nu[slots] * column

    # The sites' gradient in nu is C' (h - W C nu).
    residual = sites.linear - sites.precision * predictor
    work.nu_gradient[:] = 0.0
    for slots, column in indexed_columns:
        work.nu_gradient[:] += np.bincount(slots, residual * column, len(work.nu))
    work.nu_gradient[rows.dense_slots] = residual @ rows.dense
    if prior_rows is not None:
        work.nu_gradient[rows.dense_slots] += (
            prior_rows.linear - prior_rows.matrix @ work.nu[rows.dense_slots]
        )

    gradient = np.zeros(len(position))
    _backward(maps, workspace, position, gradient)
    return gradient[: len(maps.value.linear)]


def fit_low_rank(
    approximation: Approximation,
    maps: StageMaps,
    work: Workspace,
    variances: Floats,
    noise: Floats,
    checkpoint: Checkpoint,
) -> LowRank:
    """The correction when theta is `variances`. `noise` is a random z that is zero on padding."""
    length = len(maps.linear)
    maps = maps._replace(stages=maps.stages.copy())
    maps.stages["skewed"] = False  # the approximation is normal, so the map must be linear
    references = Reference(maps), Reference(work)

    def gradient(z: Floats) -> Floats:
        checkpoint()
        return gaussian_gradient(approximation, *references, np.concatenate([z, variances]))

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
