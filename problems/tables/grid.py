"""Rows of cells as a file holds them, before any is taken as the header."""

from dataclasses import dataclass, replace

from problems.tables.cells import Cell, tidy

Row = tuple[Cell, ...]


@dataclass(frozen=True)
class Grid:
    """The rows of a text file or a sheet that are not empty, with their numbers in the file."""

    source: str
    rows: list[Row]
    numbers: list[int]
    delimiter: str | None = None
    """None for a sheet."""
    quotes_first_cell: bool = False
    """Whether the last line starts with a quote, as it does when R writes row names."""

    def only(self, indices: list[int]) -> "Grid":
        return replace(self, rows=[self.rows[i] for i in indices], numbers=[self.numbers[i] for i in indices])

    def name_of(self, index: int) -> str:
        return f"{'row' if self.delimiter is None else 'line'} {self.numbers[index]}"

    def where(self, index: int) -> str:
        return f"{self.name_of(index)} of {self.source}"


def is_filled(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(tidy(cell))


def first_filled(row: Row) -> int:
    return next(position for position, cell in enumerate(row) if is_filled(cell))


def filled(row: Row) -> int:
    """How many of a row's cells hold something."""
    return sum(map(is_filled, row))
