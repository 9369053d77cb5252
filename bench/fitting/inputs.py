"""From a user's data, formula and priors to a checked model."""

import os
import time
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from bench.checks.identification import Gap, gaps_in
from bench.config.settings import find_entry
from bench.running.cautions import warning_once
from problems.building.build import build_model
from problems.building.problem import Problem
from problems.catalog.entries import builtin_settings, describe_problem, load_graph, load_priors, read_options
from problems.errors import InputError, InputWarning
from problems.graphs.graph import Graph
from problems.graphs.matrices import graph_of_array
from problems.graphs.polygons import graph_of_geoframe
from problems.model import MapTerm, Model
from problems.tables import Table, read_table

_ON_FIXED_EFFECTS = ("beta_sd", "conditional_means")  # among a prior's settings


@dataclass(frozen=True, eq=False)
class FitInput:
    problem: Problem
    model: Model
    prior: dict[str, Any]
    index: Any  # a data frame's own, or None
    warned: tuple[str, ...]
    seconds: float = 0.0  # that reading the data and building the model took

    @cached_property
    def gaps(self) -> list[Gap]:
        """What the check `identification` finds."""
        return gaps_in(self.model)


def prepare_input(
    formula: str,
    data: Any,
    family: str,
    *,
    link: str | None = None,
    graph: Any = None,
    coordinates: Any = None,
    cutoff: float | None = None,
    success: Any = None,
    prior: str | Mapping[str, Any] = "ig_0.01",
    beta_sd: float | None = None,
    read: Mapping[str, Any] | None = None,
    graph_read: Mapping[str, Any] | None = None,
) -> FitInput:
    if not isinstance(formula, str):
        raise InputError(f"The formula must be text, not {type(formula).__name__}. It comes before the data.")
    began, prior = time.monotonic(), _prior_settings(prior, beta_sd)
    priors = load_priors(prior)
    name = Path(data).stem if isinstance(data, str | os.PathLike) else "data"
    given = {"name": name, "formula": formula, "family": str(family), "link": link, "success": success}
    settings = {
        k: v for k, v in (given | {"coordinates": coordinates, "cutoff": cutoff}).items() if v is not None
    }
    with warning_once() as warned:
        problem = describe_problem(settings, as_table(data, read), _as_graph(graph, graph_read), {})
        model = build_model(problem, priors)
        if not any(isinstance(term, MapTerm) for term in model.terms) and (
            problem.graph or coordinates or cutoff
        ):
            unused = (
                "The graph, coordinates and cutoff are not used, as the formula has no icar() or bym2() term."
            )
            warnings.warn(unused, InputWarning, stacklevel=2)
    index = data.index if hasattr(data, "iloc") else None
    return FitInput(problem, model, prior, index, tuple(warned), time.monotonic() - began)


def with_variance_prior(given: FitInput, name: str) -> FitInput:
    """The same input with a built-in prior on every variance. The priors on the fixed effects stay."""
    kept = {key: given.prior[key] for key in _ON_FIXED_EFFECTS if key in given.prior}
    prior = builtin_settings("prior", name) | kept
    began, model = time.monotonic(), build_model(given.problem, load_priors(prior))
    return replace(given, model=model, prior=prior, seconds=time.monotonic() - began)


def as_table(data: Any, read: Mapping[str, Any] | None = None) -> Table:
    if isinstance(data, str | os.PathLike):
        return read_table(data, read_options(read))
    if read:
        raise InputError("The read options are for a file, and these data are not one.")
    return Table.from_columns(data) if isinstance(data, Mapping) else Table.from_frame(data)


def _as_graph(graph: Any, read: Mapping[str, Any] | None) -> Graph | None:
    if isinstance(graph, str | os.PathLike):
        return load_graph(graph, read)
    if read:
        raise InputError("The graph's read options are for a graph file, and none is given.")
    if graph is None:
        return None
    if not isinstance(graph, Iterable) or isinstance(graph, Mapping):
        raise InputError(
            "graph must be a file, a data frame with two columns, pairs of labels, a square matrix or a GeoDataFrame."
        )
    if hasattr(graph, "columns") and hasattr(graph, "geometry"):
        return graph_of_geoframe(graph)
    if len(shape := list(getattr(graph, "shape", ()))) == 2 and shape[0] == shape[1] > 2:
        return graph_of_array(graph)
    return Graph.from_pairs(graph.itertuples(index=False) if hasattr(graph, "itertuples") else graph)


def _prior_settings(prior: Any, beta_sd: float | None) -> dict[str, Any]:
    if not isinstance(prior, Mapping):
        settings = find_entry("prior", str(prior)).settings
    elif "kind" in prior:
        settings = {"name": str(prior["kind"]), **prior}
    else:
        settings = find_entry("prior", str(prior.get("name", "ig_0.01"))).settings | dict(prior)
    return settings if beta_sd is None else settings | {"beta_sd": beta_sd}
