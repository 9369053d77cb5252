"""The log likelihood of equation 1 and its gradient, in one pass over the tiles: the sampler's hot loop."""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from samplers.kernels.compile import hot_kernel
from samplers.kernels.elementary import exp_in_range
from samplers.structured.lanes import LANES, add_to, aligned, clear, clip, load, log, repeat, store, total
from samplers.structured.panels import Panels, multiply, multiply_transposed

FIRST_COLUMN = 3  # in a tile, after the response, the trials and the offset

# What a pass yields besides the gradient.
GRADIENT, VALUE, SITES = 0, 1, 2


class Tiles(NamedTuple):
    """See `samplers.structured.rows`. Padding rows have no trials, so add nothing."""

    logit: bool
    data: Floats  # (tile, column, lane): response, trials, offset, slopes' covariates, dense columns
    heights: Ints  # the tiles of each chunk of LANES segments
    slopes: int
    columns: np.ndarray  # the dense columns' coefficients
    constant: Panels  # the dense columns that are constant in each segment
    shared: np.ndarray  # (effect, segment): coefficients that a segment's rows share
    shared_target: np.ndarray  # where in `Scratch.segment` each of those is added
    scattered: np.ndarray  # (effect, row): coefficients of crossed factors
    scattered_values: Floats


class Scratch(NamedTuple):
    segment: Floats  # (1 + slopes, segment): each segment's intercept, then its slopes
    segment_pull: Floats
    dense: Floats  # the dense columns' coefficients
    dense_pull: Floats  # (dense column, lane)
    row: Floats  # the crossed factors' share of the linear predictor, and then the residual
    sites: Floats  # (tile, 3, lane): sums of eta, b'(eta) and b''(eta)


def scratch_for(tiles: Tiles) -> Scratch:
    segments, rows = (1 + tiles.slopes) * len(tiles.heights) * LANES, int(tiles.heights.sum()) * LANES
    dense = len(tiles.columns)
    sizes = (segments, segments, dense, dense * LANES, rows * (len(tiles.scattered) > 0), 3 * rows)
    return Scratch(*map(aligned, sizes))


@hot_kernel
def log_likelihood(tiles: Tiles, work: Scratch, nu: Floats, pull: Floats, wanted: int) -> float:
    """Add the gradient at the coefficients `nu` to `pull`. The value is returned if it is `wanted`."""
    data, segment, segment_pull, dense, dense_pull = tiles.data, work.segment, work.segment_pull, work.dense, work.dense_pull
    slopes, columns, segments = tiles.slopes, len(tiles.columns), len(tiles.heights) * LANES
    crossed = len(tiles.scattered) > 0

    clear(segment)
    clear(segment_pull)
    clear(dense_pull)
    multiply(tiles.constant, 0, nu, segment)
    for k in range(len(tiles.shared)):
        target = tiles.shared_target[k]
        for s in range(tiles.shared.shape[1]):
            segment[target + np.uint64(s)] += nu[tiles.shared[k, s]]
    for c in range(columns):
        dense[c] = nu[tiles.columns[c]]
    clear(work.row)
    for k in range(len(tiles.scattered)):
        for i in range(len(work.row)):
            work.row[i] += tiles.scattered_values[k, i] * nu[tiles.scattered[k, i]]

    value = repeat(0.0)
    row = 0
    for chunk in range(len(tiles.heights)):
        first = chunk * LANES
        residuals = repeat(0.0)
        for _ in range(tiles.heights[chunk]):
            at = row * (FIRST_COLUMN + slopes + columns)
            slopes_at = at + FIRST_COLUMN * LANES
            dense_at = slopes_at + slopes * LANES
            y, trials = load(data, at), load(data, at + LANES)
            eta = load(data, at + 2 * LANES) + load(segment, first)
            if crossed:
                eta += load(work.row, row)
            for k in range(slopes):
                eta += load(data, slopes_at + k * LANES) * load(segment, (k + 1) * segments + first)
            for c in range(columns):
                eta += load(data, dense_at + c * LANES) * dense[c]

            safe = clip(eta, -700.0, 700.0)
            odds = exp_in_range(safe)
            mean = odds / (1.0 + odds) if tiles.logit else odds
            residual = y - trials * mean
            if wanted == VALUE:
                value += y * eta - trials * (log(1.0 + odds) + clip(eta - safe, 0.0, np.inf) if tiles.logit else odds)
            elif wanted == SITES:
                add_to(work.sites, 3 * row, eta)
                add_to(work.sites, 3 * row + LANES, mean)
                add_to(work.sites, 3 * row + 2 * LANES, mean / (1.0 + odds) if tiles.logit else mean)

            residuals += residual
            if crossed:
                store(work.row, row, residual)
            for k in range(slopes):
                add_to(segment_pull, (k + 1) * segments + first, load(data, slopes_at + k * LANES) * residual)
            for c in range(columns):
                add_to(dense_pull, c * LANES, load(data, dense_at + c * LANES) * residual)
            row += LANES
        store(segment_pull, first, residuals)

    for k in range(len(tiles.scattered)):
        for i in range(len(work.row)):
            pull[tiles.scattered[k, i]] += tiles.scattered_values[k, i] * work.row[i]
    for c in range(columns):
        pull[tiles.columns[c]] += total(load(dense_pull, c * LANES))
    for k in range(len(tiles.shared)):
        target = tiles.shared_target[k]
        for s in range(tiles.shared.shape[1]):
            pull[tiles.shared[k, s]] += segment_pull[target + np.uint64(s)]
    multiply_transposed(tiles.constant, 0, segment_pull, pull)
    return total(value)
