"""The marginal map (S17) of a variance coordinate: theta = f(t), where t is what the sampler moves.

A log sd often has a long left tail and a steep right one. f is a line plus a hyperbola at each knot: a smoothed
piecewise linear function, fitted by `map_fitting.marginals` so that t is about standard normal.
"""

import math

from problems.arrays import Floats
from samplers.kernels.compile import inlined

KNOTS = (-1.5, -0.5, 0.5, 1.5)
KNOT_WIDTH = 0.5  # how far each corner is rounded
_SQUARED_WIDTH = KNOT_WIDTH**2


@inlined
def marginal_map(weights: Floats, t: float) -> tuple[float, float, float]:
    """f(t), f'(t) and f''(t). The `weights` are the intercept, the slope, and one for each knot."""
    value, slope, curvature = weights[0] + weights[1] * t, weights[1], 0.0
    for k in range(len(KNOTS)):
        distance = t - KNOTS[k]
        square = distance * distance + _SQUARED_WIDTH
        inverse = 1.0 / math.sqrt(square)
        value += weights[2 + k] * square * inverse
        slope += weights[2 + k] * distance * inverse
        curvature += weights[2 + k] * _SQUARED_WIDTH * inverse * inverse * inverse
    return value, slope, curvature
