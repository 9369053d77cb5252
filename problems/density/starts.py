"""Parameter values that do not come from a sampler: overdispersed starts, and draws from the prior."""

import numpy as np

from problems.arrays import Floats
from problems.model import Model, Parameters, split_covariances
from problems.priors import VariancePrior


def overdispersed_start(model: Model, rng: np.random.Generator) -> Parameters:
    """A start that is wide of the posterior, yet keeps the linear predictor within a few units of the data."""
    spread = np.sqrt((model.fixed**2).mean(axis=0) * model.fixed.shape[1])
    beta = rng.uniform(-1, 1, len(spread)) / spread
    if model.fixed_names[:1] == ("Intercept",):
        beta[0] += overall_level(model)
    covariances, effects = [], []
    for term in model.terms:
        sd = _start_sds(term.prior, term.width, rng)
        direction = rng.uniform(-0.7, 0.7, term.width)
        correlation = np.outer(direction, direction)
        np.fill_diagonal(correlation, 1.0)
        covariances.append(correlation * np.outer(sd, sd))
        u = term.as_start(rng.standard_normal((term.size, term.width)) * sd)
        effects.append(u / max(1.0, np.abs(term.predict(u)).max() / 3))
    dispersion_sd = None if model.dispersion_prior is None else _start_sds(model.dispersion_prior, 1, rng)
    own = [term.own_at(rng.uniform(-2, 2, len(term.hyperparameters))) for term in model.terms]
    return Parameters(beta, *split_covariances(covariances, (), dispersion_sd, own), tuple(effects))


def _start_sds(prior: VariancePrior, width: int, rng: np.random.Generator) -> Floats:
    return np.exp(rng.uniform(-1.5, 0.5, width)) * min(1.0, prior.form(width).upper / 2)


def overall_level(model: Model) -> float:
    """Roughly, the intercept of a model with nothing else but the offset."""
    return model.family.overall_level(model.y, model.trials, model.offset)


def prior_draw(model: Model, rng: np.random.Generator) -> Parameters:
    """One draw of all parameters from their prior, which for the fixed effects must be the normal one."""
    if model.prior_names & {"flat", "conditional_means"}:
        raise ValueError("There is no way to draw from a flat or conditional means prior.")
    covariances = [term.prior.draw(rng, term.width) for term in model.terms]
    effects: list[Floats] = []
    own = [tuple(np.full(1, each.draw(rng)) for each in term.hyperparameters) for term in model.terms]
    for term, matrix, values in zip(model.terms, covariances, own, strict=True):
        unit_scale = term.colour(rng.standard_normal((term.rank, term.width)), values)
        effects.append(unit_scale @ np.linalg.cholesky(matrix).T)
    beta = rng.normal(0.0, model.beta_sd, len(model.fixed_names))
    dispersion_sd = None if model.dispersion_prior is None else np.sqrt(model.dispersion_prior.draw(rng, 1))
    return Parameters(beta, *split_covariances(covariances, (), dispersion_sd, own), tuple(effects))
