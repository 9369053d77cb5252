"""The log likelihood of equation 1 and its gradient, in one pass over the tiles: the sampler's hot loop."""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from samplers.kernels.compile import inlined, subroutine
from samplers.kernels.elementary import exp_in_range
from samplers.structured.lanes import LANES, add_to, aligned, clear, clip, load, log, repeat, store, total
from samplers.structured.panels import Panels, multiply, multiply_transposed

FIRST_COLUMN = 3  # in a tile, after the response, the trials and the offset
SITE_SUMS = 3  # eta, b'(eta) and b''(eta)
_BATCH_VALUES = 2048

# What a pass yields besides the gradient.
GRADIENT, VALUE, SITES = 0, 1, 2


class Tiles(NamedTuple):
    """See `samplers.structured.rows`. Padding rows have no trials, so add nothing."""

    logit: bool
    data: Floats  # (tile, column, lane): response, trials, offset, slopes' covariates, dense columns
    stride: int  # the values in a tile
    chunks: Ints  # the first of each tile's LANES segments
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
    row: Floats  # the linear predictor, and then the residual
    odds: Floats  # exp(eta) in one batch
    sites: Floats  # (tile, SITE_SUMS, lane)


def scratch_for(tiles: Tiles) -> Scratch:
    segments, rows = (1 + tiles.slopes) * (int(tiles.chunks[-1]) + LANES), len(tiles.chunks) * LANES
    dense, batch = len(tiles.columns), max(4, _BATCH_VALUES // tiles.stride)
    return Scratch(
        *map(aligned, (segments, segments, dense, dense * LANES, rows, batch * LANES, SITE_SUMS * rows))
    )


@inlined
def _gather(tiles: Tiles, work: Scratch, nu: Floats) -> None:
    """Look up each segment's coefficients, the dense columns' and the crossed factors'."""
    clear(work.segment)
    multiply(tiles.constant, 0, nu, work.segment)
    for k in range(len(tiles.shared)):
        target = tiles.shared_target[k]
        for s in range(tiles.shared.shape[1]):
            work.segment[target + np.uint64(s)] += nu[tiles.shared[k, s]]
    for c in range(len(tiles.columns)):
        work.dense[c] = nu[tiles.columns[c]]
    if len(tiles.scattered):
        clear(work.row)
    for k in range(len(tiles.scattered)):
        for i in range(len(work.row)):
            work.row[i] += tiles.scattered_values[k, i] * nu[tiles.scattered[k, i]]


@inlined
def _scatter(tiles: Tiles, work: Scratch, pull: Floats) -> None:
    """The transpose of `_gather`."""
    for k in range(len(tiles.scattered)):
        for i in range(len(work.row)):
            pull[tiles.scattered[k, i]] += tiles.scattered_values[k, i] * work.row[i]
    for c in range(len(tiles.columns)):
        pull[tiles.columns[c]] += total(load(work.dense_pull, c * LANES))
    for k in range(len(tiles.shared)):
        target = tiles.shared_target[k]
        for s in range(tiles.shared.shape[1]):
            pull[tiles.shared[k, s]] += work.segment_pull[target + np.uint64(s)]
    multiply_transposed(tiles.constant, 0, work.segment_pull, pull)


@inlined
def _predict(tiles: Tiles, work: Scratch, first: int, last: int) -> None:
    """Set work.row to the linear predictor."""
    data, segments = tiles.data, len(work.segment) // (1 + tiles.slopes)
    for t in range(first, last):
        at, chunk = t * tiles.stride + FIRST_COLUMN * LANES, tiles.chunks[t]
        eta, other = load(data, at - LANES) + load(work.segment, chunk), repeat(0.0)
        if len(tiles.scattered):
            other = load(work.row, t * LANES)
        for k in range(tiles.slopes):
            other += load(data, at + k * LANES) * load(work.segment, (k + 1) * segments + chunk)
        at += tiles.slopes * LANES
        for c in range(len(tiles.columns)):
            eta += load(data, at + c * LANES) * work.dense[c]
        store(work.row, t * LANES, eta + other)


@inlined
def _pull(tiles: Tiles, work: Scratch, first: int, last: int) -> None:
    """The transpose of `_predict`, on the residuals in work.row."""
    data, segments = tiles.data, len(work.segment) // (1 + tiles.slopes)
    for t in range(first, last):
        add_to(work.segment_pull, tiles.chunks[t], load(work.row, t * LANES))
    for k in range(tiles.slopes):
        for t in range(first, last):
            column = load(data, t * tiles.stride + (FIRST_COLUMN + k) * LANES)
            add_to(
                work.segment_pull, (k + 1) * segments + tiles.chunks[t], column * load(work.row, t * LANES)
            )
    for c in range(len(tiles.columns)):
        at, sums = (FIRST_COLUMN + tiles.slopes + c) * LANES, load(work.dense_pull, c * LANES)
        for t in range(first, last):
            sums += load(data, t * tiles.stride + at) * load(work.row, t * LANES)
        store(work.dense_pull, c * LANES, sums)


@inlined
def _residuals(tiles: Tiles, work: Scratch, first: int, last: int, wanted: int) -> float:
    """Replace the linear predictor in work.row by y - trials b'(eta)."""
    data, row, value = tiles.data, work.row, repeat(0.0)
    for t in range(first, last):
        store(work.odds, (t - first) * LANES, exp_in_range(clip(load(row, t * LANES), -700.0, 700.0)))
    if wanted == VALUE:
        for t in range(first, last):
            eta, cumulant = load(row, t * LANES), load(work.odds, (t - first) * LANES)
            if tiles.logit:
                cumulant = log(1.0 + cumulant) + clip(eta - 700.0, 0.0, np.inf)
            value += load(data, t * tiles.stride) * eta - load(data, t * tiles.stride + LANES) * cumulant
    for t in range(first, last):
        mean = load(work.odds, (t - first) * LANES)
        if tiles.logit:
            mean = mean / (1.0 + mean)
        if wanted == SITES:
            eta, at = load(row, t * LANES), t * SITE_SUMS * LANES
            add_to(work.sites, at, eta)
            add_to(work.sites, at + LANES, mean)
            add_to(work.sites, at + 2 * LANES, mean * (1.0 - mean) if tiles.logit else mean)
        store(row, t * LANES, load(data, t * tiles.stride) - load(data, t * tiles.stride + LANES) * mean)
    return total(value)


@subroutine
def log_likelihood(tiles: Tiles, work: Scratch, nu: Floats, pull: Floats, wanted: int) -> float:
    """Add the gradient at the coefficients `nu` to `pull`. The value is returned if it is `wanted`.

    Tiles go in batches that stay in the first-level cache. Each step is a short loop over the batch, which
    lets the processor overlap the tiles' long chains of dependent arithmetic.
    """
    _gather(tiles, work, nu)
    clear(work.segment_pull)
    clear(work.dense_pull)
    value, batch = 0.0, len(work.odds) // LANES
    for first in range(0, len(tiles.chunks), batch):
        last = min(first + batch, len(tiles.chunks))
        _predict(tiles, work, first, last)
        value += _residuals(tiles, work, first, last, wanted)
        _pull(tiles, work, first, last)
    _scatter(tiles, work, pull)
    return value
