"""Maximising a marginal likelihood over the covariances and the fixed effects, and the errors at its maximum.

A point is theta (see `Design`) followed by beta. The optimiser moves along `axes`, each of which is roughly one
standard error long, so that one step size for differences and one tolerance suit any data.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.optimize import minimize

from problems.arrays import Floats
from problems.links import IDENTITY
from problems.model import Model
from samplers.approximations.design import Design
from samplers.approximations.differences import first_differences, inverse_root, second_differences
from samplers.approximations.dispersion import why_confounded
from samplers.approximations.estimates import Maximum, off_the_boundary, snapped_to_zero, to_estimate
from samplers.approximations.likelihood.modes import Mode, ModeFinder
from samplers.approximations.working import WorkingModel
from samplers.interface import Estimate

_THETA_AXIS = 0.1
_SLOPE_STEP, _BEND_STEP = 1e-3, 3e-2  # along the axes, for first and second differences
_ROUNDS = 4
_LONGEST_STEP = 3.0  # in the linear predictor, while finding the start
_DEVIANCE_LEFT = 1e-3  # the most that a Newton step may still promise at a maximum


class _Likelihood:
    """The deviance as a function of a point. It is infinite where the arithmetic breaks down."""

    def __init__(self, design: Design, deviance_at: Callable[[Mode], float]) -> None:
        self.design, self._deviance_at, self._finder = design, deviance_at, ModeFinder(design)
        self.theta_count = len(design.start)

    def mode(self, point: Floats) -> Mode:
        return self._finder.find(point[: self.theta_count], point[self.theta_count :])

    def deviance(self, point: Floats) -> float:
        try:
            deviance = self._deviance_at(self.mode(point))
        except np.linalg.LinAlgError:
            return math.inf
        return deviance if math.isfinite(deviance) else math.inf

    def dense_coefficients(self, point: Floats) -> Floats:
        """The smooths' coefficients at their mode, then the fixed effects."""
        mode = self.mode(point)
        return np.concatenate([mode.columns.scales * mode.v[mode.columns.split :], point[self.theta_count :]])


def maximise(
    method: str, model: Model, deviance_at: Callable[[Mode], float], progress: Callable[[float], None]
) -> Estimate:
    """The maximum likelihood estimate, with errors from the observed information.

    Args:
        method: What the notes call the method.
        model: The model. Its priors are not read.
        deviance_at: Minus twice the log likelihood at a point, given the random effects' mode there.
        progress: Called at each iteration.
    """
    design = Design(model)
    likelihood = _Likelihood(design, deviance_at)
    with np.errstate(all="ignore"):
        point, axes = _start(design)
        for _ in range(_ROUNDS):
            point = _descend(likelihood, point, axes, lambda: progress(0.5))
            free = np.ones(len(point), dtype=bool)
            free[: likelihood.theta_count] = off_the_boundary(design, point[: likelihood.theta_count])
            spread = _spread(likelihood, point, axes[free])
            if (
                at_maximum := spread is not None
                and _deviance_left(likelihood, point, spread) < _DEVIANCE_LEFT
            ):
                break
            axes = _axes(design, point[: likelihood.theta_count], likelihood.mode(point).eta)
        fault = None if at_maximum else "the likelihood has no clear maximum"
        # Under another link, the skewness of the responses tells their own variance from a term's.
        if model.family.link == IDENTITY and (confounded := why_confounded(model)):
            spread, fault = None, confounded
        return to_estimate(method, design, _maximum(likelihood, point, spread, axes, fault))


def _start(design: Design) -> tuple[Floats, Floats]:
    """A point and its axes. As in glmer's first stage, beta starts at its joint mode with the random effects."""
    model, theta = design.model, design.start
    eta = model.family.empirical_predictor(model.y, model.trials)
    for _ in range(50):
        solution = WorkingModel(design, eta, reml=False).solve(theta)
        change = np.clip(solution.eta - eta, -_LONGEST_STEP, _LONGEST_STEP)
        eta = eta + change
        if np.abs(change).max() < 1e-2:
            break
    return np.concatenate([theta, solution.dense[design.smooth_count :]]), _axes(design, theta, eta)


def _axes(design: Design, theta: Floats, eta: Floats) -> Floats:
    """A row for each axis. The fixed effects' are independent errors of the working model at eta."""
    smooths = design.smooth_count
    root = WorkingModel(design, eta, reml=False).solve(theta).root
    return linalg.block_diag(_THETA_AXIS * np.eye(len(theta)), np.linalg.inv(root[smooths:, smooths:]))


def _descend(likelihood: _Likelihood, start: Floats, axes: Floats, tick: Callable[[], None]) -> Floats:
    """BFGS on minus the log likelihood, whose Hessian along the axes is roughly the identity."""

    def objective(x: Floats) -> float:
        return likelihood.deviance(start + x @ axes) / 2

    def gradient(x: Floats) -> Floats:
        tick()
        return first_differences(objective, x, _SLOPE_STEP * np.eye(len(x))) / _SLOPE_STEP

    found = minimize(objective, np.zeros(len(axes)), jac=gradient, method="BFGS", options={"gtol": 1e-4})
    theta, beta = np.split(start + found.x @ axes, [likelihood.theta_count])
    theta = snapped_to_zero(likelihood.design, lambda at: likelihood.deviance(np.append(at, beta)), theta)
    return np.append(theta, beta)


def _spread(likelihood: _Likelihood, point: Floats, axes: Floats) -> Floats | None:
    """S, of shape (point, axes), with S S' the inverse of the observed information along the axes."""
    steps = _BEND_STEP * axes
    spread = inverse_root(second_differences(likelihood.deviance, point, steps) / 2)
    return None if spread is None else steps.T @ spread


def _deviance_left(likelihood: _Likelihood, point: Floats, spread: Floats) -> float:
    slopes = first_differences(likelihood.deviance, point, _SLOPE_STEP * spread.T) / _SLOPE_STEP
    return float(slopes @ slopes / 4)


def _maximum(
    likelihood: _Likelihood, point: Floats, spread: Floats | None, axes: Floats, fault: str | None
) -> Maximum:
    """A smooth's coefficients are uncertain given the point, and also through it, as in TMB's sdreport."""
    design, count = likelihood.design, likelihood.theta_count
    steps = _SLOPE_STEP * (axes[count:] if spread is None else spread.T)
    dense = likelihood.dense_coefficients(point)
    slopes = first_differences(likelihood.dense_coefficients, point, steps).reshape(len(steps), len(dense))

    mode = likelihood.mode(point)
    given_point = np.zeros((len(dense), design.smooth_count))
    given_point[: design.smooth_count] = (
        np.linalg.inv(mode.curvature.smooth_root).T * mode.columns.scales[:, None]
    )
    return Maximum(
        theta=point[:count],
        sparse=mode.columns.factor @ mode.v[: mode.columns.split],
        dense=dense,
        dense_spread=np.hstack([given_point, slopes.T / _SLOPE_STEP]),
        theta_spread=None if spread is None else spread[:count],
        fault=fault,
    )
