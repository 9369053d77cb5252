"""The table that a formula is evaluated on."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from problems.errors import InputError, did_you_mean
from problems.tables import frames, numerals
from problems.tables.cells import (
    TRUTHS,
    fold,
    label,
    listed,
    look_alikes,
    matching_labels,
    quoted,
    sort_labels,
    tidy,
    warn,
)
from problems.tables.columns import ArrayColumn, CellColumn, Column
from problems.tables.dates import Dates
from problems.tables.options import option

_ROUNDED_BY_A_SPREADSHEET = re.compile(r"[1-9](?:\.[0-9]{1,5})?E\+(?:1[1-9]|2[0-9])")
_SPREADSHEET_ERRORS = frozenset({"#DIV/0!", "#NAME?", "#NUM!", "#REF!", "#VALUE!"})
_EXACT_IN_A_FLOAT = 2**53


class Table:
    """Named columns of equal length. Make one with `read_table`, `from_frame` or `from_columns`."""

    def __init__(
        self,
        source: str,
        names: Sequence[str],
        column_at: Callable[[int], Column],
        name_of_row: Callable[[int], str],
        rows: np.ndarray,
    ) -> None:
        self.source = source
        self.names = tuple(name for name in names if name)
        self._header = tuple(names)
        self._column_at = column_at
        self._name_of_row = name_of_row
        self._rows = rows

    @classmethod
    def from_frame(cls, dataframe: Any, source: str = "the data frame") -> "Table":
        """The columns of a pandas data frame. Rows are named by its index."""
        if not hasattr(dataframe, "iloc") or not hasattr(dataframe, "columns"):
            raise InputError(f"The data must be a pandas DataFrame, not {type(dataframe).__name__}.")
        names, series_at = frames.columns_of(dataframe)
        index = dataframe.index
        return cls(
            source,
            names,
            cache(lambda position: frames.series_column(series_at(position))),
            lambda row: f"the row with index {index[row : row + 1].tolist()[0]!r}",
            np.arange(len(index)),
        )

    @classmethod
    def from_columns(cls, columns: Mapping[str, ArrayLike], source: str = "the data") -> "Table":
        """One-dimensional arrays or lists of equal length. Rows are counted from 1."""
        given = list(columns.values())
        arrays = [frames.as_array(values) for values in given]
        names = [tidy(str(name)) for name in columns]
        for name, array in zip(names, arrays, strict=True):
            if array.ndim != 1:
                raise InputError(f"Column {name!r} of {source} must be one-dimensional, not {array.shape}.")
            if len(array) != len(arrays[0]):
                raise InputError(
                    f"Column {name!r} of {source} has {len(array)} values "
                    f"but {names[0]!r} has {len(arrays[0])}."
                )
        return cls(
            source,
            names,
            cache(lambda at: frames.with_categories(frames.array_column(arrays[at]), given[at])),
            lambda row: f"row {row + 1}",
            np.arange(len(arrays[0]) if arrays else 0),
        )

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<Table of {self.source}: {len(self)} rows, columns {listed(self.names)}>"

    def resolve(self, name: str) -> str:
        """The column with this name, else the one that differs only in case, spaces or Unicode form."""
        matches = [own for own in self.names if own == tidy(name)]
        matches = matches or [own for own in self.names if fold(own) == fold(name)]
        if len(matches) == 1:
            return matches[0]
        if not matches:
            hint = did_you_mean(name, self.names) or f" Its columns are {listed(self.names, 12) or 'none'}."
            raise InputError(f"There is no column {name!r} in {self.source}.{hint}")
        if len(set(matches)) == 1:
            raise InputError(
                f"There are {len(matches)} columns named {matches[0]!r} in {self.source}; rename one."
            )
        raise InputError(f"{name!r} could be any of {listed(matches)} in {self.source}; spell it exactly.")

    @property
    def positions(self) -> np.ndarray:
        """Each row's place among all those of the source, from 0."""
        return self._rows

    def where(self, row: int) -> str:
        """A row's place in the source, such as "line 17 of data.csv"."""
        return f"{self._name_of_row(int(self._rows[row]))} of {self.source}"

    def take(self, rows: ArrayLike) -> "Table":
        """Some rows, by mask or by index. They keep their names and the whole source's conventions."""
        chosen = np.asarray(rows)
        kept = self._rows[chosen] if chosen.size else self._rows[:0]
        return Table(self.source, self._header, self._column_at, self._name_of_row, kept)

    def missing(self, name: str) -> np.ndarray:
        """Which rows have no value."""
        return self._column(name).missing[self._rows]

    def is_numeric(self, name: str) -> bool:
        """Whether a column holds numbers. One that mostly does is an error, never a factor."""
        column = self._column(name)
        if column.declared_labels or column.is_digit_text or not column.mostly_numbers:
            return False
        self.numbers(name)
        return True

    def is_digit_text(self, name: str) -> bool:
        """Whether a column of digits is stored as text. It is labels, but `numbers` can read it."""
        return self._column(name).is_digit_text

    def numbers(self, name: str) -> np.ndarray:
        """A column as finite numbers, with NaN where it is missing."""
        name, column = self.resolve(name), self._column(name)
        if column.doubt and column.mostly_numbers:
            row = next(row for row in range(len(column.missing)) if column.cell(row) == column.doubt)
            raise InputError(
                f"Column {name!r} has {quoted(column.doubt)} in {self._name_of_row(row)} of {self.source}, "
                f"and nothing shows whether that mark starts the decimals or separates thousands. "
                f"Give the decimal mark with {option('decimal', 'point or --decimal comma')}."
            )
        values = column.values[self._rows]
        bad = np.flatnonzero(~np.isfinite(values) & ~self.missing(name))
        if bad.size:
            cell = column.cell(self._rows[bad[0]])
            others = f" ({bad.size} such cells in all)" if bad.size > 1 else ""
            fault, remedy = _fault_and_remedy(label(cell), values[bad[0]], column.mostly_numbers)
            if kind := self.date_kind(name):
                remedy = f"Numbers are needed here, and this column holds {kind}: put it in days()."
            raise InputError(
                f"Column {name!r} has {quoted(cell)} in {self.where(bad[0])}, which {fault}{others}. {remedy}"
            )
        if column.negative:
            warn(
                f"Cells such as {quoted(column.negative)} in column {name!r} of {self.source} are read as negative."
            )
        return values

    def factor(self, name: str) -> tuple[np.ndarray, tuple[str, ...]]:
        """A column as labels: each row's index into the sorted levels (-1 if missing), and the levels."""
        present = ~self.missing(name)
        found, labels = self._column(name).labelled(self._rows[present])
        levels = sort_labels(labels)
        position = {level: index for index, level in enumerate(levels)}
        codes = np.full(len(self), -1, dtype=np.int64)
        codes[present] = np.array([position[text] for text in labels], dtype=np.int64)[found]
        self._check_levels(self.resolve(name), codes, levels)
        return codes, levels

    def labels(self, name: str) -> list[str]:
        """Each row's label, or "" if it is missing, without the warnings and errors of `factor`."""
        present = ~self.missing(name)
        found, labels = self._column(name).labelled(self._rows[present])
        codes = np.full(len(self), -1, dtype=np.int64)
        codes[present] = found
        return np.array([*labels, ""], dtype=object)[codes].tolist()

    def codes_among(self, name: str, fitted: Sequence[str]) -> np.ndarray:
        """Each row's index into the labels of other data, or -1 if it is missing or has none of them."""
        codes, levels = self.factor(name)
        position = {level: index for index, level in enumerate(fitted)}
        matched = self.as_spelled_in(name, levels, fitted)
        return np.array([*(position.get(level, -1) for level in matched), -1], dtype=np.int64)[codes]

    def as_spelled_in(self, name: str, labels: Sequence[str], fitted: Sequence[str]) -> list[str]:
        """Labels of a column as other data spell them: TRUE for True, say."""
        return matching_labels(labels, fitted, by_value=isinstance(self._column(name), ArrayColumn))

    def categories(self, name: str) -> tuple[str, ...]:
        """A categorical column's labels in their declared order; for any other column, none."""
        return self._column(name).categories

    def truths(self, name: str) -> np.ndarray | None:
        """A column of TRUE and FALSE as ones and zeros, with NaN where it is missing; None for any other."""
        column, present = self._column(name), ~self.missing(name)
        if column.mostly_numbers:
            return None
        found, labels = column.labelled(self._rows[present])
        if not all(text.lower() in TRUTHS for text in labels):
            return None
        values = np.full(len(self), np.nan)
        values[present] = np.array([text.lower() == "true" for text in labels])[found]
        return values

    def text(self, name: str, row: int) -> str:
        """One cell as a label."""
        return label(self._column(name).cell(self._rows[row]))

    def date_kind(self, name: str) -> str | None:
        """`dates` or `durations` if a column holds them, and not plain numbers or labels."""
        column = self._column(name)
        return None if column.mostly_numbers else column.dates.kind

    def dates(self, name: str) -> Dates:
        """A column read as dates or durations, with all the rows of the source."""
        return self._column(name).dates

    def date_codes(self, name: str) -> np.ndarray:
        """Each row's index into the cells of `dates`."""
        return self.dates(name).codes[self._rows]

    def where_date(self, name: str, code: int) -> str:
        """The first place in the source that has one of the cells of `dates`."""
        return f"{self._name_of_row(int(np.argmax(self.dates(name).codes == code)))} of {self.source}"

    def _column(self, name: str) -> Column:
        return self._column_at(self._header.index(self.resolve(name)))

    def _check_levels(self, name: str, codes: np.ndarray, levels: tuple[str, ...]) -> None:
        """Warn of labels that probably merge groups, split one or stand for no group."""
        column = self._column(name)
        for row in np.flatnonzero(np.abs(column.values[self._rows]) >= 1e11)[:1000]:
            cell = column.cell(self._rows[row])
            rounded = isinstance(cell, float) and abs(cell) >= _EXACT_IN_A_FLOAT
            if rounded or _ROUNDED_BY_A_SPREADSHEET.fullmatch(levels[codes[row]]):
                warn(
                    f"Column {name!r} has {quoted(cell)} in {self.where(row)}: a long id that was stored "
                    f"as a number may have lost digits, which merges groups. Store the ids as text."
                )
                break
        if alike := look_alikes(levels):
            warn(f"Column {name!r} of {self.source} has {listed(alike)}; they are taken as different labels.")
        for code, level in enumerate(levels):
            if level in _SPREADSHEET_ERRORS:
                raise InputError(
                    f"Column {name!r} has the spreadsheet error {level} in "
                    f"{self.where(int(np.argmax(codes == code)))}. "
                    f"Correct it, or declare it missing with {option('missing')}."
                )
        if isinstance(column, CellColumn) and (unsure := column.unsure_labels(levels)):
            warn(
                f"{quoted(unsure[0])} in column {name!r} of {self.source} is taken as a label. If it means a "
                f"missing value, empty those cells or, for a file, list it in {option('missing')}."
            )


def _fault_and_remedy(text: str, value: float, mostly_numbers: bool) -> tuple[str, str]:
    if np.isinf(value):
        return "is not a finite number", "Correct it, or leave the cell empty."
    if text.startswith("="):
        return "is a formula with no stored result", "Open the file in a spreadsheet program and save it."
    if numerals.is_number(text):
        return "does not fit the column's decimal mark", f"Correct it, or set {option('decimal')}."
    if numerals.is_amount(text):
        return "is not a plain number", "Remove the percent or currency sign."
    if numerals.accountants_size(text):
        return "may or may not be a negative number", "If it is one, write it with a minus sign in front."
    if mostly_numbers:
        return "is not a number", f"Correct it, or declare it missing with {option('missing')}."
    return "is not a number", "Numbers are needed here, and this column holds labels."
