"""Telling the format of a graph's file from its content, and reading edge lists."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from problems.errors import InputError, InputWarning
from problems.graphs.graph import Graph, graph_of
from problems.graphs.matrices import matrix_in
from problems.graphs.neighbour_lists import read_bugs, read_gal, starts_like_bugs, starts_like_gal
from problems.graphs.polygons import map_dataset, read_geojson, read_polygons
from problems.tables import ReadOptions, Table
from problems.tables.cells import Cell, fold, label, listed, look_alikes, warn
from problems.tables.delimited import split_text
from problems.tables.grid import Grid, filled, first_filled, is_filled
from problems.tables.layout import table_below_header, without_margins
from problems.tables.numerals import is_number
from problems.tables.options import DEFAULT_OPTIONS, option
from problems.tables.reading import content_of, file_bytes

_END_NAME = re.compile(
    r"(?:from|to|source|target|src|dst|origin|destination|focal|neighbou?r|nbr|adj|adjacent)(?:[_.]?(?:id|[12]))?"
    r"|(?:region|area|node|id|vertex)(?:[_.]?(?:id|[12abij]))?"
)
_SHORT_HEADERS = {("a", "b"), ("i", "j"), ("u", "v"), ("x", "y"), ("v1", "v2"), ("x1", "x2"), ("row", "col")}
_WEIGHT_NAMES = frozenset({"w", "wt", "weight", "weights"})
_NEIGHBOUR = re.compile(r"neighbou?r|adjacent|^to_|_to$")
_SET_LAYOUT = f"Check the file, or set {option('delimiter')} or {option('header_row')}."
_OPTION = re.compile(
    r"--(?:encoding|delimiter|decimal|sheet|header-row|missing|not-missing)\b[^()]*\(read option"
)


@contextmanager
def naming_graph_options() -> Iterator[None]:
    """Make the reader's messages name the graph's options, which are not the data's."""

    def reworded(message: object) -> str:
        return _OPTION.sub(
            lambda m: m[0].replace("--", "--graph-").replace("(read", "(graph_read"), str(message)
        )

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            yield
    except InputError as error:
        raise InputError(reworded(error)) from None
    finally:
        for item in caught:
            warnings.warn(reworded(item.message), item.category, stacklevel=3)


def read_graph(path: str | os.PathLike[str], options: ReadOptions = DEFAULT_OPTIONS) -> Graph:
    """Read polygons, a GAL, INLA or BUGS file, or a matrix or edge list in any format that `read_table` reads."""
    data, file = file_bytes(path)
    source = file.name
    if dataset := map_dataset(data, file):
        return read_polygons(dataset, source, options)
    content = content_of(data, source, options)
    if isinstance(content, str):
        if content.lstrip().startswith("{") or file.suffix.lower() == ".geojson":
            return read_geojson(content, source, options)
        if source.lower().endswith(".gal") or starts_like_gal(content):
            return read_gal(content, source)
        if starts_like_bugs(content):
            return read_bugs(content, source)
        content = split_text(content, source, options)
    if isinstance(content, Table):
        return _graph_of_edges(content)
    return matrix_in(content) or _graph_of_edges(_edge_table(content, options))


def _edge_table(grid: Grid, options: ReadOptions) -> Table:
    if options.header_row is None:
        grid = grid.only([i for i, row in enumerate(grid.rows) if str(row[0]).split()[:1] != ["#"]])
    whole, grid = grid, without_margins(grid, options)
    for row, number in zip(whole.rows, whole.numbers, strict=True):
        if number < grid.numbers[0] and filled(row) > 1 and not options.header_row:
            warn(f"{listed(row, 3)} at the top of {grid.source} is taken as a title, not as an edge.")
    has_header = _has_header(grid) if options.header_row is None else options.header_row > 0
    if not has_header:  # drop the empty columns around a sheet's table, or after a trailing delimiter
        left = min(map(first_filled, grid.rows))
        right = max(len(row) - first_filled(row[::-1]) for row in grid.rows)
        grid = replace(grid, rows=[row[left:right] for row in grid.rows])
    return table_below_header(grid, options, has_header)


def _has_header(grid: Grid) -> bool:
    """Whether the first row names the columns. If that cannot be told, the user must say."""
    top = [label(cell) for cell in grid.rows[0] if is_filled(cell)]
    first, rest = top[:2], top[2:]
    if len(first) < 2:
        raise InputError(f"An edge needs two regions, but {grid.where(0)} has one cell. {_SET_LAYOUT}")
    below = [row for row in grid.rows if row != grid.rows[0]]
    if below and not is_filled(grid.rows[0][0]) and all(is_filled(row[0]) for row in below):
        return True  # the blank above a column of row names
    row_names = bool(below) and all(filled(row) == len(top) + 1 for row in below)
    regions = {label(cell) for row in below for cell in [*filter(is_filled, row)][row_names : row_names + 2]}
    if all(map(is_number, first)) or regions & set(first):
        if tuple(map(fold, first)) in _SHORT_HEADERS or (first == ["0", "1"] and "0" not in regions):
            warn(
                f"{listed(first)} in {grid.where(0)} are taken as an edge. If a header, {_say_header(grid)}."
            )
        return False
    shapes = set(map(_shape, regions))
    if any(map(is_number, rest)) or all("#" in shape and shape in shapes for shape in map(_shape, first)):
        return False
    if _are_column_names(top, regions):
        return True
    if regions and all(map(is_number, regions)) and not any(map(is_number, first)):
        if any(map(str.isdigit, "".join(first))):
            warn(f"{listed(first)} in {grid.where(0)} are taken as a header, not as an edge.")
        return True
    raise InputError(
        f"Cannot tell whether {listed(first)} in {grid.where(0)} are a header or an edge. "
        f"For a header, {_say_header(grid)}; for an edge, set it to 0. Or head the columns 'from' and 'to'."
    )


def _are_column_names(top: list[str], regions: set[str]) -> bool:
    """Whether a row reads like from,to or county,neighbour or tract_1,tract_2 or a,b above longer labels."""
    first, second = map(fold, top[:2])
    if (first, second) in _SHORT_HEADERS:
        return all(is_number(region) or len(region) != len(first) for region in regions)
    if sum(bool(_END_NAME.fullmatch(fold(name))) for name in top) > 1 or _WEIGHT_NAMES & set(
        map(fold, top[2:])
    ):
        return True
    stem = first[:-1]
    numbered = len(stem) > 1 and stem == second[:-1] and first[-1] + second[-1] in ("12", "ab", "ij")
    if numbered and not any(fold(region).startswith(stem) for region in regions):
        return True
    return bool(_NEIGHBOUR.search(second))


def _say_header(grid: Grid) -> str:
    return f"set {option('header_row', grid.numbers[0])}"


def _shape(cell: Cell) -> str:
    """A label with its digits masked: R07 and R12 are alike."""
    return re.sub(r"[0-9]+", "#", label(cell))


def _graph_of_edges(table: Table) -> Graph:
    columns = _end_columns(table)
    (from_codes, from_levels), (to_codes, to_levels) = map(table.factor, columns)
    if (nameless := np.flatnonzero((from_codes < 0) & (to_codes < 0))).size:
        raise InputError(f"No region is named in {table.where(nameless[0])}.")
    joined = (from_codes >= 0) & (to_codes >= 0)
    if not joined.all():
        warn(
            f"Only one region is named in {table.where(int(np.argmin(joined)))}, so it gives no edge "
            f"({np.count_nonzero(~joined)} such rows in all)."
        )
    joined &= _nonzero_weights(table, [name for name in table.names if name not in columns])
    pairs = np.column_stack([from_codes, to_codes + len(from_levels)])[joined]
    graph = graph_of(from_levels + to_levels, pairs, lists_all_regions=False, source=table.source)
    if not len(graph.edges):
        raise InputError(f"{table.source} has no edge between two different regions.")
    if loops := sum(from_levels[a] == to_levels[b - len(from_levels)] for a, b in pairs.tolist()):
        warn(f"{table.source} joins a region to itself in {loops} of its rows; these are ignored.")
    if alike := look_alikes(graph.labels):
        warn(f"{table.source} has {listed(alike)}; they are taken as different regions.")
    odd = [region for region in graph.labels if not is_number(region)]
    if 0 < 10 * len(odd) <= len(graph.labels):
        warn(f"The regions of {table.source} are numbers, except for {listed(odd, 3)}.")
    return graph


def _end_columns(table: Table) -> list[str]:
    """The two columns that are headed like an edge's ends, or else the first two."""
    names = [name for name in table.names if fold(name) not in _WEIGHT_NAMES]
    if len(names) < 2:
        raise InputError(
            f"An edge list needs two columns of regions, and {table.source} has fewer. {_SET_LAYOUT}"
        )
    if len(names) == 2:
        return names
    ends = [name for name in names if _END_NAME.fullmatch(fold(name))]
    if len(ends) > 2:
        ends = [name for name in ends if fold(name) != "id"]
    if len(ends) == 2:
        return ends
    for pair in _SHORT_HEADERS - {("v1", "v2"), ("x1", "x2"), ("x", "y")}:
        if len(ends := [name for name in names if fold(name) in pair]) == 2:
            return ends
    if len(names) == 3 and _is_weight(
        table, names[2], set(table.factor(names[0])[1] + table.factor(names[1])[1])
    ):
        return names[:2]
    raise InputError(
        f"Cannot tell which of the columns {listed(names)} of {table.source} hold an edge's two regions. "
        f"Give one edge a row, in columns headed 'from' and 'to', or a square matrix of zeros and ones."
    )


def _is_weight(table: Table, name: str, regions: set[str]) -> bool:
    """Whether a third column holds numbers that are not just more regions."""
    levels = set(table.factor(name)[1])
    if not all(map(is_number, levels)):
        return False
    return levels <= {"0", "1"} or 2 * len(levels & regions) < len(levels)


def _nonzero_weights(table: Table, others: list[str]) -> np.ndarray:
    """Which rows are edges: a weight of zero says that two regions are not neighbours."""
    named = [name for name in others if fold(name) in _WEIGHT_NAMES or others == ["V3"]]
    if not named:
        if others:
            warn(f"Every row of {table.source} is taken as an edge; {listed(others)} is not used.")
        return np.ones(len(table), dtype=bool)
    weights = table.numbers(named[0])
    if (bad := np.flatnonzero(~(weights >= 0))).size:
        raise InputError(f"The weight in {table.where(bad[0])} is missing or negative.")
    if len(np.unique(weights[weights > 0])) > 1:
        warn(f"The weights in {table.source} are ignored: every edge with a positive weight counts the same.")
    return weights > 0
