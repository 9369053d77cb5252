"""The Gaussian approximation to the likelihood: its information C'WC and linear term C'h, in blocks."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from problems.arrays import Floats, Ints
from samplers.kernels.compile import kernel
from samplers.structured.plan import Stage
from samplers.structured.rows import Coded, Rows

# A part of the coefficients: one grouping or ICAR stage, or (None) all the dense columns together.
Part: TypeAlias = Stage | None
Matrix: TypeAlias = Any  # a NumPy array, or a SciPy sparse array when it is large

# Between two factors, a dense block is quicker if it is small or mostly full.
_LARGEST_DENSE = 100_000
_DENSE_PER_ENTRY = 4


class Sites(NamedTuple):
    """Row i's likelihood is approximated by exp(linear_i t - precision_i t^2 / 2), t = eta_i - offset_i."""

    precision: Floats
    linear: Floats


def sites_from(rows: Rows, eta: Floats, mean: Floats, variance: Floats) -> Sites:
    """From the expectations of eta, b'(eta) and b''(eta)."""
    precision = rows.trials * variance
    return Sites(precision, rows.y - rows.trials * mean + precision * (eta - rows.offset))


def first_sites(rows: Rows, logit: bool) -> Sites:
    """From the responses alone, as iteratively reweighted least squares starts."""
    if logit:
        mean = (rows.y + 0.5) / (rows.trials + 1)
        return sites_from(rows, np.log(mean / (1 - mean)), mean, mean * (1 - mean))
    mean = (rows.y + 0.5) / rows.trials
    return sites_from(rows, np.log(mean), mean, mean)


@dataclass(eq=False)
class Information:
    """Within a stage, coefficients are ordered level by level. Eliminating a stage updates all of this."""

    dense: Floats
    levels: dict[Stage, Floats]  # each level's own (width, width) block
    cross: dict[tuple[Stage, Part], Matrix]  # of a stage with the dense columns and with each earlier stage
    linear: dict[Part, Floats]


@kernel
def _sums_by_level(codes: Ints, size: int, left: Floats, right: Floats) -> Floats:
    sums = np.zeros((size, left.shape[1], right.shape[1]))
    for i in range(len(codes)):
        for a in range(left.shape[1]):
            for b in range(right.shape[1]):
                sums[codes[i], a, b] += left[i, a] * right[i, b]
    return sums


def _between(stage: Stage, weighted: Coded, other: Stage, design: Coded) -> Matrix:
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


def gather(rows: Rows, sites: Sites) -> Information:
    weight = sites.precision[:, None]
    result = Information((rows.dense * weight).T @ rows.dense, {}, {}, {None: sites.linear @ rows.dense})
    for stage, (codes, values) in rows.coded.items():
        weighted = values * weight
        for other in result.levels:
            result.cross[stage, other] = _between(stage, Coded(codes, weighted), other, rows.coded[other])
        result.levels[stage] = _sums_by_level(codes, stage.size, weighted, values)
        result.cross[stage, None] = _sums_by_level(codes, stage.size, weighted, rows.dense).reshape(
            stage.size * stage.width, -1
        )
        result.linear[stage] = _sums_by_level(codes, stage.size, values, sites.linear.reshape(-1, 1)).ravel()
    return result


def as_dense(matrix: Matrix) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def block_product(blocks: Floats, matrix: Matrix) -> Matrix:
    """The block diagonal matrix of `blocks`, times `matrix`."""
    size, width, _ = blocks.shape
    if isinstance(matrix, np.ndarray):
        stacked = matrix.reshape(size, width, -1)
        return (blocks * stacked if width == 1 else blocks @ stacked).reshape(matrix.shape)
    from scipy import sparse

    return sparse.bsr_array((blocks, np.arange(size), np.arange(size + 1))).tocsr() @ matrix
