"""Simulated data for every family, and quick fits of them."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bench

NOISE = str(Path(__file__).with_name("noise.py"))
RESPONSES = {
    "bernoulli": "ill",
    "binomial": "hits | trials(n)",
    "poisson": "count",
    "negative_binomial": "count",
    "gamma": "cost",
    "gaussian": "height",
}
EVERY_LIKELIHOOD = [
    *((response, family, None) for family, response in RESPONSES.items()),
    ("cost", "inverse_gaussian", None),
    ("ill", "bernoulli", "probit"),
    ("hits | trials(n)", "binomial", "cloglog"),
]
EVERY_TERM = [  # each reads x
    "x + (1 + x | site) + (1 | site:sex)",
    "x:sex + icar(site) + offset(x / 10)",
    "poly(x, 2) + bym2(site)",
    "log(x + 9) + ar1(week) + ar1(week, by=site)",
    "sex + s(x, k=4, by=sex) + s(t, k=4, by=z)",
    "s(x, period=7, k=5) + krige(z, t, k=4)",
    "te(x, z, k=2)",
    "s(x, k=2, by=site, pooled=true)",
]


def simulated(rows=60, seed=0):
    rng = np.random.default_rng(seed)
    columns = {
        "x": rng.normal(5, 2, rows).round(2),
        "z": rng.uniform(0, 1, rows).round(3),
        "t": rng.uniform(1, 2, rows).round(2),
        "dose": np.array(["high", "low", "none"])[rng.permutation(rows) % 3],
        "sex": np.array(["f", "m"])[rng.permutation(rows) % 2],
        "site": [f"s{row % 5}" for row in range(rows)],
        "n": rng.integers(5, 9, rows),
        "ill": rng.integers(0, 2, rows),
        "hits": rng.integers(0, 5, rows),
        "count": rng.poisson(2, rows),
        "cost": rng.gamma(2, 1, rows),
        "height": rng.normal(170, 9, rows),
    }
    return pd.DataFrame(columns, index=100 + np.arange(rows))


def noise_fit(formula, data, family="poisson", **options):
    """A fit whose draws are noise, without the warnings that this earns."""
    with warnings.catch_warnings():
        for category in (bench.ConvergenceWarning, bench.ModelWarning, bench.InputWarning):
            warnings.simplefilter("ignore", category)
        settings = {"sampler": NOISE, "budget": "quick", "chains": 2, "draws": 100} | options
        return bench.fit(formula, data, family, **settings)


def with_terms(response, terms, family, **options):
    """A `noise_fit` of `dose` and one of `EVERY_TERM`, and its data."""
    frame = simulated().assign(week=np.arange(60) // 5)
    graph = [(f"s{k}", f"s{k + 1}") for k in range(4)] if "icar" in terms or "bym2" in terms else None
    return noise_fit(f"{response} ~ dose + {terms}", frame, family, graph=graph, draws=20, **options), frame
