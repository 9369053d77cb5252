"""Fitting the marginal maps theta = f(t) of (S17), which make each variance coordinate about standard normal.

One map is its `weights`, of shape (2 + knot,): see `transport.marginals`.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from problems.arrays import Floats
from samplers.structured.map_fitting.conditional import Conditional, Typical
from samplers.structured.map_fitting.dispersion import DispersionFit
from samplers.structured.plan import Kind, Plan, Stage
from samplers.structured.transport.marginals import KNOT_WIDTH, KNOTS

_SHRINKAGE = 4.0  # the ridge penalty that draws each piece's slope toward the draws' sd
_LEAST_SLOPE = 0.3  # of the draws' sd
_LEAST_INFORMATION = 4.0  # so that no rough scale is above 1 / 2
_PIECES = len(KNOTS) + 1


def _basis(t: Floats) -> tuple[Floats, Floats, Floats]:
    """The basis functions of f at `t`, and their first two derivatives, each of shape (len(t), 2 + knot)."""
    distance = t[:, None] - np.array(KNOTS)
    hyperbola = np.sqrt(distance**2 + KNOT_WIDTH**2)
    values, slopes, curvatures = np.zeros((3, len(t), 2 + len(KNOTS)))
    values[:, 0], values[:, 1], values[:, 2:] = 1.0, t, hyperbola
    slopes[:, 1], slopes[:, 2:] = 1.0, distance / hyperbola
    curvatures[:, 2:] = KNOT_WIDTH**2 / (hyperbola * hyperbola * hyperbola)
    return values, slopes, curvatures


_GRID = np.linspace(-12, 12, 481)  # on which f is inverted
_GRID_BASIS = _basis(_GRID)[0]

# Far from its knot, a hyperbola has slope -1 on the left and 1 on the right. So this takes the slopes of f's pieces
# to its weights, but for the intercept. If those slopes are positive, so is f' everywhere.
_WEIGHTS_FROM_SLOPES = np.linalg.inv(
    np.column_stack([np.ones(_PIECES), 2 * np.tri(_PIECES, len(KNOTS), -1) - 1])
)


def linear_marginals(centre: Floats, scale: Floats) -> Floats:
    """The maps theta = centre + scale t, of shape (variance coordinate, 2 + knot)."""
    return np.column_stack([centre, scale, np.zeros((len(centre), len(KNOTS)))])


def rough_scales(
    plan: Plan, conditionals: dict[Stage, Conditional], typical: Typical, dispersion: DispersionFit | None
) -> Floats:
    """Rough posterior sds of theta, for use before there are draws, from the approximation's Fisher information.

    A level whose data give the share r of its precision carries the information 2 r^2 on the log sd.
    """
    scales = np.empty(plan.variances)
    for stage, conditional in conditionals.items():
        if stage.term is None:
            continue
        data = np.einsum("jaa->ja", conditional.information)
        prior = np.reshape(conditional.prior_weight, (-1, 1)) * typical.precisions[stage].diagonal()
        on_log_sds = 2 * ((data / (data + prior)) ** 2).sum(axis=0)
        on_correlations = on_log_sds.min() / 2
        own = scales[stage.variance]
        count = stage.term.width
        own[:count] = (_LEAST_INFORMATION + (on_log_sds.sum() if stage.is_pooled else on_log_sds)) ** -0.5
        own[count:] = (_LEAST_INFORMATION + on_correlations) ** -0.5
        if stage.kind is Kind.SERIES:  # its coordinate is twice a correlation's
            own[1] *= 2
    if dispersion is not None:
        scales[-1] = (_LEAST_INFORMATION + dispersion.information) ** -0.5
    return scales


@lru_cache(maxsize=8)
def _regression_on_scores(count: int) -> tuple[Floats, Floats, Floats]:
    """The design of the pieces' slopes at `count` normal scores: its means, itself centred, and the ridge's inverse."""
    design = _basis(ndtri((np.arange(count) + 0.5) / count))[0][:, 1:] @ _WEIGHTS_FROM_SLOPES
    centred = design - design.mean(axis=0)
    return design.mean(axis=0), centred, np.linalg.inv(centred.T @ centred + _SHRINKAGE * np.eye(_PIECES))


def fit_marginals(draws: Floats) -> Floats:
    """Maps that take standard normals to about the marginals of `draws`, of shape (draw, variance coordinate).

    Each is a smooth curve through a normal quantile plot: a ridge regression of the sorted draws on normal scores.
    """
    column_means, centred, inverse = _regression_on_scores(len(draws))
    spread = np.maximum(draws.std(axis=0), 1e-6)
    slopes = inverse @ (centred.T @ np.sort(draws, axis=0) + _SHRINKAGE * spread)
    slopes = np.maximum(slopes, _LEAST_SLOPE * spread)
    intercepts = draws.mean(axis=0) - column_means @ slopes
    return np.column_stack([intercepts, (_WEIGHTS_FROM_SLOPES @ slopes).T])


def change_map(old: Floats, new: Floats, t: Floats, gradient: Floats) -> tuple[Floats, Floats]:
    """One coordinate's draws of `t` under the `old` map, and the log density's `gradient`, under the `new` map."""
    theta, slope, curvature = (basis @ old for basis in _basis(t))
    theta_gradient = (gradient - curvature / slope) / slope
    new_t = np.interp(theta, _GRID_BASIS @ new, _GRID)
    _, slope, curvature = (basis @ new for basis in _basis(new_t))
    return new_t, theta_gradient * slope + curvature / slope
