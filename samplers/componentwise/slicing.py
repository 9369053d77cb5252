"""Neal's (2003) slice sampler in one dimension: stepping out, then shrinkage."""

from collections.abc import Callable
from typing import TypeVar

from numpy.random import Generator

from samplers.componentwise.line import log_density
from samplers.kernels.compile import hot_kernel, inlined

Target = TypeVar("Target")

_MOST_WIDTHS = 64
_MOST_SHRINKS = 200  # by then the interval is narrower than rounding error


def slice_sampler(density: Callable[[Target, float], float]) -> Callable[[Target, float, Generator], float]:
    """Compile a slice step from zero for the log density `density(target, step)`. NaN is outside the slice."""

    @hot_kernel
    def draw(target: Target, width: float, rng: Generator) -> float:
        level = density(target, 0.0) - rng.standard_exponential()
        left = -width * rng.random()
        right = left + width
        # Sharing the limit between the two ends at random keeps the step reversible.
        to_left = int(_MOST_WIDTHS * rng.random())
        for _ in range(to_left):
            if not density(target, left) > level:
                break
            left -= width
        for _ in range(_MOST_WIDTHS - 1 - to_left):
            if not density(target, right) > level:
                break
            right += width
        for _ in range(_MOST_SHRINKS):
            step = left + (right - left) * rng.random()
            if density(target, step) >= level:
                return step
            if step < 0.0:
                left = step
            else:
                right = step
        return 0.0

    return draw


slice_step = slice_sampler(log_density)


@inlined
def slice_growth(step: float, width: float, gain: float) -> float:
    """The factor by which warm-up changes the width, towards four times the mean step."""
    return 1.0 + gain * (min(4.0 * abs(step) / width, 4.0) - 1.0)
