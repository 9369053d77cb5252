"""The compiled loop of sweeps over one block, with what it keeps of them."""

from typing import NamedTuple

from numpy.random import Generator

from problems.arrays import Floats, Ints
from samplers.block.layout import Layout, Sites
from samplers.block.likelihood import GAUSSIAN, expand_all
from samplers.block.moves import (
    Shared,
    State,
    Visit,
    move_coefficients,
    move_dispersion,
    move_given_coefficients,
    move_jointly,
    precision_of,
    prepare,
    read_coefficients,
)
from samplers.block.pieces import Pieces, move_pieces
from samplers.kernels.compile import kernel


class Plan(NamedTuple):
    """How a block is visited."""

    rounds: int  # of joint moves
    repeats: int  # of the moves of its coefficients, which are worth repeating where a factor is dear
    is_whole: bool  # whether all of z moves, or only that of the dense coefficients
    interweaves: bool  # whether theta also moves given the coefficients, which costs one more factor


class Trace(NamedTuple):
    """What is kept of a run of sweeps. Draw d is the state after sweep (d + 1) thin."""

    thin: int
    free: Floats  # (draws, hyperparameters)
    always: Ints  # the coefficients that are kept at every draw, in
    always_draws: Floats
    every: int  # and those that are kept at every so many, in
    thinned: Ints
    thinned_draws: Floats
    sums: Floats  # (3, rows): in warm-up, those of eta, the score and W; otherwise it has no columns
    terms: Floats  # (3, rows): scratch space for those


@kernel
def sweeps(
    shared: Shared,
    layout: Layout,
    sites: Sites,
    pieces: Pieces,
    state: State,
    visit: Visit,
    plan: Plan,
    trace: Trace,
    first: int,
    end: int,
    is_last: bool,
    gain: float,
    rng: Generator,
) -> bool:
    """Make the block's part of the sweeps first:end. The last block ends each. Returns False if a factor fails."""
    is_exact = shared.rows.form == GAUSSIAN
    for sweep in range(first, end):
        is_stale = sweep == first or plan.interweaves
        if is_stale and not prepare(shared, layout, sites, state, visit):
            return False
        for repeat in range(plan.repeats):
            if not is_exact:
                read_coefficients(shared, layout, sites, state, visit, rng)
            for _ in range(0 if repeat else plan.rounds):
                move_jointly(shared, layout, sites, state, visit, gain, rng)
            move_coefficients(shared, layout, sites, state, visit, plan.is_whole, gain, rng)
            if not plan.is_whole:
                k, turn = precision_of(shared, state.slots[0]), sweep * plan.repeats + repeat
                move_pieces(
                    pieces, turn, shared.rows, k, state.slots[0], state.coefficients, state.eta[0], rng
                )
        if plan.interweaves:
            move_given_coefficients(shared, layout, sites, state, visit, gain, rng)
        if is_last:
            if shared.has_dispersion and not is_exact:
                move_dispersion(shared, state, visit, gain, rng)
            _keep(shared, state, trace, sweep)
    return True


@kernel
def _keep(shared: Shared, state: State, trace: Trace, sweep: int) -> None:
    if trace.sums.shape[1]:
        eta, score, weight = state.eta[0], trace.terms[1], trace.terms[2]
        expand_all(shared.rows, precision_of(shared, state.slots[0]), eta, trace.terms)
        for i in range(len(eta)):
            trace.sums[0, i] += eta[i]
            trace.sums[1, i] += score[i]
            trace.sums[2, i] += weight[i]
    if (sweep + 1) % trace.thin:
        return
    draw = sweep // trace.thin
    for i in range(state.free.shape[1]):
        trace.free[draw, i] = state.free[0, i]
    for i in range(len(trace.always)):
        trace.always_draws[draw, i] = state.coefficients[trace.always[i]]
    for i in range(0 if draw % trace.every else len(trace.thinned)):
        trace.thinned_draws[draw // trace.every, i] = state.coefficients[trace.thinned[i]]
