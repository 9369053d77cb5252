"""The proposal for a block's hyperparameters, which warm-up fits to their posterior.

It is an autoregression that leaves a multivariate t distribution as it is. A step of 1 is an independent draw from
that t, and a small step is a random walk with its shape. Some proposals move one coordinate by a random walk
instead, which needs nothing of the fit.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from problems.arrays import Floats, Ints
from samplers.kernels.compile import inlined, subroutine
from samplers.kernels.random_walk import propose, width_growth

_FREEDOM = 8.0
_SINGLE_SHARE = 0.1  # of proposals, once the t is fitted
_TARGET_ACCEPTANCE = 0.3
_DRAWS_A_COORDINATE = 5.0  # the weight of the widths, against the draws, in the fitted covariance

STEP, IS_FITTED, TURN = range(3)


class Proposal(NamedTuple):
    centre: Floats
    root: Floats  # the lower Cholesky factor of the t's scale
    widths: Floats  # of each coordinate's random walk
    tuning: Floats  # the STEP, whether it IS_FITTED, and whose TURN it is
    white: Floats  # scratch space


def new_proposal(widths: Floats) -> Proposal:
    size = len(widths)
    return Proposal(np.zeros(size), np.eye(size), widths, np.array([0.7, 0.0, 0.0]), np.zeros(size))


def fit(proposal: Proposal, draws: Floats) -> None:
    """To draws of shape (draws, coordinates). Where they are few, a random walk's width says as much of an sd."""
    count, size = draws.shape
    proposal.centre[:] = draws.mean(axis=0)
    deviations, weight = draws - proposal.centre, _DRAWS_A_COORDINATE + size
    guess = np.diag(np.maximum(deviations.var(axis=0), (proposal.widths / 4) ** 2))
    proposal.root[:] = np.linalg.cholesky((deviations.T @ deviations + weight * guess) / (count + weight))
    proposal.tuning[IS_FITTED] = 1.0


@subroutine
def draw(proposal: Proposal, places: Ints, free: Floats, moved: Floats, rng: Generator) -> tuple[int, float]:
    """Set `moved`, which differs from theta at `places`.

    Returns the coordinate that moved alone, or -1; and the log of the chance of the way back over that of the way out.
    """
    for i in range(len(free)):
        moved[i] = free[i]
    size, white, root = len(places), proposal.white, proposal.root
    if not proposal.tuning[IS_FITTED] or rng.random() < _SINGLE_SHARE:
        alone = int(rng.random() * size) if proposal.tuning[IS_FITTED] else int(proposal.tuning[TURN]) % size
        proposal.tuning[TURN] += 1.0
        moved[places[alone]] += propose(proposal.widths[alone], rng)
        return alone, 0.0

    before = after = 0.0
    for a in range(size):
        white[a] = free[places[a]] - proposal.centre[a]
        for b in range(a):
            white[a] -= root[a, b] * white[b]
        white[a] /= root[a, a]
        before += white[a] ** 2
    step = proposal.tuning[STEP]
    spread = step * math.sqrt((_FREEDOM + before) / (2.0 * rng.standard_gamma((_FREEDOM + size) / 2)))
    for a in range(size):
        white[a] = math.sqrt(1.0 - step * step) * white[a] + spread * rng.standard_normal()
        after += white[a] ** 2
        moved[places[a]] = proposal.centre[a]
        for b in range(a + 1):
            moved[places[a]] += root[a, b] * white[b]
    return -1, (_FREEDOM + size) / 2 * math.log((_FREEDOM + after) / (_FREEDOM + before))


@inlined
def tune(proposal: Proposal, alone: int, accepted: bool, gain: float) -> None:
    if alone >= 0:
        proposal.widths[alone] *= width_growth(accepted, gain)
    else:
        proposal.tuning[STEP] = tuned_step(proposal.tuning[STEP], accepted, gain)


@inlined
def tuned_step(step: float, accepted: bool, gain: float) -> float:
    return min(1.0, step * math.exp(gain * (accepted - _TARGET_ACCEPTANCE)))
