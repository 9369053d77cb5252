"""The map from (z, theta) to the coefficients nu, stage by stage, and the way back for gradients.

Each stage's linear term c is a constant less a linear function of the earlier stages' coefficients (S5). Given c,
`scalar`, `slopes` or `series` generates the stage's own. The whole map is thus triangular, and its log Jacobian is
the sum of the stages'. Priors are evaluated on nu, so the density is exact whatever numbers the map holds.

Here a `position` is (z, theta), after the low-rank correction and the marginal maps.
"""

from typing import Any

import numpy as np

from problems.arrays import Floats
from samplers.kernels.compile import expanded, inlined
from samplers.kernels.optional import if_present
from samplers.structured.transport import covariances, scalar, series, slopes
from samplers.structured.transport.arrays import StageMaps, Workspace
from samplers.structured.vector.indexed import add_at, look_up
from samplers.structured.vector.matrices import multiply, multiply_transposed
from samplers.structured.vector.simd import LANES, load


@expanded
def _sparse_multiply(
    stage: Any, rows: np.ndarray, columns: np.ndarray, values: np.ndarray, source: Floats, target: Floats
) -> None:
    """target += A source, for the stage's entries. With `rows` and `columns` swapped, A is transposed."""
    for e in range(stage.first_entry, stage.last_entry, LANES):
        add_at(target, rows, e, load(values, e) * look_up(source, columns, e))


@inlined
def forward(maps: StageMaps, work: Workspace, position: Floats, with_value: bool, rough: bool) -> float:
    """Set work.nu, given the constant part of c in work.linear. If `rough`, the accuracy of float32 will do.

    If `with_value`, returns the log Jacobian, plus the log density of the totals that ICAR constraints discard.
    """
    value, sparse = 0.0, maps.sparse_cross
    covariances.forward(maps, work, position)
    for k in range(len(maps.stages)):
        stage = maps.stages[k]
        multiply(maps.matrices, 2 * k, work.nu, work.linear)
        _sparse_multiply(stage, sparse.rows, sparse.columns, sparse.values, work.nu, work.linear)
        if stage.last_level:
            value += if_present(series.forward, maps.series, maps, work, k, position, with_value)
        elif stage.width == 1:
            value += scalar.forward(maps, work, k, position, with_value, rough)
        else:
            value += if_present(slopes.forward, work.slopes, stage, work, k, position, with_value)
    return value


@inlined
def backward(maps: StageMaps, work: Workspace, position: Floats, gradient: Floats) -> float:
    """After `forward`, set `gradient` to that in z of the log likelihood, the coefficients' priors and the Jacobian.

    work.nu_gradient must hold the log likelihood's gradient in work.nu. The gradient in theta is left in `work`, for
    `covariances.backward`. Returns the exponents of those priors.
    """
    value, sparse = 0.0, maps.sparse_cross
    for k in range(len(maps.stages) - 1, -1, -1):
        stage = maps.stages[k]
        if stage.last_level:
            if_present(series.backward, maps.series, maps, work, k, position, gradient)
        elif stage.width == 1:
            value += scalar.backward(maps, work, k, position, gradient)
        else:
            value += if_present(slopes.backward, work.slopes, stage, work, k, position, gradient)
        # The stage's slots now hold the gradient in its c, which (S5) passes on to the earlier coefficients.
        multiply_transposed(maps.matrices, 2 * k, work.nu_gradient, work.nu_gradient)
        _sparse_multiply(
            stage, sparse.columns, sparse.rows, sparse.values, work.nu_gradient, work.nu_gradient
        )
    return value
