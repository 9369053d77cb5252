"""Learning the metric, and the warps of the variance coordinates, from a window of warm-up draws."""

import numpy as np
from scipy.special import ndtri

from problems.arrays import Floats, Ints
from samplers.structured.density import BEND_WIDTH, BENDS
from samplers.structured.hmc import Metric
from samplers.structured.lanes import aligned, padded

_GRID = np.linspace(-12, 12, 481)
_SHRINKAGE = 4.0
_LEAST_SLOPE = 0.3  # of the overall slope
_PRIOR_DRAWS = 5  # each estimate is shrunk toward the identity, as if by this many draws


def make_metric(scale: Floats, head: Ints, root: Floats) -> Metric:
    diagonal, dense = aligned(len(scale)), aligned(len(head) * padded(len(head)))
    diagonal[:] = scale
    diagonal[head] = 0.0
    dense.reshape(len(head), padded(len(head)))[:, : len(head)] = root
    return Metric(diagonal, head.astype(np.uint32), dense)


def straight_warps(centre: Floats, scale: Floats) -> Floats:
    return np.column_stack([centre, scale, np.zeros((len(centre), len(BENDS)))])


def _basis(x: Floats) -> tuple[Floats, Floats, Floats]:
    """The warp's basis functions at x, and their first two derivatives."""
    distance = x[:, None] - np.array(BENDS)
    length = np.sqrt(distance**2 + BEND_WIDTH**2)
    one, zero = np.ones(len(x)), np.zeros(len(x))
    return (
        np.column_stack([one, x, length]),
        np.column_stack([zero, one, distance / length]),
        np.column_stack([zero, zero, BEND_WIDTH**2 / length**3]),
    )


_GRID_BASIS = _basis(_GRID)[0]
# A warp's weights from its slopes between the bends. If those are positive, so is its slope everywhere.
_FROM_SLOPES = np.linalg.inv(
    np.column_stack([np.ones(len(BENDS) + 1), 2 * np.tri(len(BENDS) + 1, len(BENDS), -1) - 1])
)


def fit_warps(draws: Floats) -> Floats:
    """Warps that take standard normals to about the marginal distributions of `draws` (draw, coordinate).

    The sorted draws are regressed on normal scores, with the slopes shrunk toward the overall one.
    """
    count = len(draws)
    design = _basis(ndtri((np.arange(count) + 0.5) / count))[0][:, 1:] @ _FROM_SLOPES
    centred = design - design.mean(axis=0)
    spread = np.maximum(draws.std(axis=0), 1e-6)
    right = centred.T @ np.sort(draws, axis=0) + _SHRINKAGE * spread
    slopes = np.linalg.solve(centred.T @ centred + _SHRINKAGE * np.eye(len(BENDS) + 1), right)
    slopes = np.maximum(slopes, _LEAST_SLOPE * spread)
    return np.column_stack([draws.mean(axis=0) - design.mean(axis=0) @ slopes, (_FROM_SLOPES @ slopes).T])


def unwarp(weights: Floats, values: Floats) -> Floats:
    return np.interp(values, _GRID_BASIS @ weights, _GRID)


def rewarp(old: Floats, new: Floats, x: Floats, gradient: Floats) -> tuple[Floats, Floats]:
    """Draws of one coordinate, and their gradients, under another warp."""
    value, slope, curvature = (basis @ old for basis in _basis(x))
    unwarped_gradient = (gradient - curvature / slope) / slope
    x = unwarp(new, value)
    _, slope, curvature = (basis @ new for basis in _basis(x))
    return x, unwarped_gradient * slope + curvature / slope


def diagonal_scale(moments: Floats, count: int) -> Floats:
    """The geometric mean of the draws' sd and the gradients' inverse sd, which is exact for a normal."""
    variance = np.maximum(moments[1] - moments[0] ** 2 / count, 0.0)
    return ((variance + _PRIOR_DRAWS) / (moments[2] + _PRIOR_DRAWS)) ** 0.25


def dense_root(x: Floats, gradient: Floats) -> Floats:
    """The same for a block: a root of the geometric mean of the two covariance estimates."""
    x, gradient = x - x.mean(axis=0), gradient - gradient.mean(axis=0)
    prior, count = _PRIOR_DRAWS * np.eye(x.shape[1]), len(x) + _PRIOR_DRAWS
    factor = np.linalg.cholesky(x.T @ x + prior) / np.sqrt(count)
    values, vectors = np.linalg.eigh(factor.T @ (gradient.T @ gradient + prior) @ factor / count)
    return factor @ vectors * values**-0.25
