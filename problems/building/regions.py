"""Building the term of a map: matching the data's regions to a graph by label."""

import warnings

import numpy as np

from problems.arrays import Floats, Ints
from problems.building.problem import Problem
from problems.building.terms import Built, Site, build_terms
from problems.design.recipe import LevelRecipe
from problems.errors import InputError, InputWarning
from problems.formula.specs import IcarSpec, Product
from problems.formula.syntax import Node
from problems.graphs.cutoffs import graph_within
from problems.graphs.graph import Graph, centre_of
from problems.graphs.names import named_as, refuse_strays
from problems.model import IcarTerm
from problems.priors import Priors, VariancePrior
from problems.tables import Table
from problems.tables.cells import listed, sort_labels, warn


@build_terms.register
def _icar_term(spec: IcarSpec, site: Site) -> Built:
    yield regions_of(spec, site.problem, site.table, site.prior, site.notes)


def component_intercepts(spec: IcarSpec, problem: Problem, table: Table) -> list[Product]:
    """For `intercepts=true`: an indicator of each component that has data, but the largest. Islands get none."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # they are given when the term itself is built
        term, _ = regions_of(spec, problem, table, Priors().variance, [])
    with_data = [places for places in term.zero_sums.members if np.isin(term.codes, places).any()]
    nodes = []
    for places in sorted(with_data, key=len, reverse=True)[1:]:
        labels = tuple(term.levels[place] for place in places)
        name = f"component[{spec.region}={labels[0]}]"
        nodes.append(Node("members", name, (Node("name", spec.region),), constants=labels))
    return [(node,) for node in nodes]


def regions_of(
    spec: IcarSpec, problem: Problem, table: Table, prior: VariancePrior, notes: list[str]
) -> tuple[IcarTerm, LevelRecipe]:
    """`table` holds the rows that are fitted. A region in the graph without such a row stays in the graph."""
    name = f"{spec.call}({spec.region})"
    centroids = _centroids(problem, spec.region)
    fitted, regions = (
        table.factor(spec.region)[1],
        sort_labels(filter(None, problem.table.labels(spec.region))),
    )
    graph = _graph(problem, centroids, name)
    try:
        graph = named_as(graph, spec.region, regions, notes) if problem.graph else graph
        if not len(graph.edges):
            raise InputError(f"no two regions are neighbours in {graph.source}.")
        refuse_strays(graph, fitted, regions)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    known = set(graph.labels)
    levels = (*graph.labels, *(label for label in fitted if label not in known))
    recipe = LevelRecipe((spec.region,), [(label,) for label in levels])
    if graph.outlines and not centroids:
        centroids = dict(zip(levels, map(centre_of, graph.outlines), strict=True))
    places = np.array([centroids.get(label, (np.nan, np.nan)) for label in levels]) if centroids else None
    component = _components(len(levels), graph.edges)
    term = IcarTerm(
        name, prior, spec.region, levels, recipe.codes(table), graph.edges, component, places, graph.outlines
    )
    if len(fitted) > 3 and len(np.unique(component[term.codes])) == len(fitted):
        raise InputError(
            f"{name}: {graph.source} links no two of the data's regions, even through others. It joins "
            f"{listed(graph.labels[end] for end in graph.edges[0])}, for one. Is it a list of neighbours? Polygons "
            "must be GeoJSON, a shapefile or a GeoPackage."
        )
    if len(term.islands):
        lonely = listed([levels[i] for i in term.islands], 20)
        warn(f"{name}: regions without neighbours are each N(0, sd^2) by themselves: {lonely}.")
    return term, recipe


def _graph(problem: Problem, centroids: dict[str, Floats], name: str) -> Graph:
    graph = problem.graph
    if graph is not None and problem.cutoff is not None:
        raise InputError(f"{name} has both a graph and a cutoff. Give one of them.")
    if centroids and problem.coordinates and problem.cutoff is not None:
        return graph_within(problem.cutoff, centroids, problem.coordinates)
    if graph is None:
        raise InputError(
            f"{name} needs a graph: give a file of polygons or of neighbours (--graph, or graph in YAML and Python), "
            "or coordinates and a cutoff."
        )
    size = len(graph.labels)
    if size > 3 and len(graph.edges) == size * (size - 1) // 2:
        warn(f"{graph.source} joins each region to every other, so where a region lies plays no part.")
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
