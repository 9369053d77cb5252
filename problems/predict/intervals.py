"""Summaries of the draws of many quantities, made a few quantities at a time."""

import math
from typing import Any

import numpy as np

from problems.arrays import Floats

SUMMARIES = ("mean", "sd", "lower", "median", "upper")
_NUMBERS_AT_ONCE = 2_000_000


def summarise(draws: Any, interval: float = 0.95) -> dict[str, Floats]:
    """The mean, sd, median and central interval over chains and draws.

    Args:
        draws: Of shape (chain, draw, n, ...). It is only sliced, so it may be an array in a file. A single
            draw stands for a point estimate, which has no sd or interval.
        interval: The interval's probability.

    Returns:
        An array of shape (n, ...) for each of `SUMMARIES`.
    """
    chains, kept, size, *rest = draws.shape
    count = chains * kept
    result = np.empty((len(SUMMARIES), size, *rest))
    step = max(1, _NUMBERS_AT_ONCE // (count * math.prod(rest)))
    for start in range(0, size, step):
        part = slice(start, start + step)
        values = np.asarray(draws[:, :, part]).reshape(count, -1).T
        result[:, part] = summarise_rows(values, interval).reshape(len(SUMMARIES), -1, *rest)
    return dict(zip(SUMMARIES, result, strict=True))


@np.errstate(all="ignore")
def summarise_rows(values: Floats, interval: float) -> Floats:
    """`SUMMARIES` of each row of draws: from shape (n, draws) to (5, n). Quantiles are as in `numpy.quantile`."""
    count, mean = values.shape[1], values.mean(axis=1)
    if count == 1:
        return np.where(np.isin(SUMMARIES, ["mean", "median"])[:, None], mean, np.nan)
    ordered = np.array(values, dtype=np.float64, order="C")
    ordered.sort(axis=1)  # NumPy sorts in less time than it selects six order statistics
    places = (count - 1) * np.array([(1 - interval) / 2, 0.5, (1 + interval) / 2])
    low, high = ordered[:, np.floor(places).astype(int)], ordered[:, np.ceil(places).astype(int)]
    quantiles = np.where(low == high, low, low + (places % 1) * (high - low))
    quantiles[np.isnan(ordered[:, -1])] = np.nan
    ordered -= mean[:, None]
    return np.vstack([mean, np.sqrt(np.einsum("ij,ij->i", ordered, ordered) / (count - 1)), quantiles.T])
