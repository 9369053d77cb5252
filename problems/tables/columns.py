"""What a whole column holds. Each distinct cell is interpreted once."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from problems.tables import numerals
from problems.tables.cells import Cell, is_coded_missing, label, may_spell_missing, spells_missing, tidy
from problems.tables.dates import Dates
from problems.tables.options import DEFAULT_OPTIONS, ReadOptions

_ONLY_PLAIN_CHARACTERS = {mark: re.compile(f"[0-9eE{mark}+-]*") for mark in numerals.MARKS}
_WHOLE_WITH_POINT = re.compile(r"-?[0-9]+\.0")
_WHOLE_AS_R_WRITES_IT = re.compile(r"[1-9](?:\.[0-9]+)?e\+(?:0[5-9]|1[0-4])")
_WITH_EXPONENT = re.compile(r"[1-9]\.([0-9]+)[eE]\+([0-9]{1,2})")
_EXTENSION = re.compile(r"\.[A-Za-z]\w+")  # beside .py, a label such as .c is no missing value
_NEVER_UNSURE = frozenset({"none", "ND", "Na", "Nan", "-", "--"})  # far more often real labels


@dataclass(frozen=True)
class Conventions:
    """What the source as a whole says about its cells."""

    options: ReadOptions = DEFAULT_OPTIONS
    delimiter: str | None = None
    marks_missing_itself: bool = False
    """A data frame or a Parquet file has a missing value of its own, so text such as NA is meant."""
    marks_in_file: Callable[[], frozenset[str]] = frozenset
    """The decimal marks that the source's numeric columns show beyond doubt."""


class ArrayColumn:
    """Numbers that the source stored as numbers."""

    declared_labels = False
    is_digit_text = False
    doubt = None
    negative = None
    categories: tuple[str, ...] = ()  # a categorical column's labels, in the order that its source gave them

    def __init__(self, array: np.ndarray, absent: np.ndarray, options: ReadOptions = DEFAULT_OPTIONS) -> None:
        self._array = array
        self.values = array.astype(np.float64)
        self.missing = absent | np.isnan(self.values) | np.isin(self.values, _missing_numbers(options))
        self.values[self.missing] = np.nan
        self.mostly_numbers = True

    def cell(self, row: int) -> Cell:
        return self._array[row].item()

    @cached_property
    def dates(self) -> Dates:
        return _dates(self)

    def labelled(self, rows: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """For rows that are not missing: indices into a list of labels, and that list."""
        distinct, codes = np.unique(self._array[rows], return_inverse=True)
        if distinct.dtype.kind == "f" and distinct.itemsize < 8:  # 0.1, not 0.10000000149011612
            return codes, [label(float(value if value.is_integer() else str(value))) for value in distinct]
        return codes, [label(value) for value in distinct.tolist()]


class CellColumn:
    """Text, or text and numbers mixed: `cells[codes]` is the column."""

    def __init__(
        self,
        codes: np.ndarray,
        cells: Sequence[Cell],
        conventions: Conventions,
        declared_labels: bool = False,
    ) -> None:
        self.declared_labels = declared_labels
        self.categories: tuple[str, ...] = ()
        self._codes = codes
        self._cells = [tidy(cell) if isinstance(cell, str) else cell for cell in cells]
        self._conventions = conventions

    @classmethod
    def of(cls, cells: Sequence[Cell], conventions: Conventions) -> "CellColumn":
        index: dict[Cell, int] = defaultdict(itertools.count().__next__)
        codes = np.fromiter(map(index.__getitem__, cells), np.int64, len(cells))
        return cls(codes, list(index), conventions)

    def cell(self, row: int) -> Cell:
        return self._cells[self._codes[row]]

    @cached_property
    def dates(self) -> Dates:
        return _dates(self)

    @cached_property
    def values(self) -> np.ndarray:
        """Each row's number; NaN where it is missing or is no number."""
        return np.where(self.missing, np.nan, self._numbers[self._codes])

    @cached_property
    def missing(self) -> np.ndarray:
        absent = self._declared_missing.copy()
        if self.mostly_numbers:
            absent |= self._perhaps_missing
        elif self._perhaps_missing.any():
            signs = ("-", "--", "---", "\u2013") if {"+", "++"} & set(self._cells) else ()
            has_extensions = any(_EXTENSION.fullmatch(str(cell)) for cell in self._cells)
            for code in np.flatnonzero(self._perhaps_missing):
                text = str(self._cells[code])
                if is_coded_missing(text):  # pandas leaves these as text
                    absent[code] |= not has_extensions
                elif not self._conventions.marks_missing_itself:
                    absent[code] |= spells_missing(text) and text not in signs
        return absent[self._codes]

    @cached_property
    def is_digit_text(self) -> bool:
        """Whether a source that has types stored it as text, though it holds only digits, as postcodes do."""
        if not self._conventions.marks_missing_itself or self.declared_labels:
            return False
        cells = [self._cells[code] for code in np.unique(self._codes[~self.missing])]
        return bool(cells) and all(isinstance(cell, str) and cell.isdigit() for cell in cells)

    @cached_property
    def mostly_numbers(self) -> bool:
        """Whether numbers are at least half of the cells that hold a value."""
        counts = np.bincount(self._codes, minlength=len(self._cells))
        present = ~(self._declared_missing | self._perhaps_missing)
        if not present.any():
            return all(
                spells_missing(str(self._cells[code])) for code in np.flatnonzero(~self._declared_missing)
            )
        numeric, has_many = ~np.isnan(self._numbers), present.sum() > numerals.FEW_LABELS
        for code in np.flatnonzero(present & ~numeric):
            text = str(self._signed[code])
            is_negative = has_many and numerals.accountants_size(text) is not None
            numeric[code] = is_negative or numerals.is_number(text) or numerals.is_amount(text)
        return bool(2 * counts[present & numeric].sum() >= counts[present].sum())

    @property
    def doubt(self) -> str | None:
        """A cell such as 1,234 whose value nothing in the source settles."""
        doubt = self._mark_and_doubt[1]
        return None if doubt is None else str(self._cells[self._signed.index(doubt)])

    @cached_property
    def negative(self) -> str | None:
        """A cell such as (1.5) or 1.5- that is read as a negative number."""
        if self._signed is self._cells:
            return None
        return next(
            str(cell) for cell, signed in zip(self._cells, self._signed, strict=True) if cell != signed
        )

    def unsure_labels(self, levels: Sequence[str]) -> list[str]:
        """The levels that somebody may have meant as a missing value."""
        settled = {*self._conventions.options.not_missing, *_NEVER_UNSURE}
        return [level for level in levels if level not in settled and may_spell_missing(level)]

    def labelled(self, rows: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """For rows that are not missing: indices into a list of labels, and that list."""
        used, codes = np.unique(self._codes[rows], return_inverse=True)
        return codes, [self._labels[code] for code in used.tolist()]

    @cached_property
    def _labels(self) -> list[str]:
        """The text itself, less the marks that a locale or an export puts into a column of numbers."""
        labels = [label(cell) for cell in self._cells]
        present = np.unique(self._codes[~self.missing])
        if self.doubt or self.negative or np.isnan(self._numbers[present]).any():
            return labels
        mark = self._mark_and_doubt[0]
        texts = [code for code in present.tolist() if isinstance(self._cells[code], str)]
        written = [numerals.plain(labels[code], mark) or labels[code] for code in texts]
        if all(map(_WHOLE_WITH_POINT.fullmatch, written)):
            written = [text.removesuffix(".0") for text in written]
        for code, text in zip(texts, written, strict=True):
            labels[code] = _without_exponent(text)
        return labels

    @cached_property
    def _declared_missing(self) -> np.ndarray:
        options = self._conventions.options
        spellings = {"", *map(tidy, options.missing)}
        spelled = np.array([cell in spellings for cell in self._cells], dtype=bool)
        return spelled | np.isin(self._numbers, _missing_numbers(options))

    @cached_property
    def _perhaps_missing(self) -> np.ndarray:
        perhaps = np.zeros(len(self._cells), dtype=bool)
        for code in np.flatnonzero(np.isnan(self._numbers)):
            text = str(self._cells[code])
            perhaps[code] = may_spell_missing(text) and text not in self._conventions.options.not_missing
        return perhaps

    @cached_property
    def _signed(self) -> list[Cell]:
        return numerals.with_minus_signs(self._cells)

    @cached_property
    def _numbers(self) -> np.ndarray:
        mark = self._mark_and_doubt[0]
        texts = [cell if isinstance(cell, str) else repr(cell).replace(".", mark) for cell in self._signed]
        if _ONLY_PLAIN_CHARACTERS[mark].fullmatch("".join(texts).replace("NA", "")):
            try:
                return np.array([np.nan if t in ("", "NA") else float(t.replace(",", ".")) for t in texts])
            except ValueError:
                pass  # the general path below finds which cell it was
        written = (
            numerals.plain(cell, mark) if isinstance(cell, str) else repr(cell) for cell in self._signed
        )
        return np.array([np.nan if text is None else float(text) for text in written])

    @cached_property
    def _mark_and_doubt(self) -> tuple[str, str | None]:
        conventions = self._conventions
        if conventions.options.decimal:
            return conventions.options.decimal, None
        return numerals.choose_mark(self._signed, conventions.delimiter, conventions.marks_in_file)


Column = ArrayColumn | CellColumn


def _dates(column: Column) -> Dates:
    codes = np.full(len(column.missing), -1, dtype=np.int64)
    codes[~column.missing], texts = column.labelled(np.flatnonzero(~column.missing))
    return Dates(codes, texts)


def _without_exponent(text: str) -> str:
    """An id in full, if R shortened it (1e+05) or if its exponent form still has every digit."""
    parts = _WITH_EXPONENT.fullmatch(text)
    if _WHOLE_AS_R_WRITES_IT.fullmatch(text) or (parts and len(parts[1]) == int(parts[2])):
        return format(Decimal(text), "f")
    return text


def _missing_numbers(options: ReadOptions) -> list[float]:
    """The codes such as -999 among the spellings of a missing value, so that -999.0 is one too."""
    written = (numerals.plain(spelling, options.decimal or ".") for spelling in options.missing)
    return [float(text) for text in written if text is not None]
