"""Spline and kriging bases. Each is built from the data and then evaluates anywhere."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from problems.arrays import Floats

# Points of shape (n, 1) for a spline or (n, 2) for a surface, to basis functions of shape (n, K).
Basis: TypeAlias = Callable[[Floats], Floats]
Kernel: TypeAlias = Callable[[Floats, float], Floats]

_STEP = 1e-5


def quantile_knots(unique: Floats, count: int) -> Floats:
    """The (k + 1) / (K + 2) quantiles of the distinct values, k = 1..K (section 4.1)."""
    return np.quantile(unique, np.arange(2, count + 2) / (count + 2))


def distances(points: Floats, knots: Floats) -> Floats:
    return np.sqrt(sum((points[:, [axis]] - knots[:, axis]) ** 2 for axis in range(points.shape[1])))


def inverse_root(matrix: Floats) -> Floats:
    """The inverse square root of a symmetric matrix, from its absolute eigenvalues: it may be indefinite."""
    values, vectors = np.linalg.eigh(matrix)
    size = np.abs(values)
    return (vectors / np.sqrt(np.maximum(size, 1e-14 * size.max()))) @ vectors.T


def _radial(points: Floats, knots: Floats, kernel: Kernel, reach: float, transform: Floats) -> Floats:
    return kernel(distances(points, knots), reach) @ transform


def radial_basis(knots: Floats, kernel: Kernel, reach: float = 1.0, whiten: bool = True) -> Basis:
    """Kernel columns (Example 8), times the inverse root of the knot matrix if `whiten` (equation 10)."""
    transform = inverse_root(kernel(distances(knots, knots), reach)) if whiten else np.eye(len(knots))
    return partial(_radial, knots=knots, kernel=kernel, reach=reach, transform=transform)


def _cubic(distance: Floats, reach: float) -> Floats:
    return distance**3


def matern(distance: Floats, reach: float) -> Floats:
    """The Matern kernel of smoothness 3/2."""
    return np.exp(-distance / reach) * (1 + distance / reach)


def thin_plate(distance: Floats, reach: float) -> Floats:
    return distance**2 * np.log(np.where(distance > 0, distance, 1.0))


def radial_cubic(unique: Floats, count: int) -> Basis:
    """Equation 10."""
    return radial_basis(quantile_knots(unique, count)[:, None], _cubic)


def _hinges(points: Floats, knots: Floats) -> Floats:
    return np.maximum(points - knots, 0.0)


def truncated_linear(unique: Floats, count: int) -> Basis:
    """Example 5."""
    return partial(_hinges, knots=quantile_knots(unique, count))


def _b_splines(points: Floats, spline: Callable[[Floats], Floats]) -> Floats:
    return spline(points[:, 0])


def osullivan(unique: Floats, count: int) -> Basis:
    """K + 2 combinations of cubic B-splines such that u'u is the integrated squared second derivative."""
    from scipy.interpolate import BSpline

    breaks = np.concatenate([unique[:1], quantile_knots(unique, count), unique[-1:]])
    knots = np.pad(breaks, 3, mode="edge")
    # Second derivatives are piecewise linear, so two Gauss points an interval integrate products exactly.
    half = np.diff(breaks) / 2
    nodes = np.concatenate([breaks[:-1] + half * (1 + side / np.sqrt(3)) for side in (-1, 1)])
    curvature = BSpline(knots, np.eye(count + 4), 3)(nodes, nu=2) * np.sqrt(np.tile(half, 2))[:, None]
    _, singular, rows = np.linalg.svd(curvature, full_matrices=False)
    spline = BSpline(knots, rows[: count + 2].T / singular[: count + 2], 3)
    return partial(_b_splines, spline=spline)


def cyclic_cubic(period: float, count: int) -> Basis:
    """K - 1 periodic cubic splines on K even knots, such that u'u is the integrated squared second derivative.

    The penalty on the B-splines' coefficients is circulant, so sines and cosines make it diagonal.
    """
    from scipy.interpolate import BSpline

    gap, order = period / count, np.arange(1, count)
    angles = 2 * np.pi * ((order + 1) // 2) / count
    waves = np.cos(np.arange(count)[:, None] * angles - np.pi / 2 * (order % 2 == 0))
    penalties = (2 - 2 * np.cos(angles)) ** 2 * (2 + np.cos(angles)) / (3 * gap**3)
    waves /= np.linalg.norm(waves, axis=0) * np.sqrt(penalties)
    spline = BSpline(gap * np.arange(-3, count + 4), waves[np.arange(count + 3) % count], 3, "periodic")
    return partial(_b_splines, spline=spline)


def spline_on(points: Floats, count: int, make: Callable[[Floats, int], Basis]) -> Basis:
    """One of `SPLINE_BASES`, for points of shape (n, 1)."""
    return make(np.unique(points), count)


def cycle_on(points: Floats, count: int, period: float) -> Basis:
    """A cyclic spline, whose knots do not depend on the points."""
    return cyclic_cubic(period, count)


def surface_on(points: Floats, count: int, kernel: Kernel, reach: float | None, whiten: bool) -> Basis:
    """Kriging, for points of shape (n, 2). By default the kernel's reach is the largest distance between knots."""
    knots = space_filling_knots(np.unique(points, axis=0), count)
    return radial_basis(
        knots, kernel, float(distances(knots, knots).max()) if reach is None else reach, whiten
    )


def _less_line(points: Floats, basis: Basis, line: Floats, transform: Floats) -> Floats:
    return (basis(points) - line[0] - points * line[1]) @ transform


def wiggles(basis: Basis, x: Floats) -> Basis:
    """What a spline basis adds to a straight line at the points x, with the same prior on that.

    Its columns are orthogonal there, the smoothest first, and the first has a mean square of 1.
    """
    values, straight = basis(x[:, None]), np.column_stack([np.ones(len(x)), x])
    line = np.linalg.lstsq(straight, values, rcond=None)[0]
    rest = values - straight @ line
    _, lengths, turn = np.linalg.svd(np.linalg.qr(rest, mode="r"))
    signs = np.where(rest[x.argmax()] @ turn.T < 0, -1.0, 1.0)  # so that every machine chooses alike
    return partial(
        _less_line, basis=basis, line=line, transform=turn.T * signs * np.sqrt(len(x)) / lengths[0]
    )


def straight_beyond(basis: Basis, low: float, high: float) -> Basis:
    """A spline basis that goes on along its tangents below `low` and above `high`, on the standardised scale."""
    return partial(_continued, basis=basis, low=low, high=high)


def _continued(points: Floats, basis: Basis, low: float, high: float) -> Floats:
    values = basis(np.clip(points, low, high))
    for edge, inward, beyond in ((low, _STEP, points[:, 0] < low), (high, -_STEP, points[:, 0] > high)):
        if beyond.any():
            # A one-sided difference of the second order, from within, serves any basis.
            slope = [-1.5, 2, -0.5] @ basis(edge + inward * np.arange(3.0)[:, None]) / inward
            values[beyond] += (points[beyond] - edge) * slope
    return values


def space_filling_knots(unique: Floats, count: int) -> Floats:
    """Knots that cover the distinct points: farthest-point selection, then ten steps of Lloyd's algorithm.

    Nothing is random, so the same points give the same knots in any row order.
    """
    points = unique[:: max(1, len(unique) // max(20_000, 4 * count))]
    gap = np.full(len(points), np.inf)
    chosen = [0]
    while len(chosen) < count:
        gap = np.minimum(gap, distances(points, points[chosen[-1:]])[:, 0])
        chosen.append(int(np.round(gap, 9).argmax()))  # rounding settles a grid's ties alike on every machine
    knots = points[chosen]
    for _ in range(10):
        nearest = np.round(distances(points, knots), 9).argmin(axis=1)
        members = np.bincount(nearest, minlength=count)[:, None]
        totals = np.column_stack([np.bincount(nearest, axis, count) for axis in points.T])
        knots = np.where(members > 0, totals / np.maximum(members, 1), knots)
    return knots


# The first entry of each is the default.
SPLINE_BASES = {"radial_cubic": radial_cubic, "truncated_linear": truncated_linear, "bspline": osullivan}
KERNELS: dict[str, Kernel] = {"matern": matern, "thin_plate": thin_plate}
