"""Where a grid's table is: titles, the header, row names and closing notes."""

import re
import statistics
from bisect import bisect_left
from collections import Counter
from functools import cache

import numpy as np

from problems.errors import InputError
from problems.tables.cells import label, may_spell_missing, quoted, spells_missing, tidy, warn
from problems.tables.columns import CellColumn, Conventions
from problems.tables.grid import Grid, Row, filled, first_filled, is_filled
from problems.tables.numerals import accountants_size, is_number, marks_shown
from problems.tables.options import WHITESPACE, ReadOptions, option
from problems.tables.table import Table

_SAMPLE_ROWS = 200
_BUGS_NAME = re.compile(r"(.+)\[\s*(?:,\s*([0-9]+)\s*)?\]")
_UNIT = re.compile(r"|-|%|\([^,]*\)|\[[^,]*\]")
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
    if not grid.rows and not options.header_row:
        raise InputError(f"{grid.source} is empty.")
    if options.header_row:
        start = bisect_left(grid.numbers, options.header_row)
        if start == len(grid.rows) or grid.numbers[start] != options.header_row:
            raise InputError(
                f"{option('header_row', options.header_row)} points at nothing in {grid.source}."
            )
    else:
        start = _first_row(grid)
    kept = list(range(start, len(grid.rows)))
    rows = grid.rows
    comments = {i for i in kept[1:] if "#" in str(rows[i][0]) and _is_comment(rows[i])}
    comments -= {index for index in comments if _is_record(grid, index, len(grid.rows[start]))}
    if comments:
        kept = [index for index in kept if index not in comments]
    return grid.only(kept[: _end(grid, kept)])


def table_below_header(grid: Grid, options: ReadOptions, has_header: bool) -> Table:
    """The table of a grid without margins."""
    if has_header:
        header = grid.rows[0]
        names = [_column_name(label(cell)) for cell in _without_comment_mark(header, grid.delimiter)]
        may_repeat = not any(map(is_number, header))  # as it does in files joined end to end
        kept = [i for i, row in enumerate(grid.rows) if i and not (may_repeat and row == header)]
        if len(kept) > 1 and all(_is_unit(label(cell)) for cell in grid.rows[kept[0]]):
            warn(f"The cells in {grid.where(kept.pop(0))} are taken as units, not as data.")
        if not kept:
            raise InputError(f"{grid.source} has a header but no rows of data.")
        grid = grid.only(kept)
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


def _is_unit(text: str) -> bool:
    size = accountants_size(text)  # (1) and (2) may number the columns, but (1.5) is a negative number
    return bool(_UNIT.fullmatch(text)) and (size is None or size.isdigit())


def _is_comment(row: Row) -> bool:
    first = row[0]
    return isinstance(first, str) and first.startswith("#") and not may_spell_missing(tidy(first))


def _is_record(grid: Grid, index: int, width: int) -> bool:
    """Whether a row that starts with # is a record all the same, with an id such as #12."""
    row = grid.rows[index]
    if len(row) < width or (filled(row) == 1 and width > 1):
        return False
    if row[0] != "#" and not str(row[0]).startswith("# "):
        return True
    if len(row) == width and any(map(is_number, row[1:])):
        warn(f"{quoted(row[0])} in {grid.where(index)} is taken as the start of a comment, not as data.")
    return False


def _without_comment_mark(header: Row, delimiter: str | None) -> Row:
    """NumPy's `savetxt` writes its header as a comment. Only "# of cases" is a name with its mark."""
    first = str(header[0])
    if delimiter == WHITESPACE and first == "#":
        return header[1:]
    return (first[2:], *header[1:]) if first.startswith("# ") and " " not in first[2:] else header


def _first_row(grid: Grid) -> int:
    """The first row that is no title: the most header-like of those above the first full row of numbers."""
    rows = [_without_comment_mark(row, grid.delimiter) for row in grid.rows[:_SAMPLE_ROWS]]
    body = rows[len(rows) // 2 :]
    lengths = Counter(map(len, rows))
    width = max(statistics.multimode(map(len, body)), key=lengths.__getitem__)
    typical = statistics.median_high(map(filled, body))
    full = [row for row in body if len(row) == width]
    numeric = [at for at in range(width) if 2 * sum(is_number(row[at]) for row in full) > len(full)]

    def numbers_in(index: int) -> int:
        return sum(at < len(rows[index]) and is_number(rows[index][at]) for at in numeric)

    def fits(row: Row) -> bool:
        if grid.delimiter == WHITESPACE:
            return len(row) in (width - 1, width)
        blank_above_index = len(row) == 2 and not is_filled(row[0])
        return len(row) >= width - 1 and (2 * filled(row) > typical or blank_above_index)

    candidates = [index for index, row in enumerate(rows) if fits(row)]
    records = [
        i
        for i in candidates
        if numeric
        and (numbers_in(i) == len(numeric) if len(rows[i]) == width else all(map(is_number, rows[i])))
    ]
    whole = [i for i in candidates if filled(rows[i]) >= typical and not _is_comment(grid.rows[i])]
    data = records[0] if records else whole[0] + 1 if whole else 0
    above = [index for index in candidates if index < data]
    if not above:
        return candidates[0] if candidates else 0

    def merit(index: int) -> tuple[bool, bool, bool, int, int]:
        texts = [label(cell) for cell in rows[index]]
        names = sum(not is_number(text) and not may_spell_missing(text) for text in texts)
        apart = index != above[-1] and (
            grid.numbers[index + 1] > grid.numbers[index] + 1 or grid.delimiter == WHITESPACE
        )
        named = not numbers_in(index) and (names > 1 or width < 3)
        return named, not _is_comment(grid.rows[index]), not apart, names, -index

    if grid.delimiter == WHITESPACE:  # a first record of missing values is no header
        above = [i for i in above if not any(spells_missing(str(cell)) for cell in rows[i])] or above
    return max(above, key=merit)


def _end(grid: Grid, kept: list[int]) -> int:
    """How many of the kept rows come before BUGS's END, closing notes and a row of totals."""
    end = len(kept)
    header = grid.rows[kept[0]]
    while end > 1:
        index = kept[end - 1]
        row = grid.rows[index]
        at = first_filled(row)
        first = label(row[at])
        apart = grid.numbers[index] > grid.numbers[kept[end - 2]] + 1
        alone = filled(row) == 1 and filled(header) > 1 and at <= first_filled(header)
        prose = apart and len(row) not in (len(header), len(header) + 1)
        total = _TOTAL.fullmatch(first) and all(
            grid.rows[i][at : at + 1] != (row[at],) for i in kept[: end - 1]
        )
        if first != "END" or filled(row) > 1:
            if is_number(first) or not (alone or prose or total):
                break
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
    if set(map(len, grid.rows)) == {width}:
        return grid.rows
    needed = width if grid.delimiter == WHITESPACE else _cells_needed(grid.rows, width)
    for index, row in enumerate(grid.rows):
        if (
            len(row) < needed
            or (len(row) < width and not is_filled(row[-1]))
            or (len(row) > width and filled(row[width:]))
        ):
            remedy = (
                "Write NA for a missing value and quote text that holds spaces"
                if grid.delimiter == WHITESPACE
                else f"Keep a cell for each missing value and quote text that holds {grid.delimiter!r}"
            )
            raise InputError(
                f"Expected {width} cells in {grid.where(index)} but found {len(row)}. {remedy}, "
                f"or set {option('delimiter')} or {option('header_row')}."
            )
    short = [index for index, row in enumerate(grid.rows) if len(row) < width]
    if not short:
        return grid.rows
    warn(
        f"Cells left out at the end of {grid.where(short[0])} are taken as missing ({len(short)} such rows)."
    )
    return [row + ("",) * (width - len(row)) for row in grid.rows]


def _cells_needed(rows: list[Row], width: int) -> int:
    """A row may leave out last columns of remarks, which are those that hold no number and often nothing."""
    needed = width
    while needed > 2 and any(len(row) < needed for row in rows):
        cells = [row[needed - 1] for row in rows if len(row) >= needed and is_filled(row[needed - 1])]
        if len(rows) - len(cells) < 2 or any(map(is_number, set(cells))):
            break
        needed -= 1
    return needed


def _marks_of(rows: list[Row], position: int) -> list[str]:
    """The decimal marks that a column shows, if it is one of numbers."""
    cells = {row[position] for row in rows[:: len(rows) // 5000 + 1]}
    texts = [tidy(cell) for cell in cells if isinstance(cell, str) and not may_spell_missing(tidy(cell))]
    texts = [accountants_size(text) or text for text in texts]
    if 2 * sum(map(is_number, texts)) <= len(texts):
        return []
    return [mark for mark, votes in marks_shown(texts)[0].items() if votes]
