"""The maximum likelihood fit of a model's offset and fixed effects alone: a generalised linear model."""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.families import DispersedFamily, Family
from problems.model.model import Model

_MOST_ROUNDS = 200
_SETTLED = 1e-10  # the gain in log likelihood at which a round is the last
_LOG_SD_RANGE = (-20.0, 10.0)  # counts that vary no more than Poisson's have their maximum at the lower end


class FixedFit(NamedTuple):
    family: Family  # with its dispersion at the maximum, if it has one
    eta: Floats  # (rows,). In rows that are separated it is only far out, since there is no maximum.


def fit_fixed_effects(model: Model) -> FixedFit:
    """Alternate Newton steps for the coefficients with searches for the dispersion."""
    y, trials, family = model.y, model.trials, model.family.at(1.0)
    target = family.empirical_predictor(y, trials) - model.offset
    weights = family.empirical_information(y, trials)
    eta = model.offset + _fitted(model.fixed, weights, weights * target)
    before = -np.inf
    for _ in range(_MOST_ROUNDS):
        eta = _newton_step(model, family, eta)
        if isinstance(family, DispersedFamily):
            family = family.at(likeliest_dispersion_sd(family, y, eta))
        after = family.log_kernel(y, trials, eta).sum()
        if after - before < _SETTLED:
            break
        before = after
    return FixedFit(family, eta)


def likeliest_dispersion_sd(family: DispersedFamily, y: Floats, eta: Floats) -> float:
    """The dispersion sd that maximises the likelihood of the responses at eta."""
    from scipy.optimize import minimize_scalar

    trials = np.ones_like(y)

    def loss(log_sd: float) -> float:
        return -family.at(np.exp(log_sd)).log_kernel(y, trials, eta).sum()

    return float(np.exp(minimize_scalar(loss, bounds=_LOG_SD_RANGE, options={"xatol": 1e-9}).x))


def _newton_step(model: Model, family: Family, eta: Floats) -> Floats:
    """The next eta. The step is halved until the likelihood does not fall."""
    y, trials = model.y, model.trials
    move = _fitted(model.fixed, family.working_weights(y, trials, eta), family.score(y, trials, eta))
    before = family.log_kernel(y, trials, eta).sum()
    with np.errstate(all="ignore"):
        for share in 0.5 ** np.arange(40):
            if family.log_kernel(y, trials, eta + share * move).sum() >= before:
                return eta + share * move
    return eta


def _fitted(design: Floats, weights: Floats, pull: Floats) -> Floats:
    """X (X' W X)^-1 X' pull, of shape (rows,)."""
    return design @ np.linalg.lstsq((design.T * weights) @ design, pull @ design, rcond=1e-15)[0]
