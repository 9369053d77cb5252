"""The log posterior and its gradient in the coordinates that the sampler moves."""

import math
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from samplers.kernels.compile import inlined, subroutine
from samplers.structured.lanes import LANES, add_to, clear, copy, load, repeat, total
from samplers.structured.likelihood import VALUE, Scratch, Tiles, log_likelihood
from samplers.structured.transform import Transform, Workspace, generate, pull_back

# A variance coordinate is a smooth increasing function of the one that is moved, with bends here.
BENDS = (-1.5, -0.5, 0.5, 1.5)
BEND_WIDTH = 0.5


class Stretch(NamedTuple):
    """A last adjustment of the coordinates, for what the stages of the transform cannot express."""

    warps: Floats  # (variance coordinate, 2 + bends): see `warp`
    centre: Floats  # added to z; empty when the stages are exact for the Gaussian approximation
    directions: Floats  # (direction, z): orthonormal
    factors: Floats  # z is stretched by 1 + factor along each direction
    position: Floats  # scratch: the stretched position
    slopes: Floats  # scratch: (variance coordinate, 2), the warp's first two derivatives


class Target(NamedTuple):
    tiles: Tiles
    scratch: Scratch
    transform: Transform
    work: Workspace
    stretch: Stretch


@inlined
def warp(weights: Floats, x: float) -> tuple[float, float, float]:
    """A line plus a hyperbola for each bend, and its first two derivatives."""
    value, slope, curvature = weights[0] + weights[1] * x, weights[1], 0.0
    for k in range(len(BENDS)):
        distance = x - BENDS[k]
        square = distance * distance + BEND_WIDTH**2
        inverse = 1.0 / math.sqrt(square)
        value += weights[2 + k] * square * inverse
        slope += weights[2 + k] * distance * inverse
        curvature += weights[2 + k] * BEND_WIDTH**2 * inverse**3
    return value, slope, curvature


@inlined
def _stretch_along(stretch: Stretch, vector: Floats) -> None:
    length = stretch.directions.shape[1]
    for k in range(len(stretch.factors)):
        inner = repeat(0.0)
        for i in range(0, length, LANES):
            inner += load(stretch.directions, k * length + i) * load(vector, i)
        amount = total(inner) * stretch.factors[k]
        for i in range(0, length, LANES):
            add_to(vector, i, load(stretch.directions, k * length + i) * amount)


@subroutine
def log_density(target: Target, position: Floats, gradient: Floats, wanted: int) -> float:
    """Set `gradient`, and leave the coefficients in target.work.nu. The value is right if it is `wanted`."""
    stretch, work, with_value = target.stretch, target.work, wanted == VALUE
    stretched, first = stretch.position, len(target.transform.linear)
    copy(position, stretched)
    _stretch_along(stretch, stretched)
    for i in range(0, len(stretch.centre), LANES):
        add_to(stretched, i, load(stretch.centre, i))
    for k in range(len(stretch.warps)):
        stretched[first + k], stretch.slopes[k, 0], stretch.slopes[k, 1] = warp(
            stretch.warps[k], position[first + k]
        )

    value = generate(target.transform, work, stretched, with_value)
    clear(work.pull)
    value += log_likelihood(target.tiles, target.scratch, work.nu, work.pull, wanted)
    value += pull_back(target.transform, work, stretched, gradient, with_value)

    for k in range(len(stretch.warps)):
        slope = stretch.slopes[k, 0]
        gradient[first + k] = gradient[first + k] * slope + stretch.slopes[k, 1] / slope
        if with_value:
            value += np.log(slope)
    _stretch_along(stretch, gradient)
    return value
