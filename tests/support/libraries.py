"""The models and points at which each library's density is compared with the project's."""

import numpy as np
from support.models import (
    CASES,
    FURTHER_CASES,
    WIDER_CASES,
    further_model,
    model_of,
    small_model,
    wider_model,
)

from problems.catalog.entries import builtin_names
from problems.density.centering import DENSITY_CENTERINGS, why_no_centering
from problems.density.posterior import Posterior
from problems.density.starts import overdispersed_start
from problems.families import family_named
from problems.model import stack
from problems.tables import Table

# (case, prior, centering, orthogonalise)
SETTINGS = [
    *(
        (case, "ig_0.01", centering, True)
        for case in CASES
        for centering in DENSITY_CENTERINGS
        if not why_no_centering(small_model(case), centering)
    ),
    *(("slopes", prior, "none", True) for prior in builtin_names("prior") if prior != "ig_0.01"),
    *(("everything", "inverse_wishart", centering, False) for centering in DENSITY_CENTERINGS),
    ("slopes", "inverse_wishart", "noncentered", True),
    ("everything", "uniform_100", "noncentered", True),
]

# (case, centering), for the families with a dispersion and the further priors
FURTHER_SETTINGS = [
    (case, centering)
    for case in FURTHER_CASES
    for centering in DENSITY_CENTERINGS
    if not why_no_centering(further_model(case), centering)
]

WIDER_SETTINGS = [
    (case, centering)
    for case in WIDER_CASES
    for centering in DENSITY_CENTERINGS
    if not why_no_centering(wider_model(case), centering)
]

# name: (family, the mean response, the shape that the responses are simulated with and the density is taken at)
EDGE_CASES = {
    "poisson_counts": ("negative_binomial", 8.0, 1e16),
    "few_counts": ("negative_binomial", 0.3, 0.01),
    "counts_in_the_millions": ("negative_binomial", 3e6, 20.0),
    "poisson_counts_in_the_millions": ("negative_binomial", 3e6, 1e14),
    "tiny_measurements": ("gamma", 1e-6, 0.3),
    "huge_measurements": ("gamma", 1e9, 1e6),
}


def edge_posterior(case):
    """A posterior, and positions near the values that its responses were simulated from."""
    family, mean, shape = EDGE_CASES[case]
    rng = np.random.default_rng(0)
    y = family_named(family).at(shape**-0.5).simulate(rng, np.full(144, np.log(mean)))
    table = Table.from_columns({"y": y, "g": np.arange(144) % 12})
    posterior = Posterior(model_of("y ~ (1 | g)", family, "half_normal", table), "noncentered")
    positions = rng.normal(0, 1e-4, (3, posterior.size))
    positions[:, 0] += np.log(mean)
    positions[:, posterior.dispersion_slice] = -np.log(shape) / 2 + np.array([[-0.5], [0.0], [0.5]])
    return posterior, positions


def start_positions(posterior, count=3):
    rng = np.random.default_rng(5)
    return posterior.unconstrain(stack([overdispersed_start(posterior.model, rng) for _ in range(count)]))
