"""Tiny simulated models that between them have every kind of term, prior, family and centering.

They are few, because some libraries compile for each. Their effects stand well clear of the noise, so that a
correct sampler meets no funnel that it cannot enter, yet have so few levels that the prior still matters.
"""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from problems.building.build import build_model
from problems.building.problem import Problem
from problems.errors import InputWarning
from problems.families import family_named
from problems.graphs.graph import Graph
from problems.model import Model
from problems.priors import (
    ConditionalMean,
    Exponential,
    HalfNormal,
    HalfT,
    InverseGamma,
    InverseWishart,
    Priors,
    Uniform,
    UniformShrinkage,
    VariancePrior,
)
from problems.tables import Table

# Three components, of which one has a region without data (9), and an island (8).
_EDGES = ((0, 1), (1, 2), (0, 2), (2, 9), (3, 4), (4, 5), (6, 7))
_BETA_SD = 1.0  # tight enough for a mistake in the fixed effects' prior to show
_DISPERSION_SD = 0.4


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    family: str
    terms: str  # the right-hand side of the formula
    prior: VariancePrior
    centering: str  # if the sampler handles it; otherwise the sampler's own
    orthogonalise: bool = True
    rows: int = 72
    size: int = 8  # the typical exposure or number of trials
    beta_sd: float = _BETA_SD
    conditional_means: tuple[ConditionalMean, ...] = ()
    link: str | None = None

    @cached_property
    def model(self) -> Model:
        response = "y | trials(n)" if self.family == "binomial" else "y"
        graph = Graph.from_pairs(_EDGES) if "(region" in self.terms else None
        problem = Problem(
            self.name,
            self._table(),
            f"{response} ~ {self.terms}",
            self.family,
            graph,
            simulated=True,
            link=self.link,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # of the island
            return build_model(
                problem, Priors(self.prior, self.beta_sd, conditional_means=self.conditional_means)
            )

    def _table(self) -> Table:
        rng, row, family = (
            np.random.default_rng(0),
            np.arange(self.rows),
            family_named(self.family, self.link),
        )
        g, h, c, region = row % 6, row // 6 % 2, row // 12 % 4, row % 9
        x, z = rng.uniform(-1.5, 1.5, (2, self.rows)).round(2)
        x += 0.5
        n = rng.integers(1, 2 * self.size, self.rows) if self.family == "binomial" else np.ones_like(row)
        exposure = (rng.uniform(0.5, 2.0, self.rows) * (1 if family.is_chance else self.size)).round(2)
        outer = np.array([-1.2, 0.5, 1.1, -0.4, 0.9, -0.8])
        inner = np.array([0.9, -1.1, -1.2, 0.8, 1.3, -0.7, -0.9, 1.2, 0.6, -1.4, -1.0, 1.1])
        parts = {
            "offset": np.log(exposure),
            "x + ": 0.4 * x,
            "| g": outer[g],
            "x | g": np.array([-0.7, 0.9, 0.3, -1.0, -0.5, 0.8])[g] * (x - 0.5),
            "g/h": 0.7 * outer[g] + 0.35 * inner[2 * g + h],
            "| c": np.array([-0.9, 0.4, 1.0, -0.5])[c],
            "icar": np.array([0.7, -0.6, 0.0, -0.8, 0.1, 0.7, 0.5, -0.5, 0.9])[region],
            "bym2": np.array([0.7, -0.6, 0.0, -0.8, 0.1, 0.7, 0.5, -0.5, 0.9])[region],
            "ar1": np.array([[-1.0, -0.7, 0.2, 0.9], [1.1, 0.6, 0.8, -0.5]])[h, c],
            "pooled": (2 * h - 1) * (0.6 + 0.8 * np.cos(2 * z)),
            "s(z": np.sin(2.5 * z),
            "krige": 3 * np.exp(-(z**2) - (x - 0.5) ** 2) + 0.8 * z * (x - 0.5) - 1,
        }
        eta = 0.3 + sum(values for term, values in parts.items() if term in self.terms)
        columns = {"g": g, "h": h, "c": c, "region": region, "x": x, "z": z, "n": n, "exposure": exposure}
        columns["time"] = np.array([0, 1, 2, 5])[c]
        y = (
            family.for_responses(np.exp(eta))
            .at(_DISPERSION_SD)
            .simulate(rng, np.asarray(eta), n.astype(float))
        )
        return Table.from_columns(columns | {"y": y.round(4)})


_OFFSET = "offset(log(exposure))"
_ICAR = f"x + icar(region) + {_OFFSET}"
_INTERCEPTS = f"x + (1 | g) + {_OFFSET}"
_SLOPES = f"x + (1 + x | g) + {_OFFSET}"
_BYM2 = f"x + bym2(region) + {_OFFSET}"
_SERIES = f"x + ar1(time, by=h) + {_OFFSET}"
_CONDITIONAL_MEANS = (ConditionalMean({"z": -1}, a=4.5, b=6), ConditionalMean({"z": 1}, a=9, b=3))

CASES = (
    Case("icar, half-t", "poisson", _ICAR, HalfT(0.5, 4), "none", rows=27),
    Case("icar, uniform", "poisson", _ICAR, Uniform(1.5), "noncentered", rows=27, size=2),
    Case("intercepts, inverse gamma", "poisson", _INTERCEPTS, InverseGamma(0.01, 0.01), "hierarchical", rows=24),
    Case("crossed, half-Cauchy", "bernoulli", "x + (1 | g) + (1 | c)", HalfT(0.5, 1), "noncentered"),
    Case("nested, inverse gamma", "binomial", "x + (1 | g/h)", InverseGamma(3.0, 1.0), "hierarchical", size=30),
    Case("slopes, inverse Wishart", "binomial", _SLOPES, InverseWishart(1.0), "hierarchical"),
    Case("slopes, inverse gamma", "binomial", _SLOPES, InverseGamma(2.0, 1.0), "none"),
    Case("slopes, half-normal", "binomial", _SLOPES, HalfNormal(0.7), "noncentered", size=2),
    Case("slopes, exponential", "binomial", _SLOPES, Exponential(1.5), "partial", size=4),
    Case("nested, half-normal", "binomial", "x + (1 | g/h)", HalfNormal(1.0), "partial", size=20),
    Case("level covariate, half-t", "binomial", f"g + {_SLOPES}", HalfT(0.7, 4), "interweaved", size=3),
    Case("icar, half-normal", "binomial", f"region + {_ICAR}", HalfNormal(0.7), "interweaved", rows=27, size=4),
    Case("spline, exponential", "poisson", f"s(z, k=4) + {_OFFSET}", Exponential(3.0), "noncentered", rows=24, size=1),
    Case("kriging as written, half-normal", "binomial", "krige(x, z, k=5, range=0.5)", HalfNormal(1.0), "none", False),
    Case("gaussian slopes, inverse gamma", "gaussian", _SLOPES, InverseGamma(2.0, 0.5), "hierarchical", rows=36),
    Case("gaussian intercepts, inverse gamma", "gaussian", _INTERCEPTS, InverseGamma(1.0, 0.2), "none", rows=24),
    Case("gaussian slopes, inverse Wishart", "gaussian", _SLOPES, InverseWishart(0.5), "hierarchical", rows=36),
    Case("gamma intercepts, exponential", "gamma", _INTERCEPTS, Exponential(2.0), "none", rows=24),
    Case("negative binomial icar, inverse gamma", "negative_binomial", _ICAR, InverseGamma(1.5, 0.3), "none", rows=36),
    Case("slopes, shrinkage, flat", "binomial", _SLOPES, UniformShrinkage(), "noncentered", size=3, beta_sd=math.inf),
    Case(
        "spline, shrinkage and conditional means", "poisson", f"s(z, k=4) + {_OFFSET}", UniformShrinkage(),
        "noncentered", rows=24, size=1, conditional_means=_CONDITIONAL_MEANS,
    ),
    Case("probit intercepts, half-normal", "binomial", _INTERCEPTS, HalfNormal(1.0), "partial", size=2, link="probit"),
    Case("cloglog intercepts, exponential", "bernoulli", _INTERCEPTS, Exponential(1.5), "noncentered", link="cloglog"),
    Case("inverse Gaussian, half-normal", "inverse_gaussian", _INTERCEPTS, HalfNormal(0.7), "hierarchical", rows=36),
    Case("ar1, half-normal", "poisson", _SERIES, HalfNormal(0.7), "none", rows=48, size=2),
    Case("ar1, inverse gamma", "bernoulli", _SERIES, InverseGamma(3.0, 1.0), "noncentered", rows=48),
    Case("bym2, exponential", "poisson", _BYM2, Exponential(2.0), "noncentered", rows=27, size=1),
    Case("pooled curves, half-t", "binomial", "s(z, by=h, pooled=true, k=3)", HalfT(0.7, 4), "partial", size=4),
)  # fmt: skip

# Calibration takes the first of these that the sampler supports. Their responses are simulated again.
CALIBRATION_CASES = tuple(
    Case("calibration", family, terms, HalfNormal(0.5), "noncentered", rows=36, size=2)
    for family in ("binomial", "poisson", "gaussian", "negative_binomial", "gamma")
    for terms in (f"s(z, k=3) + icar(region) + {_SLOPES}", _INTERCEPTS)
)
