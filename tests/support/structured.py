"""Chains of the structured sampler, for tests that look inside one."""

from functools import partial

import numpy as np

from problems.tables import Table
from samplers.structured import plan
from samplers.structured.chain import Chain
from samplers.structured.geometry import prepare
from samplers.structured.map_fitting import information, skew
from samplers.structured.map_fitting.blocks import pack_quadratic
from samplers.structured.map_fitting.krylov import gaussian_gradient, references_for
from samplers.structured.map_fitting.sites import first_sites
from samplers.structured.warmup import warm_up


def large_table(rows=3000):
    """Simulated rows with crossed factors a and b, whose block of H is sparse, and covariates with few values."""
    rng = np.random.default_rng(3)
    a, b, x = rng.integers(300, size=rows), rng.integers(100, size=rows), rng.standard_normal(rows)
    eta = 0.3 * x + 0.5 * rng.standard_normal(300)[a] + 0.5 * rng.standard_normal(100)[b]
    columns = {
        "a": a,
        "block": a // 5,
        "b": b,
        "of_b": np.sin(b),
        "x": x,
        "binary": rng.integers(2, size=rows),
    }
    columns |= {"age": rng.integers(20, 60, rows), "year": rng.integers(30, size=rows)}
    return Table.from_columns(columns | {"count": rng.poisson(np.exp(eta)), "height": rng.normal(eta)})


def warmed(model, iterations=200):
    """A chain whose map has every adaptation in it."""
    prepared = prepare(model)
    chain = Chain(prepared, np.random.default_rng(4), lambda count: None)
    warm_up(chain, iterations, np.full(prepared.plan.variances, -0.5))
    return chain


def first_approximation(geometry):
    """The gradient of the sites' Gaussian approximation as a function of (z, theta), after `geometry.start`."""
    prepared = geometry.prepared
    sites = first_sites(prepared.rows, prepared.plan.model.family)
    sums = information.information_of(prepared.rows, sites)
    quadratic = pack_quadratic(prepared.plan, prepared.rows, sums, prepared.packer)
    return partial(gaussian_gradient, *references_for(prepared.plan, quadratic, geometry.target.maps))


def as_large(monkeypatch):
    """Send small models down the paths that large ones take."""
    for name in ("_ALWAYS_ROTATED", "_ROTATED_IF_CROSSED", "_ROTATED_REGIONS"):
        monkeypatch.setattr(plan, name, 0)
    monkeypatch.setattr(skew, "_LEAST_SKEWNESS", 0.0)
    monkeypatch.setattr(information, "_LARGEST_DENSE", 0)
    monkeypatch.setattr(information, "_DENSE_PER_ENTRY", 0)
