"""A maximum in the design's coordinates, as named parameters with standard errors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from problems.arrays import AnyArray, Floats
from problems.families import DispersedFamily
from problems.model import Parameters, split_covariances
from problems.predict.curves import QUARTILES, curve_at, quartile_points
from problems.predict.headline import headline
from samplers.approximations.design import Design
from samplers.approximations.differences import first_differences
from samplers.approximations.dispersion import dispersion_notes, dispersion_vanishes
from samplers.interface import Estimate

NEAR_ZERO = 1e-3  # for an entry of theta

_UNDETERMINED = 300.0  # a standardised standard error so large that the data cannot be its source
_AT_AN_END = 0.03  # of the cosine, which leaves a hyperparameter within 0.03% of its range from the end
_TINY_SD = 1e-10  # stands for zero within a covariance matrix, so that its correlations exist
_DELTA_STEP = 1e-3  # of the delta method, in standard errors


class Maximum(NamedTuple):
    """Where a method ended. A `spread` S says that the errors are S times independent standard normals."""

    theta: Floats
    sparse: Floats  # the coefficients of the design's sparse columns
    dense: Floats  # those of its dense columns: the smooths', then the fixed effects
    dense_spread: Floats  # (dense, any)
    theta_spread: Floats | None  # (theta, any); None if the information is not positive definite
    fault: str | None  # why the method did not converge


def to_estimate(method: str, design: Design, maximum: Maximum) -> Estimate:
    """`method` is what the notes call it."""
    model, fault = design.model, maximum.fault
    fixed_errors = np.linalg.norm(maximum.dense_spread[design.smooth_count :], axis=1)
    pairs = zip(model.fixed_names, fixed_errors, strict=True)
    if loose := [name for name, error in pairs if error > _UNDETERMINED]:
        fault = f"the data do not determine {', '.join(loose)} (separation or collinearity)"

    notes = [f"{method} did not converge: {fault}."] if fault else []
    for index in singular_terms(design, maximum.theta):
        term = model.terms[index]
        state = "a zero variance" if term.width == 1 else "a singular covariance"
        notes.append(f"{method} gives {term.name} {state}, which has no standard error.")
    for name in _own_at_an_end(design, maximum.theta):
        notes.append(f"{method} puts {name} at an end of its range, where it has no standard error.")
    notes += dispersion_notes(method, model, maximum.theta, maximum.theta_spread)
    if design.quasi:
        notes.append(f"{method} estimates the dispersion at {design.quasi_factor(maximum.theta):.4g}.")
    return Estimate(
        parameters=_parameters(design, maximum),
        standard_errors=_linear_errors(design, maximum.dense_spread) | _theta_errors(design, maximum),
        converged=fault is None,
        notes=tuple(notes),
    )


def snapped_to_zero(design: Design, deviance: Callable[[Floats], float], theta: Floats) -> Floats:
    """Theta, with the entries that only the optimiser's tolerance keeps from zero set to zero."""
    best = deviance(theta)
    for index in np.flatnonzero(np.abs(theta[: len(design.diagonal)]) < 10 * NEAR_ZERO):
        trial = np.where(np.arange(len(theta)) == index, 0.0, theta)
        if deviance(trial) < best + 1e-6:
            theta = trial
    return theta


def singular_terms(design: Design, theta: Floats) -> list[int]:
    """The terms whose covariance is on the boundary."""
    return [i for i in range(len(design.model.terms)) if not np.diag(design.factor(theta, i)).all()]


def _own_at_an_end(design: Design, theta: Floats) -> dict[str, int]:
    """The names of such hyperparameters, and their places in theta."""
    return {
        name: place
        for term, part in zip(design.model.terms, design.own_slices, strict=True)
        for name, place in zip(term.cor_names, range(part.start, part.stop), strict=False)
        if abs(np.cos(theta[place])) < _AT_AN_END
    }


def off_the_boundary(design: Design, theta: Floats) -> AnyArray:
    """A mask of the entries of theta that have standard errors."""
    free = np.ones(len(theta), dtype=bool)
    for index in singular_terms(design, theta):
        free[design.theta_slices[index]] = free[design.own_slices[index]] = False
    free[list(_own_at_an_end(design, theta).values())] = False
    if dispersion_vanishes(design.model, theta):
        free[-1] = False
    return free


def _covariances(design: Design, theta: Floats) -> list[Floats]:
    factors = (design.factor(theta, index) for index in range(len(design.model.terms)))
    return [f @ f.T + _TINY_SD**2 * np.eye(len(f)) * (len(f) > 1) for f in factors]


def _parameters(design: Design, maximum: Maximum) -> Parameters:
    theta = maximum.theta
    own = [design.own(theta, index) for index in range(len(design.model.terms))]
    sd, cor = split_covariances(_covariances(design, theta), (), design.dispersion_sd(theta), own)
    effects = design.effects(maximum.sparse, maximum.dense)
    return Parameters(beta=maximum.dense[design.smooth_count :], sd=sd, cor=cor, effects=effects)


def _linear_errors(design: Design, spread: Floats) -> dict[str, float]:
    """Of fixed effects and curves. A curve's includes the penalty's bias."""
    model, fixed = design.model, spread[design.smooth_count :]
    rows = dict(zip(model.fixed_names, model.to_data_units @ fixed, strict=True))
    for index, points in quartile_points(model).items():
        contrast = curve_at(model, index, points)
        curve = contrast.fixed @ fixed
        curve += sum(weights @ spread[design.smooth_slices[i]] for i, weights in contrast.smooth.items())
        names = (f"{model.terms[index].name}[{label}]" for label in QUARTILES)
        rows |= dict(zip(names, curve, strict=True))
    return {name: model.units.spread * float(np.linalg.norm(row)) for name, row in rows.items()}


def _theta_errors(design: Design, maximum: Maximum) -> dict[str, float]:
    """Of the sds, correlations and dispersion that are off the boundary, by the delta method."""
    model, singular = design.model, singular_terms(design, maximum.theta)
    regular = [term for index, term in enumerate(model.terms) if index not in singular]
    names = [f"sd[{label}]" for term in regular for label in term.sd_labels]
    at_an_end = _own_at_an_end(design, maximum.theta)
    names += [name for term in regular for name in term.cor_names if name not in at_an_end]
    if isinstance(model.family, DispersedFamily) and not dispersion_vanishes(model, maximum.theta):
        names.append(model.family.dispersion_name)
    if not names or maximum.theta_spread is None:
        return {}

    def reported(theta: Floats) -> Floats:
        values = headline(model, _parameters(design, maximum._replace(theta=theta)))
        return np.array([values[name] for name in names])

    slopes = first_differences(reported, maximum.theta, _DELTA_STEP * maximum.theta_spread.T) / _DELTA_STEP
    return dict(zip(names, np.linalg.norm(slopes, axis=0).tolist(), strict=True))
