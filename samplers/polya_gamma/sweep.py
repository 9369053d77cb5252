"""The part of a sweep that follows the draw of the weights."""

from numpy.random import Generator

from samplers.kernels.compile import hot_kernel, kernel
from samplers.polya_gamma.gaussian import assemble, draw, split
from samplers.polya_gamma.state import State
from samplers.polya_gamma.system import Design, System
from samplers.polya_gamma.variances import collapsed_steps, rescaling_steps


@kernel
def advance(system: System, state: State, rounds: int, rescales: bool, gain: float, rng: Generator) -> None:
    """Move the covariances and draw the coefficients, given `state.weights`; then perhaps rescale.

    Rescaling integrates the weights out, so the next sweep must begin by drawing them. `rounds` is the
    number of collapsed steps for each entry of a covariance. Widths are tuned with `gain`, zero after warm-up.
    """
    assemble(system, state.weights, state.coefficients, state.assembled, state.work, rng)
    current = collapsed_steps(system, state, rounds, gain, rng)
    values, border, corner = split(system, state.factorised[current])
    draw(system, values, border, corner, state.work, state.coefficients, rng)
    predict_terms(system.design, state)
    for row in range(len(state.eta)):
        state.eta[row] = system.design.offset[row]
    for term in range(len(state.shares)):
        for row in range(len(state.eta)):
            state.eta[row] += state.shares[term, row]
    if rescales:
        rescaling_steps(system, state, gain, rng)


@hot_kernel
def predict_terms(design: Design, state: State) -> None:
    """Set `state.shares` from the coefficients."""
    shares, rows, levels = state.shares, len(state.eta), len(design.column_start) - 1
    for term in range(len(shares)):
        for row in range(rows):
            shares[term, row] = 0.0
    for j in range(levels):
        share, effect = shares[design.owner[j]], state.coefficients[j]
        for entry in range(design.column_start[j], design.column_start[j + 1]):
            share[design.column_rows[entry]] += effect * design.column_values[entry]
    for j in range(len(design.dense_columns)):
        share, effect = shares[design.owner[levels + j]], state.coefficients[levels + j]
        for row in range(rows):
            share[row] += effect * design.dense_columns[j, row]
