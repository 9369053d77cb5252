"""Steps of Fisher scoring on the marginal posterior of a term's covariance, and of the family's dispersion."""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.density import covariance
from problems.density.blocks import Block
from problems.density.expansion import COARSE_RULE
from problems.families import DispersedFamily
from problems.model import Model
from problems.priors import PriorForm

LONGEST_COVARIANCE_STEP = 0.7
_LONGEST_DISPERSION_STEP = 1.5
LEAST_INFORMATION = 0.5  # on a covariance's coordinate, so that a flat direction has a finite scale
_FIRST_SD = 0.5
_DIFFERENCE = 1e-4  # in the log of the dispersion sd


class Covariance(NamedTuple):
    """A term's covariance at one point of its free coordinates: those of its sds, then of its correlations."""

    free: Floats
    factor: Floats  # L, the lower Cholesky factor
    changes: Floats  # (free, width, width): the derivatives of the covariance, as L^-1 dSigma L^-T
    prior_slope: Floats  # (free,): of the log prior
    prior_information: Floats  # (free,): minus its second derivatives, but at least LEAST_INFORMATION


class Dispersion(NamedTuple):
    """What the responses say of the dispersion sd's free coordinate, with the coefficients integrated out."""

    at: Covariance  # of width 1: its factor is the sd
    slope: float  # of the log likelihood
    information: float  # as if the terms' covariances were known, and if anything too high
    score_slopes: Floats  # (rows,): the derivative of each row's score


def first_covariance(form: PriorForm, width: int) -> Covariance:
    free = np.zeros(width * (width + 1) // 2)
    free[:width] = np.log(min(_FIRST_SD, form.upper))
    return covariance_at(free, width, form)


def covariance_at(free: Floats, width: int, form: PriorForm) -> Covariance:
    """The derivatives are central differences."""
    step, count = 1e-4, len(free)
    probes = free + step * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
    up, down = slice(1, count + 1), slice(count + 1, None)
    factors = covariance.cholesky_factor(probes[:, :width], probes[:, width:], form)
    priors = covariance.log_prior(probes[:, :width], probes[:, width:], form)
    relative = np.linalg.solve(factors[0], factors[up] - factors[down]) / (2 * step)
    curvature = (2 * priors[0] - priors[up] - priors[down]) / step**2
    return Covariance(
        free=free,
        factor=factors[0],
        changes=relative + relative.mT,
        prior_slope=(priors[up] - priors[down]) / (2 * step),
        prior_information=np.maximum(curvature, LEAST_INFORMATION),
    )


def covariance_step(block: Block, mean: Floats, variance: Floats, at: Covariance) -> tuple[Floats, float]:
    """A step of Fisher scoring on a covariance's marginal posterior, and its length in posterior sds.

    With e_j a level's whitened mean, K_j the share of its prior variance that the data remove, and A_a the
    `changes`, the likelihood has the slope tr(A_a sum(e_j e_j' - K_j)) / 2 and the information
    sum(tr(K_j A_a K_j A_b)) / 2.
    """
    width, inverse = len(at.factor), np.linalg.inv(at.factor)
    white = mean @ inverse.T
    whitened = variance.reshape(block.size, -1) @ np.kron(inverse, inverse).T
    removed = np.eye(width).ravel() - block.prior_diagonal[:, None] * whitened
    changes = at.changes.reshape(len(at.free), -1)
    scatter = (white.T @ block.penalty_gradient(white)).ravel()
    slope = changes @ (scatter - removed.sum(axis=0)) / 2 + at.prior_slope
    pairs = (removed.T @ removed).reshape((width,) * 4).swapaxes(1, 2).reshape(width**2, -1)
    information = changes @ pairs @ changes.T / 2 + np.diag(at.prior_information)
    step = np.linalg.solve(information, slope)
    shortening = LONGEST_COVARIANCE_STEP / max(np.abs(step).max(), LONGEST_COVARIANCE_STEP)
    return shortening * step, float(np.sqrt(abs(step @ slope)))


def dispersion_at(model: Model, at: Covariance, eta: Floats, variance: Floats, weights: Floats) -> Dispersion:
    """The dispersion's slope and information, when each row's eta has this mean and variance.

    The slope is the mean over eta of the slope given eta (Fisher's identity). Given eta, a normal response has the
    information (d log variance)^2 / 2, and the observed information stands in for that where it is more. A row
    loses the share of it that is its leverage. So a Gaussian model has 2 (rows - effective coefficients).
    """
    family, y, trials = model.family, model.y, model.trials
    assert isinstance(family, DispersedFamily)
    up, down = (family.at(at.factor[0, 0] * np.exp(step)) for step in (_DIFFERENCE, -_DIFFERENCE))
    leverage = np.clip(weights * variance, 0, 1)  # crossed terms can each claim the whole of a row
    nodes, shares = COARSE_RULE
    points = eta + nodes * np.sqrt(variance / np.maximum(weights * variance, 1))
    slope_up, slope_down = (shares @ each.dispersion_score(y, trials, points) for each in (up, down))
    observed = (slope_down - slope_up) / (2 * _DIFFERENCE)
    expected = (np.log(up.variance(eta) / down.variance(eta)) / (2 * _DIFFERENCE)) ** 2 / 2
    score_slopes = shares @ (up.score(y, trials, points) - down.score(y, trials, points)) / (2 * _DIFFERENCE)
    stretch = at.changes[0, 0, 0] / 2  # of the log sd, in its free coordinate
    return Dispersion(
        at=at,
        slope=stretch * (slope_up + slope_down).sum() / 2,
        information=stretch**2 * max((1 - leverage) @ expected, (1 - leverage) @ observed),
        score_slopes=stretch * score_slopes,
    )


def dispersion_step(dispersion: Dispersion) -> tuple[float, float]:
    """A step in the free coordinate, and its length in posterior sds.

    It is taken in the square of the sd, where a Gaussian model with known coefficients needs only one.
    """
    slope = dispersion.slope + dispersion.at.prior_slope[0]
    step = slope / (dispersion.information + dispersion.at.prior_information[0])
    ratio = np.clip(1 + 2 * step, *np.exp([-2 * _LONGEST_DISPERSION_STEP, 2 * _LONGEST_DISPERSION_STEP]))
    return float(np.log(ratio) / 2), float(np.sqrt(step * slope))
