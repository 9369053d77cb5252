"""From text to rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from problems.errors import InputError
from problems.tables.grid import Grid, Row, filled, is_filled
from problems.tables.numerals import is_number
from problems.tables.options import WHITESPACE, ReadOptions, option

_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)  # a tie goes to the one that is rarer within cells
_SAMPLE_ROWS = 100
_SAMPLE_CHARACTERS = 1_000_000
_EXCEL_HINT = re.compile(r'\A"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_WORD = re.compile(r""""((?:[^"\\]|\\.|"")*)"(?!\S)|'([^']*)'(?!\S)|(\S+)""")
_BADLY_SPLIT = re.compile(r'[\t;|,"]|[0-9] +[-0-9]')
_SPACE_AFTER_QUOTE = r'(?m)(?<=[^"{0}\n]") +(?={0}|$)'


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
    try:
        for number, row in _records(text, delimiter, max((options.header_row or 0) - 1, 0)):
            rows.append(row)
            numbers.append(number)
    except _BadQuote as fault:
        raise InputError(
            f"Line {fault} of {source} has a quote that is not closed at the end of its cell. "
            f"Close it, double any quote within the cell, or set {option('delimiter')}."
        ) from None
    last_line = text[-_SAMPLE_CHARACTERS:].rstrip().rpartition("\n")[2]
    return Grid(source, rows, numbers, delimiter, last_line.startswith('"'))


def _records(text: str, delimiter: str, skip: int = 0) -> Iterator[tuple[int, Row]]:
    """Each record that is not empty, with the number of its first line."""
    if delimiter != WHITESPACE and '" ' in text:
        text = re.sub(_SPACE_AFTER_QUOTE.format(re.escape(delimiter)), "", text)
    lines = islice(io.StringIO(text), min(skip, len(text)), None)
    records = _words(lines) if delimiter == WHITESPACE else _fields(lines, delimiter, len(text))
    for number, row in records:
        if row and (is_filled(row[0]) or filled(row)):
            yield number + skip, row


def _fields(lines: Iterator[str], delimiter: str, longest: int) -> Iterator[tuple[int, Row]]:
    csv.field_size_limit(max(csv.field_size_limit(), min(longest, 2**31 - 1)))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    start = 1
    try:
        for fields in reader:
            yield start, tuple(fields)
            start = reader.line_num + 1
    except csv.Error:
        raise _BadQuote(start) from None


def _words(lines: Iterator[str]) -> Iterator[tuple[int, Row]]:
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
    width, count = Counter(map(len, reversed(rows))).most_common(1)[0]
    cells = [str(cell).strip() for row in rows if len(row) == width for cell in row[:50]]
    clean = sum(not _BADLY_SPLIT.search(cell) or is_number(cell) for cell in cells) / len(cells)
    if width == 1:
        return 0.5 * clean if delimiter == WHITESPACE else 0.6 * clean
    return count / len(rows) + clean
