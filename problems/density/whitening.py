"""Linear coordinates in which the normal approximation to the posterior is standard.

To run a gradient-based sampler in them is to precondition it with the joint precision of coefficients and
covariances, as in the sparse NUTS of Monnahan, Kristensen, Thorson and Carpenter (2026). With theta the
coordinates of the covariances and of the family's dispersion, the approximation is

    theta ~ N(its mode, inverse(J)),    nu | theta ~ N(mean + D (theta - its mode), inverse(H)),

where D is the derivative of the conditional mean. It is carried into the posterior's centering by that map's
Jacobian. The square root of its covariance is dense only in the columns of the fixed effects, smooths and
theta. Given those, it leaves out what ties crossed terms, or an ICAR term's coefficients, to each other.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from problems.arrays import AnyArray, Floats, Ints, times
from problems.density.approximation import Approximation
from problems.density.posterior import Posterior
from problems.model import consecutive

_STEP = 1e-4  # of the differences that give the Jacobian, in posterior sds
_NEGLIGIBLE = 1e-5  # beside a coordinate's own scale


class Link(NamedTuple):
    """One more entry in each row of a sparse matrix. Both arrays have shape (size,)."""

    source: Ints
    weight: Floats


@dataclass(frozen=True, eq=False)
class Whitening:
    """The map from y, which is about N(0, I), to a position:

    centre + scale * y + columns @ y[dense] + sum(link.weight * y[link.source] for link in links)
    """

    centre: Floats  # (size,)
    scale: Floats  # (size,), zero at `dense`
    dense: Ints  # where the fixed effects, smooths and theta lie in a position
    columns: Floats  # (size, dense)
    links: tuple[Link, ...]  # within a level, and to the levels that hold it

    def position(self, y: AnyArray, xp: Any = np) -> AnyArray:
        """For y of shape (..., size)."""
        position = self.centre + self.scale * y + times(self.columns, y[..., self.dense], xp)
        for link in self.links:
            position = position + link.weight * y[..., link.source]
        return position

    def whiten(self, position: Floats) -> Floats:
        """The inverse of `position`, for one position."""
        rest, size = position - self.centre, len(position)
        dense = np.linalg.solve(self.columns[self.dense], rest[self.dense])
        matrix = sparse.diags_array(np.where(self.scale == 0, 1.0, self.scale), format="csr")
        for link in self.links:
            matrix += sparse.csr_array((link.weight, link.source, np.arange(size + 1)), shape=(size, size))
        y = np.atleast_1d(spsolve(matrix, rest - self.columns @ dense))
        y[self.dense] = dense
        return y


def whitening(posterior: Posterior) -> Whitening:
    """The whitening of a posterior in any centering."""
    approximation, count = posterior.approximation, posterior.coefficient_count
    precision = approximation.precision
    every = np.arange(posterior.size)
    # Where each term's free coordinates lie, in the order of `approximation.covariances`.
    free = [
        every[sd] if index in approximation.own else np.r_[every[sd], every[cor]]
        for index, (sd, cor) in enumerate(zip(posterior.sd_slices, posterior.cor_slices, strict=True))
    ]
    own_places = [every[posterior.cor_slices[index]] for index in approximation.own]
    theta = np.concatenate([*free, every[posterior.dispersion_slice], *own_places])
    mode = np.concatenate([approximation.mean, np.zeros(len(theta))])
    for places, covariance in zip(free, approximation.covariances, strict=True):
        mode[places] = covariance.free
    for places, values in zip(own_places, approximation.own.values(), strict=True):
        mode[places] = values
    if approximation.dispersion is not None:
        mode[posterior.dispersion_slice] = approximation.dispersion.at.free

    def centred(moves: Floats) -> Floats:
        """Moves from the mode, as columns, in the posterior's centering."""
        ahead, behind = (posterior.from_uncentred(mode + step * moves.T) for step in (_STEP, -_STEP))
        return (ahead - behind).T / (2 * _STEP)

    slopes, information = _with_own(approximation, *_theta_moves(approximation))
    root = np.linalg.inv(np.linalg.cholesky(information)).T
    dense = np.concatenate([precision.design.dense, theta])
    moves = np.zeros((posterior.size, len(dense)))
    moves[:count] = np.hstack([precision.directions @ precision.dense_root, slopes @ root])
    moves[theta, len(precision.design.dense) :] = root

    scale, links = np.zeros(posterior.size), []
    for index in precision.levels:
        level_moves, sources = _level_moves(posterior, index)
        for weight, source in zip(centred(level_moves).T, sources.T, strict=True):
            own = source == every
            scale[own] = weight[own]
            links.append(Link(source=np.maximum(source, 0), weight=np.where(own | (source < 0), 0.0, weight)))
    return Whitening(
        centre=posterior.from_uncentred(mode),
        scale=scale,
        dense=dense,
        columns=centred(moves),
        links=tuple(link for link in links if np.any(np.abs(link.weight) > _NEGLIGIBLE * scale)),
    )


def _theta_moves(approximation: Approximation) -> tuple[Floats, Floats]:
    """D, and for J the average of the observed and the expected information, with the prior's added.

    A coordinate of a covariance acts as a move s of the coefficients' prior mean, and the dispersion's as a move r
    of the rows' working responses. Its column of D is the d that minimises |r - C d|^2 in W plus |s - d|^2 in V^-1,
    and the information is half of what is left (Gilmour, Thompson and Cullis 1995).
    """
    precision, dispersion = approximation.precision, approximation.dispersion
    design, weights = precision.design, precision.weights
    stretches = _stretches(approximation)
    priors = [each.prior_information for each in approximation.covariances]
    pulls, responses = precision.prior_times(stretches), np.zeros((len(weights), stretches.shape[1]))
    if dispersion is not None:
        priors.append(dispersion.at.prior_information)
        np.divide(dispersion.score_slopes, weights, out=responses[:, -1], where=weights > 0)
        pulls[:, -1:] = design.pull_back(dispersion.score_slopes[:, None])
    slopes = precision.solve(pulls)
    misfit, rest = responses - design.predict(slopes), stretches - slopes
    information = (misfit.T * weights @ misfit + rest.T @ precision.prior_times(rest)) / 2
    if dispersion is not None and (as_if_normal := dispersion.score_slopes @ responses[:, -1] / 2):
        # Working responses can be far from normal, so they give only the share of the information that is left.
        scale = np.ones(len(information))
        scale[-1] = np.sqrt(dispersion.information / as_if_normal)
        information *= np.outer(scale, scale)
    return slopes, information + np.diag(np.concatenate([np.empty(0), *priors]))


def _with_own(approximation: Approximation, slopes: Floats, information: Floats) -> tuple[Floats, Floats]:
    """D and J with the terms' other hyperparameters, each of which is tied only to its own term."""
    design, parts = (
        approximation.precision.design,
        consecutive([len(c.free) for c in approximation.covariances]),
    )
    for index, fit in approximation.own_fits.items():
        added, first = len(fit.slope) - 1, len(information)
        slopes, information = np.pad(slopes, ((0, 0), (0, added))), np.pad(information, (0, added))
        slopes[design.slices[index], first:] = fit.mean_slopes[:, 1:]
        sd = parts[index].start
        information[sd] = information[:, sd] = 0.0
        places = np.r_[sd, first : first + added]
        information[np.ix_(places, places)] = fit.information
    return slopes, information


def _stretches(approximation: Approximation) -> Floats:
    """s for each entry of theta, as columns: dSigma Sigma^-1 times each level's mean, with beta left as it is."""
    design, covariances = approximation.precision.design, approximation.covariances
    parts = consecutive([len(each.free) for each in covariances])
    count = sum(len(each.free) for each in covariances) + (approximation.dispersion is not None)
    stretches = np.zeros((design.count, count))
    for index, (each, own) in enumerate(zip(covariances, parts, strict=True)):
        relative = each.factor @ each.changes @ np.linalg.inv(each.factor)
        means = design.by_level(approximation.mean[:, None], index)[..., 0]
        design.by_level(stretches, index)[..., own] = np.einsum("akl,jl->jka", relative, means)
    stretches[: design.fixed_count] -= design.to_beta @ stretches[design.dense]
    return stretches


def _level_moves(posterior: Posterior, index: int) -> tuple[Floats, Ints]:
    """What the kth entry of y in every level of a block does at once, in column k, without centering.

    A coefficient feels only the level that holds it. The second array gives that entry's place in y, or -1.
    """
    precision, width = posterior.approximation.precision, posterior.blocks[index].term.width
    moves, sources = np.zeros((posterior.size, width)), np.full((posterior.size, width), -1)
    by_level, part = precision.design.by_level, posterior.coefficient_slices[index]
    places = np.arange(part.start, part.stop).reshape(-1, 1, width)
    by_level(moves, index)[:] = np.linalg.cholesky(precision.levels[index].variance)
    by_level(sources, index)[:] = places
    for inner, levels in reversed(precision.levels.items()):
        for outer in levels.outer:
            by_level(moves, inner)[:] -= outer.matrix @ by_level(moves, outer.term)[outer.codes]
            if outer.term == index:
                by_level(sources, inner)[:] = places[outer.codes]
    return moves, sources
