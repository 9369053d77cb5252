"""Building the term of a map: matching the data's regions to a graph by label."""

import warnings
from collections.abc import Sequence

import numpy as np

from problems.arrays import Floats, Ints
from problems.building.problem import Problem
from problems.building.terms import Built, Site, build_terms
from problems.design.recipe import LevelRecipe
from problems.errors import InputError, InputWarning
from problems.formula.specs import IcarSpec, Product
from problems.formula.syntax import Node
from problems.graphs.graph import Graph
from problems.model import IcarTerm
from problems.priors import Priors, VariancePrior
from problems.tables import Table


@build_terms.register
def _icar_term(spec: IcarSpec, site: Site) -> Built:
    yield regions_of(spec, site.problem, site.table, site.prior)


def component_intercepts(spec: IcarSpec, problem: Problem, table: Table) -> list[Product]:
    """For `intercepts=true`: an indicator of each component that has data, but the largest. Islands get none."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # they are given when the term itself is built
        term, _ = regions_of(spec, problem, table, Priors().variance)
    with_data = [places for places in term.zero_sums.members if np.isin(term.codes, places).any()]
    nodes = []
    for places in sorted(with_data, key=len, reverse=True)[1:]:
        labels = tuple(term.levels[place] for place in places)
        name = f"component[{spec.region}={labels[0]}]"
        nodes.append(Node("members", name, (Node("name", spec.region),), constants=labels))
    return [(node,) for node in nodes]


def regions_of(
    spec: IcarSpec, problem: Problem, table: Table, prior: VariancePrior
) -> tuple[IcarTerm, LevelRecipe]:
    """`table` holds the rows that are fitted. A region in the graph without such a row stays in the graph."""
    name = f"{spec.call}({spec.region})"
    centroids = _centroids(problem, spec.region)
    graph = _graph(problem, centroids, name)
    in_data = table.factor(spec.region)[1]
    known = set(graph.labels)
    absent = [label for label in in_data if label not in known]
    if absent and graph.lists_all_regions:
        raise InputError(f"{name}: {graph.source} does not list {_some(absent)}.")
    if len(absent) > len(in_data) / 2:
        raise InputError(
            f"{name}: {len(absent):,} of the data's {len(in_data):,} regions are not in {graph.source}. "
            f"The data have {_some(absent)}; the graph has {_some(graph.labels)}."
        )
    levels = (*graph.labels, *absent)
    recipe = LevelRecipe((spec.region,), [(label,) for label in levels])
    places = np.array([centroids.get(label, (np.nan, np.nan)) for label in levels]) if centroids else None
    component = _components(len(levels), graph.edges)
    term = IcarTerm(name, prior, spec.region, levels, recipe.codes(table), graph.edges, component, places)
    if len(term.islands):
        lonely = _some([levels[i] for i in term.islands], 20)
        warnings.warn(
            f"{name}: regions without neighbours are each N(0, sd^2) by themselves: {lonely}.",
            InputWarning,
            stacklevel=2,
        )
    return term, recipe


def _graph(problem: Problem, centroids: dict[str, Floats], name: str) -> Graph:
    graph = problem.graph
    if graph is not None and problem.cutoff is not None:
        raise InputError(f"{name} has both a graph and a cutoff. Give one of them.")
    if graph is None and centroids and problem.cutoff is not None:
        graph = Graph.from_centroids(list(centroids), np.array(list(centroids.values())), problem.cutoff)
    if graph is None:
        raise InputError(
            f"{name} needs a graph: give an edge list or GAL file (--graph, or graph in YAML and Python), "
            "or coordinates and a cutoff."
        )
    if not len(graph.edges):
        raise InputError(f"{name}: no two regions are neighbours in {graph.source}.")
    return graph


def _centroids(problem: Problem, region: str) -> dict[str, Floats]:
    """Each region's mean coordinates, from all rows that have them."""
    if problem.coordinates is None:
        return {}
    whole = problem.table
    table = whole.take(~np.any([whole.missing(name) for name in (region, *problem.coordinates)], axis=0))
    codes, labels = table.factor(region)
    totals = np.column_stack([np.bincount(codes, table.numbers(name)) for name in problem.coordinates])
    return dict(zip(labels, totals / np.bincount(codes)[:, None], strict=True))


def _components(size: int, edges: Ints) -> Ints:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    adjacency = coo_array((np.ones(len(edges)), tuple(edges.T.astype(np.int32))), shape=(size, size))
    return connected_components(adjacency, directed=False)[1].astype(np.int64)


def _some(labels: Sequence[str], most: int = 3) -> str:
    more = f" and {len(labels) - most:,} more" if len(labels) > most else ""
    return ", ".join(map(repr, labels[:most])) + more
