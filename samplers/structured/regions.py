"""The ICAR term's part of the density: its constraint, its prior, and the sparse solve for many regions."""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from samplers.kernels.compile import subroutine


class Regions(NamedTuple):
    """All ICAR terms, in flat arrays. Regions are named by their places in the coefficient vector."""

    edges: np.ndarray  # (edge, 2); an island has an edge to the vector's last entry, which is always zero
    members: np.ndarray  # regions, component by component
    member_ends: np.ndarray  # component c is members[member_ends[c] : member_ends[c + 1]]
    shares: Floats  # of its component's total, which each member gives up
    total_precision: Floats  # of the normal density given to each component's discarded total
    order: np.ndarray  # the columns of the unit lower triangular L, in the order of elimination
    column_ends: np.ndarray
    rows: np.ndarray
    entries: np.ndarray  # (entry, 2): L is entries[:, 0] + drift * entries[:, 1]


@subroutine
def constrain(regions: Regions, first: int, last: int, nu: Floats, totals: Floats) -> float:
    """Make components first..last sum to zero. Returns the log density of the totals that this discards."""
    value = 0.0
    for c in range(first, last):
        total = 0.0
        for i in range(regions.member_ends[c], regions.member_ends[c + 1]):
            total += nu[regions.members[i]]
        for i in range(regions.member_ends[c], regions.member_ends[c + 1]):
            nu[regions.members[i]] -= regions.shares[i] * total
        totals[c] = total
        value -= 0.5 * regions.total_precision[c] * total * total
    return value


@subroutine
def constrain_back(regions: Regions, first: int, last: int, pull: Floats, totals: Floats) -> None:
    for c in range(first, last):
        shared = regions.total_precision[c] * totals[c]
        for i in range(regions.member_ends[c], regions.member_ends[c + 1]):
            shared += regions.shares[i] * pull[regions.members[i]]
        for i in range(regions.member_ends[c], regions.member_ends[c + 1]):
            pull[regions.members[i]] -= shared


@subroutine
def roughness(edges: np.ndarray, precision: float, nu: Floats, pull: Floats) -> float:
    """The sum of squared differences in equation 4. Adds the prior's gradient to `pull`."""
    squares = 0.0
    for e in range(len(edges)):
        a, b = edges[e, 0], edges[e, 1]
        difference = nu[a] - nu[b]
        squares += difference * difference
        pull[a] -= precision * difference
        pull[b] += precision * difference
    return squares


@subroutine
def solve(regions: Regions, first: int, last: int, drift: float, vector: Floats) -> None:
    """Replace `vector` by L^-T vector."""
    for j in range(last - 1, first - 1, -1):
        level, slope = 0.0, 0.0
        for k in range(regions.column_ends[j], regions.column_ends[j + 1]):
            level += regions.entries[k, 0] * vector[regions.rows[k]]
            slope += regions.entries[k, 1] * vector[regions.rows[k]]
        vector[regions.order[j]] -= level + drift * slope


@subroutine
def solve_back(regions: Regions, first: int, last: int, drift: float, solved: Floats, pull: Floats) -> float:
    """Replace `pull` by L^-1 pull, and return the gradient in `drift`."""
    drift_pull = 0.0
    for j in range(first, last):
        here, slope = pull[regions.order[j]], 0.0
        for k in range(regions.column_ends[j], regions.column_ends[j + 1]):
            pull[regions.rows[k]] -= (regions.entries[k, 0] + drift * regions.entries[k, 1]) * here
            slope += regions.entries[k, 1] * solved[regions.rows[k]]
        drift_pull -= here * slope
    return drift_pull
