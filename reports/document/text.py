"""Keeping labels as plain text wherever they go, and small pieces of English."""

import re
import unicodedata
from collections.abc import Iterable

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line, without control characters."""
    return _UNPRINTABLE.sub(" ", text)


def for_markdown(text: str) -> str:
    # An underscore between letters or digits is never emphasis.
    return re.sub(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(text))


def for_spreadsheet(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def slug(text: str) -> str:
    """A part of a file's name."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return re.sub(r"[^a-z0-9]+", "_", plain).strip("_")[:80] or "unnamed"


def shortened(text: str, length: int = 48) -> str:
    """For a figure, where a long label would crowd out the data. The end often tells labels apart."""
    text = printable(text)
    return text if len(text) <= length else f"{text[: length - 17]}…{text[-16:]}"


def listed(words: Iterable[str], most: int = 6, joined_by: str = "and") -> str:
    items = list(dict.fromkeys(words))
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return f" {joined_by} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
