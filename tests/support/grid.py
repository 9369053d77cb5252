"""The posterior of a random-intercept model by the trapezoidal rule, written from the textbook densities."""

import numpy as np
from scipy import special, stats
from support.models import model_of

from problems.tables import Table

COUNTS = np.array([2, 9, 4, 21, 14, 6])
EXPOSURE = np.array([3.0, 2.0, 5.0, 2.5, 4.0, 1.0])

SD_DENSITIES = {
    "ig_0.1": lambda sd: stats.invgamma.pdf(sd**2, 0.1, scale=0.1) * 2 * sd,
    "half_t": lambda sd: stats.t.pdf(sd, 3, scale=2.5),
}


def tiny_model(prior):
    table = Table.from_columns({"y": COUNTS, "e": EXPOSURE, "g": np.arange(len(COUNTS))})
    return model_of("y ~ 1 + (1 | g) + offset(log(e))", prior=prior, table=table, beta_sd=2.0)


def grid_posterior(prior):
    """An exact reference for the intercept and the sd."""
    beta, log_sd, gamma = np.linspace(-5, 6, 221), np.linspace(-2.5, 3, 221), np.linspace(-7, 5, 241)
    likelihood = stats.poisson.pmf(COUNTS, EXPOSURE * np.exp(gamma)[:, None])
    log_joint = np.empty((len(beta), len(log_sd)))
    for j, sd in enumerate(np.exp(log_sd)):
        groups = np.exp(-0.5 * ((gamma - beta[:, None]) / sd) ** 2) / sd @ likelihood
        with np.errstate(divide="ignore"):
            log_joint[:, j] = np.log(groups).sum(axis=1) + np.log(SD_DENSITIES[prior](sd) * sd)
    joint = special.softmax(log_joint + stats.norm.logpdf(beta, scale=2.0)[:, None])
    return {
        "Intercept": _summary(beta, joint.sum(axis=1)),
        "sd[g]": _summary(np.exp(log_sd), joint.sum(axis=0)),
    }


def _summary(points, mass):
    mean = mass @ points
    q025, median, q975 = np.interp([0.025, 0.5, 0.975], np.cumsum(mass) - mass / 2, points)
    spread = {"sd": np.sqrt(mass @ (points - mean) ** 2), "q025": q025, "median": median, "q975": q975}
    return {"mean": mean, **spread, "mcse": 0.0, "ess_bulk": np.inf}
