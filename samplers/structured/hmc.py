"""Hamiltonian Monte Carlo transitions with a jittered trajectory. Nothing here allocates."""

import math
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from samplers.kernels.compile import hot_kernel, inlined
from samplers.structured.density import Target, log_density
from samplers.structured.lanes import LANES, add_to, copy, load, repeat, store, total
from samplers.structured.likelihood import GRADIENT, SITES, VALUE

DIVERGENCE = 1000.0  # the energy error at which Stan, too, calls a transition divergent


class Metric(NamedTuple):
    """A root A of the inverse mass matrix: diagonal, but for a dense block on the `head` coordinates."""

    scale: Floats  # zero on the head and on padding, which therefore never moves
    head: np.ndarray
    root: Floats


class State(NamedTuple):
    position: Floats
    gradient: Floats
    nu: Floats
    variances: Floats
    proposal: Floats
    proposal_gradient: Floats
    momentum: Floats
    head_momentum: Floats
    nu_sum: Floats  # over the states that add to the sites' sums


class Settings(NamedTuple):
    shortest: float  # trajectory lengths are uniform between these
    longest: float
    most_steps: int
    target_accept: float  # 0 freezes the step size
    site_interval: int  # every so many transitions add to the sites' sums; 0 for never
    thin: int
    effects_every: int


class Trace(NamedTuple):
    """Where transitions are recorded. An array without rows is not wanted."""

    variances: Floats  # (draw, variance coordinate)
    dense_slots: np.ndarray
    dense: Floats  # (draw, dense_slots)
    effects: Floats  # (thinned draw, nu)
    head: Floats  # (draw, 2, head): position and gradient
    moments: Floats  # (3, position): sums of the position, its square, and the gradient's square


TALLY = np.dtype(
    [
        ("step", "f8"),
        ("adapted", "f8"),
        ("accepted", "f8"),
        ("density", "f8"),
        ("done", "i8"),
        ("gradients", "i8"),
        ("divergences", "i8"),
    ]
)


@inlined
def _advance(metric: Metric, state: State, kick: float, drift: float) -> None:
    """p += kick A' gradient, then x += drift A p."""
    x, gradient, head = state.proposal, state.proposal_gradient, metric.head
    for i in range(0, len(x), LANES):
        scale = load(metric.scale, i)
        momentum = load(state.momentum, i) + kick * scale * load(gradient, i)
        store(state.momentum, i, momentum)
        add_to(x, i, drift * scale * momentum)
    width = len(state.head_momentum)
    for j in range(0, width, LANES):
        force = repeat(0.0)
        for i in range(len(head)):
            force += load(metric.root, i * width + j) * gradient[head[i]]
        add_to(state.head_momentum, j, kick * force)
    for i in range(len(head)):
        velocity = repeat(0.0)
        for j in range(0, width, LANES):
            velocity += load(metric.root, i * width + j) * load(state.head_momentum, j)
        x[head[i]] += drift * total(velocity)


@inlined
def _kinetic(state: State) -> float:
    squares = repeat(0.0)
    for i in range(0, len(state.momentum), LANES):
        squares += load(state.momentum, i) * load(state.momentum, i)
    for i in range(0, len(state.head_momentum), LANES):
        squares += load(state.head_momentum, i) * load(state.head_momentum, i)
    return 0.5 * total(squares)


@inlined
def _remember(target: Target, state: State) -> None:
    copy(target.work.nu, state.nu)
    for k in range(len(state.variances)):
        state.variances[k] = target.stretch.position[len(target.transform.linear) + k]


@inlined
def _record(metric: Metric, state: State, trace: Trace, draw: int, effects_every: int) -> None:
    for k in range(len(state.variances)):
        trace.variances[draw, k] = state.variances[k]
    for k in range(len(trace.dense_slots)):
        trace.dense[draw, k] = state.nu[trace.dense_slots[k]]
    if len(trace.effects) and draw % effects_every == 0:
        copy(state.nu, trace.effects[draw // effects_every])
    if len(trace.head):
        for k in range(len(metric.head)):
            trace.head[draw, 0, k] = state.position[metric.head[k]]
            trace.head[draw, 1, k] = state.gradient[metric.head[k]]
        size = len(state.position)
        for i in range(0, size, LANES):
            x, gradient = load(state.position, i), load(state.gradient, i)
            add_to(trace.moments, i, x)
            add_to(trace.moments, size + i, x * x)
            add_to(trace.moments, 2 * size + i, gradient * gradient)


@hot_kernel
def transitions(
    target: Target,
    metric: Metric,
    state: State,
    settings: Settings,
    normals: Floats,
    uniforms: Floats,
    tallies: np.ndarray,
    trace: Trace,
) -> None:
    """Make a transition for each row of `normals`, which has a standard normal for each moving coordinate."""
    tally = tallies[0]
    density = log_density(target, state.position, state.gradient, VALUE)
    _remember(target, state)
    tally.gradients, tally.density = tally.gradients + 1, density
    for t in range(len(normals)):
        used = len(metric.head)
        for i in range(used):
            state.head_momentum[i] = normals[t, i]
        for i in range(len(state.momentum)):
            if metric.scale[i] != 0.0:
                state.momentum[i] = normals[t, np.uint64(used)]
                used += 1
        energy = _kinetic(state) - density
        copy(state.position, state.proposal)
        copy(state.gradient, state.proposal_gradient)

        length = settings.shortest + (settings.longest - settings.shortest) * uniforms[t, 0]
        steps = int(min(length / tally.step + 1.0, settings.most_steps))
        step = min(tally.step, length / steps)
        proposed = 0.0
        for s in range(steps):
            _advance(metric, state, step if s else 0.5 * step, step)
            proposed = log_density(
                target, state.proposal, state.proposal_gradient, VALUE if s == steps - 1 else GRADIENT
            )
        _advance(metric, state, 0.5 * step, 0.0)

        error = _kinetic(state) - proposed - energy
        finite = abs(error) < np.inf  # math.isfinite tests x - x, which reordering may cancel
        chance = math.exp(min(0.0, -error)) if finite else 0.0
        if uniforms[t, 1] < chance:
            density = proposed
            copy(state.proposal, state.position)
            copy(state.proposal_gradient, state.gradient)
            _remember(target, state)
        tally.gradients += steps
        tally.divergences += not (finite and error < DIVERGENCE)
        tally.accepted += chance
        tally.done += 1
        if settings.target_accept:  # Robbins-Monro, on the log of the step size
            tally.adapted += 1.0
            tally.step = min(
                settings.longest,
                tally.step * math.exp(2.0 * (chance - settings.target_accept) * tally.adapted**-0.75),
            )
        if settings.site_interval and tally.done % settings.site_interval == 0:
            log_density(target, state.position, state.proposal_gradient, SITES)
            for i in range(0, len(state.nu), LANES):
                add_to(state.nu_sum, i, load(state.nu, i))
            tally.gradients += 1
        if tally.done % settings.thin == 0:
            _record(metric, state, trace, tally.done // settings.thin - 1, settings.effects_every)
