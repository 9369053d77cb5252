"""Simulated designs for the stress study: each is drawn from its seed, over the range that users' data cover."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from problems.arrays import Floats, Ints
from problems.building.build import build_model
from problems.building.problem import Problem
from problems.catalog.entries import builtin_priors
from problems.errors import InputWarning
from problems.families import family_named
from problems.model import Model
from problems.tables import Table

# Each layout's terms: the factor, and the covariates that have an effect at each of its levels ("1" is the intercept).
# `g` is the main factor, `h` is nested in it, and `c` is crossed with it.
LAYOUTS: dict[str, tuple[tuple[str, tuple[str, ...]], ...]] = {
    "intercepts": (("g", ("1",)),),
    "slopes": (("g", ("1", "x1")),),
    "three-dimensional slopes": (("g", ("1", "x1", "x2")),),
    "four-dimensional slopes": (("g", ("1", "x1", "x2", "x3")),),
    "independent slopes": (("g", ("1",)), ("g", ("x1",))),
    "nested": (("g", ("1",)), ("h", ("1",))),
    "nested in slopes": (("g", ("1", "x1")), ("h", ("1",))),
    "nested slopes": (("g", ("1", "x1")), ("h", ("1", "x1"))),
    "crossed": (("g", ("1",)), ("c", ("1",))),
    "crossed with slopes": (("g", ("1", "x1")), ("c", ("1",))),
}
PRIORS = (
    "ig_0.01",
    "ig_0.001",
    "half_cauchy_25",
    "uniform_100",
    "half_normal",
    "exponential",
    "inverse_wishart",
)
# The range of the mean at the typical level.
MEANS = {
    "poisson": (0.05, 3000.0),
    "bernoulli": (0.02, 0.5),
    "binomial": (0.01, 0.5),
    "negative_binomial": (0.05, 3000.0),
    "gaussian": (1e-3, 1e6),
    "gamma": (1e-6, 1e9),
}
WITHOUT_DISPERSION = ("poisson", "bernoulli", "binomial")

_GROUPS, _ROWS_EACH, _SDS = (2, 200), (1, 100), (0.05, 5.0)
_FEWEST_ROWS, _MOST_ROWS = 12, 1000  # on average, so that a design takes seconds
_DISPERSION_SDS = (0.02, 2.0)
_ZERO_SD = 0.15  # the chance that an sd is exactly 0
_UNEQUAL = 0.5  # the chance that the groups' sizes are log-normal, with an sd of 1.5 in the log
_MOST_TRIALS = 30
_LARGEST_ETA = 14.0  # counts stay below about a million
_MEASUREMENTS = ("gaussian", "gamma")


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


@dataclass(frozen=True)
class Design:
    """What the simulated data of one seed are like. `from_seed` draws it, and `model` simulates the data."""

    seed: int
    layout: str
    family: str
    prior: str
    groups: int
    rows_each: int  # on average
    unequal: bool
    mean: float
    sds: tuple[float, ...]  # term by term, and within a term covariate by covariate
    dispersion_sd: float = 1.0  # read only by a family that has one

    @classmethod
    def from_seed(cls, seed: int, families: Sequence[str] = WITHOUT_DISPERSION) -> Self:
        """Choices are uniform, and sizes, means and sds are uniform in the log."""
        rng = np.random.default_rng([seed, 0])
        layout, family, prior = (str(rng.choice(list(choices))) for choices in (LAYOUTS, families, PRIORS))
        groups = rows_each = 0
        while not _FEWEST_ROWS <= groups * rows_each <= _MOST_ROWS:
            groups, rows_each = round(_log_uniform(rng, *_GROUPS)), round(_log_uniform(rng, *_ROWS_EACH))
        count = sum(len(covariates) for _, covariates in LAYOUTS[layout])
        return cls(
            seed=seed,
            layout=layout,
            family=family,
            prior=prior,
            groups=groups,
            rows_each=rows_each,
            unequal=bool(rng.random() < _UNEQUAL),
            mean=_log_uniform(rng, *MEANS[family]),
            sds=tuple(0.0 if rng.random() < _ZERO_SD else _log_uniform(rng, *_SDS) for _ in range(count)),
            dispersion_sd=_log_uniform(rng, *_DISPERSION_SDS),
        )

    def __str__(self) -> str:
        sizes = f"{self.groups} {'unequal' if self.unequal else 'equal'} groups of {self.rows_each}"
        sds = " ".join(f"{sd:.2g}" for sd in self.sds)
        if family_named(self.family).has_dispersion:
            sds += f" and dispersion {self.dispersion_sd:.2g}"
        return f"{self.layout}, {sizes}, {self.family} with mean {self.mean:.2g}, sds {sds}, {self.prior}"

    @property
    def formula(self) -> str:
        """Every covariate with a slope has a fixed effect. With six groups, so has `w`, a covariate of the groups."""
        terms = LAYOUTS[self.layout]
        fixed = sorted({"x1", *(name for _, covariates in terms for name in covariates)} - {"1"})
        fixed += ["w"] if self.groups >= 6 else []
        penalised = [
            f"({'' if '1' in covariates else '0 + '}{' + '.join(covariates)} | {factor})"
            for factor, covariates in terms
        ]
        return f"{'y | trials(n)' if self.family == 'binomial' else 'y'} ~ {' + '.join(fixed + penalised)}"

    @cached_property
    def model(self) -> Model:
        """Raises InputError if the data happen to be ones that no sampler is given, such as all zeros."""
        problem = Problem(f"stress-{self.seed}", self._table(), self.formula, self.family, simulated=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            return build_model(problem, builtin_priors(self.prior))

    def _factors(self, rng: np.random.Generator) -> dict[str, Ints]:
        weights = np.exp(rng.normal(0.0, 1.5 if self.unequal else 0.0, self.groups))
        sizes = np.clip(np.round(self.rows_each * weights / weights.mean()), *_ROWS_EACH).astype(np.int64)
        g = np.repeat(np.arange(self.groups), sizes)
        inner, crossed = rng.integers(2, 9), round(_log_uniform(rng, 2, min(_GROUPS[1], len(g) / 2)))
        return {
            "g": g,
            "h": g * inner + rng.integers(inner, size=len(g)),
            "c": rng.integers(crossed, size=len(g)),
        }

    def _table(self) -> Table:
        rng, family = np.random.default_rng([self.seed, 1]), family_named(self.family)
        factors = self._factors(rng)
        rows = len(factors["g"])
        covariates: dict[str, Floats] = {name: rng.normal(size=rows).round(2) for name in ("x1", "x2", "x3")}
        covariates["w"] = rng.normal(size=self.groups).round(2)[factors["g"]]

        eta = family.link.predictor(np.full(rows, self.mean))
        eta += 0.4 * covariates["x1"] + 0.3 * covariates["w"] * (self.groups >= 6)
        sds = iter(self.sds)
        for factor, names in LAYOUTS[self.layout]:
            # Rows of unit length, in random directions, are a factor of a random correlation matrix.
            directions = rng.normal(size=(len(names), len(names) + 1))
            directions /= np.linalg.norm(directions, axis=1, keepdims=True)
            effects = directions @ rng.normal(size=(len(names) + 1, factors[factor].max() + 1))
            for name, effect in zip(names, effects, strict=True):
                eta += next(sds) * effect[factors[factor]] * covariates.get(name, 1.0)

        n = (
            rng.integers(1, _MOST_TRIALS + 1, rows)
            if self.family == "binomial"
            else np.ones(rows, dtype=np.int64)
        )
        if self.family not in _MEASUREMENTS:
            eta = np.minimum(eta, _LARGEST_ETA)
        y = family.at(self.dispersion_sd).simulate(rng, eta, n.astype(np.float64))
        return Table.from_columns({**factors, **covariates, "n": n, "y": y})
