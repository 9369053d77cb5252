"""Bringing a chain near the mode if its map is centred far from it, for a family with a dispersion.

The first sites come from the logarithms of the responses. If the shape is small, those lie far below the log of their
mean, where the likelihood is a wall. A trajectory from there would be thrown far out, onto the plateau where the shape
is near zero. So the dispersion and the coefficients first climb to near their mode, and the terms' theta stay put.
"""

import numpy as np

from problems.arrays import Floats
from samplers.structured.chain import Chain
from samplers.structured.hmc.density import SITE_MOMENTS

_MOST_ROUNDS = 60
_MOST_DOUBLINGS = 30
_SMALL_RISE = 1.0  # in the log density. Beyond the wall the slope is gentle, however far the mode is.
_STEEP_IN_DISPERSION = 50.0  # the gradient in its t, which is about its distance from the mode in sds
_STEEP_IN_Z = (
    5.0  # the root mean square of the gradient at z = 0, which is zero if the approximation is right
)


def climb(chain: Chain, start: Floats, has_run: bool) -> Floats:
    """Refit the map until its centre is near the mode. Returns `start`, or a start on the new map.

    If the chain `has_run`, its dispersion is trusted unless the coefficients must move: with very many levels, the
    dispersion's mode at z = 0 can be far from its posterior.
    """
    plan, state = chain.prepared.plan, chain.state
    coordinate = np.arange(plan.dimension)
    is_z = (coordinate < plan.length) & (chain.prepared.moving != 0.0)
    is_dispersion = coordinate == plan.length + plan.variances - 1
    rise, has_sites = (
        0.0,
        chain.prepared.unit is None,
    )  # a Gaussian's map is centred at the coefficients' mode
    for done in range(_MOST_ROUNDS):
        state.position[:] = 0.0
        value = chain.evaluate()
        slopes = np.minimum(np.abs(state.gradient), 1e100)

        # The coefficients go first, as their mode hardly depends on the dispersion, while its own does on them.
        if has_sites and (np.mean(slopes[is_z] ** 2) > _STEEP_IN_Z**2 or rise > _SMALL_RISE):
            part = is_z
        elif (done or not has_run) and slopes[is_dispersion].item() > _STEEP_IN_DISPERSION:
            part = is_dispersion
        else:
            break
        last_rise, rise = rise, _go_uphill(chain, part, value)
        if not (rise or last_rise):
            break
        if part is is_dispersion:
            _reach_the_top(chain, part)
        chain.evaluate(SITE_MOMENTS)
        start = chain.geometry.start_again(state.variances.copy())
    return start


def _reach_the_top(chain: Chain, part: np.ndarray) -> None:
    """Go on up in `part`. Doubling can stop a third short, and a few more gradients cost far less than a refit."""
    for _ in range(_MOST_DOUBLINGS):
        if _go_uphill(chain, part, chain.evaluate()) < _SMALL_RISE:
            break


def _go_uphill(chain: Chain, part: np.ndarray, value: float) -> float:
    """Move `part` of the position along its gradient, twice as far each time, while the log density rises.

    Returns how far it rose from `value`, which is its value at the start.
    """
    position, gradient = chain.state.position, chain.state.gradient * part
    origin, direction = position.copy(), gradient / max(np.abs(gradient).max(), 1.0)
    best, highest = 0.0, value
    for length in 2.0 ** np.arange(_MOST_DOUBLINGS):
        chain.advance(0)
        position[:] = origin + length * direction
        if not (tried := chain.evaluate()) > highest:
            break
        best, highest = length, tried
    position[:] = origin + best * direction
    return highest - value
