"""A plug-in that declines every model, and hands it to the tests: a model has no public constructor."""

from dataclasses import dataclass

from release.kept import MODELS

from problems.priors import PRIOR_NAMES


@dataclass(frozen=True)
class ModelKeeper:
    families = ("bernoulli", "binomial", "poisson", "gaussian", "negative_binomial", "gamma")
    priors = PRIOR_NAMES

    def unsupported(self, model):
        MODELS.append(model)
        return "it only keeps the model"

    def sample(self, job):
        raise NotImplementedError
