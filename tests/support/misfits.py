"""Simulated data for a fit's checks: sound models of every family, and models with one known fault."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

FAMILIES = ("bernoulli", "binomial", "poisson", "negative_binomial", "gaussian", "gamma")
STRUCTURES = ("intercepts", "slopes", "nested", "crossed", "spline", "surface", "map")


class Case(NamedTuple):
    """The first arguments of `bench.fit`. A map term's graph is `graph_for` them."""

    formula: str
    data: dict
    family: str


class Fault(NamedTuple):
    check: str  # the one that should find it
    simulate: Callable[[np.random.Generator], Case]


def logistic(eta):
    return 1 / (1 + np.exp(-eta))


def graph_for(case):
    """If the data have regions: those of each `part` lie in a row."""
    if "region" not in case.data:
        return None
    parts = dict(zip(case.data["region"].tolist(), case.data["part"].tolist(), strict=True))
    return [(region, region + 1) for region in parts if parts.get(region + 1) == parts[region]]


def field(rng, parts, sd):
    """ICAR effects on such a map, given each region's part in order."""
    walk = np.cumsum(rng.normal(0, sd, len(parts)))
    return walk - (np.bincount(parts, walk) / np.bincount(parts))[parts]


def sound(family, structure, rng):
    """20 to 60 groups of about 4 to 15 rows, with sds from 0.3 to 1, and from 0.2 to 0.5 for slopes."""
    groups = rng.integers(20, 61)
    g = np.repeat(np.arange(groups), 1 + rng.poisson(rng.uniform(3, 14), groups))
    x = rng.normal(size=len(g))
    data = {"g": g, "x": x}

    def effects(codes, low=0.3, high=1.0):
        return rng.normal(0, rng.uniform(low, high), codes.max() + 1)[codes]

    eta, right = rng.normal(0, 0.4) * x + effects(g), "x + (1 | g)"
    if structure == "slopes":
        eta, right = eta + effects(g, 0.2, 0.5) * x, "x + (x | g)"
    elif structure == "nested":
        data["h"] = 2 * g + rng.integers(2, size=len(g))
        eta, right = eta + effects(data["h"]), "x + (1 | g) + (1 | h)"
    elif structure == "crossed":
        data["h"] = rng.integers(20, size=len(g))
        eta, right = eta + effects(data["h"]), "x + (1 | g) + (1 | h)"
    elif structure == "spline":
        data["t"] = rng.uniform(0, 6, len(g))
        eta, right = eta + rng.uniform(0.5, 1) * np.sin(data["t"]), "x + s(t, k=10) + (1 | g)"
    elif structure == "surface":
        data["t"], data["u"] = t, u = rng.uniform(0, 3, (2, len(g)))
        eta, right = eta + rng.uniform(1, 2) * np.sin(t) * np.cos(u), "x + krige(t, u, k=20) + (1 | g)"
    elif structure == "map":
        parts = np.digitize(np.arange(groups), [groups - 12, groups - 4])
        data |= {"region": g, "part": parts[g]}
        eta, right = rng.normal(0, 0.4) * x + field(rng, parts, rng.uniform(0.2, 0.5))[g], "x + icar(region)"

    chance, mean = logistic(eta + rng.uniform(-1.5, 1.5)), np.exp(eta + rng.uniform(-0.5, 3))
    shape, data["n"] = np.exp(rng.uniform(0, np.log(10))), rng.integers(2, 30, len(g))
    responses = {
        "bernoulli": lambda: rng.binomial(1, chance),
        "binomial": lambda: rng.binomial(data["n"], chance),
        "poisson": lambda: rng.poisson(mean),
        "negative_binomial": lambda: rng.poisson(rng.gamma(shape, mean / shape)),
        "gaussian": lambda: 50 + 10 * rng.normal(eta, rng.uniform(0.5, 1.5)),
        "gamma": lambda: rng.gamma(shape, mean / shape),
    }
    return _case(right, data, responses[family](), family)


def _case(right, data, y, family):
    return Case(f"{'y | trials(n)' if family == 'binomial' else 'y'} ~ {right}", data | {"y": y}, family)


def counts(family, respond, level, grouped=True, sd=0.5):
    """300 rows, in 30 groups or none. `respond(rng, eta)` gives the responses, of 20 trials if binomial."""

    def simulate(rng):
        g, x = np.arange(300) // 10, rng.normal(size=300)
        eta = level + 0.3 * x + grouped * rng.normal(0, sd, 30)[g]
        data = {"g": g, "x": x, "n": np.full(300, 20), "row": np.arange(300)}
        return _case("x + (1 | g)" if grouped else "x", data, respond(rng, eta), family)

    return simulate


def poisson(rng, eta):
    return rng.poisson(np.exp(eta))


def binomial(rng, eta):
    return rng.binomial(20, logistic(eta))


def negative_binomial(rng, eta):
    """With shape 5."""
    return rng.poisson(rng.gamma(5, np.exp(eta) / 5))


def beta_binomial(rng, eta):
    """With 1.5 times the binomial's variance."""
    return rng.binomial(20, rng.beta(37 * logistic(eta), 37 * logistic(-eta)))


def narrow_counts(rng, eta):
    """With about 0.6 times the Poisson's variance."""
    trials = np.ceil(np.exp(eta) / 0.4)
    return rng.binomial(trials.astype(int), np.exp(eta) / trials)


def narrow_successes(rng, eta):
    """Drawn without replacement from 48, so with about 0.6 times the binomial's variance."""
    good = np.rint(48 * logistic(eta)).astype(int)
    return rng.hypergeometric(good, 48 - good, 20)


def with_zeros(respond, share):
    return lambda rng, eta: respond(rng, eta) * (rng.random(len(eta)) > share)


def cubic_in_years(rng):
    g, year = np.arange(260) // 13, 2008.0 + np.arange(260) % 13
    eta = 2.5 + 0.004 * (year - 2014) ** 3 + rng.normal(0, 0.4, 20)[g]
    return _case(
        "year + I(year^2) + I(year^3) + (1 | g)", {"g": g, "year": year}, poisson(rng, eta), "poisson"
    )


def slopes_on_years(rng):
    g, year = np.arange(260) // 13, 2008.0 + np.arange(260) % 13
    eta = 2.5 + rng.normal(0, 0.4, 20)[g] + rng.normal(0.02, 0.03, 20)[g] * (year - 2014)
    return _case("year + (year || g)", {"g": g, "year": year}, poisson(rng, eta), "poisson")


def two_groups(rng):
    g = np.arange(60) % 2
    return _case("1 + (1 | g)", {"g": g}, poisson(rng, 2.0 + g), "poisson")


def waves(right, family, respond, level, cycles, height=0.5):
    """300 rows in 30 groups, with a sine wave in t."""

    def simulate(rng):
        g, t = np.arange(300) // 10, rng.random(300)
        eta = level + height * np.sin(2 * np.pi * (cycles * t + rng.random())) + rng.normal(0, 0.3, 30)[g]
        return _case(f"{right} + (1 | g)", {"g": g, "t": t}, respond(rng, eta), family)

    return simulate


def hills(right):
    """600 Poisson counts near 7, on a square with two waves along each side."""

    def simulate(rng):
        t, u = rng.random((2, 600))
        eta = 2 + 0.6 * np.sin(4 * np.pi * t) * np.sin(4 * np.pi * u)
        return _case(right, {"t": t, "u": u}, poisson(rng, eta), "poisson")

    return simulate


def archipelago(call, ratio):
    """A count near 10 in each of 70 regions. Six lie apart from the rest, and have `ratio` times their rate."""

    def simulate(rng):
        region, part = np.arange(70), 1 * (np.arange(70) >= 64)
        eta = np.log(10 * ratio**part) + field(rng, part, 0.1)
        return _case(f"{call}(region)", {"region": region, "part": part}, poisson(rng, eta), "poisson")

    return simulate


FAULTS = {
    "Poisson, shape 5": Fault("dispersion", counts("poisson", negative_binomial, 1.0)),
    "Poisson, shape 5, no groups": Fault("dispersion", counts("poisson", negative_binomial, 1.0, False)),
    "Poisson, 0.6 of the variance": Fault("dispersion", counts("poisson", narrow_counts, 1.5)),
    "binomial, 1.5 of the variance": Fault("dispersion", counts("binomial", beta_binomial, 0.0)),
    "binomial, 0.6 of the variance": Fault("dispersion", counts("binomial", narrow_successes, 0.0)),
    "Poisson, 10% more zeros": Fault("zeros", counts("poisson", with_zeros(poisson, 0.1), 1.0)),
    "binomial, 5% more zeros": Fault("zeros", counts("binomial", with_zeros(binomial, 0.05), -1.0)),
    "negative binomial, 20% more zeros": Fault(
        "zeros", counts("negative_binomial", with_zeros(negative_binomial, 0.2), 2.0)
    ),
    "3 waves on 3 knots, Poisson": Fault("basis", waves("s(t, k=3)", "poisson", poisson, 1.5, 3)),
    "3 waves on 3 knots, Gaussian": Fault(
        "basis", waves("s(t, k=3)", "gaussian", lambda rng, eta: rng.normal(eta, 0.5), 0.0, 3)
    ),
    "3 waves on 3 knots, binary": Fault(
        "basis", waves("s(t, k=3)", "bernoulli", lambda rng, eta: rng.binomial(1, logistic(eta)), 0.0, 3, 1.5)
    ),
    "2 waves on a line, Poisson": Fault("basis", waves("t", "poisson", poisson, 1.5, 2)),
    "hills on 10 knots": Fault("basis", hills("krige(t, u, k=10)")),
    "a part at twice the rate, icar": Fault("components", archipelago("icar", 2.0)),
    "a part at twice the rate, bym2": Fault("components", archipelago("bym2", 2.0)),
    "no group variance, counts near 20": Fault("prior", counts("poisson", poisson, 3.0, sd=0.0)),
    "a cubic in calendar years": Fault("prior", cubic_in_years),
    "(year || g) in calendar years": Fault("prior", slopes_on_years),
    "two groups": Fault("prior", two_groups),
}
