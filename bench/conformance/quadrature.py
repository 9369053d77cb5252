"""The posterior of a tiny model by quasi-Monte Carlo quadrature, with no Markov chain.

It integrates equation 8 as the paper writes it, and shares no centering, transformation or Jacobian with the
density that samplers are given. Sobol points are mapped through an approximation of the posterior and weighted
by the true density, so the approximation affects only the error, which is reported.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from scipy.stats import qmc

from bench.record.format import QUANTILES, Summary
from problems.arrays import Floats
from problems.density.starts import overall_level
from problems.families import Family
from problems.model import IcarTerm, Model, Own, Parameters, Term, consecutive
from problems.priors import PriorForm
from problems.terms.ar1 import Ar1Term
from problems.terms.bym2 import Bym2Term

_FIRST_SD = 0.5  # of the dispersion, while the first approximation is made
_PILOTS = (2**11,) * 6
_VARIANCE_FREEDOM, _COEFFICIENT_FREEDOM = 6.0, 30.0  # of t distributions, whose tails cover the posterior's


class Nodes(NamedTuple):
    parameters: Parameters  # with one leading axis
    weights: Floats  # they sum to one

    def summary(self, values: Floats) -> Summary:
        """A reference for the gate. Its errors are those of random points, which Sobol points better."""
        weights, order = self.weights, np.argsort(values)
        mean = float(weights @ values)
        squares = (values - mean) ** 2
        below = np.cumsum(weights[order]) - weights[order] / 2
        quantiles = np.interp(list(QUANTILES.values()), below, values[order]).tolist()
        return {
            "mean": mean,
            "sd": math.sqrt(weights @ squares),
            **dict(zip(QUANTILES, quantiles, strict=True)),
            "mcse": math.sqrt(weights**2 @ squares),
            "ess_bulk": float(1 / (weights @ weights)),
        }


def integrate(model: Model, points: int = 2**16) -> Nodes:
    """`points` is a power of two. Terms may have at most two coefficients a level."""
    if any(term.width > 2 for term in model.terms):
        raise ValueError("Quadrature handles at most two correlated coefficients a level.")
    bases = [_basis(term) for term in model.terms]
    columns = [_columns(term) @ basis for term, basis in zip(model.terms, bases, strict=True)]
    design = np.hstack([model.fixed, *columns])
    parts = consecutive([basis.shape[1] for basis in bases], model.fixed.shape[1])
    count = model.sd_count + len(model.cor_names)

    # The approximation: theta (log sds, inverse tanh correlations) is t, and given theta the likelihood is
    # normal. Each pilot refits both to its weighted points.
    centre, spread = np.full(count, -0.5), np.eye(count)
    predictor = model.offset + overall_level(model)
    for _ in range(30):
        information, linear = _normal_likelihood(model, model.family.at(_FIRST_SD), design, predictor)
        mode = np.linalg.solve(information + np.eye(len(linear)), linear)
        predictor += np.clip(model.offset + design @ mode - predictor, -1, 1)

    for seed, size in enumerate((*_PILOTS, points)):
        cube = qmc.Sobol(count + design.shape[1] + 2, seed=seed).random(size).clip(1e-12, 1 - 1e-12)
        theta, log_proposal = _student(cube[:, : count + 1], _VARIANCE_FREEDOM)
        theta = (centre + theta @ spread.T).clip(-12, 6)
        variances, log_weight = _variances(model, theta)
        family = model.family_at(variances)
        width = design.shape[1]
        precision, log_det = _prior_precision(model, parts, variances, (size, width, width))

        information, linear = _normal_likelihood(model, family, design, predictor)
        root = np.linalg.cholesky(information + precision).astype(np.float64, copy=False)
        white, log_white = _student(cube[:, count + 1 :], _COEFFICIENT_FREEDOM)
        nu = _substitute(
            root, _substitute(root, np.broadcast_to(linear, white.shape)) + white, transposed=True
        )
        log_proposal += log_white + np.log(np.einsum("nii->ni", root)).sum(axis=1)

        eta, beta = model.offset + nu @ design.T, nu[:, : model.fixed.shape[1]]
        with np.errstate(over="ignore"):
            log_weight += family.log_kernel(model.y, model.trials, eta).sum(axis=1)
            if model.conditional_means is not None:
                log_weight += model.conditional_means.log_density(beta)
        log_weight += 0.5 * (log_det - (nu * np.einsum("nij,nj->ni", precision, nu)).sum(axis=1))
        weights = special.softmax(log_weight - log_proposal)
        predictor, centre = weights @ eta, weights @ theta
        spread = np.linalg.cholesky((theta - centre).T * weights @ (theta - centre) + 0.01 * np.eye(count))

    effects = tuple(
        (nu[:, part] @ basis.T).reshape(points, term.size, term.width)
        for term, part, basis in zip(model.terms, parts, bases, strict=True)
    )
    return Nodes(variances._replace(beta=beta, effects=effects), weights)


def _basis(term: Term) -> Floats:
    """The effects as a linear function of coefficients that no constraint binds."""
    if isinstance(term, IcarTerm):  # from equation 4 itself, and not from the code that the samplers share
        identity, (a, b) = np.eye(term.size), term.edges.T
        gaps = np.vstack([identity[a] - identity[b], identity[term.islands]])
        allowed = linalg.orth(gaps.T)
        return allowed @ np.linalg.inv(np.linalg.qr(gaps @ allowed, mode="r"))
    if isinstance(term, Bym2Term):
        return linalg.block_diag(_basis(term.spatial), np.eye(term.regions))
    return np.eye(term.size * term.width)


def _unit_covariance(term: Term, own: Own) -> Floats:
    """That of those coefficients at an sd of 1, for a term with a hyperparameter, of shape (points, size, size)."""
    value = own[0][..., None]
    if isinstance(term, Bym2Term):
        is_spatial = np.arange(term.rank) < term.spatial.rank
        return np.where(is_spatial, value, 1 - value) * np.eye(term.rank)
    if not isinstance(term, Ar1Term):
        raise ValueError(f"Quadrature has no definition of {term.name}.")
    return value ** np.abs(term.times[:, None] - term.times) * (term.series[:, None] == term.series)


def _columns(term: Term) -> Floats:
    count = term.size * term.width
    return term.predict(np.eye(count).reshape(count, term.size, term.width)).T


def _normal_likelihood(model: Model, family: Family, design: Floats, eta: Floats) -> tuple[Floats, Floats]:
    """The precision and linear term of a normal stand-in about eta: one for each of the family's dispersions."""
    weight = family.expected_information(model.trials, eta)
    residual = family.score(model.y, model.trials, eta)
    information = np.tensordot(weight, design[:, :, None] * design[:, None, :], axes=1)
    return information, (residual + weight * (eta - model.offset)) @ design


def _student(cube: Floats, freedom: float) -> tuple[Floats, Floats]:
    """Multivariate t points from a cube of one more dimension, and their log density up to a constant."""
    points = special.ndtri(cube[:, 1:]) * np.sqrt(freedom / special.chdtri(freedom, cube[:, :1]))
    return points, -0.5 * (freedom + points.shape[1]) * np.log1p((points**2).sum(axis=1) / freedom)


def _variances(model: Model, theta: Floats) -> tuple[Parameters, Floats]:
    """The sds and correlations, and the prior's log density of theta."""
    sd, cor = np.exp(theta[:, : model.sd_count]), np.tanh(theta[:, model.sd_count :].clip(-7, 7))
    lower, upper = np.reshape(list(model.cor_ranges.values()), (-1, 2)).T
    values = Parameters(np.empty(0), sd, (lower + upper) / 2 + (upper - lower) / 2 * cor, ())
    total = np.log(sd).sum(axis=1) + np.log1p(-(cor**2)).sum(axis=1)
    for index, (term, sds, cors) in enumerate(
        zip(model.terms, model.sd_slices, model.cor_slices, strict=True)
    ):
        form = term.prior.form(term.width)
        correlations = cor[:, cors][:, : len(term.cor_labels)]  # any other hyperparameter is uniform
        total += _log_prior(form, sd[:, sds], (1 - correlations**2).prod(axis=1))
        if form.shrinkage is not None:
            ratio = np.array(form.shrinkage) @ model.covariance(values, index)
            total -= (term.width + 1) * np.linalg.slogdet(np.eye(term.width) + ratio)[1]
    if model.dispersion_prior is not None:
        total += _log_prior(model.dispersion_prior.form(1), sd[:, model.dispersion_index :], np.ones(len(sd)))
    return values, total


def _log_prior(form: PriorForm, sd: Floats, determinant: Floats) -> Floats:
    inverse_diagonal = 1 / determinant[:, None] if form.log_det else 1.0
    each = form.power * np.log(sd) + form.inverse_square * inverse_diagonal / sd**2 + form.square * sd**2
    each += form.linear * sd + form.t_weight * np.log1p(form.t_rate * sd**2)
    return -np.where(sd < form.upper, each, np.inf).sum(axis=1) - form.log_det * np.log(determinant)


def _prior_precision(
    model: Model, parts: tuple[slice, ...], variances: Parameters, shape: tuple[int, int, int]
) -> tuple[Floats, Floats]:
    """V^-1 of equation 8, and its log determinant up to a constant."""
    precision, log_det, fixed = np.zeros(shape), np.zeros(shape[0]), np.arange(model.fixed.shape[1])
    precision[:, fixed, fixed] = model.beta_sd**-2
    for index, (term, part) in enumerate(zip(model.terms, parts, strict=True)):
        covariance = model.covariance(variances, index)
        if term.hyperparameters:
            covariance = covariance * _unit_covariance(term, model.own(variances, index))
        inverse, width = np.linalg.inv(covariance), covariance.shape[-1]
        for first in range(part.start, part.stop, width):
            precision[:, first : first + width, first : first + width] = inverse
        log_det += (part.stop - part.start) / width * np.linalg.slogdet(inverse)[1]
    return precision, log_det


def _substitute(root: Floats, right: Floats, transposed: bool = False) -> Floats:
    """Solve a stack of lower triangular systems, or their transposes."""
    solution, order = np.zeros(right.shape), range(right.shape[1])
    for i in reversed(order) if transposed else order:
        known = np.einsum("nj,nj->n", root[:, :, i] if transposed else root[:, i], solution)
        solution[:, i] = (right[:, i] - known) / root[:, i, i]
    return solution
