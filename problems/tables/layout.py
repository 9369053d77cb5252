"""Where a grid's table is: titles, the header, row names and closing notes."""

import re
import statistics
from bisect import bisect_left
from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np

from problems.errors import InputError
from problems.tables.cells import label, may_spell_missing, quoted, tidy, warn
from problems.tables.columns import CellColumn, Conventions
from problems.tables.grid import Grid, Row, filled, is_filled
from problems.tables.numerals import is_number, marks_shown
from problems.tables.options import WHITESPACE, ReadOptions, option
from problems.tables.table import Table

_SAMPLE_ROWS = 200
_BUGS_NAME = re.compile(r"(.+)\[\s*(?:,\s*([0-9]+)\s*)?\]")
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?", re.IGNORECASE)


def table_of(grid: Grid, options: ReadOptions) -> Table:
    """The table in a grid."""
    grid = without_margins(grid, options)
    if options.header_row is None and all(is_number(cell) for cell in grid.rows[0] if is_filled(cell)):
        raise InputError(
            f"There are numbers, not column names, in {grid.where(0)}. Add a header, give its place with "
            f"{option('header_row')}, or set that to 0 to call the columns V1, V2 and so on."
        )
    return table_below_header(grid, options, has_header=options.header_row != 0)


def without_margins(grid: Grid, options: ReadOptions) -> Grid:
    """The grid from its header, or its first record, to its last record."""
    kept = [index for index, row in enumerate(grid.rows) if not _is_comment(row)]
    if not kept:
        raise InputError(f"{grid.source} is empty.")
    if options.header_row:
        start = bisect_left(grid.numbers, options.header_row)
        if start == len(grid.rows) or grid.numbers[start] != options.header_row:
            raise InputError(
                f"{option('header_row', options.header_row)} points at nothing in {grid.source}."
            )
    else:
        start = _first_row(grid)
    width = len(grid.rows[start])
    kept = [start] + [
        index
        for index in range(start + 1, len(grid.rows))
        if not _is_comment(grid.rows[index]) or _fills(grid.rows[index], width, grid.delimiter)
    ]
    del kept[_end(grid, kept) :]
    return replace(grid, rows=[grid.rows[i] for i in kept], numbers=[grid.numbers[i] for i in kept])


def table_below_header(grid: Grid, options: ReadOptions, has_header: bool) -> Table:
    """The table of a grid without margins."""
    if has_header:
        names = [_column_name(label(cell)) for cell in grid.rows[0]]
        repeats = [i for i, row in enumerate(grid.rows) if row == grid.rows[0]]
        if any(map(is_number, grid.rows[0])):
            repeats = [0]
        skipped = set(repeats)  # files joined end to end repeat their header
        kept = [i for i in range(len(grid.rows)) if i not in skipped]
        if not kept:
            raise InputError(f"{grid.source} has a header but no rows of data.")
        grid = replace(grid, rows=[grid.rows[i] for i in kept], numbers=[grid.numbers[i] for i in kept])
        if _has_row_names(grid, len(names)):
            names.insert(0, "")
    else:
        names = [f"V{position + 1}" for position in range(len(grid.rows[0]))]
    rows = _rectangular(grid, names)

    @cache
    def marks_in_file() -> frozenset[str]:
        return frozenset(mark for position in range(len(names)) for mark in _marks_of(rows, position))

    conventions = Conventions(options, grid.delimiter, marks_in_file=marks_in_file)
    column_at = cache(lambda position: CellColumn.of([row[position] for row in rows], conventions))
    return Table(grid.source, names, column_at, grid.name_of, np.arange(len(rows)))


def _is_comment(row: Row) -> bool:
    first = row[0]
    return isinstance(first, str) and first.startswith("#") and not may_spell_missing(tidy(first))


def _fills(row: Row, width: int, delimiter: str | None) -> bool:
    """Whether a row that starts with # is a record all the same, with an id such as #12."""
    if delimiter == WHITESPACE and row[0] == "#":
        return False
    return len(row) >= width and (filled(row) > 1 or width == 1) and not str(row[0]).startswith("# ")


def _first_row(grid: Grid) -> int:
    """The first row that is no title. A wrong choice shows at once, as an unknown column."""
    rows = grid.rows[:_SAMPLE_ROWS]
    body = rows[len(rows) // 2 :]
    width = Counter(map(len, body)).most_common(1)[0][0]
    typical = statistics.median_high(map(filled, body))
    numeric = [
        position
        for position in range(width)
        if 2 * sum(len(row) == width and is_number(row[position]) for row in body) > len(body)
    ]

    def numbers_in(row: Row) -> int:
        return sum(position < len(row) and is_number(row[position]) for position in numeric)

    def fits(row: Row) -> bool:
        if grid.delimiter == WHITESPACE:
            return len(row) in (width - 1, width)
        return len(row) >= width - 1 and (
            2 * filled(row) > typical or (len(row) == 2 and not is_filled(row[0]))
        )

    candidates = [index for index, row in enumerate(rows) if fits(row)]
    data = next(
        (i for i in candidates if numeric and len(rows[i]) == width and numbers_in(rows[i]) == len(numeric)),
        None,
    )
    if data is None:
        data = next((i + 1 for i in candidates if filled(rows[i]) >= typical and not _is_comment(rows[i])), 0)
    above = [index for index in candidates if index < data]
    if not above:
        return candidates[0] if candidates else 0

    def merit(index: int) -> tuple[bool, bool, int, int]:
        row = rows[index]
        names = sum(
            is_filled(cell) and not is_number(cell) and not may_spell_missing(label(cell)) for cell in row
        )
        gap_below = index + 1 < len(rows) and grid.numbers[index + 1] > grid.numbers[index] + 1
        apart = index != above[-1] and (gap_below or grid.delimiter == WHITESPACE)
        return not _is_comment(row), not apart, names, -index

    free_of_numbers = [index for index in above if not numbers_in(rows[index])]
    return max(free_of_numbers or above, key=merit)


def _end(grid: Grid, kept: list[int]) -> int:
    """How many of the kept rows come before BUGS's END, closing notes and a row of totals."""
    end = len(kept)
    header = grid.rows[kept[0]]
    while end > 1:
        index = kept[end - 1]
        row = grid.rows[index]
        first = label(next(filter(is_filled, row)))
        apart = grid.numbers[index] > grid.numbers[kept[end - 2]] + 1
        alone = filled(row) == 1 and filled(header) > 1 and is_filled(row[0]) and not is_number(first)
        prose = apart and len(row) not in (len(header), len(header) + 1) and not any(map(is_number, row[:1]))
        total = bool(_TOTAL.fullmatch(first)) and not any(
            grid.rows[i][0] == row[0] for i in kept[: end - 1] if is_filled(row[0])
        )
        if not (alone or prose or total):
            break
        if not (alone and first == "END"):
            warn(f"{quoted(first)} in {grid.where(index)} is taken as a note or a total, not as data.")
        end -= 1
    return end


def _column_name(text: str) -> str:
    """BUGS writes `x[]` for a vector and `x[,2]` for a matrix's column; these become `x` and `x2`."""
    bugs = _BUGS_NAME.fullmatch(text)
    return bugs[1] + (bugs[2] or "") if bugs else " ".join(text.split())


def _has_row_names(grid: Grid, width: int) -> bool:
    """R's `write.table` starts each row with its distinct name, and gives that column no header."""
    if grid.delimiter not in (WHITESPACE, "\t") and not grid.quotes_first_cell:
        return False  # more likely a decimal comma that splits a number in two
    longer = [row for row in grid.rows if len(row) == width + 1]
    return (
        2 * len(longer) > len(grid.rows)
        and any(is_filled(row[-1]) for row in longer)
        and len({row[0] for row in longer}) == len(longer)
    )


def _rectangular(grid: Grid, names: list[str]) -> list[Row]:
    """The rows, each with a cell for every name. A row whose cells may have shifted is an error."""
    while len(names) > 1 and not names[-1] and len(names) > len(grid.rows[0]):
        names.pop()
    width = len(names)
    for index, row in enumerate(grid.rows):
        if len(row) < width or (len(row) > width and filled(row[width:])):
            remedy = (
                "Write NA for a missing value and quote text that holds spaces"
                if grid.delimiter == WHITESPACE
                else f"Keep a cell for each missing value and quote text that holds {grid.delimiter!r}"
            )
            raise InputError(
                f"Expected {width} cells in {grid.where(index)} but found {len(row)}. {remedy}, "
                f"or set {option('delimiter')} or {option('header_row')}."
            )
    return grid.rows


def _marks_of(rows: list[Row], position: int) -> list[str]:
    """The decimal marks that a column shows, if it is one of numbers."""
    cells = {row[position] for row in rows[:: len(rows) // 5000 + 1]}
    texts = [tidy(cell) for cell in cells if isinstance(cell, str) and not may_spell_missing(tidy(cell))]
    if 2 * sum(map(is_number, texts)) <= len(texts):
        return []
    return [mark for mark, votes in marks_shown(texts)[0].items() if votes]
