"""Skewed levels (S16): the true moments of the last stage's conditionals, where a normal describes them badly.

A level whose responses are all zero has a conditional with a wall on one side and the prior's tail on the other. It
widens with the sd faster than its Gaussian site says, which ties z to the sd and slows both. Given all else, the last
stage's levels are independent and scalar, so a quadrature for each finds their moments.
"""

from dataclasses import dataclass

import numpy as np

from problems.arrays import Floats
from problems.families import Family
from samplers.structured.map_fitting.conditional import Checkpoint, Conditional, Skew, Typical
from samplers.structured.map_fitting.sites import Sites
from samplers.structured.plan import Kind, Plan
from samplers.structured.rows import IndexedDesign, Rows
from samplers.structured.transport.skew import BEND, MEAN_HYPOT

# The quadrature is the trapezoid rule after a sinh substitution, so its nodes are further apart in the tails.
_GRID = 1.5 * np.linspace(-1, 1, 15)[:, None]
_BATCH = 2**13  # nodes are taken together, up to about this many rows in all
_FEWEST_TOGETHER = 5  # since they share the part of a kernel that eta does not enter
_LARGEST_ETA = 700.0  # exp overflows soon after
_LEAST_WEIGHT = 1e-12  # a row's W may have underflowed
_LARGEST_KAPPA = 0.85
_LEAST_SKEWNESS = 0.15  # the root mean square over the levels, below which the normal serves
_LEAST_SHARE = 0.05  # of P that the prior keeps, so that the mean still goes to zero with the sd
_MOST_SHARE = 0.999


def _shapes(kappas: Floats) -> tuple[Floats, Floats]:
    """The variance and the skewness of z + kappa (hypot(BEND, z) - MEAN_HYPOT), for a standard normal z."""
    z = np.linspace(-6, 6, 49)
    weights = np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()
    values = z + kappas[:, None] * (np.hypot(BEND, z) - MEAN_HYPOT)
    variances = values**2 @ weights
    return variances, values**3 @ weights / variances**1.5


_KAPPAS = np.linspace(-_LARGEST_KAPPA, _LARGEST_KAPPA, 19)
_VARIANCES, _SKEWNESSES = _shapes(_KAPPAS)


@dataclass(frozen=True, eq=False)
class LevelMoments:
    """Each level's conditional moments, and their slopes in the term's log sd. The arrays have shape (level,)."""

    precision: float  # the 1 / sd^2 at which they were found
    mean: Floats
    variance: Floats
    skewness: Floats
    mean_slope: Floats
    log_spread_slope: Floats  # of the log of the conditional sd, between 0 and 1
    skewness_slope: Floats

    @property
    def share(self) -> Floats:
        """s, the prior's share of the precision. If the rest of eta rises by 1, the mean falls by 1 - s."""
        return np.minimum(self.precision * self.variance, _MOST_SHARE)

    @property
    def information_weight(self) -> Floats:
        """The slope in log sd of the information (1 - s) / sd^2 that a level passes on, relative to a normal's."""
        share = self.share
        return np.maximum(1 - 2 * share + share * self.log_spread_slope, 0.0) / (1 - share) ** 2

    @property
    def score_weight(self) -> Floats:
        """The slope in log sd of the score mean / sd^2 that a level passes on, for each unit of its pull."""
        return (2 * self.mean - self.mean_slope) / (1 - self.share)

    def adjust(self, conditional: Conditional) -> None:
        """Make the stage's map (S16) match these moments and slopes, keeping each level's P at this sd."""
        data, share, spread_share = conditional.information.ravel(), self.share, self.log_spread_slope
        total = data + self.precision

        # With r the share of e / sd^2 in P, the slope of -log P in log sd is 2 r, which is matched to that of
        # log(1 - s). The slope of c in phi makes up the rest of the mean's.
        mean_share = np.clip(share * (1 - spread_share) / (1 - share), _LEAST_SHARE * share, 1.0)
        conditional.information = (total * (1 - mean_share))[:, None, None]
        conditional.prior_weight = total * mean_share / self.precision
        conditional.linear_slope = total * (self.mean_slope - 2 * mean_share * self.mean)

        kappa = np.interp(self.skewness, _SKEWNESSES, _KAPPAS)
        room = np.minimum(np.abs(kappa), _LARGEST_KAPPA - np.abs(kappa))
        spread_total = total * np.interp(kappa, _KAPPAS, _VARIANCES)
        # A rise of 1 in the rest of eta lowers c by d, and raises the variance by the third moment over sd^2. Whatever
        # kappa is, the map's variance does the same if tau rises by 1.5 conditional sds over sd^2.
        tau_slope = -1.5 * self.precision / np.sqrt(total) / np.maximum(data, (1 - _MOST_SHARE) * total)
        conditional.skew = Skew(
            spread_information=spread_total * (1 - spread_share),
            spread_weight=spread_total * spread_share / self.precision,
            kappa=kappa,
            kappa_slope=np.clip(self.skewness_slope * _KAPPAS[-1] / _SKEWNESSES[-1], -room, room),
            tau=-tau_slope * total * self.mean,
            tau_slope=tau_slope,
        )


def match_moments(
    rows: Rows, plan: Plan, sites: Sites, eta: Floats, nu: Floats, typical: Typical, checkpoint: Checkpoint
) -> tuple[Sites, LevelMoments | None]:
    """Sites that match the mean and variance of each level's conditional, and the moments for `adjust`.

    The conditionals are those given `eta` (row,), `nu` and theta at `typical` values. If the last stage
    is not a scalar grouping term, or is hardly skewed, the result is `sites` and None.
    """
    stage, family = plan.stages[-1], plan.model.family.at(typical.dispersion_sd)
    if stage.kind is not Kind.LEVELS or stage.width > 1:
        return sites, None
    design = rows.indexed[stage]
    codes, x = design.codes, design.values[:, 0]
    precision, centre = typical.precisions[stage].item(), nu[stage.slots]

    # To first order, the skewness is the log likelihood's third derivative times the cube of the normal's sd.
    spread = (np.bincount(codes, sites.precision * x * x, stage.size) + precision) ** -0.5
    second = np.maximum(family.working_weights(rows.y, rows.trials, eta), np.finfo(float).tiny)
    third_per_second = family.information_slope(rows.y, rows.trials, eta) / second
    rough_skewness = np.bincount(codes, sites.precision * third_per_second * x**3, stage.size) * spread**3
    if np.sqrt(np.mean(rough_skewness**2)) < _LEAST_SKEWNESS:
        return sites, None

    offsets, weights = _quadrature(rows, design, family, eta, centre, spread, precision, checkpoint)
    shift = (weights * offsets).sum(axis=0)
    deviations = offsets - shift
    powers = [weights * deviations * deviations]
    for _ in range(3):
        powers.append(powers[-1] * deviations)
    variance, third, fourth, fifth = (power.sum(axis=0) for power in powers)
    if not np.all(variance > (0.2 * spread) ** 2):  # the nodes missed a level, so the chain has yet to settle
        return sites, None

    # The slope of any conditional expectation in log sd is its covariance with u^2 / sd^2.
    mean = centre + shift
    log_spread_slope = precision * (fourth - variance**2 + 2 * mean * third) / (2 * variance)
    third_slope = precision * (fifth - 4 * third * variance + 2 * mean * (fourth - 3 * variance**2))
    moments = LevelMoments(
        precision=precision,
        mean=mean,
        variance=variance,
        skewness=third / variance**1.5,
        mean_slope=precision * (2 * mean * variance + third),
        log_spread_slope=np.clip(log_spread_slope, _LEAST_SHARE * precision * variance, 1.0),
        skewness_slope=(third_slope - 3 * third * log_spread_slope) / variance**1.5,
    )
    return _matched_sites(design, sites, eta - rows.offset, shift, moments), moments


def _quadrature(
    rows: Rows,
    design: IndexedDesign,
    family: Family,
    eta: Floats,
    centre: Floats,
    spread: Floats,
    precision: float,
    checkpoint: Checkpoint,
) -> tuple[Floats, Floats]:
    """Nodes, as offsets from each level's `centre`, and weights that sum to 1. Both have shape (node, level)."""
    codes, x = design.codes, design.values[:, 0]
    offsets = spread * 3.0 * np.sinh(_GRID)
    log_weights = np.log(np.cosh(_GRID)) - 0.5 * precision * (centre + offsets) ** 2
    together = max(_FEWEST_TOGETHER, _BATCH // len(codes))
    for first in range(0, len(offsets), together):
        checkpoint()
        moved = np.minimum(eta + x * offsets[first : first + together, codes], _LARGEST_ETA)
        for node, kernels in enumerate(family.log_kernel(rows.y, rows.trials, moved), first):
            log_weights[node] += np.bincount(codes, kernels, len(centre))
    weights = np.exp(log_weights - log_weights.max(axis=0))
    return offsets, weights / weights.sum(axis=0)


def _matched_sites(
    design: IndexedDesign, sites: Sites, predictor: Floats, shift: Floats, moments: LevelMoments
) -> Sites:
    """Sites that give each level these moments, with the change shared among its rows in proportion to their W.

    `predictor` (row,) is the typical s of (S2), and `shift` (level,) takes each typical effect to its conditional mean.
    """
    codes, x, size = design.codes, design.values[:, 0], len(shift)
    weight = np.maximum(sites.precision, _LEAST_WEIGHT)
    information = np.bincount(codes, weight * x * x, size)
    inverse = np.divide(1.0, information, out=np.zeros(size), where=information > 0)
    precision = weight * (moments.precision * (1 / moments.share - 1) * inverse)[codes]

    # At its conditional mean, a level's score must balance its prior's.
    residual = sites.linear - sites.precision * predictor
    shortfall = moments.precision * moments.mean - np.bincount(codes, x * residual, size)
    residual += weight * x * (shortfall * inverse)[codes]
    return Sites(precision=precision, linear=residual + precision * (predictor + x * shift[codes]))
