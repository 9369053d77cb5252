"""Small simulated models that between them have every kind of term."""

import warnings
from pathlib import Path

import numpy as np

from bench.fitting.inputs import as_table
from problems.building.build import build_model
from problems.building.problem import Problem
from problems.catalog.entries import builtin_priors
from problems.errors import InputWarning
from problems.graphs.graph import Graph
from problems.tables import Table

# name: (family, formula)
CASES = {
    "fixed_only": ("poisson", "count ~ x + f + offset(log(exposure))"),
    "intercepts": ("bernoulli", "event ~ x + (1 | g)"),
    "slopes": ("binomial", "successes | trials(n) ~ x + z + (1 + x + z | g) + offset(log(exposure))"),
    "independent_slopes": ("poisson", "count ~ x + (1 + x || g)"),
    "nested": ("poisson", "count ~ x + (1 | g/h) + offset(log(exposure))"),
    "nested_slopes": ("binomial", "successes | trials(n) ~ x + (1 + x | g/h)"),
    "crossed": ("binomial", "cbind(successes, n - successes) ~ x + (1 | g) + (1 | c)"),
    "spline": ("poisson", "count ~ s(x, k=5) + s(z, k=4, basis=bspline, by=w) + (1 | g)"),
    "kriging": ("binomial", "successes | trials(n) ~ krige(x, z, k=6, range=1)"),
    "icar": ("poisson", "count ~ x + icar(region) + offset(log(exposure))"),
    "everything": ("poisson", "count ~ s(z, k=4) + x + (1 + x | g) + (1 | c) + icar(region)"),
    "no_intercept": ("poisson", "count ~ 0 + x + (1 | g)"),
}

_LOG_BELIEFS = [{"at": {"x": 1, "z": 0.5}, "a": 40.5, "b": 20}, {"at": {"x": 4, "z": 2}, "a": 30, "b": 4}]
_LOGIT_BELIEFS = [{"at": {"x": 1, "z": 0.5}, "a": 20.5, "b": 60}, {"at": {"x": 4, "z": 2}, "a": 50, "b": 9}]
_FLAT = {"beta_sd": float("inf")}

# Between them, every family with a dispersion, the flat, shrinkage and conditional means priors, and every term.
# name: (family, formula, prior, its changes)
FURTHER_CASES = {
    "gaussian_fixed_only": ("gaussian", "height ~ x + f + offset(exposure)", "half_t", _FLAT),
    "gaussian_slopes": ("gaussian", "height ~ x + z + (1 + x + z | g)", "uniform_shrinkage", _FLAT),
    "gaussian_everything": ("gaussian", "height ~ s(z, k=4) + x + (1 + x | g) + icar(region)", "ig_0.01", {}),
    "gamma_nested": ("gamma", "weight ~ x + (1 | g/h) + offset(log(exposure))", "uniform_100", {}),
    "gamma_beliefs": (
        "gamma", "weight ~ x + s(z, k=4) + (1 | g)", "half_normal", {"conditional_means": _LOG_BELIEFS},
    ),
    "negative_binomial_crossed": (
        "negative_binomial", "tally ~ x + (1 | g) + (1 | c) + offset(log(exposure))", "exponential",
        {"terms": {"dispersion": "half_t"}},
    ),
    "negative_binomial_icar": ("negative_binomial", "tally ~ x + icar(region)", "uniform_shrinkage", {}),
    "binomial_beliefs": (
        "binomial", "successes | trials(n) ~ x + s(z, k=4) + (1 + x | g)", "uniform_shrinkage",
        _FLAT | {"conditional_means": _LOGIT_BELIEFS},
    ),
}  # fmt: skip

# Between them, each other link, the inverse Gaussian, and every kind of term beyond the paper's.
# name: (family, formula, prior)
WIDER_CASES = {
    "probit": ("bernoulli(probit)", "event ~ x + (1 | g)", "ig_0.01"),
    "probit_series": ("binomial(probit)", "successes | trials(n) ~ x + ar1(n)", "uniform_100"),
    "cloglog_bym2": ("binomial(cloglog)", "successes | trials(n) ~ x + bym2(region)", "half_normal"),
    "cloglog_cyclic": ("bernoulli(cloglog)", "event ~ s(z, period=4, k=5) + (1 | c)", "exponential"),
    "inverse_gaussian_curves": ("inverse_gaussian", "weight ~ s(z, by=c, pooled=true, k=3)", "half_t"),
    "series_in_groups": ("poisson", "count ~ x + (1 | h) + ar1(n, by=h)", "half_normal"),
    "series_across_slopes": (
        "gaussian",
        "height ~ x + (1 + x | c) + ar1(n, by=h) + bym2(region)",
        "uniform_100",
    ),
    "tensor": ("poisson", "count ~ te(x, z, k=3) + icar(region, intercepts=true)", "half_normal"),
}

# Two components, a region without data (11), and an island (10).
EDGES = [(0, 1), (1, 2), (2, 3), (0, 3), (3, 4), (4, 5), (5, 11), (6, 7), (7, 8), (8, 9), (6, 8)]


def small_table(rows=144, seed=0):
    rng = np.random.default_rng(seed)
    index = np.arange(rows)
    g, h, c, region = index % 12, index // 12 % 3, rng.integers(5, size=rows), rng.integers(11, size=rows)
    x, z = np.round(rng.normal(2, 1.5, rows), 3), np.round(rng.uniform(-1, 3, rows), 3)
    exposure, n = np.round(rng.uniform(0.5, 2, rows), 3), rng.integers(1, 9, rows)
    eta = 0.2 * x + 0.5 * np.sin(2 * z) + rng.normal(0, 0.4, 36)[3 * g + h]
    eta += rng.normal(0, 0.6, 12)[g] + rng.normal(0, 0.4, 5)[c] + rng.normal(0, 0.4, 11)[region]
    chance = 1 / (1 + np.exp(0.5 - eta))
    columns = {"g": g, "h": h, "c": c, "region": region, "x": x, "z": z, "exposure": exposure, "n": n}
    columns |= {"w": np.round(rng.normal(size=rows), 3), "f": rng.choice(["a", "b", "c"], rows)}
    columns |= {"count": rng.poisson(exposure * np.exp(eta)), "event": rng.binomial(1, chance)}
    columns |= {"successes": rng.binomial(n, chance), "height": np.round(170 + 8 * rng.normal(eta, 0.7), 1)}
    columns |= {"weight": np.round(rng.gamma(5, exposure * np.exp(eta) / 5), 4)}
    return Table.from_columns(columns | {"tally": rng.poisson(rng.gamma(3, exposure * np.exp(eta)))})


def model_of(formula, family="poisson", prior="ig_0.01", table=None, **prior_changes):
    graph = Graph.from_pairs([(str(a), str(b)) for a, b in EDGES])
    problem = Problem("small", small_table() if table is None else table, formula, family, graph)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return build_model(problem, builtin_priors(prior, **prior_changes))


def small_model(case, prior="ig_0.01", **prior_changes):
    family, formula = CASES[case]
    return model_of(formula, family, prior, **prior_changes)


def further_model(case):
    family, formula, prior, changes = FURTHER_CASES[case]
    return model_of(formula, family, prior, **changes)


def wider_model(case):
    family, formula, prior = WIDER_CASES[case]
    return model_of(formula, family, prior, beta_sd=3.0)


def built(formula, data, family="poisson"):
    """The model of a dict of columns, a data frame or a file. Counts `y` are added to the first two."""
    table = as_table(data)
    if "y" not in table.names and not isinstance(data, Path):
        table = as_table(
            data | {"y": range(len(table))} if isinstance(data, dict) else data.assign(y=range(len(data)))
        )
    return build_model(Problem("test", table, formula, family))


def unstandardised(model, data=None):
    """The fixed effects' columns by name, in the fitted rows or in others."""
    columns = model.recipe.fixed
    values = model.fixed if data is None else columns.matrix(as_table(data))
    return dict(zip(columns.names, (values * columns.scale + columns.centre).T, strict=True))
