"""Quadratic stand-ins for each row's log likelihood, which a normal approximation is built from.

Laplace's approximation expands it at the mode. That holds while a row's eta is known closely, but makes the sd
of small groups of binary responses far too low. These expansions allow for eta being N(eta, spread^2), and
become Laplace's as the spread falls. A model's family must have its dispersion set, if it has one.
"""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.model import Model
from problems.model.prior_rows import PriorRows

WIDE = 0.5  # the spread from which matching moments improves on averaging
_DAMPING = 0.8


def _normal_rule(points: int) -> tuple[Floats, Floats]:
    """Gauss-Hermite nodes, as a column, and weights for the standard normal distribution."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return nodes[:, None], weights / weights.sum()


COARSE_RULE, _FINE_RULE = _normal_rule(5), _normal_rule(15)


class Expansion(NamedTuple):
    """At eta + d, a row's log likelihood is about score * d - weights * d^2 / 2. Each has shape (rows,)."""

    eta: Floats
    score: Floats
    weights: Floats

    def about(self, eta: Floats) -> "Expansion":
        """The same quadratic, written about another point."""
        return Expansion(eta=eta, score=self.score - self.weights * (eta - self.eta), weights=self.weights)


def empirical(rows: Model | PriorRows) -> Expansion:
    """At each row's own estimate of eta, where iteratively weighted least squares starts."""
    return Expansion(
        eta=rows.family.empirical_predictor(rows.y, rows.trials),
        score=np.zeros(len(rows.y)),
        weights=rows.family.empirical_information(rows.y, rows.trials),
    )


def at_point(rows: PriorRows, eta: Floats) -> Expansion:
    """Laplace's own expansion."""
    return Expansion(
        eta=eta,
        score=rows.family.score(rows.y, rows.trials, eta),
        weights=rows.family.information(rows.y, rows.trials, eta),
    )


def averaged(model: Model, eta: Floats, spread: Floats) -> Expansion:
    """The expected score and information, as in a Gaussian variational approximation."""
    nodes, shares = COARSE_RULE
    points = eta + nodes * spread
    return Expansion(
        eta=eta,
        score=shares @ model.family.score(model.y, model.trials, points),
        weights=shares @ model.family.working_weights(model.y, model.trials, points),
    )


def matched(model: Model, old: Expansion, spread: Floats) -> Expansion:
    """`averaged`, but for a step of expectation propagation in the rows whose spread is wide.

    The step gives eta the mean and variance that it has when the row's likelihood replaces its stand-in. `old`
    must be written about eta's present mean.
    """
    new, wide = averaged(model, old.eta, spread), spread > WIDE
    (nodes, shares), sd = _FINE_RULE, spread[wide]
    eta, score, weights = (field[wide] for field in old)
    moves = nodes * sd
    log_ratio = model.family.log_kernel(model.y[wide], model.trials[wide], eta + moves)
    log_ratio -= score * moves - weights * moves**2 / 2
    tilted = shares[:, None] * np.exp(log_ratio - log_ratio.max(axis=0))
    tilted /= tilted.sum(axis=0)
    # The moments are in units of the spread. The nodes cannot vouch for any that are far from 0 and 1.
    mean = (tilted * nodes).sum(axis=0)
    variance = np.clip((tilted * nodes**2).sum(axis=0) - mean**2, 0.5, 2.0)
    new.score[wide] = score + _DAMPING * np.clip(mean, -1, 1) / (variance * sd)
    new.weights[wide] = np.maximum(weights + _DAMPING * (1 / variance - 1) / sd**2, weights / 10)
    return new


def scale_information(model: Model, eta: Floats, spread: Floats) -> float:
    """The responses' expected information on the log of a factor that multiplies all coefficients."""
    nodes, shares = _FINE_RULE if np.any(spread > WIDE) else COARSE_RULE
    points = eta + nodes * spread
    information = model.family.working_weights(model.y, model.trials, points)
    return float((shares @ (information * (points - model.offset) ** 2)).sum())
