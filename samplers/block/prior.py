"""The hyperparameters theta, and the coefficients' prior precision Q(theta).

For each of a term's columns, theta holds the inverse hyperbolic tangents of its partial correlations with those before
it, and then the log of its sd. The log odds of a term's share, or of (1 + rho) / 2, follow. The log of any dispersion
sd comes last.

Each entry of Q is a constant times one of a few numbers, the *slots*. The fixed effects' precision is slot 0.

| A term | Has the slots |
|---|---|
| with a covariance Sigma | the entries of its inverse |
| BYM2 | 1 / (sd^2 share) and 1 / (sd^2 (1 - share)) |
| AR(1) | (1, r, r^2) / (sd^2 (1 - r^2)) for each distinct gap, where r = rho^gap, or 0 at a series' start |
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from problems.arrays import Floats, Ints
from problems.model import Model, Parameters, Term, consecutive, split_covariances
from problems.terms.ar1 import Ar1Term
from problems.terms.bym2 import Bym2Term
from samplers.kernels.compile import hot_kernel, inlined
from samplers.kernels.covariance_factor import form_table, invert_lower, log_prior
from samplers.kernels.elementary import softplus

_PLAIN, _BYM2, _SERIES = range(3)
_FURTHEST = 30.0  # as for `Hyperparameter`


class Prior(NamedTuple):
    """Each array up to `form` has an entry for each term, and then one for any dispersion."""

    kind: Ints
    width: Ints
    rank: Ints
    size: Ints
    first_free: Ints  # its place in theta; this and the next two end with the total
    first_slot: Ints
    first_gap: Ints
    form: Floats  # its prior's row of `form_table`
    gaps: Floats  # (2, distinct gaps of all series): each, and the number of levels that have it
    beta_precision: float
    scratch: Floats  # (2, widest, widest)


class Entries(NamedTuple):
    """Q[rows[i], columns[i]] gains multiples[i] * slots[slot[i]]. Both triangles are listed."""

    rows: Ints
    columns: Ints
    multiples: Floats
    slot: Ints


def coefficient_slices(model: Model) -> tuple[slice, ...]:
    """Where each term lies among the coefficients, which begin with the fixed effects."""
    return consecutive([term.size * term.width for term in model.terms], model.fixed.shape[1])


def prior_of(model: Model) -> tuple[Prior, Entries]:
    fixed = np.arange(model.fixed.shape[1])
    entries = [Entries(fixed, fixed, np.ones(len(fixed)), np.zeros(len(fixed), int))]
    facts, gaps, first_slot = [], [np.empty((2, 0))], [1]
    for term, own in zip(model.terms, coefficient_slices(model), strict=True):
        kind = _BYM2 if isinstance(term, Bym2Term) else _SERIES if isinstance(term, Ar1Term) else _PLAIN
        gaps.append(np.array(np.unique(term.gaps if isinstance(term, Ar1Term) else [], return_counts=True)))
        rows, columns, multiples, slot = _entries(term)
        entries.append(Entries(own.start + rows, own.start + columns, multiples, first_slot[-1] + slot))
        first_slot.append(first_slot[-1] + (term.width**2, 2, 3 * gaps[-1].shape[1])[kind])
        facts.append((kind, term.width, term.rank, term.size))
    forms = [term.prior.form(term.width) for term in model.terms]
    if model.dispersion_prior is not None:
        facts.append((_PLAIN, 1, 0, 0))
        forms.append(model.dispersion_prior.form(1))
        first_slot.append(first_slot[-1] + 1)
    kinds, width, rank, size = np.array(facts, np.int64).reshape(-1, 4).T.copy()
    widest = int(width.max(initial=1))
    prior = Prior(
        *(kinds, width, rank, size),
        first_free=np.append(0, np.cumsum(width * (width + 1) // 2 + (kinds != _PLAIN))),
        first_slot=np.array(first_slot),
        first_gap=np.cumsum([each.shape[1] for each in gaps]),
        form=form_table(forms, widest),
        gaps=np.hstack(gaps),
        beta_precision=model.beta_sd**-2.0,
        scratch=np.zeros((2, widest, widest)),
    )
    return prior, Entries(*map(np.concatenate, zip(*entries, strict=True)))


def _entries(term: Term) -> Entries:
    """Those of one term, counted from its own first coefficient and slot."""
    if isinstance(term, Ar1Term):
        slot, level = 3 * np.unique(term.gaps, return_inverse=True)[1], np.arange(term.size)
        later, ones = level[term.gaps > 0], np.ones(int((term.gaps > 0).sum()))
        return Entries(
            rows=np.concatenate([level, later, later - 1, later - 1]),
            columns=np.concatenate([level, later - 1, later, later - 1]),
            multiples=np.concatenate([np.ones(term.size), -ones, -ones, ones]),
            slot=np.concatenate([slot, slot[later] + 1, slot[later] + 1, slot[later] + 2]),
        )
    if isinstance(term, Bym2Term):
        both = sparse.block_diag([part.structure() for part in term.parts()], format="coo")
        return Entries(both.row, both.col, both.data, (both.row >= term.regions).astype(np.int64))
    width, between = term.width, term.structure().tocoo()
    a, b = np.divmod(np.arange(width**2), width)
    rows, columns = (
        (width * level[:, None] + k).ravel() for level, k in ((between.row, a), (between.col, b))
    )
    return Entries(
        rows, columns, np.repeat(between.data, width**2), np.tile(np.arange(width**2), between.nnz)
    )


def free_of(model: Model, point: Parameters) -> Floats:
    """theta at one point."""
    parts = []
    for index, term in enumerate(model.terms):
        for a, row in enumerate(np.linalg.cholesky(model.covariance(point, index))):
            lengths = np.sqrt(np.cumsum(row[a::-1] ** 2))[::-1]  # of the row from each entry on
            parts += [np.arctanh(row[:a] / lengths[:a]), np.log(lengths[:1])]
        own = zip(term.hyperparameters, model.own(point, index), strict=True)
        parts += [each.free(value) for each, value in own]
    return np.concatenate([*parts, np.log(point.sd[model.dispersion_index :])])


def sds_and_correlations(model: Model, prior: Prior, free: Floats) -> tuple[Floats, Floats]:
    """`Parameters.sd` and `Parameters.cor`, from draws of theta of shape (draws, its length)."""
    covariances, own = [], []
    for index, term in enumerate(model.terms):
        place, factor = prior.first_free[index], np.zeros((len(free), term.width, term.width))
        for a in range(term.width):
            length = np.exp(free[:, place + a])
            for b in range(a):
                factor[:, a, b], length = (
                    length * np.tanh(free[:, place + b]),
                    length / np.cosh(free[:, place + b]),
                )
            factor[:, a, a], place = length, place + a + 1
        covariances.append(factor @ factor.swapaxes(1, 2))
        own.append(term.own_at(free[:, place:]))
    dispersion_sd = np.exp(free[:, -1]) if model.family.has_dispersion else None
    return split_covariances(covariances, (len(free),), dispersion_sd, own)


@hot_kernel
def set_slots(prior: Prior, free: Floats, slots: Floats) -> float:
    """Returns the log prior of theta, with its Jacobian, plus half the log determinant of Q."""
    slots[0], total = prior.beta_precision, 0.0
    for term in range(len(prior.width)):
        total += set_term_slots(prior, term, free, slots)
    return total


@hot_kernel
def set_term_slots(prior: Prior, term: int, free: Floats, slots: Floats) -> float:
    """One term's part of `set_slots`. The dispersion's one slot is k."""
    width, place, own = prior.width[term], prior.first_free[term], slots[prior.first_slot[term] :]
    factor, inverse, total = prior.scratch[0], prior.scratch[1], 0.0
    for a in range(width):  # a row of the covariance's Cholesky factor, and the Jacobian of that
        log_length = free[place + a]
        total += log_length
        for b in range(a):
            log_cosh = softplus(2.0 * free[place + b]) - free[place + b] - math.log(2.0)
            factor[a, b], factor[b, a] = math.exp(log_length) * math.tanh(free[place + b]), 0.0
            total += log_length - log_cosh
            log_length -= log_cosh
        factor[a, a] = math.exp(log_length)
        total -= prior.rank[term] * log_length
        place += a + 1
    invert_lower(factor, width, inverse)
    total += log_prior(factor, inverse, width, prior.form[term])
    if prior.kind[term] == _PLAIN:
        for a in range(width):
            for b in range(width):
                own[a * width + b] = 0.0
                for k in range(width):
                    own[a * width + b] += inverse[k, a] * inverse[k, b]
        return total
    if not abs(free[place]) < _FURTHEST:
        return -math.inf
    precision, log_share, log_rest = inverse[0, 0] ** 2, -softplus(-free[place]), -softplus(free[place])
    total += log_share + log_rest
    if prior.kind[term] == _SERIES:
        return total + _set_series(prior, term, precision, math.tanh(0.5 * free[place]), own)
    regions = prior.size[term] // 2
    own[0], own[1] = precision * math.exp(-log_share), precision * math.exp(-log_rest)
    return total - 0.5 * ((prior.rank[term] - regions) * log_share + regions * log_rest)


@inlined
def _set_series(prior: Prior, term: int, precision: float, rho: float, own: Floats) -> float:
    total = 0.0
    for g in range(prior.first_gap[term + 1] - prior.first_gap[term]):
        gap, levels = prior.gaps[0, prior.first_gap[term] + g], prior.gaps[1, prior.first_gap[term] + g]
        link = rho**gap if gap else 0.0
        own[3 * g] = precision / (1.0 - link * link)
        own[3 * g + 1], own[3 * g + 2] = link * own[3 * g], link * link * own[3 * g]
        total -= 0.5 * levels * math.log1p(-link * link)
    return total
