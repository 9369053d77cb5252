"""The log likelihoods (S22) of the families with a dispersion, and their slopes in eta and in log k.

Here k is the inverse square of the dispersion sd: 1 / sigma^2, or the shape. The tiles' offsets have had the
family's `empirical_predictor` taken off, so in place of eta they give e: eta less y, log(y) or log(y + 1/2). No large
numbers then cancel, whatever the responses' units. A row's part of the log likelihood is

    Gaussian            -k e^2 / 2
    gamma               k (1 - e - exp(-e))
    inverse Gaussian    -k w (exp(-e) - 1)^2 / 2,  where w = mean(y) / y is the tiles' response
    negative binomial   y e + (y + k) log((y + k) / (mu + k)),  where mu = (y + 1/2) exp(e)

What is left does not depend on eta. With r the remainder of Stirling's formula, it is

    power log(k) + sum_j weight_j (r(count_j + k) - log(1 + count_j / k) / 2).
"""

import math
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from samplers.kernels.compile import inlined
from samplers.structured.forms import GAMMA, GAUSSIAN, INVERSE_GAUSSIAN, NEGATIVE_BINOMIAL, PROBIT
from samplers.structured.vector.layout import MOMENTS, RESPONSE, TRIALS, Tiles
from samplers.structured.vector.logarithms import log_ratio, stirling_remainder, stirling_series
from samplers.structured.vector.quadratic import CrossProducts
from samplers.structured.vector.simd import (
    LANES,
    add_to,
    aligned,
    as_stored_in,
    clip,
    load,
    load_as_stored,
    padded,
    repeat,
    store,
    total,
)
from samplers.structured.vector.single import LARGEST_EXPONENT, exp_as_stored


class Dispersed(NamedTuple):
    """What the likelihood needs besides the tiles. Each chain has its own, from `for_one_chain`."""

    products: CrossProducts
    power: float
    counts: Floats  # (padded count,): distinct and increasing, so any below `logarithms.SHIFT` are in the first vector
    weights: Floats  # (padded count,)
    k: Floats  # (1,): to be set before a pass
    slope: Floats  # (1,): that of the log likelihood in log k, after a pass

    def for_one_chain(self) -> "Dispersed":
        """A copy that shares no array which a pass writes to."""
        quadratic = self.products.quadratic
        products = self.products._replace(quadratic=quadratic._replace(dense=quadratic.dense.for_one_chain()))
        return self._replace(products=products, k=np.ones(1), slope=np.zeros(1))


def make_dispersed(form: int, y: Floats, products: CrossProducts) -> Dispersed:
    """The arrays for the responses `y`, of shape (row,), under a form of `forms`. Those of `chances` get empty ones."""
    rows = len(y)
    if form == NEGATIVE_BINOMIAL:
        counts, weights = np.unique(np.append(y, 0.0), return_counts=True)
        weights[0] -= 1 + rows  # each row has the term -r(k)
        power = 0.0
    else:
        counts, power = np.zeros(int(form == GAMMA)), rows / 2 if form < PROBIT else 0.0
        weights = np.full(len(counts), -rows)
    result = Dispersed(
        products=products,
        power=power,
        counts=aligned(padded(len(counts))),
        weights=aligned(padded(len(counts))),
        k=np.ones(1),
        slope=np.zeros(1),
    )
    result.counts[: len(counts)], result.weights[: len(counts)] = counts, weights
    return result


@inlined
def shared_part(dispersed: Dispersed, with_value: bool) -> float:
    """Start a pass: set the slope to that of the part without eta. Returns that part, if `with_value`."""
    k, value, slope = dispersed.k[0], repeat(0.0), repeat(0.0)
    for i in range(0, len(dispersed.counts), LANES):
        count, weight = load(dispersed.counts, i), load(dispersed.weights, i)
        inverse = 1.0 / (count + k)
        if i == 0:
            remainder, remainder_slope = stirling_remainder(count + k, with_value)
        else:
            remainder, remainder_slope = stirling_series(inverse)
        slope += weight * (k * remainder_slope + 0.5 * count * inverse)
        if with_value:
            value += weight * (remainder + 0.5 * log_ratio(repeat(0.0), count, repeat(k), inverse))
    dispersed.slope[0] = dispersed.power + total(slope)
    return dispersed.power * math.log(k) + total(value) if with_value else 0.0


@inlined
def residuals(
    dispersed: Dispersed, tiles: Tiles, data: np.ndarray, row: np.ndarray, first: int, last: int
) -> float:
    """Replace e in `row` by the slope in it, for tiles `first` to `last`. Returns their part of the log likelihood.

    Adds to the slope in log k. The work is in the precision of `data` and `row`. A form without a case gives NaN.
    """
    k, value, slope = as_stored_in(row, dispersed.k[0]), as_stored_in(row, 0.0), as_stored_in(row, 0.0)
    for t in range(first, last):
        present = load_as_stored(data, t * tiles.stride + TRIALS * LANES)  # 0 in padding, and otherwise 1
        e = load_as_stored(row, (t - first) * LANES) * present
        if tiles.form == GAUSSIAN:
            residual = 0.0 - k * e
            part = in_log_k = 0.5 * residual * e
        elif tiles.form == GAMMA:
            excess = exp_as_stored(0.0 - e) - 1.0
            residual = k * excess
            part = in_log_k = 0.0 - k * (e + excess)
        elif tiles.form == INVERSE_GAUSSIAN:
            ratio = exp_as_stored(0.0 - e)
            weighted = k * load_as_stored(data, t * tiles.stride + RESPONSE * LANES) * (ratio - 1.0)
            residual = weighted * ratio
            part = in_log_k = 0.5 * weighted * (1.0 - ratio)
        elif tiles.form == NEGATIVE_BINOMIAL:
            y = load_as_stored(data, t * tiles.stride + RESPONSE * LANES)
            mean = (y + 0.5) * present * exp_as_stored(e)
            inverse = 1.0 / (mean + k)
            logarithm = log_ratio(y, mean, k, inverse)
            residual = (y - mean) * (k * inverse)
            beyond = clip(e - LARGEST_EXPONENT, 0.0, np.inf)  # by which the log of the true mean is larger
            part, in_log_k = y * e + (y + k) * (logarithm - beyond), k * logarithm - residual
        else:
            residual = part = in_log_k = e * np.nan
        store(row, (t - first) * LANES, residual)
        value += part
        slope += in_log_k
    dispersed.slope[0] += total(as_stored_in(dispersed.slope, slope))
    return total(as_stored_in(dispersed.slope, value))


@inlined
def add_moments(moments: Floats, row: Floats, first: int, last: int) -> None:
    """Add e in `row` and its square to the first two sums of tiles `first` to `last`."""
    for t in range(first, last):
        e = load(row, (t - first) * LANES)
        add_to(moments, t * MOMENTS * LANES, e)
        add_to(moments, (t * MOMENTS + 1) * LANES, e * e)
