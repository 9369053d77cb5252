"""Which branch of the kernels holds each family's likelihood."""

import numpy as np

from problems.model import Model

POISSON, BERNOULLI, BINOMIAL = range(3)  # in `line`
NEGATIVE_BINOMIAL, GAMMA = 3, 4  # `likelihoods` writes these as those
GAUSSIAN = 5  # in `normal`
INVERSE_GAUSSIAN, PROBIT, CLOGLOG = 6, 7, 8  # in `line`, but without derivatives

FORMS = {
    "bernoulli": BINOMIAL,
    "binomial": BINOMIAL,
    "poisson": POISSON,
    "negative_binomial": NEGATIVE_BINOMIAL,
    "gamma": GAMMA,
    "gaussian": GAUSSIAN,
    "inverse_gaussian": INVERSE_GAUSSIAN,
}
_LINKED = {"probit": PROBIT, "cloglog": CLOGLOG}


def form_of(model: Model) -> int:
    """The model's branch. With one trial in every row, the binomial has a faster one."""
    form = _LINKED.get(model.family.link.name, FORMS[model.family.name])
    return BERNOULLI if form == BINOMIAL and np.all(model.trials == 1) else form
