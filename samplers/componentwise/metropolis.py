"""A random-walk Metropolis step along a line."""

import math

from numpy.random import Generator

from samplers.componentwise.line import Line, log_density
from samplers.kernels.compile import hot_kernel, inlined

_TARGET_ACCEPTANCE = 0.3  # the best for this two-humped proposal on a normal target


@hot_kernel
def metropolis_step(line: Line, width: float, rng: Generator) -> float:
    """The step taken, or zero. Proposals are uniform on +-(width / 3, width): a tiny one is a wasted one."""
    uniform = 2.0 * rng.random() - 1.0
    step = width * (math.copysign(1.0, uniform) + 2.0 * uniform) / 3.0
    change = log_density(line, step) - log_density(line, 0.0)
    return step if change >= 0.0 or change > -rng.standard_exponential() else 0.0


@inlined
def metropolis_growth(step: float, gain: float) -> float:
    """The Robbins-Monro factor by which warm-up changes the width after a step."""
    return 1.0 + 2.0 * gain * ((step != 0.0) - _TARGET_ACCEPTANCE)
