"""Numbers as people write them: decimal points or commas, and separators of thousands."""

import re
from collections.abc import Callable, Iterable, Sequence

from problems.tables.cells import PLAIN_NUMBER, Cell, label, may_spell_missing, tidy

MARKS = (".", ",")
FEW_LABELS = 20  # more distinct numerals than this are hardly the levels of a factor
_FULL_WIDTH = {chr(ord(character) + 0xFEE0): character for character in "0123456789+-.,"}
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"} | _FULL_WIDTH
)
_OTHER_MARK = {".": ",", ",": "."}
_MARK_THAT_GOES_WITH = {",": ".", ";": ","}  # by delimiter
_PLAIN = {".": PLAIN_NUMBER, ",": re.compile(PLAIN_NUMBER.pattern.replace(r"\.", ","))}
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9][0-9]{{0,2}}(?P<separator>[{other} '])"
        rf"(?:(?:[0-9]{{3}}(?P=separator))*|(?:[0-9]{{2}},)+(?<=,))[0-9]{{3}}(?:[{mark}][0-9]*)?"
    )
    for mark, other in _OTHER_MARK.items()
}
_INFINITE = re.compile(r"[+-]?inf(?:inity)?", re.IGNORECASE)
_ACCOUNTANTS_NEGATIVE = re.compile(r"\((.+)\)|(.+)[-\u2212]")
_ACCOUNTANTS_ENDS = (")", "-", "\u2212")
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


def accountants_size(text: str) -> str | None:
    """The 1.5 of a negative number that is written (1.5) or 1.5-; None for any other text."""
    found = _ACCOUNTANTS_NEGATIVE.fullmatch(text)
    size = (found[1] or found[2]).strip() if found else ""
    return size if (size[:1].isdigit() or size[:1] in MARKS) and is_number(size) else None


def with_minus_signs(cells: list[Cell]) -> list[Cell]:
    """A column's distinct cells, with -1.5 for (1.5) or 1.5-. The same list if those may mean something else.

    They may if other cells have a minus sign or are labels, or if few are whole numbers: (1) and (2) may be grades, and
    a last age of 100- means "or more".
    """
    marked = (cell for cell in cells if isinstance(cell, str) and cell.endswith(_ACCOUNTANTS_ENDS))
    sizes = {cell: size for cell in marked if (size := accountants_size(cell))}
    if not sizes:
        return cells
    others = [label(cell) for cell in cells if cell not in sizes and not may_spell_missing(label(cell))]
    if any(text.translate(_TYPOGRAPHY).startswith("-") for text in others):
        return cells
    if 2 * sum(map(is_number, others)) < len(others):
        return cells
    if all(map(str.isdigit, sizes.values())):
        in_brackets = all(cell.startswith("(") for cell in sizes)
        is_clear = len(sizes) + len(others) > FEW_LABELS and (in_brackets or len(sizes) > 1)
        if not is_clear:
            return cells
    return [f"-{sizes[cell]}" if isinstance(cell, str) and cell in sizes else cell for cell in cells]


def marks_shown(texts: Iterable[str]) -> tuple[dict[str, int], list[str]]:
    """How many texts need each decimal mark, and those such as 1,234 whose value depends on it."""
    votes = dict.fromkeys(MARKS, 0)
    doubtful = []
    for text in texts:
        if "." in text or "," in text:
            with_point, with_comma = plain(text, "."), plain(text, ",")
            if with_point is not None and with_comma is not None:
                doubtful.append(text)
            elif with_point is not None or with_comma is not None:
                votes["." if with_comma is None else ","] += 1
    return votes, doubtful


def choose_mark(
    cells: Sequence[Cell], delimiter: str | None, marks_in_file: Callable[[], frozenset[str]]
) -> tuple[str, str | None]:
    """A column's decimal mark and, if the evidence is too weak, a cell whose value stays in doubt.

    A wrong choice is a factor of a thousand, so one stray cell or one other column never settles
    that a mark separates thousands: the delimiter or the sizes of the column's other numbers must agree.
    """
    texts = [cell for cell in cells if isinstance(cell, str)]
    joined = "".join(texts)
    if not any(mark in joined for mark in MARKS):
        return ".", None
    likely = "," if delimiter == ";" else "."
    if _OTHER_MARK[likely] not in joined and any(marks_shown([text])[0][likely] for text in texts):
        return likely, None
    votes, doubtful = marks_shown(texts)
    own = ("," if votes[","] > votes["."] else ".") if any(votes.values()) else None
    if not doubtful:
        return own or ".", None
    usual = _MARK_THAT_GOES_WITH.get(delimiter or "")
    mark = own or _mark_of_file(doubtful[0], delimiter, marks_in_file())
    if mark is None:
        thousands = usual == "." and _has_hundreds(cells, ".", doubtful)
        return ".", None if thousands else doubtful[0]
    grouped = [text for text in doubtful if mark not in text]
    if not grouped:
        stray = own == "." and usual == "," and votes["."] < len(doubtful) and "," in marks_in_file()
        return mark, doubtful[0] if stray else None
    if own is None and mark == usual:
        return mark, None
    against_delimiter = own is None and delimiter == ","
    return mark, None if _has_hundreds(cells, mark, doubtful) and not against_delimiter else grouped[0]


def _mark_of_file(doubtful: str, delimiter: str | None, shown: frozenset[str]) -> str | None:
    if "." in doubtful and delimiter != ";" and shown != {","}:
        return "."
    return next(iter(shown)) if len(shown) == 1 else None


def _has_hundreds(cells: Sequence[Cell], mark: str, doubtful: list[str]) -> bool:
    """Whether a number beyond doubt is so large that thousands are to be expected beside it."""
    certain = set(cells) - set(doubtful)
    written = (plain(cell, mark) if isinstance(cell, str) else repr(cell) for cell in certain)
    return any(text is not None and abs(float(text)) >= 100 for text in written)
