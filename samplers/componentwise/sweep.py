"""One Gibbs sweep (section 3): each coefficient from equation 9, then each covariance, then the dispersion."""

import math
from typing import NamedTuple

from numpy.random import Generator

from problems.arrays import Floats, Ints
from samplers.componentwise.dispersion import SD, update_dispersion
from samplers.componentwise.families import GAUSSIAN
from samplers.componentwise.line import gather, take_step
from samplers.componentwise.metropolis import metropolis_step
from samplers.componentwise.moves import FIRST_TERM_SLOT, WEIGHT_SLOT, Moves, Terms
from samplers.componentwise.normal import move_residuals, slope_and_curvature
from samplers.componentwise.prior_rows import with_prior_rows
from samplers.componentwise.rejection import rejection_step
from samplers.componentwise.series import RHO, is_series, set_pulls, update_rho
from samplers.componentwise.slicing import slice_growth, slice_step
from samplers.componentwise.state import State
from samplers.componentwise.variances import set_precision, turn_moves, update_covariance
from samplers.kernels.compile import hot_kernel, inlined, subroutine
from samplers.kernels.random_walk import width_growth

METHODS = ("metropolis", "ars", "slice")
_METROPOLIS, _ARS, _SLICE = range(3)


class Trace(NamedTuple):
    """Where a chain's draws go."""

    warmup: int
    thin: int
    effects_every: int
    always: Ints  # the coefficients that are kept at every draw, in
    dense: Floats
    whole: Floats  # all coefficients, at every `effects_every`th draw
    factors: Floats  # flattened
    rho: Floats  # (draw, term)
    dispersion_sd: Floats


@inlined
def _set_beta_direction(moves: Moves, move: int, direction: Floats) -> None:
    for j in range(len(direction)):
        direction[j] = 0.0
    for i in range(moves.entry_start[move], moves.entry_start[move + 1]):
        if moves.index[i] < len(direction):
            direction[moves.index[i]] += moves.shift[i]


@inlined
def _normal_priors(moves: Moves, state: State, move: int) -> tuple[float, float]:
    """The slope and the curvature of the coefficients' normal priors along a move."""
    entries = slice(moves.entry_start[move], moves.entry_start[move + 1])
    index, shift, slot, pull = (
        moves.index[entries],
        moves.shift[entries],
        moves.slot[entries],
        moves.pull[entries],
    )
    linear = precision = 0.0
    for i in range(len(index)):
        strength = state.precisions[slot[i]] * pull[i]
        linear -= strength * state.coefficients[index[i]]
        precision += strength * shift[i]
    return linear, precision


@inlined
def _move_coefficients(moves: Moves, coefficients: Floats, move: int, step: float) -> None:
    entries = slice(moves.entry_start[move], moves.entry_start[move + 1])
    index, shift = moves.index[entries], moves.shift[entries]
    for i in range(len(index)):
        coefficients[index[i]] += step * shift[i]


@subroutine
def _draw_normal_coefficients(moves: Moves, state: State, order: Ints, rng: Generator) -> None:
    """In a Gaussian model every conditional is normal."""
    weight, residuals = state.precisions[WEIGHT_SLOT], state.predictor
    for move in order:
        part = slice(moves.row_start[move], moves.row_start[move + 1])
        rows, column = moves.rows[part], moves.column[part]
        linear, precision = _normal_priors(moves, state, move)
        slope, curvature = slope_and_curvature(state.work, residuals, rows, column)
        sd = 1.0 / math.sqrt(precision + weight * curvature)
        step = sd * (sd * (linear + weight * slope) + rng.standard_normal())
        move_residuals(residuals, rows, column, step)
        _move_coefficients(moves, state.coefficients, move, step)


@subroutine
def _update_coefficients(
    moves: Moves, state: State, order: Ints, method: int, gain: float, rng: Generator
) -> None:
    coefficients, work, predictor = state.coefficients, state.work, state.predictor
    weight, has_prior_rows = state.precisions[WEIGHT_SLOT], len(state.prior_rows.table) > 0
    for move in order:
        linear, precision = _normal_priors(moves, state, move)
        linear += weight * moves.score[move]
        part = slice(moves.row_start[move], moves.row_start[move + 1])
        rows, column = moves.rows[part], moves.column[part]
        run_ends = moves.run_ends[moves.run_start[move] : moves.run_start[move + 1]]
        moves_beta = has_prior_rows and moves.index[moves.entry_start[move]] < state.fixed_count
        if len(rows) == 0 and not moves_beta:  # only the normal priors are left
            step = linear / precision + rng.standard_normal() / math.sqrt(precision)
        else:
            line = gather(work, predictor, state.family, rows, column, run_ends, linear, precision)
            if moves_beta:
                _set_beta_direction(moves, move, state.direction[: state.fixed_count])
                line = with_prior_rows(line, state.prior_rows, coefficients, state.direction)
            # The width follows the current variances, which is valid since this move leaves them alone.
            width = state.widths[move] / math.sqrt(weight * moves.information[move] + precision)
            if method == _METROPOLIS:
                step = metropolis_step(line, width, rng)
                state.widths[move] *= width_growth(step != 0.0, gain)
            elif method == _SLICE:
                step = slice_step(line, width, rng)
                state.widths[move] *= slice_growth(step, width, gain)
            else:
                step = rejection_step(line, state.hull, rng)
        if step != 0.0:
            take_step(work, predictor, rows, column, run_ends, step)
            _move_coefficients(moves, coefficients, move, step)
        if math.isnan(step):
            return


@hot_kernel
def advance(
    moves: Moves, terms: Terms, state: State, trace: Trace, method: int, begin: int, end: int, rng: Generator
) -> None:
    """Make a chain's sweeps from `begin` to `end`. Widths are tuned during warm-up, and frozen after it."""
    side = state.factors.shape[1]
    for sweep in range(begin, end):
        gain = (sweep + 3.0) ** -0.6 if sweep < trace.warmup else 0.0
        for term in range(len(terms.first)):
            set_precision(terms, state, term)
            if terms.first_turned[term] >= 0:
                turn_moves(moves, terms, state, term)
            if is_series(state.series, term):
                set_pulls(moves, state.series, term, FIRST_TERM_SLOT + term * side * side)
        order = moves.schedule[sweep % len(moves.schedule)]
        if state.family == GAUSSIAN:
            _draw_normal_coefficients(moves, state, order, rng)
        else:
            _update_coefficients(moves, state, order, method, gain, rng)
        for term in range(len(terms.first)):
            for held in state.variance_forms:
                update_covariance(moves, terms, state, term, held, gain, rng)
            if is_series(state.series, term):
                first, size, sd = terms.first[term], terms.size[term], state.factors[term, 0, 0]
                update_rho(state.series, state.coefficients, term, first, size, sd, gain, rng)
        if state.dispersion.present:
            state.precisions[WEIGHT_SLOT] = update_dispersion(
                state.dispersion, state.predictor, state.response[0], state.work, gain, rng
            )

        done = sweep + 1 - trace.warmup
        if done > 0 and done % trace.thin == 0:
            draw = done // trace.thin - 1
            trace.dispersion_sd[draw] = state.dispersion.current[SD]
            for term in range(len(terms.first)):
                trace.rho[draw, term] = state.series.current[term, RHO]
            for i in range(len(trace.always)):
                trace.dense[draw, i] = state.coefficients[trace.always[i]]
            for i in range(trace.factors.shape[1]):
                trace.factors[draw, i] = state.factors[i // (side * side), i // side % side, i % side]
            if draw % trace.effects_every == 0:
                for i in range(len(state.coefficients)):
                    trace.whole[draw // trace.effects_every, i] = state.coefficients[i]
