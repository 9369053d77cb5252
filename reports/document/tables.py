"""A table, and its forms as CSV, Markdown and LaTeX."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

from reports.analysis.estimates import Number, figures
from reports.document.latex_table import Column, latex_table
from reports.document.text import for_markdown, for_spreadsheet, printable

Cell: TypeAlias = str | int | float | Number | None
Row: TypeAlias = Mapping[str, Cell]

_CSV_PARTS = {"value": "", "low": " low", "high": " high", "error": " error", "mark": " mark"}


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of cells by heading. A column with nothing in it is not shown, but stays in the CSV file."""

    name: str
    title: str
    caption: str
    rows: Sequence[Row]
    filters: Sequence[str] = ()  # headings that get a drop-down list on the page
    formats: Mapping[str, str] = field(default_factory=dict)  # by heading, where 3 figures would not do
    folded: bool = False  # closed until the reader opens it
    csv_only: bool = False

    @cached_property
    def all_headings(self) -> list[str]:
        return list(dict.fromkeys(heading for row in self.rows for heading in row))

    @cached_property
    def headings(self) -> list[str]:
        return [h for h in self.all_headings if any(self.text(row, h) for row in self.rows)]

    @cached_property
    def numeric(self) -> set[str]:
        return {h for row in self.rows for h, cell in row.items() if isinstance(cell, int | float | Number)}

    def parts(self, row: Row, heading: str) -> tuple[str, str]:
        """A cell as it is shown: its value, and its uncertainty."""
        cell = row.get(heading)
        if cell is None or isinstance(cell, str):
            return printable(cell or ""), ""
        if isinstance(cell, int):
            return f"{cell:,}", ""
        number = cell if isinstance(cell, Number) else Number(cell)
        if not math.isfinite(number.value):
            return number.mark, ""
        style = self.formats.get(heading)
        value = (format(number.value, style) if style else figures(number.value, number.digits)) + number.mark
        if math.isfinite(number.low + number.high):
            return value, f"({figures(number.low)} to {figures(number.high)})"
        if math.isfinite(number.error):
            return (
                value,
                f"± {format(number.error, style.lstrip('+')) if style else figures(number.error, 2)}",
            )
        return value, ""

    def text(self, row: Row, heading: str) -> str:
        return " ".join(filter(None, self.parts(row, heading)))

    def files(self) -> dict[str, str]:
        if self.csv_only:
            return {f"{self.name}.csv": self.csv()}
        return {
            f"{self.name}.csv": self.csv(),
            f"{self.name}.md": self.markdown(),
            f"{self.name}.tex": self.latex(),
        }

    def csv(self) -> str:
        """Plain numbers, with intervals, errors and marks in columns of their own."""
        columns = [
            (heading, part)
            for heading in self.all_headings
            for part in _CSV_PARTS
            if part == "value" or any(_stored(row.get(heading), part) for row in self.rows)
        ]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(for_spreadsheet(heading + _CSV_PARTS[part]) for heading, part in columns)
        writer.writerows([_stored(row.get(heading), part) for heading, part in columns] for row in self.rows)
        return text.getvalue()

    def markdown(self) -> str:
        lines = [
            [for_markdown(heading) for heading in self.headings],
            ["--:" if heading in self.numeric else "---" for heading in self.headings],
            *([for_markdown(self.text(row, heading)) for heading in self.headings] for row in self.rows),
        ]
        body = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        return f"{body}\n{for_markdown(f'{self.title}. {self.caption}')}\n"

    def latex(self) -> str:
        columns = [
            Column.of(heading, [self.parts(row, heading) for row in self.rows], heading in self.numeric)
            for heading in self.headings
        ]
        return latex_table(self.name, self.title, self.caption, columns)


def yes_or_no(value: bool | None) -> str:
    return "" if value is None else "yes" if value else "no"


def _stored(cell: Cell, part: str) -> str:
    value = getattr(cell, part) if isinstance(cell, Number) else cell if part == "value" else None
    if isinstance(value, str):
        return for_spreadsheet(value)
    if value is None or not math.isfinite(value):
        return ""
    digits = 2 + (cell.digits if isinstance(cell, Number) else 3)
    return str(value) if isinstance(value, int) else f"{value:.{digits}g}"
