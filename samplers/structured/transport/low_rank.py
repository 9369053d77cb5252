"""The low-rank correction (S14), for what the stages miss when large terms are crossed.

    z = gain centre + (I + V' diag(factors) V) q

Here q is the coefficients' part of a position. The Jacobian is constant. `map_fitting.krylov` finds the numbers.
"""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from samplers.kernels.compile import inlined
from samplers.structured.vector.simd import LANES, add_to, load, repeat, total


class LowRank(NamedTuple):
    """The numbers in (S14)."""

    centre: Floats  # (length,), or (0,) for no shift
    directions: Floats  # (direction, length): V, with orthonormal rows
    factors: Floats  # (direction,): each direction is scaled by 1 + factor


def no_correction(length: int) -> LowRank:
    """The identity, for a z of this length."""
    return LowRank(centre=np.empty(0), directions=np.empty((0, length)), factors=np.empty(0))


@inlined
def rescale(correction: LowRank, vector: Floats) -> None:
    """Multiply `vector` by I + V' diag(factors) V. That is symmetric, so this also carries a gradient backwards."""
    length = correction.directions.shape[1]
    for k in range(len(correction.factors)):
        inner = repeat(0.0)
        for i in range(0, length, LANES):
            inner += load(correction.directions, k * length + i) * load(vector, i)
        amount = total(inner) * correction.factors[k]
        for i in range(0, length, LANES):
            add_to(vector, i, load(correction.directions, k * length + i) * amount)
