"""What the stages miss when large terms are crossed: a few directions, such as the one shared with the intercept.

The Gaussian approximation's precision in z would be the identity if the elimination were exact. Lanczos's
method finds the directions in which it is far from that, and the approximation's mean.
"""

import numpy as np

from problems.arrays import Floats
from samplers.structured.information import Sites
from samplers.structured.lanes import aligned
from samplers.structured.rows import Rows
from samplers.structured.transform import Transform, Workspace, generate, pull_back

_STEPS = 24
_MOST_DIRECTIONS = 8
_TOLERATED = 3.0  # the ratio of precisions that is left to the sampler


def gaussian_gradient(
    rows: Rows, sites: Sites, transform: Transform, work: Workspace, position: Floats
) -> Floats:
    """The gradient in z of the log posterior with the likelihood replaced by its sites."""
    generate(transform, work, position, False)
    predictor = rows.dense @ work.nu[rows.dense_slots]
    columns = [
        (stage.start + a * stage.stride + codes, column)
        for stage, (codes, values) in rows.coded.items()
        for a, column in enumerate(values.T)
    ]
    for slots, column in columns:
        predictor += work.nu[slots] * column
    residual = sites.linear - sites.precision * predictor
    work.pull[:] = sum(np.bincount(slots, residual * column, len(work.pull)) for slots, column in columns)
    work.pull[rows.dense_slots] = residual @ rows.dense
    gradient = np.zeros(len(position))
    pull_back(transform, work, position, gradient, False)
    return gradient[: len(transform.linear)]


def leftover(
    rows: Rows, sites: Sites, transform: Transform, work: Workspace, variances: Floats, noise: Floats
) -> tuple[Floats, Floats, Floats]:
    """The centre, directions and factors of a `Stretch`. `noise` is a random z that is zero on padding."""
    length = len(transform.linear)

    def gradient(z: Floats) -> Floats:
        return gaussian_gradient(rows, sites, transform, work, np.concatenate([z, variances]))

    at_zero = gradient(np.zeros(length))
    # Two Krylov sequences, in turn: the gradient's holds the mean, and the noise's reaches every direction.
    basis, products = np.zeros((2 * _STEPS, length)), np.zeros((2 * _STEPS, length))
    waiting, count = [at_zero, noise], 0
    while waiting and count < len(basis):
        vector = waiting.pop(0)
        size = np.linalg.norm(vector)
        for _ in range(2):
            vector = vector - (basis[:count] @ vector) @ basis[:count]
        if np.linalg.norm(vector) > 1e-6 * size:
            basis[count] = vector / np.linalg.norm(vector)
            products[count] = at_zero - gradient(basis[count])
            waiting.append(products[count])
            count += 1
    values, vectors = np.linalg.eigh(basis[:count] @ products[:count].T)
    values, ritz = np.maximum(values, 1e-10), vectors.T @ basis[:count]
    distance = np.abs(np.log(values))
    chosen = [k for k in np.argsort(-distance)[:_MOST_DIRECTIONS] if distance[k] > np.log(_TOLERATED)]
    directions = aligned(len(chosen) * length).reshape(len(chosen), length)
    directions[:] = ritz[chosen]
    return (ritz @ at_zero / values) @ ritz, directions, values[chosen] ** -0.5 - 1
