"""The map from (z, theta) to the coefficients nu, stage by stage, and the way back for gradients.

Each stage's linear term c is a constant less a linear function of the earlier stages' coefficients (S5). Given c,
`scalar`, `slopes` or `series` generates the stage's own. The whole map is thus triangular, and its log Jacobian is
the sum of the stages'. Priors are evaluated on nu, so the density is exact whatever numbers the map holds.

Here a `position` is (z, theta), after the low-rank correction and the marginal maps.
"""

from problems.arrays import Floats
from samplers.kernels.compile import expanded, inlined
from samplers.kernels.optional import if_present
from samplers.structured.transport import covariances, scalar, series, slopes
from samplers.structured.transport.arrays import StageMaps, Workspace
from samplers.structured.vector.matrices import multiply, multiply_transposed
from samplers.structured.vector.simd import LANES, add_to, load, repeat, store, total
from samplers.structured.vector.sparse import multiply_sparse


@expanded
def _push(maps: StageMaps, work: Workspace, k: int) -> None:
    """Add the last stage's sparse product to its c, and keep it as t of (S25)."""
    start, end = maps.stages[k].start, len(maps.linear)
    for i in range(start, end, LANES):
        store(work.pushed, i, repeat(0.0))
    multiply_sparse(maps.sparse_cross, 2 * k, work.nu, work.pushed)
    for i in range(start, end, LANES):
        add_to(work.linear, i, load(work.pushed, i))


@inlined
def pushed_exponent(maps: StageMaps, work: Workspace) -> float:
    """After `forward`, the part (S25) of a quadratic log likelihood. It is zero unless the last stage lends."""
    products = repeat(0.0)
    for i in range(maps.stages[len(maps.stages) - 1].start, len(maps.linear), LANES):
        products += load(work.nu, i) * load(work.pushed, i)
    return total(products)


@inlined
def forward(maps: StageMaps, work: Workspace, position: Floats, with_value: bool, rough: bool) -> float:
    """Set work.nu, given the constant part of c in work.linear. If `rough`, the accuracy of float32 will do.

    If `with_value`, returns the log Jacobian, plus the log density of the totals that ICAR constraints discard.
    """
    value = 0.0
    covariances.forward(maps, work, position)
    for k in range(len(maps.stages)):
        stage = maps.stages[k]
        multiply(maps.matrices, 2 * k, work.nu, work.linear)
        if stage.lends:
            _push(maps, work, k)
        else:
            multiply_sparse(maps.sparse_cross, 2 * k, work.nu, work.linear)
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

    work.nu_gradient must hold the log likelihood's gradient in work.nu, without that of (S25) if work.pushed_counts.
    The gradient in theta is left in `work`, for `covariances.backward`. Returns the exponents of those priors.
    """
    value = 0.0
    for k in range(len(maps.stages) - 1, -1, -1):
        stage = maps.stages[k]
        lends = stage.lends * work.pushed_counts[0]
        lent = range(stage.start, len(maps.linear) if lends else stage.start, LANES)
        for i in lent:
            add_to(work.nu_gradient, i, load(work.pushed, i))
        if stage.last_level:
            if_present(series.backward, maps.series, maps, work, k, position, gradient)
        elif stage.width == 1:
            value += scalar.backward(maps, work, k, position, gradient)
        else:
            value += if_present(slopes.backward, work.slopes, stage, work, k, position, gradient)
        # The stage's slots now hold the gradient in its c, which (S5) passes on to the earlier coefficients.
        multiply_transposed(maps.matrices, 2 * k, work.nu_gradient, work.nu_gradient)
        for i in lent:
            store(work.pushed, i, load(work.nu_gradient, i) + load(work.nu, i))
        multiply_sparse(
            maps.sparse_cross, 2 * k + 1, work.pushed if lends else work.nu_gradient, work.nu_gradient
        )
    return value
