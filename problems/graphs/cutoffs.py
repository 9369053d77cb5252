"""Graphs from centroids and a cutoff, and cutoffs that seem to be in the wrong units."""

import re
from collections.abc import Mapping

import numpy as np

from problems.arrays import Floats
from problems.errors import InputError
from problems.graphs.graph import Graph
from problems.tables.cells import warn

_DEGREE = re.compile(r"(?<![a-z])(?:lon|long|lng|longitude|lat|latitude)(?![a-z])|intptl(?:at|on)")
_KILOMETRES = 111.2  # in a degree of latitude
_WIDE = 3.0  # degrees. Regions this far apart are seldom meant as neighbours.
_FEWEST = 10  # regions. Among fewer, most pairs may well be neighbours.


def graph_within(cutoff: float, centroids: Mapping[str, Floats], columns: tuple[str, str]) -> Graph:
    """Join regions that are at most `cutoff` apart. Each centroid has the shape (2,), and came from `columns`."""
    points = np.array(list(centroids.values()))
    could_be_degrees = bool((np.sort(np.abs(points).max(axis=0)) <= (90, 360)).all())
    are_degrees = could_be_degrees and all(_DEGREE.search(name.lower()) for name in columns)
    units = f"The cutoff is in the units of {columns[0]} and {columns[1]}."
    if could_be_degrees:
        units += (
            f" These {'look like' if are_degrees else 'may be'} degrees, and {cutoff:g} degrees of latitude are "
            f"{cutoff * _KILOMETRES:,.0f} km. For a cutoff in kilometres, give projected coordinates in kilometres."
        )
    try:
        graph = Graph.from_centroids(list(centroids), points, cutoff)
    except InputError as error:
        raise InputError(f"{error} {units}") from None
    if len(points) < 2:
        return graph
    share = len(graph.edges) / (len(points) * (len(points) - 1) / 2)
    if share == 0:
        raise InputError(f"No two regions are neighbours at a cutoff of {cutoff:g}. {_reach(points)} {units}")
    if share == 1 and len(points) > 3:
        joins = "each region to every other, so where a region lies plays no part"
    elif (share > 0.5 and len(points) >= _FEWEST) or (are_degrees and cutoff >= _WIDE):
        joins = f"a region to {share * (len(points) - 1):,.0f} of the other {len(points) - 1:,}, on average"
    else:
        return graph
    warn(f"A cutoff of {cutoff:g} joins {joins}. {_reach(points)} {units}")
    return graph


def _reach(points: Floats) -> str:
    from scipy.spatial import KDTree

    furthest = KDTree(points).query(points, k=2)[0][:, 1].max()
    digit = 10.0 ** (np.floor(np.log10(furthest)) - 2) if furthest else 1.0
    return f"A cutoff of {np.ceil(round(furthest / digit, 7)) * digit:g} gives every region a neighbour."
