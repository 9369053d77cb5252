"""The binomial log likelihood under the probit and cloglog links, and its slope in eta, on vectors.

A row's part is y log p + (trials - y) log(1 - p). Vectors have no branches, so `_step` chooses between formulas.
"""

from typing import Any

import numpy as np

from problems.arrays import Floats
from samplers.kernels.compile import elementwise, inlined
from samplers.kernels.elementary import LOG_ROOT_TWO_PI, mills_ratio
from samplers.structured.forms import PROBIT
from samplers.structured.vector.layout import RESPONSE, TRIALS, Tiles
from samplers.structured.vector.simd import LANES, clip, load, load_as_stored, log, repeat, store, total
from samplers.structured.vector.single import exp_as_stored, mills_ratio_as_stored

_SMALL_RATE, _LARGE_RATE = 0.5, 70.0
# Of m / (exp(m) - 1) in m^2: Bernoulli's numbers over factorials, enough for `_SMALL_RATE`.
_SERIES = (1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160, -691 / 1307674368000, 1 / 74724249600)


@elementwise
def _step(x: Any) -> Any:
    """1 where x is positive, and 0 elsewhere."""
    return clip(x * 1e30, 0.0, 1.0)


@elementwise
def _probit_sides(eta: Any, y: Any, trials: Any) -> tuple[Any, Any, Any]:
    """The sign of eta, its size, and the count of the outcome whose chance is the tail Phi(-size)."""
    is_positive = _step(eta)
    sign = 2.0 * is_positive - 1.0
    return sign, sign * eta, y + is_positive * (trials - 2.0 * y)


@elementwise
def _cloglog_parts(rate: Any) -> tuple[Any, Any, Any, Any]:
    """For m: whether it is large; m / (exp(m) - 1) if it is small; and if it is large, m again and exp(-m)."""
    small, large = clip(rate, 0.0, _SMALL_RATE), clip(rate, _SMALL_RATE, _LARGE_RATE)
    c, w = _SERIES, small * small
    even = c[0] + w * (c[1] + w * (c[2] + w * (c[3] + w * (c[4] + w * (c[5] + w * c[6])))))
    return _step(rate - _SMALL_RATE), 1.0 - 0.5 * small + w * even, large, exp_as_stored(0.0 - large)


@inlined
def log_likelihood(tiles: Tiles, row: Floats, first: int, last: int) -> float:
    """That of tiles `first` to `last`, whose eta is in `row`."""
    value = repeat(0.0)
    for t in range(first, last):
        y = load(tiles.data, t * tiles.stride + RESPONSE * LANES)
        trials = load(tiles.data, t * tiles.stride + TRIALS * LANES)
        eta = load(row, (t - first) * LANES)
        if tiles.form == PROBIT:
            _, size, unlikely = _probit_sides(eta, y, trials)
            log_tail = log(mills_ratio(size)) - 0.5 * size * size - LOG_ROOT_TWO_PI
            value += unlikely * log_tail + (trials - unlikely) * log(1.0 - exp_as_stored(log_tail))
        else:
            # Where m is small, p is m exp(-m) over the series.
            rate = exp_as_stored(eta)
            is_large, series, _, none = _cloglog_parts(rate)
            logarithm = log(is_large * (1.0 - none) + (1.0 - is_large) * series)
            log_chance = is_large * logarithm + (1.0 - is_large) * (eta - rate - logarithm)
            value += y * log_chance - (trials - y) * rate
    return total(value)


@inlined
def residuals(tiles: Tiles, data: np.ndarray, row: np.ndarray, first: int, last: int) -> None:
    """Replace eta in `row` by the slope in it, in the precision of `data` and `row`."""
    for t in range(first, last):
        y = load_as_stored(data, t * tiles.stride + RESPONSE * LANES)
        trials = load_as_stored(data, t * tiles.stride + TRIALS * LANES)
        eta = load_as_stored(row, (t - first) * LANES)
        if tiles.form == PROBIT:
            sign, size, unlikely = _probit_sides(eta, y, trials)
            ratio = mills_ratio_as_stored(size)
            tail = ratio * exp_as_stored(-0.5 * size * size - LOG_ROOT_TWO_PI)
            slope = sign * (trials * tail - unlikely) / (ratio * (1.0 - tail))
        else:
            rate = exp_as_stored(eta)
            is_large, series, large, none = _cloglog_parts(rate)
            slope = (
                y * (is_large * large * none / (1.0 - none) + (1.0 - is_large) * series) - (trials - y) * rate
            )
        store(row, (t - first) * LANES, slope)
