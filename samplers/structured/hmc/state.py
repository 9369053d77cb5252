"""The arrays that a transition reads and updates in place. `metric` describes whitened vectors."""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from samplers.structured.hmc.metric import Metric
from samplers.structured.vector.simd import aligned


class PhasePoint(NamedTuple):
    """A point of a trajectory, in whitened coordinates. All three have shape (whitened,)."""

    whitened: Floats  # w
    momentum: Floats  # p, which is standard normal
    force: Floats  # r of (S18): the log density's gradient in w, less a standard normal's


class State(NamedTuple):
    """Where the chain is."""

    point: PhasePoint
    position: Floats  # (dimension,): x
    gradient: Floats  # (dimension,): of the log density, in x
    log_density: Floats  # (1,)
    nu: Floats  # (coefficient,): the model's coefficients at the position
    variances: Floats  # (variance coordinate,): theta at the position


class Scratch(NamedTuple):
    """Room for a transition's trajectories."""

    end: PhasePoint  # of the trajectory from the state
    back: PhasePoint  # of a trajectory back from there
    position: Floats  # (dimension,): where the density was last evaluated
    gradient: Floats  # (dimension,): its gradient there
    stop: Ints  # (1,): another thread may set it to 1, which ends every trajectory at once, as if it had overflowed


COUNTS = np.dtype(
    [
        ("gradients", np.int64),  # over the chain's whole life
        ("transitions", np.int64),  # this and the rest are over the current window
        ("refinements", np.int64),  # transitions that tried a smaller step
        ("divergences", np.int64),
        ("acceptance", np.float64),  # the sum of its probabilities at the first step size
    ]
)


def _new_point(metric: Metric) -> PhasePoint:
    size = len(metric.moving)
    return PhasePoint(whitened=aligned(size), momentum=aligned(size), force=aligned(size))


def new_state(metric: Metric, coefficients: int, variances: int) -> State:
    """A state of zeros, for any metric of the same structure as this."""
    return State(
        point=_new_point(metric),
        position=aligned(len(metric.scale)),
        gradient=aligned(len(metric.scale)),
        log_density=np.zeros(1),
        nu=aligned(coefficients),
        variances=np.zeros(variances),
    )


def new_scratch(metric: Metric) -> Scratch:
    """Room for trajectories under any metric of the same structure as this."""
    return Scratch(
        end=_new_point(metric),
        back=_new_point(metric),
        position=aligned(len(metric.scale)),
        gradient=aligned(len(metric.scale)),
        stop=np.zeros(1, np.int64),
    )
