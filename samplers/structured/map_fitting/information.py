"""The sites' information matrix H = C'WC and linear term c = C'h (S3), in blocks.

The columns of C fall into *parts*: one for each grouping or ICAR stage, and one, DENSE, for the smooths and the fixed
effects together. Within a part, coefficients are ordered level by level, as in `Stage.slots`.
"""

from dataclasses import dataclass
from typing import Any, Final, TypeAlias

import numpy as np

from problems.arrays import Floats, Ints
from samplers.kernels.compile import hot_kernel
from samplers.structured.map_fitting.sites import Sites, prior_row_sites
from samplers.structured.plan import Plan, Stage
from samplers.structured.rows import IndexedDesign, Rows

Part: TypeAlias = Stage | None
DENSE: Final = None
Matrix: TypeAlias = Any  # a NumPy array, or a SciPy sparse array when it is large

# Between two factors, a dense block is quicker if it is small or mostly full.
_LARGEST_DENSE = 100_000
_DENSE_PER_ENTRY = 4


@dataclass(eq=False)
class Information:
    """The lower triangle of H, by blocks, and c. Eliminating a stage removes its blocks and updates the others."""

    dense: Floats  # (dense column, dense column)
    own: dict[Stage, Floats]  # (size, width, width): a stage's diagonal block, which is itself block diagonal
    cross: dict[
        tuple[Stage, Part], Matrix
    ]  # (size * width, the part's columns): with DENSE and earlier stages
    linear: dict[Part, Floats]  # (the part's columns,)

    def times(self, factor: float) -> "Information":
        """A copy, as if every site had been raised to this power."""
        return Information(
            dense=factor * self.dense,
            own={stage: factor * block for stage, block in self.own.items()},
            cross={pair: factor * block for pair, block in self.cross.items()},
            linear={part: factor * block for part, block in self.linear.items()},
        )


def add_prior_rows(information: Information, plan: Plan, rows: Rows, nu: Floats | None) -> None:
    """Add the sites of any conditional means prior, at typical coefficients `nu` if they are known."""
    if (prior_rows := plan.model.conditional_means) is None:
        return
    sites = prior_row_sites(prior_rows, None if nu is None else nu[plan.fixed.slots])
    at = np.searchsorted(rows.dense_slots, plan.fixed.slots)
    information.dense[np.ix_(at, at)] += (prior_rows.fixed.T * sites.precision) @ prior_rows.fixed
    information.linear[DENSE][at] += sites.linear @ prior_rows.fixed


def information_of(rows: Rows, sites: Sites) -> Information:
    """H and c for these sites."""
    weight = sites.precision[:, None]
    rooted = rows.dense * np.sqrt(np.maximum(weight, 0.0))  # a matrix times itself takes half the work
    result = Information(
        dense=rooted.T @ rooted,
        own={},
        cross={},
        linear={DENSE: sites.linear @ rows.dense},
    )
    for stage, (codes, values) in rows.indexed.items():
        weighted = IndexedDesign(codes=codes, values=values * weight)
        for earlier in result.own:
            result.cross[stage, earlier] = _cross_block(stage, weighted, earlier, rows.indexed[earlier])
        result.own[stage] = _sums_by_level(codes, stage.size, weighted.values, values)
        with_dense = _sums_by_level(codes, stage.size, weighted.values, rows.dense)
        result.cross[stage, DENSE] = with_dense.reshape(stage.size * stage.width, -1)
        result.linear[stage] = _sums_by_level(codes, stage.size, values, sites.linear.reshape(-1, 1)).ravel()
    return result


def _sums_by_level(codes: Ints, size: int, left: Floats, right: Floats) -> Floats:
    """For each of `size` levels, the sum over its rows of the outer product of `left[i]` and `right[i]`."""
    sums = np.zeros((size, left.shape[1], right.shape[1]))
    _add_by_level(codes, np.ascontiguousarray(left), np.ascontiguousarray(right), sums)
    return sums


@hot_kernel
def _add_by_level(codes: Ints, left: Floats, right: Floats, sums: Floats) -> None:
    for i in range(len(codes)):
        for a in range(left.shape[1]):
            for b in range(right.shape[1]):
                sums[codes[i], a, b] += left[i, a] * right[i, b]


def _cross_block(stage: Stage, weighted: IndexedDesign, other: Stage, design: IndexedDesign) -> Matrix:
    """The block of H between two stages, from the first's design times W and the other's design."""
    shape = (stage.size * stage.width, other.size * other.width)
    values = (weighted.values[:, :, None] * design.values[:, None, :]).ravel()
    row, column = np.broadcast_arrays(
        weighted.codes[:, None, None] * stage.width + np.arange(stage.width)[:, None],
        design.codes[:, None, None] * other.width + np.arange(other.width),
    )
    if shape[0] * shape[1] <= max(_LARGEST_DENSE, _DENSE_PER_ENTRY * len(values)):
        return np.bincount((row * shape[1] + column).ravel(), values, shape[0] * shape[1]).reshape(shape)
    from scipy import sparse

    return sparse.csr_array((values, (row.ravel(), column.ravel())), shape=shape)


def as_dense(matrix: Matrix) -> Floats:
    """`matrix` as a NumPy array."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def block_product(blocks: Floats, matrix: Matrix) -> Matrix:
    """The block diagonal matrix of `blocks`, of shape (size, width, width), times `matrix`."""
    size, width, _ = blocks.shape
    if isinstance(matrix, np.ndarray):
        stacked = matrix.reshape(size, width, -1)
        return (blocks * stacked if width == 1 else blocks @ stacked).reshape(matrix.shape)
    from scipy import sparse

    return sparse.bsr_array((blocks, np.arange(size), np.arange(size + 1))).tocsr() @ matrix
