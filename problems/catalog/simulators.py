"""Generators of the simulated problems. Their sizes and true values are stated in conf/problem/."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from problems.arrays import Floats, Ints
from problems.errors import InputError
from problems.families import DispersedFamily, Family
from problems.graphs.graph import Graph
from problems.limits import check_memory
from problems.predict.curves import QUARTILES

# Where a problem gives no true dispersion.
_DISPERSIONS = {"sigma": 1.0, "shape": 4.0}


@dataclass
class Simulation:
    """A data set in the making: its columns, its linear predictor and the true headline parameters.

    Covariates and measured responses are rounded, so that a seed gives the same table on every machine.
    """

    rng: np.random.Generator
    family: Family
    true: Mapping[str, float]
    size: Mapping[str, float]
    scale: float
    columns: dict[str, Any] = field(default_factory=dict)
    truth: dict[str, float] = field(default_factory=dict)
    _population: Any = 0.0
    _random: Any = 0.0
    _curves: dict[str, float] = field(default_factory=dict)

    def count(self, name: str, scale: float = 1.0) -> int:
        if self.size[name] < 1 or self.size[name] % 1:
            raise InputError(f"problem.size.{name} must be a whole number, 1 or more, not {self.size[name]}.")
        _check_rows(self.size[name] * scale)
        return max(1, round(self.size[name] * scale))

    def column(self, name: str, values: Any) -> Any:
        self.columns[name] = np.round(values, 4)
        return self.columns[name]

    def groups(self, name: str, sizes: Ints) -> Ints:
        _check_rows(sizes.sum(dtype=float))
        return self.column(name, np.repeat(np.arange(len(sizes)), sizes))

    def equal_groups(self) -> Ints:
        return self.groups("group", np.full(self.count("groups", self.scale), self.count("per_group")))

    def linear(self, name: str, values: Any, key: str) -> Floats:
        x = self.column(name, values)
        self._population = self._population + self.true[key] * x
        self.truth[name] = self.true[key]
        return x

    def curve(self, name: str, values: Floats, shape: Callable[[Floats], Floats]) -> None:
        x, height = self.column(name, values), self.true["amplitude"]
        self._population = self._population + height * shape(x)
        for label, level in QUARTILES.items():
            at = np.quantile(x, [level])
            self._curves[f"s({name})[{label}]"] = height * (shape(at)[0] - shape(x).mean())

    def random(self, factor: str, codes: Ints, key: str, slopes: tuple[str, ...] = ()) -> None:
        """Random intercepts with sd `key`, and slopes with sd `slope_sd`; each pair has correlation `cor`."""
        names = ("Intercept", *slopes)
        sd = np.array([self.true[key], *(self.true["slope_sd"] for _ in slopes)])
        correlation = np.full((len(sd), len(sd)), self.true["cor"] if slopes else 1.0)
        np.fill_diagonal(correlation, 1.0)
        if sd.min() < 0 or np.linalg.eigvalsh(correlation)[0] <= 0:
            raise InputError(
                f"The true sds and correlation of {factor!r} are not those of a covariance matrix."
            )
        effects = (
            self.rng.standard_normal((codes.max() + 1, len(sd))) @ np.linalg.cholesky(correlation).T * sd
        )
        values = np.column_stack([np.ones(len(codes)), *(self.columns[name] for name in slopes)])
        self._random = self._random + (effects[codes] * values).sum(axis=1)
        for j, name in enumerate(names):
            self.truth[f"sd[{name}|{factor}]" if j else f"sd[{factor}]"] = float(sd[j])
            self.truth |= {f"cor[{other},{name}|{factor}]": self.true["cor"] for other in names[:j]}

    def unexplained(self, values: Floats) -> None:
        """Add to the linear predictor something that has no headline parameter."""
        self._random = self._random + values

    def respond(self, name: str = "y", intercept_is_identified: bool = True) -> None:
        population = self.true["intercept"] + self._population
        responses = self._family_at_truth().simulate(self.rng, population + self._random)
        self.columns[name] = [float(f"{y:.6g}") for y in responses] if np.any(responses % 1) else responses
        self.truth |= {key: float(np.mean(population) + value) for key, value in self._curves.items()}
        # A smooth's basis absorbs part of the intercept and of its covariate's slope.
        if intercept_is_identified and not self._curves:
            self.truth["Intercept"] = self.true["intercept"]

    def _family_at_truth(self) -> Family:
        if not isinstance(self.family, DispersedFamily):
            return self.family
        name = self.family.dispersion_name
        value = self.truth[name] = self.true.get(name, _DISPERSIONS[name])
        if value <= 0:
            raise InputError(f"problem.truth.{name} must be a positive number, not {value:g}.")
        return self.family.at(self.family.from_reported(value))


def _check_rows(rows: float) -> None:
    check_memory(30 * rows, f"Simulating {rows:,.0f} rows", "Lower problem.scale or problem.size.")


def _wave(x: Floats) -> Floats:
    return np.sin(2 * np.pi * x)


def _bump(x: Floats) -> Floats:
    return 2 * np.exp(-(((x - 0.4) / 0.2) ** 2)) - 0.7


def random_intercept(sim: Simulation) -> None:
    group = sim.equal_groups()
    sim.linear("x", sim.rng.standard_normal(len(group)), "slope")
    sim.random("group", group, "sd")
    sim.respond()


def random_slope(sim: Simulation) -> None:
    group = sim.equal_groups()
    sim.linear("x", sim.rng.standard_normal(len(group)), "slope")
    sim.random("group", group, "sd", ("x",))
    sim.respond()


def crossed(sim: Simulation) -> None:
    """Each row meets `per_row` columns at random, or all of them if `per_row` is 0."""
    rows, columns = (sim.count(name, np.sqrt(sim.scale)) for name in ("rows", "columns"))
    each = min(columns, sim.count("per_row")) if sim.size["per_row"] else columns
    _check_rows(rows * each)
    met = np.concatenate([np.sort(sim.rng.choice(columns, each, replace=False)) for _ in range(rows)])
    sim.random("row", sim.groups("row", np.full(rows, each)), "row_sd")
    sim.random("column", sim.column("column", met), "column_sd")
    sim.respond()


def nested(sim: Simulation) -> None:
    outer, inner, each = sim.count("outer", sim.scale), sim.count("inner"), sim.count("per_group")
    _check_rows(outer * inner * each)
    cell = np.repeat(np.arange(outer * inner), each)
    sim.column("inner", cell % inner)
    sim.linear("x", sim.rng.standard_normal(len(cell)), "slope")
    sim.random("outer", sim.column("outer", cell // inner), "outer_sd")
    sim.random("outer:inner", cell, "inner_sd")
    sim.respond()


def scatterplot(sim: Simulation) -> None:
    sim.curve("x", sim.rng.uniform(size=sim.count("rows", sim.scale)), _wave)
    sim.respond()


def _two_curves(sim: Simulation, rows: int) -> None:
    sim.curve("s", sim.rng.uniform(size=rows), _wave)
    sim.curve("t", sim.rng.uniform(size=rows), _bump)


def additive(sim: Simulation) -> None:
    _two_curves(sim, sim.count("rows", sim.scale))
    sim.respond()


def additive_mixed(sim: Simulation) -> None:
    group = sim.equal_groups()
    for name in ("q", "r", "x"):
        sim.linear(name, sim.rng.standard_normal(len(group)), f"{name}_slope")
    _two_curves(sim, len(group))
    sim.random("group", group, "sd", ("q", "r"))
    sim.respond()


def surface(sim: Simulation) -> None:
    """A hill and a hollow on the unit square."""
    rows = sim.count("rows", sim.scale)
    east, north = (sim.column(name, sim.rng.uniform(size=rows)) for name in ("east", "north"))
    hill, hollow = (
        np.exp(-((east - a) ** 2 + (north - b) ** 2) / 0.08) for a, b in ((0.3, 0.65), (0.7, 0.35))
    )
    sim.linear("x", sim.rng.standard_normal(rows), "slope")
    sim.unexplained(sim.true["amplitude"] * (hill - hollow))
    sim.respond(intercept_is_identified=False)


def caregiver_stress(sim: Simulation) -> None:
    """Section 2.4.2: roughly bimonthly interviews over two and a half years, some of them missed."""
    rng, families = sim.rng, sim.count("families", sim.scale)
    attended = rng.uniform(size=(families, 17)) < rng.beta(7.5, 1, size=(families, 1))
    attended[:, 0] = True
    family = sim.groups("family", attended.sum(axis=1))
    income = rng.choice(3, size=families, p=(0.6, 0.15, 0.25))
    sim.linear("low_income", (income == 1)[family] * 1, "low_income")
    sim.linear("middle_income", (income == 2)[family] * 1, "middle_income")
    sim.linear("race", (rng.uniform(size=families) < np.where(income > 0, 0.4, 0.15))[family] * 1, "race")
    age = (np.nonzero(attended)[1] + rng.uniform(0.1, 0.9, len(family))) * 2.5 / 17
    # Section 4.3 finds stress high in the first months, at about a year, and beyond age two.
    sim.curve(
        "age", age, lambda a: 1.5 * np.exp(-a / 0.3) + np.exp(-(((a - 1) / 0.25) ** 2)) + (a / 2.5) ** 6
    )
    sim.random("family", family, "sd")
    sim.respond("stress")


def cape_cod(sim: Simulation) -> None:
    """Section 2.4.3: tracts on a jittered grid, in km, round an empty centre where the pollution source is."""
    rng, tracts = sim.rng, sim.count("tracts", sim.scale)
    side = int(np.ceil(np.sqrt(tracts + 4)))
    grid = np.indices((side, side)).reshape(2, -1).T - (side - 1) / 2
    places = 4.5 * grid + rng.uniform(-1.2, 1.2, grid.shape)
    places = np.round(places[np.sort(np.argsort(np.hypot(*places.T))[4 : tracts + 4])], 4)
    sim.column("tract", np.arange(tracts))
    sim.column("east", places[:, 0])
    sim.column("north", places[:, 1])
    sim.linear("working", rng.normal(50, 8, tracts), "working")
    reach = 8 * np.sqrt(sim.scale)
    sim.curve("distance", np.hypot(*places.T), lambda d: np.exp(-((d / reach) ** 2)))
    edges = Graph.from_centroids([str(i) for i in range(tracts)], places, 7.5).edges
    sim.unexplained(sim.true["sd"] * _icar_draw(rng, tracts, edges))
    sim.truth["sd[icar(tract)]"] = sim.true["sd"]
    sim.unexplained(
        np.log(sim.column("expected", rng.gamma(6, sim.size["mean_expected"] / 6, tracts) + 0.01))
    )
    sim.respond("observed")


def _icar_draw(rng: np.random.Generator, size: int, edges: Ints) -> Floats:
    """The least-squares fit to a standard normal difference along each edge has density (4) with sd 1."""
    from scipy import sparse
    from scipy.sparse.linalg import lsqr

    regions = sparse.eye_array(size, format="csr")
    differences = regions[edges[:, 0]] - regions[edges[:, 1]]
    return np.round(lsqr(differences, rng.standard_normal(len(edges)), atol=1e-14, btol=1e-14)[0], 6)


GENERATORS: dict[str, Callable[[Simulation], None]] = {
    generator.__name__: generator
    for generator in (
        random_intercept,
        random_slope,
        crossed,
        nested,
        scatterplot,
        additive,
        additive_mixed,
        surface,
        caregiver_stress,
        cape_cod,
    )
}
