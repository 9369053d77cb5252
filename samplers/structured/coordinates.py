"""Between the variance coordinates theta and the model's sds, correlations and other hyperparameters."""

import numpy as np
from scipy.special import expit

from problems.arrays import Floats
from problems.density import covariance
from problems.model import Own, Parameters
from samplers.structured.plan import Plan, Stage


def coordinates_at(plan: Plan, whole: Parameters) -> Floats:
    """theta at one point of the whole model's parameters, in the order of the stages."""
    model, start, result = plan.model, plan.parts.split(whole), np.empty(plan.variances)
    matrices = {plan.stage_of(term): model.covariance(start, index) for index, term in enumerate(model.terms)}
    for index, term in enumerate(model.terms):
        stage, form = plan.stage_of(term), term.prior.form(term.width)
        if (pair := plan.tied(stage)) is None:
            own = [
                each.free(value)
                for each, value in zip(term.hyperparameters, model.own(start, index), strict=True)
            ]
            result[stage.variance] = np.concatenate([*covariance.unconstrain(matrices[stage], form), *own])
        elif stage is pair[0]:
            spatial, independent = (matrices[part] for part in pair)
            result[pair[0].variance] = covariance.unconstrain(spatial + independent, form)[0]
            result[pair[1].variance] = np.log(spatial / independent).item()
    if (prior := model.dispersion_prior) is not None:
        result[-1:] = covariance.unconstrain(start.sd[-1:, None] ** 2, prior.form(1))[0]
    return result


def covariance_at(plan: Plan, stage: Stage, variances: Floats) -> Floats:
    """The covariance of a stage's term, of shape (..., term.width, term.width), at theta of shape (..., variances)."""
    assert stage.term is not None
    width, pair = stage.term.width, plan.tied(stage)
    theta = variances[..., (pair[0] if pair else stage).variance]
    free_cor = theta[..., width : width + len(stage.term.cor_labels)]
    factor = covariance.cholesky_factor(theta[..., :width], free_cor, stage.term.prior.form(width))
    matrix = factor @ factor.swapaxes(-1, -2)
    if pair is None:
        return matrix
    log_odds = variances[..., pair[1].variance, None]
    return matrix * expit(log_odds if stage is pair[0] else -log_odds)


def own_at(stage: Stage, variances: Floats) -> Own:
    """The hyperparameters of a stage's term."""
    assert stage.term is not None
    return stage.term.own_at(variances[..., stage.variance][..., 1:])


def dispersion_sd_at(plan: Plan, variances: Floats) -> Floats | None:
    prior = plan.model.dispersion_prior
    return None if prior is None else np.exp(covariance.log_sds(variances[..., -1], prior.form(1)))
