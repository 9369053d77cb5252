"""From text to rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from problems.errors import InputError
from problems.tables.cells import warn
from problems.tables.grid import Grid, Row, is_filled
from problems.tables.numerals import is_number
from problems.tables.options import WHITESPACE, ReadOptions, option

_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)  # a tie goes to the one that is rarer within cells
_SAMPLE_ROWS = 100
_SAMPLE_CHARACTERS = 300_000
_EXCEL_HINT = re.compile(r'\A"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_WORD = re.compile(r""""((?:[^"\\]|\\.|"")*)"(?!\S)|'([^']*)'(?!\S)|(\S+)""")
_BADLY_SPLIT = re.compile(r'[\t;|,"]|[0-9] +[-0-9]')


class _BadQuote(Exception):
    """Carries the number of the line on which the faulty record starts."""


def split_text(text: str, source: str, options: ReadOptions) -> Grid:
    """The rows of delimited or whitespace-separated text."""
    delimiter = options.delimiter
    if hint := _EXCEL_HINT.match(text):
        delimiter, text = delimiter or hint[1], text[hint.end() :]
    if delimiter is None:
        sample = text[:_SAMPLE_CHARACTERS]
        if options.header_row:
            sample = sample.split("\n", min(options.header_row - 1, len(sample)))[-1]
        delimiter = max(_DELIMITERS, key=lambda candidate: _plausibility(sample, candidate))
    rows, numbers = [], []
    skip = max((options.header_row or 0) - 1, 0)
    try:
        for number, row in _records(text, delimiter, skip):
            rows.append(row)
            numbers.append(number)
    except _BadQuote as fault:
        raise InputError(
            f"Line {fault.args[0] + skip} of {source} has a quote that is not closed at the end of its cell. "
            f"Close it, double any quote within the cell, or set {option('delimiter')}."
        ) from None
    last_line = text[-_SAMPLE_CHARACTERS:].rstrip().rpartition("\n")[2]
    grid = Grid(source, rows, numbers, delimiter, last_line.startswith('"'))
    if '"' in text:
        _check_long_cells(grid, delimiter)
    return grid


def _check_long_cells(grid: Grid, delimiter: str) -> None:
    """Two stray quotes make the rows between them one legal cell."""
    following = [*grid.numbers[1:], 0]
    for index, row in enumerate(grid.rows):
        if following[index] != grid.numbers[index] + 1 and any(
            "\n" in text and text.count(delimiter) >= max(len(row) - 1, 1) for text in map(str, row)
        ):
            warn(
                f"A quoted cell in {grid.where(index)} runs over lines that look like rows. Check its quotes."
            )
            return


def _records(text: str, delimiter: str, skip: int = 0) -> Iterator[tuple[int, Row]]:
    """Each record that is not empty, with the number of its first line."""
    lines = [*io.StringIO(text), "\n"][skip:]
    records = _words(lines) if delimiter == WHITESPACE else _fields(lines, delimiter, len(text))
    for number, row in records:
        if row and (str(row[0]).isalnum() or any(map(is_filled, row))):
            yield number + skip, row


def _fields(lines: list[str], delimiter: str, longest: int) -> Iterator[tuple[int, Row]]:
    """A stray quote within a line is only text. One that would swallow the following rows is a fault."""
    csv.field_size_limit(max(csv.field_size_limit(), min(longest + 1, 2**31 - 1)))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    done = 0
    for fields in reader:
        if reader.line_num > done + 1:
            spanned = lines[done : reader.line_num]
            try:
                next(csv.reader(spanned, delimiter=delimiter, skipinitialspace=True, strict=True))
            except csv.Error:
                raise _BadQuote(done + 1) from None
        yield done + 1, tuple(fields)
        done = reader.line_num


def _words(lines: list[str]) -> Iterator[tuple[int, Row]]:
    for number, line in enumerate(lines, start=1):
        if '"' in line or "'" in line:
            words = _WORD.findall(line)
            yield (
                number,
                tuple(re.sub(r'\\"|""', '"', double) or single or bare for double, single, bare in words),
            )
        else:
            yield number, tuple(line.split())


def _plausibility(sample: str, delimiter: str) -> float:
    """High when a delimiter gives rows of one length whose cells need no further splitting."""
    if delimiter != WHITESPACE and delimiter not in sample:
        return -1.0
    rows: list[Row] = []
    try:
        for _, row in islice(_records(sample, delimiter), _SAMPLE_ROWS):
            if not str(row[0]).startswith("#"):
                rows.append(row)
    except _BadQuote:
        pass  # judged on the rows before it; reading the file reports the quote
    if not rows:
        return -1.0
    if delimiter == "\t":  # a title's words would otherwise count for whitespace
        header = next((index for index, row in enumerate(rows) if len(row) > 1), 0)
        table = rows[header:]
        if len(table) > 1 and len(set(map(len, table))) == 1 and not any(map(is_number, table[0])):
            rows = table
    width, count = Counter(map(len, reversed(rows))).most_common(1)[0]
    cells = [str(cell).strip() for row in rows if len(row) == width for cell in row[:50]]
    clean = sum(not _BADLY_SPLIT.search(cell) or is_number(cell) for cell in cells) / len(cells)
    if width == 1:
        return 0.5 * clean if delimiter == WHITESPACE else 0.6 * clean
    return count / len(rows) + clean
