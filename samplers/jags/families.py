"""Each family's distribution in BUGS, for row `i` with mean `mu[i]`.

`tau0` is the dispersion sd to the power -2: a Gaussian model's precision, or else the shape.
"""

from collections.abc import Callable

import numpy as np

from problems.model import Model
from samplers.jags.script import Script


def _binomial(script: Script, model: Model) -> str:
    if np.all(model.trials == 1):
        return "dbern(mu[i])"
    trials = script.given("trials", model.trials.astype(np.int64))
    return f"dbin(mu[i], {trials}[i])"


RESPONSES: dict[str, Callable[[Script, Model], str]] = {
    "bernoulli": _binomial,
    "binomial": _binomial,
    "poisson": lambda script, model: "dpois(mu[i])",
    "negative_binomial": lambda script, model: "dnegbin(tau0 / (tau0 + mu[i]), tau0)",
    "gaussian": lambda script, model: "dnorm(mu[i], tau0)",
    "gamma": lambda script, model: "dgamma(tau0, tau0 / mu[i])",
}

# The families that the glm module cannot update in blocks.
WITHOUT_BLOCKS = ("negative_binomial", "gamma")

# What the linear predictor is assigned to.
LINKED_MEANS: dict[str, str] = {"logit": "logit(mu[i])", "log": "log(mu[i])", "identity": "mu[i]"}
