"""The fitted stages as the kernels read them, and the arrays that they work in.

Shapes are in the terms of `plan`. `length` is that of z. The vector nu is one SIMD vector longer, and ends in zeros.
"""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from samplers.structured.transport.icar import IcarArrays
from samplers.structured.transport.series import SeriesArrays
from samplers.structured.transport.slopes import SlopeArrays, slope_arrays
from samplers.structured.transport.variances import MATRICES
from samplers.structured.vector.matrices import PackedMatrices
from samplers.structured.vector.simd import LANES, aligned
from samplers.structured.vector.sparse import SparseMatrices

# A `plan.Stage` as a record that compiled code can read.
STAGE = np.dtype(
    [
        ("kind", np.int64),
        ("start", np.int64),
        ("stride", np.int64),
        ("width", np.int64),
        ("levels", np.int64),  # the power of 1 / sd in the prior, counting padding as levels without data
        ("variance", np.int64),  # its first variance coordinate in a position; -1 for the fixed effects
        ("sd_at", np.int64),  # that of its sd: the same, but for a part of a BYM2 term
        ("share_at", np.int64),  # that of such a term's share
        ("part", np.int64),  # 1 for its spatial part, -1 for its independent part, and 0 for any other stage
        ("pooled", np.int64),  # whether it has several columns and one sd
        ("first_block", np.int64),  # where a term with slopes starts in `StageMaps.information_blocks`
        # An ICAR term's ranges in `IcarArrays`; empty for other stages.
        ("first_edge", np.int64),
        ("last_edge", np.int64),
        ("first_component", np.int64),
        ("last_component", np.int64),
        ("first_step", np.int64),
        ("last_step", np.int64),
        # A series' ranges in `SeriesArrays`, and its `plan.Stage.log_span`.
        ("first_level", np.int64),
        ("last_level", np.int64),
        ("first_gap", np.int64),
        ("last_gap", np.int64),
        ("log_span", np.float64),
        # The changes that it follows by (S11) or (S12), if any, and where its slopes are in `StageMaps.following`.
        ("first_change", np.int64),
        ("last_change", np.int64),
        ("first_slope", np.int64),
        ("joint", np.int64),  # how many of the fixed effects' coordinates are in (S12)
        ("lends", np.int64),  # whether its product with its sparse block is kept, for (S25)
        ("skewed", np.int64),  # whether (S16) applies
        (
            "fitted_at",
            np.float64,
        ),  # its first variance coordinate, or a part's log sd, when the stage was fitted
    ],
    align=True,
)


# What a scalar stage is told of its sd, and what it leaves of the gradient in that.
SCALAR = np.dtype(
    [
        ("sd", np.float64),
        ("precision", np.float64),  # 1 / (gain sd)^2, with the sd 1 for the fixed effects
        (
            "phi",
            np.float64,
        ),  # of (S15): a bounded stand-in for the change in log sd since the stage was fitted
        ("phi_slope", np.float64),  # in that change
        ("share", np.float64),  # a BYM2 part's share of sd^2, or f of (S13)
        ("own_gradient", np.float64),  # in the coordinate of a series' rho
        ("precision_gradient", np.float64),
        ("phi_gradient", np.float64),
    ],
    align=True,
)


class StageMaps(NamedTuple):
    """The numbers in (S5) to (S16), for all stages. They stay fixed from one refit to the next."""

    stages: np.ndarray  # (stage,) of STAGE
    prior_forms: Floats  # (stage, 8): each term's `PriorForm`
    beta_precision: float  # of the fixed effects' prior
    linear: Floats  # (length,): the constant part of c
    linear_slope: Floats  # (length,): the slope of c in phi
    information: Floats  # (length,): d
    prior_weight: Floats  # (length,): e
    skew: Floats  # flat (6, stride), for the last stage if it is skewed: see `skew`
    following: Floats  # the slopes of (S11) and (S12), flat, stage by stage: see `following`
    fitted_entries: Floats  # (variance coordinate,): the entries of each Sigma when the stages were fitted
    information_blocks: Floats  # D, for each term with slopes, flat: (vector of levels, width, width, lane)
    matrices: PackedMatrices  # 2k is stage k's dense part of -H in (S5), and 2k + 1 is its rotation
    sparse_cross: SparseMatrices  # 2k is the rest of stage k's -H, and 2k + 1 is its transpose
    icar: IcarArrays | None  # None if there is no ICAR term, whose kernels are then not compiled
    series: SeriesArrays | None  # likewise


class Workspace(NamedTuple):
    """One chain's working arrays: what the way forwards leaves for the way back. Unmarked ones are as long as nu."""

    nu: Floats  # times the gain
    nu_gradient: Floats  # the gradient in nu; once a stage has been passed backwards, the gradient in its c
    linear: Floats  # c; once a stage has been generated, c / sqrt(P), or R^-1 c, or c / P if skewed
    scale: Floats  # 1 / sqrt(P)
    information: Floats  # d, after (S11) or (S12)
    information_gradient: Floats
    followed: Floats  # c after (S11), or the conditional pseudo-observations of (S12)
    ratio: Floats  # the factor on c and d in (S11)
    changes: Floats  # (variance coordinate,): see `following`
    change_gradient: Floats  # (variance coordinate,)
    fixed_covariance: Floats  # (2, joint, joint): V of (S12) as it is factorised, and the gradient in it
    skew: Floats  # as long as `StageMaps.skew`: see `skew`
    x: Floats  # x of (S6) before a rotation, or after a triangular solve
    x_gradient: Floats
    pushed: Floats  # t of (S25), at the last stage's slots; on the way back, the gradient in it
    pushed_counts: np.ndarray  # (1,): whether the likelihood has left (S25) to the stages
    gain: Floats  # (1,): see `dispersion`
    log_gain: Floats  # (1,)
    scalars: np.ndarray  # (stage,) of SCALAR
    covariances: Floats  # (stage, MATRICES, widest, widest): see `variances`
    slopes: SlopeArrays | None  # None if no term has slopes, whose kernels are then not compiled
    totals: Floats  # (component,): what the ICAR constraints discarded


def workspace_for(maps: StageMaps) -> Workspace:
    """Working arrays of the sizes that `maps` needs."""
    length = len(maps.linear) + LANES
    widest, joint = maps.stages["width"].max(), maps.stages["joint"].max()
    information = aligned(length)
    information[:-LANES] = maps.information
    return Workspace(
        nu=aligned(length),
        nu_gradient=aligned(length),
        linear=aligned(length),
        scale=aligned(length),
        information=information,
        information_gradient=aligned(length),
        followed=aligned(length),
        ratio=aligned(length),
        changes=np.zeros(len(maps.fitted_entries)),
        change_gradient=np.zeros(len(maps.fitted_entries)),
        fixed_covariance=np.zeros((2, joint, joint)),
        skew=aligned(len(maps.skew)),
        x=aligned(length),
        x_gradient=aligned(length),
        pushed=aligned(length),
        pushed_counts=np.zeros(1, np.int64),
        gain=np.ones(1),
        log_gain=np.zeros(1),
        scalars=np.zeros(len(maps.stages), SCALAR),
        covariances=np.zeros((len(maps.stages), MATRICES, widest, widest)),
        slopes=slope_arrays(maps.information_blocks, widest) if widest > 1 else None,
        totals=np.zeros(0 if maps.icar is None else len(maps.icar.total_precision)),
    )
