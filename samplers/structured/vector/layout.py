"""The data as `likelihood` reads them, and its working arrays. That module defines the terms."""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from samplers.structured.vector.matrices import PackedMatrices
from samplers.structured.vector.simd import LANES, aligned

RESPONSE, TRIALS, OFFSET, FIRST_COVARIATE = range(4)  # a tile's columns
MOMENTS = 3  # eta, b'(eta) and b''(eta); or with a dispersion, e and its square
_BATCH_BYTES = 2**14  # of the data, which then stay in the first-level cache


class Tiles(NamedTuple):
    """The data, as `tiles.make_tiles` lays them out. Padding rows have no trials, so add nothing."""

    form: int  # of the likelihood, from `LIKELIHOOD_FORMS`
    data: Floats  # flat (tile, column, lane): response, trials, offset, slopes' covariates, varying columns
    rough_data: np.ndarray  # the same in float32
    most_trials: float  # in any row
    stride: int  # the number of values in a tile
    first_segment: Ints  # (tile,): lane k of the tile is a row of this segment + k
    segments: int  # with their padding
    slopes: int  # how many nested effects multiply a covariate
    varying_slots: np.ndarray  # (varying column,): each one's coefficient in nu
    # How `LikelihoodScratch.shared` comes from nu: by dense products, and by looking up a vector of effects at a time.
    shared_size: int
    constant: PackedMatrices  # (cell, constant column), for the segments and then for each other division
    effect_slots: np.ndarray  # flat (vector, lane)
    effect_values: Floats  # flat (vector, lane): what multiplies them
    effect_targets: Ints  # (vector,): where in `shared` each is added
    crossed_cells: np.ndarray  # (crossed intercept and then crossed slope, row): each row's entry of `shared`
    crossed_intercepts: int


class Batch(NamedTuple):
    """The working arrays of a pass over the tiles, all flat, and all float64 or all float32."""

    varying: np.ndarray  # (varying column,): their coefficients
    varying_gradient: np.ndarray  # (varying column, lane): summed over the lanes at the end
    row: np.ndarray  # (tile of one batch, lane): eta, and later the residual y - trials b'(eta)


class LikelihoodScratch(NamedTuple):
    """One chain's working arrays, all flat."""

    # The segments' intercepts, and each of their slopes; then likewise for each other division.
    shared: Floats
    shared_gradient: Floats  # the same shape
    exact: Batch
    rough: Batch
    exp_eta: Floats  # (tile of one batch, lane)
    moments: Floats  # (tile, MOMENTS, lane): sums over the passes that asked for SITE_MOMENTS


def scratch_for(tiles: Tiles) -> LikelihoodScratch:
    """Zeroed working arrays of the sizes that `tiles` needs."""

    def batch_for(data: np.ndarray) -> Batch:
        return Batch(
            varying=aligned(len(tiles.varying_slots), data.dtype),
            varying_gradient=aligned(len(tiles.varying_slots) * LANES, data.dtype),
            row=aligned(max(4, _BATCH_BYTES // (tiles.stride * data.itemsize)) * LANES, data.dtype),
        )

    exact = batch_for(tiles.data)
    return LikelihoodScratch(
        shared=aligned(tiles.shared_size),
        shared_gradient=aligned(tiles.shared_size),
        exact=exact,
        rough=batch_for(tiles.rough_data),
        exp_eta=aligned(len(exact.row)),
        moments=aligned(MOMENTS * len(tiles.first_segment) * LANES),
    )


def moment_sums(scratch: LikelihoodScratch, places: Ints) -> Floats:
    """The sums so far, of shape (MOMENTS, row), for the rows at `places` in the tiles."""
    by_moment = scratch.moments.reshape(-1, MOMENTS, LANES).swapaxes(0, 1)
    return by_moment.reshape(MOMENTS, -1)[:, places]
