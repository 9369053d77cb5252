"""What elimination finds for one stage: its Gaussian conditional given the earlier stages, with its own sd free."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import expit

from problems.arrays import Floats, Ints
from samplers.structured.coordinates import covariance_at, dispersion_sd_at
from samplers.structured.map_fitting.information import Matrix
from samplers.structured.plan import Kind, Plan, Stage

# Called between the steps of a fit, which on a million rows takes many seconds. It may raise, to end the fit.
Checkpoint: TypeAlias = Callable[[], None]


class CrossBlock(NamedTuple):
    """One block of H in (S5): the stage's c loses `matrix @ nu[slots]`."""

    matrix: Matrix  # (coordinate, slot)
    slots: Ints  # (slot,): of earlier stages


class Triangle(NamedTuple):
    """The entries of the L of (S15) below its unit diagonal, and the orders in which to solve with it.

    Steps count from 0, and a region's comes after those of all the regions that it depends on.
    """

    rows: Ints  # (entry,): regions
    columns: Ints  # (entry,): regions
    entries: Floats  # (entry, 2): the value, and its slope in log sd
    upper_steps: Ints  # (region,): in solving with L'
    lower_steps: Ints  # (region,): in solving with L


class Following(NamedTuple):
    """The slopes of (S11) or (S12) in some consecutive changes, which `transport.following` defines."""

    first_change: int
    slopes: Floats  # (change, a then b, stride) for a term; (change, coordinate, coordinate) for the fixed effects


class Skew(NamedTuple):
    """The numbers in (S16), each of shape (level,), in the order that `transport.skew` reads them."""

    spread_information: Floats  # S is this, plus the next over sd^2
    spread_weight: Floats
    kappa: Floats  # at phi = 0
    kappa_slope: Floats  # in phi
    tau: Floats  # at c = 0
    tau_slope: Floats  # in c


@dataclass(eq=False)
class Conditional:
    """One stage's numbers in (S5) and (S6). Its coordinates x are those of `Stage.moving_slots`."""

    information: Floats  # (moving_size, width, width): d, or D with slopes
    linear: Floats  # (coordinate,): the constant part of c
    cross: list[CrossBlock]
    prior_weight: Floats | float = 1.0  # (coordinate,): e
    linear_slope: Floats | float = 0.0  # (coordinate,): the slope of c in phi
    following: Following | None = None
    skew: Skew | None = None
    # Of a rotated stage:
    rotation: Floats | None = None  # (size, coordinate): its coefficients are rotation @ x
    # Of a series: the inverse of its P at the typical theta, as a function
    solve: Callable[[Floats], Floats] | None = None
    # Of a triangular stage:
    triangle: Triangle | None = None
    shares: Floats | None = None  # (region,): the part of its component's total that each region gives up
    total_variance: Floats | None = None  # (component,): of the total that the constraint discards

    def reorder(self, order: Ints) -> None:
        """Put a rotated stage's coordinates in this `order`."""
        assert self.rotation is not None
        self.information, self.linear = self.information[order], self.linear[order]
        self.cross = [block._replace(matrix=block.matrix[order]) for block in self.cross]
        self.rotation = self.rotation[:, order]


class Typical(NamedTuple):
    """The theta at which the map is fitted, in the forms that the steps of the fit need."""

    variances: Floats  # (variance coordinate,): theta
    covariances: dict[Stage, Floats]  # (width, width): each term's Sigma
    precisions: dict[
        Stage, Floats
    ]  # (width, width): its inverse; 1 for the fixed effects, whose e is their prior's
    entries: Floats  # (variance coordinate,): those of each Sigma on and below its diagonal, or of (S13)
    dispersion_sd: float  # 1 if the family has none


def persistence(stage: Stage, coordinate: float) -> float:
    """f of (S13): about the variance of the mean of one of the stage's series, over sd^2, at this coordinate of rho."""
    return float(expit(coordinate - stage.log_span))


def typical_at(plan: Plan, variances: Floats) -> Typical:
    """Those forms, when theta is `variances`."""
    covariances, precisions, entries = {}, {plan.fixed: np.ones((1, 1))}, np.zeros(plan.variances)
    for stage in plan.stages:
        if stage.term is not None:
            covariance: np.ndarray = covariance_at(plan, stage, variances)
            covariances[stage] = covariance = (
                covariance * np.eye(stage.width) if stage.is_pooled else covariance
            )
            precisions[stage] = 1 / covariance if stage.width == 1 else np.linalg.inv(covariance)
            entries[stage.variance] = [covariance[places[0]] for places in stage.entry_places]
        if stage.kind is Kind.SERIES:
            persistent = persistence(stage, variances[stage.variance][1])
            entries[stage.variance] *= persistent, 1 - persistent
    dispersion_sd = float(dispersion_sd_at(plan, variances) or 1.0)
    return Typical(
        variances=variances,
        covariances=covariances,
        precisions=precisions,
        entries=entries,
        dispersion_sd=dispersion_sd,
    )
