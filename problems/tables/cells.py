"""Single cells: their text, their labels and the spellings of a missing value."""

import datetime
import decimal
import math
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from problems.errors import InputWarning

Cell = str | int | float
"""Text as it was typed, or a number that the source itself stored as a number. Empty text is no value."""

PLAIN_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?")
TRUTHS = ("false", "true")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "(null)", "#null!"}
    | {"\\n", "missing", ".", "..", "?", "-", "--", "---", "\u2013", "\u2014"}
)
_MISSING_AMONG_NUMBERS = frozenset({"none", "nil", "unknown", "nd", "n.d.", "not available"})
_CODED_MISSING = re.compile(r"\.[A-Za-z_]")  # Stata's .a to .z, and SAS's .A to .Z and ._
_NAMES = frozenset({"Na", "Nan"})  # sodium, and a province of Thailand


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def tidy(text: str) -> str:
    """Text without surrounding spaces or invisible marks, its accents composed."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).replace("\u00a0", " ").strip()


def fold(name: str) -> str:
    """A name without regard to case, spaces or Unicode form."""
    return "".join(unicodedata.normalize("NFKC", tidy(name)).casefold().split())


def is_coded_missing(text: str) -> bool:
    """Whether tidy text is one of the missing values that Stata and SAS tell apart by a letter."""
    return len(text) == 2 and bool(_CODED_MISSING.fullmatch(text))


def spells_missing(text: str) -> bool:
    """Whether tidy text is a usual spelling of a missing value in any kind of column."""
    return (text.lower() in _MISSING and text not in _NAMES) or is_coded_missing(text)


def may_spell_missing(text: str) -> bool:
    """Whether tidy text means a missing value when it stands among numbers."""
    return text.lower() in _MISSING or text.lower() in _MISSING_AMONG_NUMBERS or is_coded_missing(text)


def as_cell(value: object) -> Cell:
    """Any value of a data frame or a spreadsheet as a cell."""
    if isinstance(value, str):
        return str(value)
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, bool | np.bool_ | np.timedelta64):
        return str(value)
    if isinstance(value, int | np.integer):
        return int(value)
    if isinstance(value, decimal.Decimal) and value.is_finite() and value == value.to_integral_value():
        return int(value)
    if isinstance(value, float | np.floating | decimal.Decimal):
        return "" if math.isnan(value) else float(str(value))
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def label(cell: Cell) -> str:
    """A cell as a label: text stays as it is, and a whole number has no decimals."""
    if isinstance(cell, str):
        return tidy(cell)
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def sort_labels(labels: Iterable[str]) -> tuple[str, ...]:
    """The distinct labels, by value if all are numbers and otherwise by text."""
    ordered = sorted(set(labels))
    if all(map(PLAIN_NUMBER.fullmatch, ordered)):
        ordered.sort(key=decimal.Decimal)
    return tuple(ordered)


def matching_labels(labels: Sequence[str], known: Sequence[str], by_value: bool) -> list[str]:
    """Each label as `known` spells it, where they differ only as two readers of one file would make them.

    pandas reads TRUE as True and, as a number has no spelling, 007 as 7: `by_value` is for such numbers.
    A label that matches none of the known ones, or several, stays as it is.
    """

    def meaning(text: str) -> str | decimal.Decimal:
        if by_value and PLAIN_NUMBER.fullmatch(text):
            return decimal.Decimal(text)
        return text.lower() if text.lower() in TRUTHS else text

    exact = set(known)
    if exact.issuperset(labels):
        return list(labels)
    spellings = defaultdict(list)
    for text in known:
        spellings[meaning(text)].append(text)
    found = ([text] if text in exact else spellings[meaning(text)] for text in labels)
    return [same[0] if len(same) == 1 else text for text, same in zip(labels, found, strict=True)]


def look_alikes(labels: Iterable[str]) -> tuple[str, str] | None:
    """The first two of some distinct labels that differ only in case, spaces or a final full stop."""
    seen: dict[str, str] = {}
    for text in labels:
        if not text.isdigit() and (other := seen.setdefault(fold(text).removesuffix("."), text)) != text:
            return other, text
    return None


def quoted(cell: Cell) -> str:
    """A cell for a one-line message."""
    text = label(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(cells: Iterable[Cell], limit: int = 8) -> str:
    """The first few of some cells for a message."""
    every = list(cells)
    rest = f" and {len(every) - limit} more" if len(every) > limit else ""
    return ", ".join(map(quoted, every[:limit])) + rest
