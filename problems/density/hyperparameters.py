"""Fitting the sd and the other hyperparameters of one term, for the normal approximation.

Given the other coefficients and a quadratic log likelihood, the term's effects u integrate out exactly. With Z its
design, P = Z'WZ + Q / sd^2 and b the linear term, the log marginal likelihood is

    (log det Q - rank log sd^2 - log det P + b' P^-1 b) / 2.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.density import covariance
from problems.density.blocks import ColouredBlock, ContrastBlock
from problems.density.expansion import Expansion
from problems.density.scoring import LEAST_INFORMATION, LONGEST_COVARIANCE_STEP

_DIFFERENCE = 0.05


class OwnFit(NamedTuple):
    """At one point of a term's free coordinates: that of its sd, and then those of its own hyperparameters."""

    slope: Floats  # (free,): of the log marginal posterior
    information: Floats  # (free, free): minus its second derivatives, made positive definite
    mean_slopes: Floats  # (block.size, free): those of the conditional mean of the block's coefficients

    def step(self) -> tuple[Floats, float]:
        """Newton's step, and its length in posterior sds."""
        step = np.linalg.solve(self.information, self.slope)
        shortening = LONGEST_COVARIANCE_STEP / max(np.abs(step).max(), LONGEST_COVARIANCE_STEP)
        return shortening * step, float(np.sqrt(step @ self.slope))


def fit_own(block: ContrastBlock | ColouredBlock, mean: Floats, expansion: Expansion, free: Floats) -> OwnFit:
    """`mean` holds the block's coefficients, of shape (size, 1), and `expansion` is written about their eta."""
    from problems.model.sparse import ConstrainedFactor, information_matrix

    term, form = block.term, block.term.prior.form(1)
    design, constraints = term.design(), term.zero_sums.matrix()
    information = information_matrix(design, expansion.weights)
    linear = design.T @ expansion.score + information @ block.to_effects(mean)[:, 0]

    def marginal(at: Floats) -> tuple[float, Floats]:
        own, log_sd = term.own_at(at[1:]), covariance.log_sds(at[0], form)
        factor = ConstrainedFactor(information + term.structure(own) * np.exp(-2 * log_sd), constraints)
        effects = factor.solve(linear)
        value = (term.log_det(own) - 2 * term.rank * log_sd - factor.log_det + linear @ effects) / 2
        value += covariance.log_prior(at[:1], at[:0], form) + term.own_log_prior(at[1:])
        return value, block.at(own).from_effects(effects[:, None])[:, 0]

    steps, centre = _DIFFERENCE * np.eye(len(free)), marginal(free)[0]
    (up, means_up), (down, means_down) = (
        map(np.array, zip(*(marginal(free + sign * step) for step in steps), strict=True)) for sign in (1, -1)
    )
    bends = np.diag(up + down - 2 * centre)
    for a, b in combinations(range(len(free)), 2):
        bends[a, b] = bends[b, a] = marginal(free + steps[a] + steps[b])[0] - up[a] - up[b] + centre
    values, vectors = np.linalg.eigh(-bends / _DIFFERENCE**2)
    return OwnFit(
        slope=(up - down) / (2 * _DIFFERENCE),
        information=vectors * np.maximum(values, LEAST_INFORMATION) @ vectors.T,
        mean_slopes=(means_up - means_down).T / (2 * _DIFFERENCE),
    )
