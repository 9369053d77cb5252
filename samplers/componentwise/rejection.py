"""Gilks and Wild's (1992) adaptive rejection sampling along a line, with the envelope in log space."""

import math

import numpy as np
from numpy.random import Generator

from problems.arrays import Floats
from samplers.componentwise.line import Line, derivatives, log_density
from samplers.kernels.compile import hot_kernel, inlined, subroutine

# A hull has a column for each abscissa. Its tangent is the envelope up to END, with cumulative mass MASS.
_AT, _VALUE, _SLOPE, _END, _MASS = range(5)
_MOST_ABSCISSAE = 40
_MOST_TRIES = 2000
_NEGLIGIBLE = 700.0  # a fall in log density that leaves less mass than a float can hold


def new_hull() -> Floats:
    return np.zeros((_MASS + 1, _MOST_ABSCISSAE))


@inlined
def _near_mode(line: Line) -> tuple[float, float, float, float]:
    """A point within a few sds of the mode, with its value, slope and curvature. Usually zero already is."""
    at, below, above, reach = 0.0, -math.inf, math.inf, 1.0
    for _ in range(_MOST_TRIES):
        value = log_density(line, at)
        slope, curvature = derivatives(line, at)
        if abs(slope) < 3.0 * math.sqrt(curvature) < math.inf:
            return at, value, slope, curvature
        rising = slope > 0.0 or (math.isnan(slope) and at < 0.0)
        if rising:
            below = at
        else:
            above = at
        if above - below < math.inf:
            at = 0.5 * (below + above)
        else:
            # Newton's step is too long where the density is flat and too short on an exponential wall.
            newton = abs(slope) / curvature
            reach = newton if at == 0.0 and newton < 1.0 else 2.0 * reach
            at += reach if rising else -reach
    return math.nan, math.nan, math.nan, math.nan


@subroutine
def _flank(line: Line, centre: float, height: float, reach: float) -> tuple[float, float, float]:
    """A point beyond the mode, first sought at `centre + reach`, whose tangent is neither flat nor a cliff."""
    inner, outer = 0.0, math.inf
    for _ in range(_MOST_TRIES):
        value = log_density(line, centre + reach)
        slope = derivatives(line, centre + reach)[0]
        if not value > height - 30.0:
            outer = reach
        elif slope * reach > -0.1:
            inner = reach
        else:
            return centre + reach, value, slope
        reach = 2.0 * reach if outer == math.inf else 0.5 * (inner + outer)
    return math.nan, math.nan, math.nan


@inlined
def _insert(hull: Floats, size: int, at: float, value: float, slope: float) -> int:
    place = size
    while place > 0 and hull[_AT, place - 1] > at:
        for row in (_AT, _VALUE, _SLOPE):
            hull[row, place] = hull[row, place - 1]
        place -= 1
    hull[_AT, place], hull[_VALUE, place], hull[_SLOPE, place] = at, value, slope
    return size + 1


@inlined
def _envelope(hull: Floats, size: int, lower: float, upper: float) -> None:
    """Find where the tangents meet, and the mass under each."""
    begin, top = lower, -math.inf
    for i in range(size):
        at, value, slope, end = hull[_AT, i], hull[_VALUE, i], hull[_SLOPE, i], upper
        if i + 1 < size:
            # Every tangent lies above the density, so any meeting point is valid when slopes nearly agree.
            gap, turn = hull[_AT, i + 1] - at, slope - hull[_SLOPE, i + 1]
            rise = hull[_VALUE, i + 1] - value - hull[_SLOPE, i + 1] * gap
            end = at + (min(max(rise / turn, 0.0), gap) if turn > 0.0 else 0.5 * gap)
        peak = value + slope * ((end if slope > 0.0 else begin) - at)
        hull[_END, i], hull[_MASS, i] = end, peak
        begin, top = end, max(top, peak)
    begin, total = lower, 0.0
    for i in range(size):
        decay, span = abs(hull[_SLOPE, i]), hull[_END, i] - begin
        if decay * span > 1e-14:
            span = (1.0 if span == math.inf else -math.expm1(-decay * span)) / decay
        total += span * (1.0 if hull[_MASS, i] == top else math.exp(hull[_MASS, i] - top))
        hull[_MASS, i], begin = total, hull[_END, i]


@inlined
def _propose(hull: Floats, size: int, lower: float, rng: Generator) -> tuple[float, float]:
    """A draw from the envelope, and the envelope's log height there."""
    mass, i = rng.random() * hull[_MASS, size - 1], 0
    while i + 1 < size and hull[_MASS, i] <= mass:
        i += 1
    begin, end, slope = hull[_END, i - 1] if i else lower, hull[_END, i], hull[_SLOPE, i]
    decay, span = abs(slope), end - begin
    if span == math.inf:
        distance = rng.standard_exponential() / decay
    elif decay * span > 1e-14:
        distance = -math.log1p(rng.random() * math.expm1(-decay * span)) / decay
    else:
        distance = rng.random() * span
    at = end - distance if slope > 0.0 else begin + distance
    return at, hull[_VALUE, i] + slope * (at - hull[_AT, i])


@inlined
def _squeeze(hull: Floats, size: int, at: float) -> float:
    for i in range(size - 1):
        left, right = hull[_AT, i], hull[_AT, i + 1]
        if left <= at < right:
            return hull[_VALUE, i] + (hull[_VALUE, i + 1] - hull[_VALUE, i]) * (at - left) / (right - left)
    return -math.inf


@hot_kernel
def rejection_step(line: Line, hull: Floats, rng: Generator) -> float:
    """An exact draw from a fresh envelope, or NaN if the density cannot be evaluated."""
    centre, height, slope, curvature = _near_mode(line)
    if math.isnan(centre):
        return math.nan
    hull[_AT, 0], hull[_VALUE, 0], hull[_SLOPE, 0] = centre, height, slope
    size = int(np.intp(1))  # Numba would compile each callee again for a literal
    sd = 1.0 / math.sqrt(curvature)
    # Tangents one sd each side of Newton's mode are the best pair. The point in hand often serves as one.
    for side in (-1.0, 1.0):
        if side * slope * sd > -0.6:
            at, value, tangent = _flank(line, centre, height, sd * (slope * sd + side))
            size = _insert(hull, size, at, value, tangent)

    lower, upper = -math.inf, math.inf
    for _ in range(_MOST_TRIES):
        _envelope(hull, size, lower, upper)
        at, ceiling = _propose(hull, size, lower, rng)
        level = ceiling - rng.standard_exponential()
        if level <= _squeeze(hull, size, at):
            return at
        value = log_density(line, at)
        if level <= value:
            return at
        if not value > height - _NEGLIGIBLE:
            lower, upper = (at, upper) if at < centre else (lower, at)
        elif size < _MOST_ABSCISSAE:
            size = _insert(hull, size, at, value, derivatives(line, at)[0])
    return math.nan
