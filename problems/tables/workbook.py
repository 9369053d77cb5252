"""From an xlsx workbook to rows of cells."""

import io
import re
import warnings
from typing import Any

from problems.errors import InputError, did_you_mean
from problems.tables.cells import Cell, as_cell, fold, listed
from problems.tables.grid import Grid, Row, filled
from problems.tables.options import ReadOptions, option

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)([0-9]+):([A-Z]+)([0-9]+)""")
_ZERO_PADDED = re.compile(r"00+")


def read_sheet(data: bytes, source: str, options: ReadOptions) -> Grid:
    """The chosen sheet, or the only visible one that holds a table."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it drops
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheet = _choose(book.worksheets, source, options.sheet)
            rows = _rows(sheet)
            with sheet._get_source() as part:  # openpyxl's streaming mode has no public view of merged cells
                markup = part.read()
            if _FORMULA.search(markup):
                formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[sheet.title]
                rows = _with_unsaved_formulas(rows, sheet, formulas)
            rows = _with_merged_cells(rows, markup)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook fails in the zip, the XML or any of openpyxl's parts
        raise InputError(
            f"{source} cannot be read as an xlsx workbook. Save it again as xlsx or CSV."
        ) from error
    if len(book.worksheets) > 1:
        source = f"{source} (sheet {sheet.title!r})"
    numbers = [number for number, row in enumerate(rows, start=1) if filled(row)]
    width = max(map(len, rows), default=0)
    return Grid(source, [(rows[number - 1] + ("",) * width)[:width] for number in numbers], numbers)


def _choose(sheets: list[Any], source: str, wanted: str | int | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is None:
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        tables = [sheet for sheet in visible if len(visible) == 1 or _holds_table(sheet)]
        if len(tables) > 1:
            raise InputError(
                f"{source} has tables on the sheets {listed(sheet.title for sheet in tables)}. "
                f"Choose one with {option('sheet')}."
            )
        return (tables or visible)[0]
    for sheet in sheets:
        if isinstance(wanted, str) and fold(sheet.title) == fold(wanted):
            return sheets[titles.index(wanted)] if wanted in titles else sheet
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    hint = did_you_mean(str(wanted), titles) or f" Its sheets are {listed(titles)}."
    raise InputError(f"{source} has no sheet {wanted!r} for {option('sheet')}.{hint}")


def _holds_table(sheet: Any) -> bool:
    return sum(filled(row) > 1 for row in _rows(sheet, last=200)) > 1


def _rows(sheet: Any, last: int | None = None) -> list[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut the table short
    return [tuple(map(_cell, row)) for row in sheet.iter_rows(max_row=last)]


def _cell(cell: Any) -> Cell:
    value = as_cell(cell.value)
    if isinstance(value, int) and value >= 0 and _ZERO_PADDED.fullmatch(cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # an id that the sheet shows as 007
    return value


def _with_merged_cells(rows: list[Row], markup: bytes) -> list[Row]:
    """A cell merged down a column, such as a group's id, holds for each row of data beside it."""
    from openpyxl.utils import column_index_from_string

    for left, top, right, bottom in _MERGED.findall(markup):
        at, first = column_index_from_string(left.decode()) - 1, int(top) - 1
        if left == right and first < len(rows) and at < len(rows[first]):
            for index in range(first + 1, min(int(bottom), len(rows))):
                if filled(row := rows[index] + ("",) * (at + 1 - len(rows[index]))):
                    rows[index] = (*row[:at], rows[first][at], *row[at + 1 :])
    return rows


def _with_unsaved_formulas(rows: list[Row], values: Any, formulas: Any) -> list[Row]:
    """A formula with no stored result becomes its own text: a bad cell, not a missing value."""
    formulas.reset_dimensions()
    unsaved = {
        (cell.row, cell.column): str(cell.value)
        for row in formulas.iter_rows()
        for cell in row
        if cell.data_type == "f" and rows[cell.row - 1][cell.column - 1] == ""
    }
    if not unsaved:
        return rows
    return [
        tuple(
            unsaved.get((number, position), value) if cell.data_type == "n" else value  # else a result of ""
            for position, (value, cell) in enumerate(zip(row, cells, strict=True), start=1)
        )
        for number, (row, cells) in enumerate(zip(rows, values.iter_rows(), strict=True), start=1)
    ]
