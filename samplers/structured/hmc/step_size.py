"""Adapting the step size: the Robbins-Monro recursion (S20), on its logarithm."""

import math
from typing import Any

import numpy as np

from samplers.kernels.compile import expanded

_FIRST = 0.5
_GAIN = 2.0
_DECAY = 0.75

STEP_SIZE = np.dtype(
    [
        ("value", np.float64),
        ("age", np.float64),  # n in (S20): the larger, the smaller each update
    ]
)


def new_step_size() -> np.ndarray:
    """One record of STEP_SIZE."""
    step_size = np.zeros(1, STEP_SIZE)
    step_size["value"] = _FIRST
    return step_size


@expanded
def adapt_step_size(step_size: Any, excess: float, largest: float) -> None:
    """Update a record of STEP_SIZE after a transition whose acceptance had this `excess` over its target."""
    step_size.age += 1.0
    change = _GAIN * excess * step_size.age**-_DECAY
    step_size.value = min(largest, step_size.value * math.exp(change))
