"""Fitting how each stage follows the covariances of the later ones (S11, S12).

Move a stage's coordinate j by 1, and let each later stage move to its conditional mean. Level l of a later term then
moves by some A, and its prior resists with the *pull* Sigma^-1 A. The coordinate's pseudo-observation is a weighted
mean of the data, in which that level's effects have the weights pull / d. So the covariance of two coordinates'
pseudo-observations holds sum_l pull_lj' Sigma pull_lk / (d_j d_k), which is linear in Sigma, and the rest of it is the
data's noise. That is exact to first order, and positive definite at any Sigma.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from samplers.structured.coordinates import own_at
from samplers.structured.map_fitting.conditional import Conditional, Following, Typical, persistence
from samplers.structured.map_fitting.elimination import Elimination
from samplers.structured.map_fitting.skew import LevelMoments
from samplers.structured.plan import Kind, Plan, Stage

# A scalar term with more levels than this has an sd with light tails, and is followed only if it must be.
_FEW_LEVELS = 32
# A term with more levels than both of these, the second for each coordinate that follows, has too steady a Sigma.
_MANY_LEVELS, _MANY_LEVELS_EACH = 256, 30
_LEAST_COUPLING = 0.1  # the information on a log sd that z would carry, relative to the posterior's own
_MOST_FIXED = 12  # coordinates in (S12), whose cost is cubic in them
_RHO_STEP = 0.05  # in its coordinate
_LEAST_SHARE = 0.01
_MOST_SHARE = 1 - 1e-6  # of a variance, so that it stays positive as Sigma goes to zero


class Guide(NamedTuple):
    """What is known of the posterior, besides the conditionals."""

    typical: Typical
    scales: Floats  # (variance coordinate,): the rough posterior sds of theta
    nu: Floats | None  # typical coefficients, once there are draws
    moments: LevelMoments | None  # of the last stage's levels, if they are skewed


def fit_following(elimination: Elimination, conditionals: dict[Stage, Conditional], guide: Guide) -> None:
    """Set `following` in each conditional that needs it. The fixed effects' coordinates may be put in a new order."""
    plan = elimination.plan
    for k, stage in enumerate(plan.stages):
        if stage.width > 1 or stage.kind in (Kind.TRIANGULAR, Kind.SERIES) or not stage.size:
            continue
        most_levels = max(_MANY_LEVELS, _MANY_LEVELS_EACH * stage.size)
        later = [
            other
            for other in plan.stages[k + 1 :]
            if (other.size <= most_levels or other.kind is Kind.SERIES)
            and other.kind is not Kind.TRIANGULAR
            and (stage.kind is Kind.ROTATED or (other, stage) in elimination.nesting)
        ]
        whole = np.ones(stage.size)  # the largest that the shares can be
        if not any(other.term is not None and _matters(plan, stage, other, whole, guide) for other in later):
            continue
        pulls = _pulls(plan, stage, later, conditionals, guide.typical)
        if stage.term is None:
            _follow_jointly(plan, conditionals[stage], pulls, guide)
        else:
            _follow_singly(elimination, stage, conditionals[stage], pulls, guide)


def _pulls(
    plan: Plan, stage: Stage, later: list[Stage], conditionals: dict[Stage, Conditional], typical: Typical
) -> dict[Stage, Floats]:
    """Each later term's pulls, of shape (level, width, coordinate).

    The levels of a large stage share no level of a term that is nested in it, so all are moved at once, as a single
    coordinate.
    """
    rotation = conditionals[stage].rotation
    moves = np.zeros((plan.length, 1 if rotation is None else rotation.shape[1]))
    moves[stage.slots] = 1.0 if rotation is None else rotation
    pulls = {}
    for other in later:
        conditional = conditionals[other]
        precision = typical.precisions[other]
        total = conditional.information + np.reshape(conditional.prior_weight, (-1, 1, 1)) * precision
        linear = -sum(block.matrix @ moves[block.slots] for block in conditional.cross)
        linear = np.reshape(linear, (other.moving_size, other.width, moves.shape[1]))
        if conditional.solve is not None:
            move = conditional.solve(linear[:, 0])[:, None]
        else:
            move = linear / total if other.width == 1 else np.linalg.solve(total, linear)
        flat = move.reshape(-1, moves.shape[1])
        moves[other.slots] = flat if conditional.rotation is None else conditional.rotation @ flat
        if other.kind is Kind.SERIES:
            pulls[other] = (
                precision * (other.series.structure(own_at(other, typical.variances)) @ flat)[:, None]
            )
        elif other.term is not None:
            pulls[other] = precision * move if other.width == 1 else precision @ move
    return pulls


def _weighted(plan: Plan, term: Stage, pull: Floats, guide: Guide) -> Floats:
    """The pulls, weighted so that their squares allow for any skew of the term's levels."""
    if guide.moments is None or term is not plan.stages[-1]:
        return pull
    return pull * np.sqrt(guide.moments.information_weight)[:, None, None]


def _by_entry(
    term: Stage, weight: Floats, typical: Typical, products: Callable[[Floats, Floats], Floats]
) -> Floats:
    """sum_l weight_l' Sigma weight_l, as its slope in each of the term's entries.

    `products` sums over the levels of two arrays of shape (level, coordinate), to a vector or a matrix.
    """
    if term.kind is not Kind.SERIES:
        return np.array(
            [sum(products(weight[:, a], weight[:, b]) for a, b in places) for places in term.entry_places]
        )

    # (S13): the line in f that has the value and the slope of the typical rho, unless it would then go below zero.
    coordinates = typical.variances[term.variance][1] + np.array([0.0, _RHO_STEP])
    own = term.series.own_at(coordinates[:, None, None])
    value, moved = (products(w.T, w.T) for w in term.series.from_white_transposed(weight[:, 0].T, own))
    f, moved_f = np.clip([persistence(term, coordinate) for coordinate in coordinates], 1e-12, 1 - 1e-12)
    slope = (moved - value) / max(moved_f - f, 1e-12)
    if value.ndim == 1:
        slope = np.clip(slope, -value / (1 - f), value / f)
    else:
        sizes, axes = np.linalg.eigh(value)
        roots = np.sqrt(np.maximum(sizes, 1e-12 * sizes[-1] + np.finfo(float).tiny))
        relative, turn = np.linalg.eigh((axes / roots).T @ slope @ (axes / roots))
        axes = axes * roots @ turn
        slope = axes * np.clip(relative, -1 / (1 - f), 1 / f) @ axes.T
    return np.array([value + (1 - f) * slope, value - f * slope])


def _matters(plan: Plan, stage: Stage, term: Stage, shares: Floats, guide: Guide) -> bool:
    """Whether `stage` should follow a `term` that gives these `shares` of its coordinates' variances.

    A share is also the slope of a log scale in the term's log sd, and such a slope s gives z the information 2 s^2.
    """
    if stage.term is not None and term is plan.stages[-1] and guide.moments is not None:
        return True  # skewed levels move its mean too; the metric sees to that of the fixed effects
    if term.width > 1 or term.kind is Kind.SERIES or term.size <= _FEW_LEVELS:
        return bool(shares.max() > _LEAST_SHARE**2)
    return bool(2 * (shares @ shares) * guide.scales[term.variance.start] ** 2 > _LEAST_COUPLING)


def _follow_jointly(plan: Plan, conditional: Conditional, pulls: dict[Stage, Floats], guide: Guide) -> None:
    """Fit (S12) for the fixed effects' coordinates that depend most on the later terms, and move those to the front."""
    d = np.maximum(conditional.information.ravel(), np.finfo(float).tiny)
    weights, shares = {}, np.zeros(len(d))
    for term, pull in pulls.items():
        weight = _weighted(plan, term, pull, guide) / np.sqrt(d)  # in units of each coordinate's sd
        by_entry = _by_entry(term, weight, guide.typical, partial(np.einsum, "lj,lj->j"))
        own_shares = guide.typical.entries[term.variance] @ by_entry
        if _matters(plan, plan.fixed, term, own_shares, guide):
            weights[term] = weight
            shares += own_shares
    order = np.argsort(-shares, kind="stable")
    chosen = order[: min(_MOST_FIXED, np.count_nonzero(shares > _LEAST_SHARE**2))]
    if not len(chosen):
        return

    slopes = np.zeros((plan.variances, len(chosen), len(chosen)))
    for term, weight in weights.items():
        slopes[term.variance] = _by_entry(
            term, weight[:, :, chosen], guide.typical, lambda left, right: left.T @ right
        )
    # An inexact elimination, or rounding, can leave less than nothing for the data's noise.
    explained = np.einsum("f,fjk->jk", guide.typical.entries, slopes)
    slopes *= _MOST_SHARE / max(1.0, np.linalg.eigvalsh(explained)[-1])
    sds = d[chosen] ** -0.5
    conditional.reorder(order)
    conditional.following = _trimmed(list(weights), slopes * sds * sds[:, None])


def _follow_singly(
    elimination: Elimination,
    stage: Stage,
    conditional: Conditional,
    pulls: dict[Stage, Floats],
    guide: Guide,
) -> None:
    """Fit (S11) for a scalar term."""
    plan, d = elimination.plan, conditional.information.ravel()
    entries = guide.typical.entries
    precision = guide.typical.precisions[stage].item()
    data_shares = d / (d + precision)

    def sums(term: Stage, left: Floats, right: Floats) -> Floats:
        """Of products, from (later level, coordinate or 1) to (coordinate,)."""
        values = left * right
        parent: Ints | None = elimination.nesting.get((term, stage))
        if parent is None:
            return values.sum(axis=0)
        return np.asarray(np.bincount(parent, values[:, 0], stage.size), dtype=np.float64)

    inflation, followed = np.zeros((plan.variances, len(d))), []
    for term, pull in pulls.items():
        weight = _weighted(plan, term, pull, guide)
        own = _by_entry(term, weight, guide.typical, partial(sums, term))
        own = np.divide(own, d, out=np.zeros_like(own), where=d > 1e-9 * precision)
        if _matters(plan, stage, term, data_shares * (entries[term.variance] @ own), guide):
            inflation[term.variance] = own
            followed.append(term)
    if not followed:
        return
    inflation *= _MOST_SHARE / np.maximum(1.0, entries @ inflation)

    # Skewed levels move the pseudo-observation too. Of the slope of the score, c - d x, the inflation gives a part.
    linear, last = np.zeros_like(inflation), plan.stages[-1]
    if guide.moments is not None and guide.nu is not None and last in followed:
        c = conditional.linear - sum(block.matrix @ guide.nu[block.slots] for block in conditional.cross)
        score_slope = sums(last, pulls[last][:, 0], guide.moments.score_weight[:, None])
        own_change = last.variance.start
        linear[own_change] = score_slope / (2 * entries[own_change]) + inflation[own_change] * c * (
            1 - data_shares
        )

    slopes = np.zeros((plan.variances, 2, stage.stride))
    slopes[:, 0, : len(d)], slopes[:, 1, : len(d)] = linear, inflation
    conditional.following = _trimmed(followed, slopes)


def _trimmed(followed: list[Stage], slopes: Floats) -> Following:
    """`slopes`, without the changes before the first of the terms that are followed, or after the last."""
    first, last = followed[0].variance.start, followed[-1].variance.stop
    return Following(first_change=first, slopes=slopes[first:last])
