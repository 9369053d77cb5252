"""The log likelihood (S1) and its gradient in the coefficients nu: the sampler's inner loop.

    eta = offset + C nu,    value = sum(y eta - trials b(eta)),    gradient = C' (y - trials b'(eta))

A family with a dispersion has its own value and residual, in `dispersed`, and so has another link, in `chances`.

C is never formed. The rows of each level of the largest factor are cut into *segments*, and a *tile* is one row
from each of LANES segments, so that a vector operation works on a whole tile. Other factors, and smooths of a
covariate with few values, divide the rows into the *cells* of `cells`. The columns of C are of four sorts:

    sort       for example                                  is added
    constant   a covariate of a factor's levels             once a segment or a cell, by a matrix product
    nested     the largest factor's effects, its parents'   once a segment, to its intercept or one of its slopes
    crossed    the effects of any other factor              likewise once a cell, which each row then looks up
    varying    any other covariate                          once a tile

A ROUGH_GRADIENT does the work on tiles in float32. It serves inside a trajectory, where any force that depends on
the position alone leaves the sampler exact.
"""

import math

import numpy as np

from problems.arrays import Floats
from samplers.kernels.compile import expanded, inlined
from samplers.kernels.elementary import exp_in_range
from samplers.structured.forms import BINOMIAL_LOGIT, CLOGLOG, PROBIT
from samplers.structured.vector import chances, cumulants, dispersed
from samplers.structured.vector.indexed import add_at, look_up
from samplers.structured.vector.layout import (
    FIRST_COVARIATE,
    MOMENTS,
    OFFSET,
    RESPONSE,
    TRIALS,
    Batch,
    LikelihoodScratch,
    Tiles,
)
from samplers.structured.vector.matrices import multiply, multiply_transposed
from samplers.structured.vector.simd import (
    LANES,
    add_to,
    as_stored_in,
    clear,
    clip,
    load,
    load_as_stored,
    log,
    repeat,
    split,
    store,
    total,
)
from samplers.structured.vector.single import single_exp

# What a pass yields besides the gradient: nothing, the value, or a term of the sums that estimate (S2).
GRADIENT, VALUE, SITE_MOMENTS = 0, 1, 2
ROUGH_GRADIENT = 3


@expanded
def _gather(tiles: Tiles, shared: Floats, nu: Floats) -> None:
    """Find from nu the intercept and slopes of each segment and cell."""
    clear(shared)
    for k in range(len(tiles.constant.table)):
        multiply(tiles.constant, k, nu, shared)
    for v in range(len(tiles.effect_targets)):
        effects = look_up(nu, tiles.effect_slots, v * LANES)
        add_to(shared, tiles.effect_targets[v], load(tiles.effect_values, v * LANES) * effects)


@expanded
def _scatter(tiles: Tiles, shared_gradient: Floats, gradient: Floats) -> None:
    """The transpose of `_gather`: add the gradients in what it found to the gradient in nu."""
    for v in range(len(tiles.effect_targets)):
        weighted = load(tiles.effect_values, v * LANES) * load(shared_gradient, tiles.effect_targets[v])
        add_at(gradient, tiles.effect_slots, v * LANES, weighted)
    for k in range(len(tiles.constant.table)):
        multiply_transposed(tiles.constant, k, shared_gradient, gradient)


@inlined
def _predict(tiles: Tiles, data: np.ndarray, batch: Batch, shared: Floats, first: int, last: int) -> None:
    """Set batch.row to eta, in tiles `first` to `last`."""
    crossed, rows = tiles.crossed_cells, tiles.crossed_cells.shape[1]
    for t in range(first, last):
        here, at = tiles.first_segment[t], t * tiles.stride + FIRST_COVARIATE * LANES
        intercept = load(shared, here)
        for k in range(tiles.crossed_intercepts):
            intercept += look_up(shared, crossed, k * rows + t * LANES)
        eta = load_as_stored(data, t * tiles.stride + OFFSET * LANES) + as_stored_in(data, intercept)
        for k in range(tiles.slopes):
            eta += load_as_stored(data, at) * as_stored_in(
                data, load(shared, (k + 1) * tiles.segments + here)
            )
            at += LANES
        for k in range(tiles.crossed_intercepts, len(crossed)):
            eta += load_as_stored(data, at) * as_stored_in(
                data, look_up(shared, crossed, k * rows + t * LANES)
            )
            at += LANES
        for c in range(len(batch.varying)):
            eta += load_as_stored(data, at + c * LANES) * batch.varying[c]
        store(batch.row, (t - first) * LANES, eta)


@inlined
def _predict_transposed(
    tiles: Tiles, data: np.ndarray, batch: Batch, shared_gradient: Floats, first: int, last: int
) -> None:
    """Add the residuals in batch.row, times each covariate, to the gradients in what `_predict` read."""
    crossed, rows = tiles.crossed_cells, tiles.crossed_cells.shape[1]
    for t in range(first, last):
        here, at = tiles.first_segment[t], t * tiles.stride + FIRST_COVARIATE * LANES
        residual = load(batch.row, (t - first) * LANES)
        add_to(shared_gradient, here, residual)
        for k in range(tiles.slopes):
            add_to(shared_gradient, (k + 1) * tiles.segments + here, load(data, at) * residual)
            at += LANES
        for k in range(len(crossed)):
            weighted = residual
            if k >= tiles.crossed_intercepts:
                weighted = load(data, at) * residual
                at += LANES
            add_at(shared_gradient, crossed, k * rows + t * LANES, weighted)
    first_varying = tiles.stride - len(batch.varying) * LANES
    for c in range(len(batch.varying)):
        at, sums = first_varying + c * LANES, load_as_stored(batch.varying_gradient, c * LANES)
        for t in range(first, last):
            sums += load_as_stored(data, t * tiles.stride + at) * load_as_stored(
                batch.row, (t - first) * LANES
            )
        store(batch.varying_gradient, c * LANES, sums)


@expanded
def _value(tiles: Tiles, eta: Floats, exp_eta: Floats, first: int, last: int) -> float:
    """The log likelihood of tiles `first` to `last`."""
    value, product = repeat(0.0), repeat(1.0)
    binary = tiles.form == BINOMIAL_LOGIT and tiles.most_trials == 1.0
    for t in range(first, last):
        y = load(tiles.data, t * tiles.stride + RESPONSE * LANES)
        trials = load(tiles.data, t * tiles.stride + TRIALS * LANES)
        predictor, exponential = load(eta, (t - first) * LANES), load(exp_eta, (t - first) * LANES)
        if (
            binary
        ):  # a sum of logarithms is then one of a product, whose powers of two are taken out as it grows
            product, power = split(product * (1.0 + trials * exponential))
            value += y * predictor - power * math.log(2.0) - trials * cumulants.beyond_range(predictor)
        else:
            value += y * predictor - trials * cumulants.cumulant(tiles.form, predictor, exponential)
    return total(value - log(product))


@inlined
def _residuals(tiles: Tiles, work: LikelihoodScratch, first: int, last: int, wanted: int) -> float:
    """Replace eta in the batch by y - trials b'(eta). Returns these tiles' log likelihood, if that is `wanted`."""
    data, row = tiles.data, work.exact.row
    for i in range(0, (last - first) * LANES, LANES):
        store(
            work.exp_eta, i, exp_in_range(clip(load(row, i), -cumulants.LARGEST_ETA, cumulants.LARGEST_ETA))
        )
    value = _value(tiles, row, work.exp_eta, first, last) if wanted == VALUE else 0.0
    for t in range(first, last):
        mean = cumulants.mean(tiles.form, load(work.exp_eta, (t - first) * LANES))
        if wanted == SITE_MOMENTS:
            at = t * MOMENTS * LANES
            add_to(work.moments, at, load(row, (t - first) * LANES))
            add_to(work.moments, at + LANES, mean)
            add_to(work.moments, at + 2 * LANES, cumulants.variance(tiles.form, mean))
        y = load(data, t * tiles.stride + RESPONSE * LANES)
        trials = load(data, t * tiles.stride + TRIALS * LANES)
        store(row, (t - first) * LANES, y - trials * mean)
    return value


@expanded
def _rough_residuals(tiles: Tiles, row: np.ndarray, first: int, last: int) -> None:
    """Replace eta in `row` by y - trials b'(eta), all in float32."""
    for t in range(first, last):
        mean = cumulants.mean(tiles.form, single_exp(load_as_stored(row, (t - first) * LANES)))
        y = load_as_stored(tiles.rough_data, t * tiles.stride + RESPONSE * LANES)
        trials = load_as_stored(tiles.rough_data, t * tiles.stride + TRIALS * LANES)
        store(row, (t - first) * LANES, y - trials * mean)


@inlined
def log_likelihood(
    tiles: Tiles,
    work: LikelihoodScratch,
    family: dispersed.Dispersed | None,
    nu: Floats,
    gradient: Floats,
    wanted: int,
) -> float:
    """Set `gradient` to that at the coefficients `nu`. Returns the value, if that is `wanted`.

    `family` is None if it has a cumulant function. Numba settles that by its type, and then leaves out the rest.

    Tiles go in batches that stay in the first-level cache. Each step is a short loop over the batch, which
    lets the processor overlap the tiles' long chains of dependent arithmetic.
    """
    exact, rough, is_rough = work.exact, work.rough, wanted == ROUGH_GRADIENT
    is_linked = PROBIT <= tiles.form <= CLOGLOG
    value = 0.0
    if family is not None:
        value = dispersed.shared_part(family, wanted == VALUE)

    _gather(tiles, work.shared, nu)
    clear(work.shared_gradient)
    clear(gradient)
    for c in range(len(tiles.varying_slots)):
        exact.varying[c] = rough.varying[c] = nu[tiles.varying_slots[c]]
        store(exact.varying_gradient, c * LANES, repeat(0.0))
        store(rough.varying_gradient, c * LANES, as_stored_in(rough.row, 0.0))

    size = (len(rough.row) if is_rough else len(exact.row)) // LANES
    for first in range(0, len(tiles.first_segment), size):
        last = min(first + size, len(tiles.first_segment))
        if is_rough:
            _predict(tiles, tiles.rough_data, rough, work.shared, first, last)
            if family is None:
                _rough_residuals(tiles, rough.row, first, last)
            elif is_linked:
                chances.residuals(tiles, tiles.rough_data, rough.row, first, last)
            else:
                dispersed.residuals(family, tiles, tiles.rough_data, rough.row, first, last)
            _predict_transposed(tiles, tiles.rough_data, rough, work.shared_gradient, first, last)
        else:
            _predict(tiles, tiles.data, exact, work.shared, first, last)
            if family is None:
                value += _residuals(tiles, work, first, last, wanted)
            else:
                if wanted == SITE_MOMENTS:
                    dispersed.add_moments(work.moments, exact.row, first, last)
                if not is_linked:
                    value += dispersed.residuals(family, tiles, tiles.data, exact.row, first, last)
                else:
                    value += chances.log_likelihood(tiles, exact.row, first, last) if wanted == VALUE else 0.0
                    chances.residuals(tiles, tiles.data, exact.row, first, last)
            _predict_transposed(tiles, tiles.data, exact, work.shared_gradient, first, last)

    for c in range(len(tiles.varying_slots)):
        sums = (
            load(rough.varying_gradient, c * LANES) if is_rough else load(exact.varying_gradient, c * LANES)
        )
        gradient[tiles.varying_slots[c]] += total(sums)
    _scatter(tiles, work.shared_gradient, gradient)
    return value
