"""The metric: the normal N(m, A A') that the integrator solves exactly, and its estimate (S21) from a window.

The *whitened* position is w, where x = m + A w. The root A is diagonal but for one dense block. A whitened vector has
an entry for each of x's (zero on padding and on the dense block), and then the dense block's, padded.

For a normal target, the draws' covariance and the inverse of the gradients' covariance are both the ideal A A'. Their
geometric mean is used, as in nutpie: for a normal, the two estimates' errors then cancel.
"""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from samplers.structured.vector.simd import aligned, padded

_PRIOR_DRAWS = 5  # each estimate is shrunk toward the identity, as if by this many draws
_WANTED_ANGLE = (
    1.5  # a little short of a right angle, so that noise does not hurry a coordinate that is not slow
)
_FASTEST_PACE = 2.0


class Metric(NamedTuple):
    """The centre m and the root A."""

    centre: Floats  # (dimension,)
    scale: Floats  # (dimension,): the diagonal; zero on the dense block, and on padding, which so never moves
    dense_coordinates: np.ndarray  # (dense coordinate,): their indices in a position
    dense_root: Floats  # (dense coordinate, padded dense coordinate)
    paces: Floats  # (first few dense coordinates,): how fast time runs for each; for all others it is 1
    moving: Floats  # (whitened,): 1 at each entry of a whitened vector that is in use, and 0 elsewhere


class Moments(NamedTuple):
    """Each coordinate's sums over a window's draws. All have shape (dimension,)."""

    positions: Floats
    squared_positions: Floats
    gradients: Floats
    squared_gradients: Floats


def make_metric(centre: Floats, scale: Floats, dense_coordinates: Ints, dense_root: Floats) -> Metric:
    """The metric with this centre, this diagonal and this square block, padded for the kernels."""
    dimension, count = len(scale), len(dense_coordinates)
    metric = Metric(
        centre=aligned(dimension),
        scale=aligned(dimension),
        dense_coordinates=dense_coordinates.astype(np.uint32),
        dense_root=aligned(count * padded(count)).reshape(count, padded(count)),
        paces=np.empty(0),
        moving=aligned(dimension + padded(count)),
    )
    metric.centre[:], metric.scale[:] = centre, scale
    metric.scale[dense_coordinates] = 0.0
    metric.dense_root[:, :count] = dense_root
    metric.moving[:dimension] = metric.scale != 0.0
    metric.moving[dimension : dimension + count] = 1.0
    return metric


def whiten(metric: Metric, position: Floats) -> Floats:
    """w = A^-1 (x - m), of shape (whitened,)."""
    dimension, count = len(position), len(metric.dense_coordinates)
    offset, whitened = position - metric.centre, np.zeros(len(metric.moving))
    np.divide(offset, metric.scale, out=whitened[:dimension], where=metric.scale != 0.0)
    whitened[dimension : dimension + count] = np.linalg.solve(
        metric.dense_root[:, :count], offset[metric.dense_coordinates]
    )
    return whitened


def log_determinant(metric: Metric) -> float:
    """log |A|: what a log density gains when it is taken as that of w."""
    dense = np.linalg.slogdet(metric.dense_root[:, : len(metric.dense_coordinates)])[1]
    return float(np.log(metric.scale[metric.scale != 0.0]).sum() + dense)


def estimate_metric(old: Metric, sums: Moments, positions: Floats, gradients: Floats) -> Metric:
    """A metric of the same structure as `old`, from a window of draws and the log density's gradients at them.

    `positions` and `gradients` are the dense block's, of shape (draw, dense coordinate). The centre is the mean of
    x + A A' gradient, which for a normal is its mean at every draw. The dense root is lower triangular, so
    that the first dense coordinates, which have the paces, depend on their own whitened entries alone.
    """
    count, dense = len(positions), old.dense_coordinates
    position_spread = np.maximum(sums.squared_positions - sums.positions**2 / count, 0.0)
    gradient_spread = np.maximum(sums.squared_gradients - sums.gradients**2 / count, 0.0)
    scale = ((position_spread + _PRIOR_DRAWS) / (gradient_spread + _PRIOR_DRAWS)) ** 0.25 * (old.scale != 0.0)
    root = estimate_dense_root(positions, gradients)
    centre = (sums.positions + scale**2 * sums.gradients) / count
    centre[dense] = positions.mean(axis=0) + root @ (gradients.mean(axis=0) @ root)
    return make_metric(centre, scale, dense, np.asarray(np.linalg.cholesky(root @ root.T), np.float64))


def estimate_paces(old: Metric, correlations: Floats, acceptance: float) -> Floats:
    """Paces for the first dense coordinates, from their lag-one `correlations` under the `old` metric.

    A coordinate that an accepted trajectory turns through an angle has its cosine as the correlation.
    """
    cosines = 1.0 - (1.0 - correlations) / max(acceptance, 0.1)
    angles = np.arccos(np.clip(cosines, -1.0, 0.99))
    paces = (old.paces if len(old.paces) else 1.0) * _WANTED_ANGLE / angles
    return np.clip(paces, 1.0, _FASTEST_PACE)


def estimate_dense_root(positions: Floats, gradients: Floats) -> Floats:
    """A dense block of A, from `positions` and `gradients` of shape (draw, dense coordinate).

    With F F' the positions' covariance and G the gradients', A = F (F' G F)^(-1/4), up to a rotation.
    """
    positions = positions - positions.mean(axis=0)
    gradients = gradients - gradients.mean(axis=0)
    prior, count = _PRIOR_DRAWS * np.eye(positions.shape[1]), len(positions) + _PRIOR_DRAWS
    factor = np.linalg.cholesky(positions.T @ positions + prior) / np.sqrt(count)
    values, vectors = np.linalg.eigh(factor.T @ (gradients.T @ gradients + prior) @ factor / count)
    return (
        factor @ vectors * np.maximum(values, 1e-14 * values.max(initial=0.0)) ** -0.25
    )  # rounding can give < 0
