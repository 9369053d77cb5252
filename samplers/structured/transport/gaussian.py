"""A Gaussian likelihood from its cross-products (S24), whose largest block the stages have applied (S25)."""

import numpy as np

from problems.arrays import Floats
from samplers.kernels.compile import inlined
from samplers.structured.transport import stages
from samplers.structured.transport.arrays import StageMaps, Workspace
from samplers.structured.vector import dispersed, quadratic


@inlined
def log_likelihood(
    family: dispersed.Dispersed, maps: StageMaps, work: Workspace, nu: Floats, with_value: bool
) -> float:
    """Set work.nu_gradient and return the value, if the family has cross-products and they are accurate at `nu`.

    work.pushed_counts says whether they were. If not, the result is zero, and the rows must be visited.
    """
    products, k = family.products, family.k[0]
    if products.squares == np.inf:
        return 0.0
    rest = quadratic.gaussian_exponent(products, k, nu, work.nu_gradient)
    exponent = rest + stages.pushed_exponent(maps, work)
    work.pushed_counts[0] = not quadratic.lost_its_digits(products, k, nu, exponent, with_value)
    if not work.pushed_counts[0]:
        return 0.0
    value = dispersed.shared_part(family, with_value)
    family.slope[0] += rest  # in the scaled coefficients, (S25) is free of k
    return value + exponent
