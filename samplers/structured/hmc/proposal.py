"""A proposal, which is the end of a trajectory from a fresh momentum, and its Metropolis acceptance (S19).

One step size cannot suit every region, and a chain that enters a stiff one would stay there. So a trajectory whose
energy error is large is *refined*: run again from its start, in smaller steps. The acceptance weighs the chance of
refining that far from the end against the chance from the start, which keeps the move exact. This is in the manner of
delayed rejection (Turok, Modi and Carpenter 2024), but refining is decided before the Metropolis step and not after.
"""

import math
from typing import NamedTuple

import numpy as np

from samplers.kernels.closure import Closure
from samplers.kernels.compile import expanded, inlined
from samplers.structured.hmc.density import GRADIENT, ROUGH_GRADIENT, VALUE
from samplers.structured.hmc.integrator import Path, Rules, evaluate, integrate, kinetic_energy
from samplers.structured.hmc.metric import Metric
from samplers.structured.hmc.state import Scratch, State

UNIFORMS = 4  # that a transition uses, for the following
_LENGTH, _ROUNDING, _REFINING, _ACCEPTING = range(UNIFORMS)

_DIVERGENCE = 1000.0  # the energy error at which Stan, too, calls a transition divergent


class Trajectory(NamedTuple):
    """How trajectories are made. On a standard normal, a length of pi / 2 gives an independent draw."""

    shortest: float  # lengths are uniform between these two
    longest: float
    most_steps: int  # a first try that would need more is cut short
    most_refined_steps: int  # a trajectory is not refined past this many
    tolerance: float  # the energy error at which half of the trajectories are refined
    rough: bool = False  # whether a first try uses rough gradients; a refined one never does
    refinement: int = 4  # each refinement has so many times the steps


class Outcome(NamedTuple):
    """What came of a proposal."""

    accepted: bool
    log_density: float  # at its end
    energy: float  # at its end if it is accepted, and otherwise at its start
    first_acceptance: float  # the plain Metropolis probability of the first try, which tunes the step size
    refined: bool
    divergent: bool  # whether even the finest try failed
    gradients: int  # what it cost


@expanded
def _first_path(trajectory: Trajectory, most_turns: int, step_size: float, uniforms: np.ndarray) -> Path:
    """A path of random length, whose steps are on average about `step_size`."""
    length = trajectory.shortest + (trajectory.longest - trajectory.shortest) * uniforms[_LENGTH]
    length = min(length, trajectory.most_steps * step_size)
    steps = max(1, int(length / step_size + uniforms[_ROUNDING]))
    pieces = (steps + most_turns - 1) // most_turns
    request = ROUGH_GRADIENT if trajectory.rough else GRADIENT
    return Path(length=length, pieces=pieces, turns=(steps + pieces - 1) // pieces, request=request)


@expanded
def _refined(first: Path, pieces: int, direction: float) -> Path:
    """The `first` path in so many `pieces`, forwards (1) or backwards (-1) in time."""
    request = first.request if pieces == first.pieces else GRADIENT
    return Path(length=direction * first.length, pieces=pieces, turns=first.turns, request=request)


@inlined
def _capped(error: float) -> float:
    """An energy error, with any that overflowed or is not a number taken as huge."""
    return error if abs(error) < 1e30 else 1e30


@inlined
def _chance_of_refining(error: float, tolerance: float) -> float:
    """c of (S19). It is even in the error, so is the same for a trajectory and for its reverse."""
    square = (error / tolerance) * (error / tolerance)
    return square * square / (1.0 + square * square)


@expanded
def propose(
    density: Closure,
    metric: Metric,
    rules: Rules,
    trajectory: Trajectory,
    step_size: float,
    state: State,
    scratch: Scratch,
    uniforms: np.ndarray,
) -> Outcome:
    """Integrate from `state`, which has a fresh momentum, and decide whether to accept scratch.end.

    If it is accepted, that is where the density was last evaluated.
    """
    first = _first_path(trajectory, len(rules.turns), step_size, uniforms)
    start_energy = kinetic_energy(state.point.momentum) - state.log_density[0]

    # Refine until a try is kept. `chance` is that of having come so far.
    pieces, chance, gradients, first_error = first.pieces, 1.0, 0, 0.0
    while True:
        path = _refined(first, pieces, 1.0)
        value = integrate(density, metric, rules, path, state.point, scratch.end, scratch)
        error = _capped(kinetic_energy(scratch.end.momentum) - value - start_energy)
        gradients += pieces * first.turns
        if pieces == first.pieces:
            first_error = error
        further = chance * _chance_of_refining(error, trajectory.tolerance)
        finest = pieces * first.turns * trajectory.refinement > trajectory.most_refined_steps
        if finest or uniforms[_REFINING] >= further:
            break
        pieces, chance = pieces * trajectory.refinement, further

    # Each coarser try, made back from the end, can only lower the ratio, so they stop once it is too low.
    ratio, coarser = math.exp(-error) / chance, first.pieces
    while coarser < pieces and uniforms[_ACCEPTING] < ratio:
        path = _refined(first, coarser, -1.0)
        back_value = integrate(density, metric, rules, path, scratch.end, scratch.back, scratch)
        back_error = kinetic_energy(scratch.back.momentum) - back_value - (start_energy + error)
        ratio *= _chance_of_refining(_capped(back_error), trajectory.tolerance)
        gradients += coarser * first.turns
        coarser *= trajectory.refinement

    accepted, refined = uniforms[_ACCEPTING] < ratio, pieces > first.pieces
    if accepted and refined:
        evaluate(density, metric, scratch.end, scratch, VALUE)
        gradients += 1
    return Outcome(
        accepted=accepted,
        log_density=value,
        energy=start_energy + error if accepted else start_energy,
        first_acceptance=math.exp(min(0.0, -first_error)),
        refined=refined,
        divergent=error > _DIVERGENCE,
        gradients=gradients,
    )
