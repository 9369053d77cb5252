"""Graphs from square matrices, in which an entry above zero joins its row's region to its column's."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from problems.errors import InputError
from problems.graphs.graph import Graph, numbered
from problems.graphs.names import likeness
from problems.graphs.neighbour_lists import graph_of_neighbours
from problems.tables.cells import Cell, as_cell, label, listed, quoted, warn
from problems.tables.grid import Grid, Row, filled, first_filled, is_filled
from problems.tables.numerals import plain

_SMALLEST = 3  # two columns are an edge list
_TRUTHS = {"true": 1.0, "false": 0.0}
_PLACEHOLDER = re.compile(r"(?:[VX]|\[,?)?([0-9]+)(?:,?\])?")  # as R and pandas name rows and columns


def matrix_in(grid: Grid) -> Graph | None:
    """The graph of a matrix, with or without names for its rows and columns. None if the grid holds none."""
    if not grid.rows or len(grid.rows) > 2 * max(map(len, grid.rows[:100])) + 20:
        return None
    rows = [_trimmed(row) for row in grid.rows if not str(row[0]).startswith("#") and filled(row[:50]) != 1]
    while rows and all(np.isnan(_entry(cell)) for cell in rows[-1][1:]):  # closing notes
        rows.pop()
    for named in (1, 0):
        size = len(rows[-1]) - named if rows else 0
        body, above = rows[-size:], rows[:-size]
        if size < _SMALLEST or len(body) < size or any(len(row) != size + named for row in body):
            continue
        has_header = bool(above) and len(above[-1]) in (size, size + named)
        columns = [label(cell) for cell in above.pop()[-size:]] if has_header else None
        names = [label(row[0]) for row in body] if named else None
        if any(each and len(set(each)) < size for each in (names, columns)) or any(map(_is_record, above)):
            continue
        entries = {cell: _entry(cell) for row in body for cell in set(row[named:])}
        values = np.array([[entries[cell] for cell in row[named:]] for row in body])
        if _is_matrix(values, names, columns):
            return _graph_of_matrix(values, names, columns, grid.source)
    return None


def graph_of_array(matrix: Any) -> Graph:
    """From a square NumPy or SciPy array, or a data frame whose index and columns name the regions."""
    source, names, columns = "the graph's matrix", None, None
    if hasattr(matrix, "columns"):
        names, columns = ([label(as_cell(name)) for name in axis] for axis in (matrix.index, matrix.columns))
        if len(set(names)) < len(names) or len(set(columns)) < len(columns):
            raise InputError(f"Two rows or two columns of {source} have the same name.")
    try:
        values = matrix if hasattr(matrix, "tocoo") else np.asarray(matrix, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(
            "graph is square, so it is taken as a matrix, but it does not hold numbers."
        ) from None
    return _graph_of_matrix(values, names, columns, source)


def _trimmed(row: Row) -> Row:
    return row[first_filled(row) : len(row) - first_filled(row[::-1])]


def _is_record(row: Row) -> bool:
    return len(row) > 1 and not any(np.isnan(_entry(cell)) for cell in row[1:] if is_filled(cell))


def _entry(cell: Cell) -> float:
    """NaN unless it is a number or a truth. No weight is large enough for a comma to separate thousands."""
    text = label(cell)
    number = plain(text.replace(",", "."), ".")
    if number is not None:
        return float(number)
    return _TRUTHS.get(text.lower(), np.nan)


def _is_matrix(values: np.ndarray, names: list[str] | None, columns: list[str] | None) -> bool:
    """Whether a square of cells is a matrix, and not a short edge list with further columns."""
    if names and columns and {*map(likeness, names)} == {*map(likeness, columns)}:
        return True
    apart = values[~np.eye(len(values), dtype=bool)]
    if np.isnan(apart).mean() > 0.1:
        return False
    has_no_loops = not np.nan_to_num(values.diagonal()).any()
    return bool(np.isin(apart, (0, 1)).all() or (has_no_loops and (len(values) > 3 or apart.max() <= 1)))


def _graph_of_matrix(values: Any, names: list[str] | None, columns: list[str] | None, source: str) -> Graph:
    """`values` is dense or sparse, of shape (regions, regions). Its diagonal is not read."""
    from scipy.sparse import coo_array

    size = values.shape[0]
    starts, ends = _regions(names, columns, size, source)
    entries = coo_array(values)
    neighbours: dict[str, list[str]] = {name: [] for name in starts}
    weights = []
    for row, column, weight in zip(
        entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True
    ):
        if starts[row] == ends[column] or weight == 0:
            continue
        if not weight > 0:
            raise InputError(
                f"The entry of {source} for {quoted(starts[row])} and {quoted(ends[column])} is negative, missing "
                "or no number. Write 1 for neighbours, and 0 for any other pair."
            )
        neighbours[starts[row]].append(ends[column])
        weights.append(weight)
    if len(set(weights)) > 1:
        if len(weights) == size * (size - 1):
            raise InputError(
                f"Every entry of {source} off its diagonal is above zero, as in a matrix of distances. Write 1 for "
                "neighbours, and 0 for any other pair."
            )
        warn(f"The weights in {source} are ignored: every entry above zero counts the same.")
    return graph_of_neighbours(neighbours, source)


def _regions(
    names: list[str] | None, columns: list[str] | None, size: int, source: str
) -> tuple[list[str], list[str]]:
    """The region of each row and of each column. If both have names, their orders may differ."""
    if columns and all(
        re.fullmatch(r"X[0-9]+", name) for name in columns
    ):  # R's names cannot start with a digit
        columns = names if names == columns else [name[1:] for name in columns]
    if names and columns:
        by_likeness = {likeness(name): name for name in names}
        if set(names) == set(columns) and (names != columns or not _only_counts(names)):
            return names, columns
        if (
            len(by_likeness) == size
            and {*map(likeness, columns)} == set(by_likeness)
            and not _only_counts(names)
        ):
            return names, [by_likeness[likeness(name)] for name in columns]
    given = [each for each in (names, columns) if each and not _only_counts(each)]
    if len(given) == 2:
        raise InputError(
            f"The rows and columns of {source} name different regions. The rows have "
            f"{listed([name for name in given[0] if name not in given[1]], 3)}, and the columns "
            f"{listed([name for name in given[1] if name not in given[0]], 3)}."
        )
    plain_numbers = [each for each in (names, columns) if each and all(map(str.isdigit, each))]
    regions = [*given, *plain_numbers, numbered(size)][0]
    return regions, regions


def _only_counts(names: Sequence[str]) -> bool:
    """Whether names such as V1, V2, V3 or 0, 1, 2 say no more than the order does."""
    found = [_PLACEHOLDER.fullmatch(name) for name in names]
    numbers = [match[1] for match in found if match]
    return numbers in (numbered(len(names)), ["0", *numbered(len(names) - 1)])
