"""Numbers as people write them: decimal points or commas, and separators of thousands."""

import re
from collections.abc import Iterable

from problems.tables.cells import PLAIN_NUMBER, Cell, tidy

MARKS = (".", ",")
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)
_PLAIN = {".": PLAIN_NUMBER, ",": re.compile(PLAIN_NUMBER.pattern.replace(r"\.", ","))}
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9][0-9]{{0,2}}(?P<separator>[{other} '])"
        rf"(?:(?:[0-9]{{3}}(?P=separator))*|(?:[0-9]{{2}},)+(?<=,))[0-9]{{3}}(?:[{mark}][0-9]*)?"
    )
    for mark, other in (MARKS, MARKS[::-1])
}
_INFINITE = re.compile(r"[+-]?inf(?:inity)?", re.IGNORECASE)
_UNIT = re.compile(r"[%$€£¥]")


def plain(text: str, mark: str) -> str | None:
    """Tidy text as Python writes a number, digit for digit; None if it is no number with this mark."""
    if not text.isascii():
        text = text.translate(_TYPOGRAPHY)
    if _PLAIN[mark].fullmatch(text):
        return text.replace(",", ".")
    if grouped := _GROUPED[mark].fullmatch(text):
        return text.replace(grouped["separator"], "").replace(",", ".")
    return text if _INFINITE.fullmatch(text) else None


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either convention."""
    return not isinstance(cell, str) or any(plain(tidy(cell), mark) is not None for mark in MARKS)


def is_amount(text: str) -> bool:
    """Whether text is a number with a percent or currency sign."""
    return bool(_UNIT.search(text)) and is_number(_UNIT.sub("", text))


def marks_shown(texts: Iterable[str]) -> tuple[dict[str, int], str | None]:
    """How many texts need each decimal mark, and the first whose value depends on the mark."""
    votes = dict.fromkeys(MARKS, 0)
    doubtful = None
    for text in texts:
        if "." in text or "," in text:
            with_point, with_comma = plain(text, "."), plain(text, ",")
            if with_point is not None and with_comma is not None:
                doubtful = doubtful or text
            elif with_point is not None or with_comma is not None:
                votes["." if with_comma is None else ","] += 1
    return votes, doubtful
