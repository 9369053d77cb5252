"""Which regions are neighbours."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from problems.arrays import Floats
from problems.errors import InputError
from problems.tables import Table
from problems.tables.cells import as_cell, label, quoted, sort_labels

MAX_CENTROID_EDGES = 20_000_000
_ROUNDING = 1e-9  # so that a distance of 0.3 - 0.2 is within a cutoff of 0.1 wherever the points lie

# A region's closed rings, each of shape (points, 2). Outer ones run anticlockwise, and holes clockwise.
Outline: TypeAlias = tuple[Floats, ...]


@dataclass(frozen=True, eq=False)
class Graph:
    """An undirected graph of labelled regions, without weights or self-edges."""

    labels: tuple[str, ...]
    """In the order of a factor's levels."""
    edges: np.ndarray
    """Shape (m, 2): indices into `labels`, each edge once with the smaller first, in sorted order."""
    lists_all_regions: bool
    """False for an edge list, which cannot name a region that has no neighbour."""
    source: str = "the graph"
    outlines: tuple[Outline, ...] | None = None
    """One for each label, if the graph came from polygons."""
    attributes: Table | None = None
    """A row for each label, if the labels only number a file's features, and some column here names them."""

    def renamed(self, names: Sequence[str]) -> "Graph":
        """With a new name for each label. Regions of one name become one, and those named "" are left out."""
        is_named = np.array([bool(name) for name in names])
        pairs = (np.cumsum(is_named) - 1)[self.edges[is_named[self.edges].all(axis=1)]]
        graph = graph_of(
            [name for name in names if name],
            pairs,
            lists_all_regions=self.lists_all_regions,
            source=self.source,
        )
        if self.outlines is None:
            return graph
        rings: dict[str, dict[bytes, Floats]] = {}  # a file in long form repeats each polygon
        for name, outline in zip(names, self.outlines, strict=True):
            rings.setdefault(name, {}).update((ring.tobytes(), ring) for ring in outline)
        return replace(graph, outlines=tuple(tuple(rings[name].values()) for name in graph.labels))

    @classmethod
    def from_pairs(cls, pairs: Iterable[Iterable[object]], source: str = "the edge list") -> "Graph":
        """From pairs of labels. Direction and repeats are ignored; a self-edge only names its region."""
        ends: list[str] = []
        for number, pair in enumerate(pairs, start=1):
            is_sequence = isinstance(pair, Iterable) and not isinstance(pair, str | bytes)
            both = [label(as_cell(end)) for end in pair] if is_sequence else []
            if len(both) != 2 or "" in both:
                raise InputError(f"Edge {number} of {source} is not a pair of labels: {quoted(str(pair))}.")
            ends += both
        return graph_of(ends, np.arange(len(ends)).reshape(-1, 2), lists_all_regions=False, source=source)

    @classmethod
    def from_centroids(
        cls, labels: Iterable[object], xy: ArrayLike, cutoff: float, source: str = "the centroids"
    ) -> "Graph":
        """Join regions whose centroids are at most `cutoff` apart. A region may repeat at the same place."""
        from scipy.spatial import KDTree

        names = [label(as_cell(name)) for name in labels]
        points = np.asarray(xy, dtype=np.float64)
        if points.shape != (len(names), 2):
            raise InputError(f"Expected two coordinates for each of the {len(names)} regions of {source}.")
        if not 0 < cutoff < np.inf:
            raise InputError(f"The cutoff for neighbours must be a positive distance, not {cutoff}.")
        if (unplaced := np.flatnonzero(~np.isfinite(points).all(axis=1))).size:
            raise InputError(f"Region {quoted(names[unplaced[0]])} has no finite coordinates in {source}.")
        first: dict[str, int] = {}
        origins = [first.setdefault(name, row) for row, name in enumerate(names)]
        if (moved := np.flatnonzero((points != points[origins]).any(axis=1))).size:
            raise InputError(f"Region {quoted(names[moved[0]])} has more than one centroid in {source}.")
        tree = KDTree(points[list(first.values())])
        reach = cutoff * (1 + _ROUNDING)
        count = (tree.count_neighbors(tree, reach) - len(first)) // 2
        if count > MAX_CENTROID_EDGES:
            raise InputError(
                f"A cutoff of {cutoff:g} joins {count:,} pairs of regions, and the limit is "
                f"{MAX_CENTROID_EDGES:,}. Lower the cutoff."
            )
        pairs = tree.query_pairs(reach, output_type="ndarray")
        return graph_of(list(first), pairs, lists_all_regions=True, source=source)


def graph_of(names: Sequence[str], pairs: np.ndarray, *, lists_all_regions: bool, source: str) -> Graph:
    """The graph of pairs of indices into names, which may repeat and come in any order."""
    labels = sort_labels(names)
    position = {name: index for index, name in enumerate(labels)}
    ends = np.sort(np.array([position[name] for name in names], dtype=np.int64)[pairs], axis=1)
    edges = np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0)
    edges.flags.writeable = False
    return Graph(labels, edges, lists_all_regions, source)


def numbered(count: int) -> list[str]:
    """The labels of regions that are known only by their order."""
    return [str(number) for number in range(1, count + 1)]


def centre_of(outline: Outline) -> Floats:
    """The centroid of the area that an outline encloses, of shape (2,); NaN if there is none."""
    if not outline:
        return np.full(2, np.nan)
    origin = outline[0][0]
    starts = np.concatenate([ring[:-1] for ring in outline]) - origin
    ends = np.concatenate([ring[1:] for ring in outline]) - origin
    areas = starts[:, 0] * ends[:, 1] - starts[:, 1] * ends[:, 0]  # twice those of triangles from the origin
    return origin + areas @ (starts + ends) / (3 * areas.sum())
