"""Problems and priors from their YAML descriptions, built in or a user's own."""

import math
import os
import zlib
from collections.abc import Mapping
from dataclasses import fields
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import yaml

from problems.building.problem import Problem
from problems.catalog.simulators import GENERATORS, Simulation
from problems.errors import InputError, did_you_mean
from problems.families import Family, Poisson, family_named
from problems.graphs.files import naming_graph_options, read_graph
from problems.graphs.graph import Graph
from problems.priors import Priors, VariancePrior, variance_prior
from problems.priors.fixed import conditional_means
from problems.tables import ReadOptions, Table, read_table

_PACKAGED = "builtin:"
_BESIDE_THE_KIND = ("name", "beta_sd", "terms", "conditional_means")
_KEYS = (
    *("name", "description", "credit", "data", "read", "formula", "family", "link", "success"),
    *("graph", "graph_read", "coordinates", "cutoff", "simulated"),
    *("generator", "truth", "size", "scale", "seed", "kernel", "representation"),
)


def builtin_names(group: str) -> list[str]:
    """The entries of a configuration group such as `problem` or `prior`."""
    files = (resources.files("conf") / group).iterdir()
    return sorted(file.name.removesuffix(".yaml") for file in files if file.name.endswith(".yaml"))


def builtin_settings(group: str, name: str) -> dict[str, Any]:
    if name not in builtin_names(group):
        raise InputError(f"Unknown {group} {name!r}. Choose from: {', '.join(builtin_names(group))}.")
    return yaml.safe_load((resources.files("conf") / group / f"{name}.yaml").read_text(encoding="utf-8"))


def builtin_problem(name: str, **changes: Any) -> Problem:
    """A built-in problem. A change to `size` or `truth` names only the entries that differ."""
    settings = builtin_settings("problem", name)
    for key, value in changes.items():
        settings[key] = settings[key] | value if isinstance(settings.get(key), dict) else value
    return load_problem(settings)


def builtin_priors(name: str, **changes: Any) -> Priors:
    return load_priors(builtin_settings("prior", name) | changes)


def load_priors(settings: Mapping[str, Any]) -> Priors:
    """Each entry of `terms` is the name of a built-in prior, or a `kind` with its hyperparameters."""
    terms = settings.get("terms") or {}
    if not isinstance(terms, Mapping):
        raise InputError("prior.terms must map each term's name to a prior.")
    chosen = {str(term): _variance(prior) for term, prior in terms.items()}
    means = conditional_means(settings.get("conditional_means") or [])
    return Priors(_variance(settings), settings.get("beta_sd", Priors.beta_sd), chosen, means)


def _variance(settings: Any) -> VariancePrior:
    if not isinstance(settings, Mapping):
        settings = builtin_settings("prior", str(settings))
    return variance_prior({k: v for k, v in settings.items() if k not in _BESIDE_THE_KIND})


def load_problem(settings: Mapping[str, Any], folder: Path = Path()) -> Problem:
    """The problem that a YAML file describes. Relative paths start at `folder`."""
    given = {key: value for key, value in settings.items() if value is not None}
    _only(given, _KEYS, "A problem")
    for key in ("formula", "family", *(() if "generator" in given else ("data",))):
        if not isinstance(given.get(key), str):
            raise InputError(f"The problem needs {key!r}, as text.")
    options = read_options(given.get("read"))
    formula, truth = given["formula"], dict[str, float]()
    if "kernel" in given:
        formula = Template(formula).safe_substitute(kernel=given["kernel"])
    if "data" in given:
        table = read_table(_path(given["data"], folder), options)
    else:
        table, truth = _simulate(given)
    graph = load_graph(_path(given["graph"], folder), given.get("graph_read")) if "graph" in given else None
    return describe_problem(given | {"formula": formula}, table, graph, truth)


def read_options(section: Any, name: str = "read") -> ReadOptions:
    """The options in a problem's `read` or `graph_read` section."""
    section = {} if section is None else section
    _only(section, [item.name for item in fields(ReadOptions)], f"A problem's {name} section")
    return ReadOptions(**section)


def load_graph(path: str | os.PathLike[str], section: Any) -> Graph:
    with naming_graph_options():
        return read_graph(path, read_options(section, "graph_read"))


def describe_problem(
    given: Mapping[str, Any], table: Table, graph: Graph | None, truth: Mapping[str, float]
) -> Problem:
    """The problem with the given settings, none of them None, on data that are already read."""
    coordinates = given.get("coordinates")
    if coordinates is not None and (not isinstance(coordinates, list | tuple) or len(coordinates) != 2):
        raise InputError("coordinates must name two columns, such as [east, north].")
    representation = given.get("representation", "grouped")
    if representation not in ("grouped", "general"):
        raise InputError(f"Unknown representation {representation!r}. Choose from: grouped, general.")
    family = family_named(given["family"], given.get("link"))
    return Problem(
        name=str(given.get("name") or Path(given.get("data", "simulated")).stem),
        table=table,
        formula=given["formula"],
        family=family.name,
        link=None if family.full_name == family.name else family.link.name,
        graph=graph,
        coordinates=None if coordinates is None else (str(coordinates[0]), str(coordinates[1])),
        cutoff=_number(given["cutoff"], "cutoff", 0.0) if "cutoff" in given else None,
        success=str(given["success"]) if "success" in given else None,
        centrable=representation == "grouped",
        simulated=("generator" in given and "data" not in given) or given.get("simulated") is True,
        truth=truth,
        credit=str(given.get("credit", "")),
    )


def _simulate(given: Mapping[str, Any]) -> tuple[Table, dict[str, float]]:
    name, family, seed = (
        given["generator"],
        family_named(given["family"], given.get("link")),
        given.get("seed", 1),
    )
    for key in ("truth", "size"):
        if not isinstance(given.get(key, {}), Mapping):
            raise InputError(f"problem.{key} must be a list of `key: value` lines.")
    if str(name) not in GENERATORS:
        raise InputError(f"Unknown generator {name!r}. Choose from: {', '.join(GENERATORS)}.")
    if isinstance(seed, bool) or not isinstance(seed, int) or seed < 0:
        raise InputError(f"problem.seed must be a whole number, zero or more, not {seed!r}.")
    true = {key: _true_value(key, value, family) for key, value in given.get("truth", {}).items()}
    size = {key: _number(value, f"problem.size.{key}") for key, value in given.get("size", {}).items()}
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    simulation = Simulation(rng, family, true, size, _number(given.get("scale", 1), "problem.scale", 0.0))
    try:
        GENERATORS[name](simulation)
    except KeyError as error:
        raise InputError(f"The generator {name} needs {error} under truth or size.") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"The generator {name} cannot use this truth, size and scale: {error}.") from None
    return Table.from_columns(simulation.columns, source="the simulated data"), simulation.truth


def _true_value(key: str, value: Any, family: Family) -> float:
    """A number, or the family's entry in a mapping. A family with a dispersion may borrow another's."""
    if isinstance(value, Mapping):
        names = [
            family.name,
            *["poisson" if family.link == Poisson.link else "bernoulli"] * family.has_dispersion,
        ]
        if not (found := [value[name] for name in names if name in value]):
            raise InputError(
                f"This problem cannot be simulated as {family.name}. Choose from: {', '.join(value)}."
            )
        value = found[0]
    return _number(value, f"problem.truth.{key}")


def _path(text: Any, folder: Path) -> Path:
    if str(text).startswith(_PACKAGED):
        return Path(__file__).parents[1] / "data" / text.removeprefix(_PACKAGED)
    return folder / Path(str(text)).expanduser()


def _only(settings: Any, known: Any, what: str) -> None:
    if not isinstance(settings, Mapping):
        raise InputError(f"{what} must be a list of `key: value` lines.")
    for key in settings:
        if key not in known:
            hint = did_you_mean(str(key), known) or f" Choose from: {', '.join(known)}."
            raise InputError(f"{what} has no setting {key!r}.{hint}")


def _number(value: Any, name: str, above: float = -math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not above < value < math.inf:
        raise InputError(f"{name} must be a {'positive ' * (above == 0)}number, not {value!r}.")
    return float(value)
