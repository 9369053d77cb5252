"""A right sampler, with one of the mistakes that authors make."""

from dataclasses import dataclass, replace

import numpy as np

from problems.model import Parameters
from problems.priors import PRIOR_NAMES
from samplers.structured import Structured


def each(parameters, change):
    """`change` applied to every array, of shape (chains, draws, ...)."""
    return Parameters(*map(change, parameters[:3]), tuple(map(change, parameters.effects)))


def with_effects(parameters, change):
    return parameters._replace(effects=tuple(map(change, parameters.effects)))


def reweighted(parameters, log_ratios, rng):
    """Draws of the posterior times exp(log_ratios), by Metropolis steps that propose the right draws in turn."""
    picked = np.zeros(log_ratios.shape, int)
    chains = np.arange(len(picked))
    for draw in range(1, picked.shape[1]):
        gain = log_ratios[:, draw] - log_ratios[chains, picked[:, draw - 1]]
        picked[:, draw] = np.where(-rng.exponential(size=len(gain)) < gain, draw, picked[:, draw - 1])
    return each(parameters, lambda values: values[chains[:, None], picked])


def log_prior_of_sd(form, sd):
    return (
        -form.power * np.log(sd)
        - form.inverse_square / sd**2
        - form.square * sd**2
        - form.linear * sd
        - form.t_weight * np.log1p(form.t_rate * sd**2)
    )


def no_jacobian(job, draws):
    """It moves log sd, and leaves out d sd / d log sd."""
    return reweighted(draws, -np.log(draws.sd[..., 0]), job.rng(0))


def prior_on_the_sd(job, draws):
    """It gives the sd the density that the variance should have."""
    form, sd = job.model.terms[0].prior.form(1), draws.sd[..., 0]
    of_variance = log_prior_of_sd(form, np.sqrt(sd)) - np.log(sd) / 2
    return reweighted(draws, of_variance - log_prior_of_sd(form, sd), job.rng(0))


def warm_up_kept(job, draws):
    """Each chain's first draws are still on their way from its start."""
    left = 0.7 ** np.arange(job.budget.draws)[:, None]
    starts = 1 + 10 * np.array([job.start(chain).beta for chain in range(job.budget.chains)])
    return draws._replace(beta=draws.beta + left * starts[:, None])


def no_constraint(job, draws):
    """The map's level is free, and the intercept makes up for it."""
    level, effects = job.rng(0).normal(0, 0.1, draws.beta.shape[:2]), list(draws.effects)
    for index, term in enumerate(job.model.terms):
        if term.kind == "icar":
            effects[index] = effects[index] + level[..., None, None]
            draws.beta[..., 0] -= level
    return draws._replace(effects=tuple(effects))


def one_nan(job, draws):
    draws.effects[-1][-1, -1, -1, -1] = np.nan
    return draws


MISTAKES = {
    "none": lambda job, draws: draws,
    "zero_effects": lambda job, draws: with_effects(draws, np.zeros_like),
    "shrunk_effects": lambda job, draws: with_effects(draws, lambda u: 0.7 * u),
    "levels_out_of_order": lambda job, draws: draws._replace(
        effects=(draws.effects[0][..., ::-1, :], *draws.effects[1:])
    ),
    "no_jacobian": no_jacobian,
    "prior_on_the_sd": prior_on_the_sd,
    "chain_twice": lambda job, draws: each(draws, lambda values: np.concatenate([values[:-1], values[:1]])),
    "warm_up_kept": warm_up_kept,
    "no_constraint": no_constraint,
    "one_nan": one_nan,
}


@dataclass(frozen=True)
class Mistaken:
    mistake: str = "none"

    centerings = ()
    priors = PRIOR_NAMES

    def sample(self, job):
        draws = Structured().sample(replace(job, budget=replace(job.budget, stored_effects=10**9)))
        return replace(draws, parameters=MISTAKES[self.mistake](job, draws.parameters), statistics={})
