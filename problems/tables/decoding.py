"""From a file's bytes to its text."""

import codecs
import re

from problems.errors import InputError
from problems.tables.cells import warn
from problems.tables.options import option

_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def decode(data: bytes, source: str, encoding: str | None) -> str:
    """A file's text, with every kind of line end as a newline."""
    encoding = _marked_encoding(data) or encoding or _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)].decode(encoding or "utf-8", "ignore")
        line = max(before.count("\n"), before.count("\r")) + 1
        if encoding:
            raise InputError(
                f"Line {line} of {source} is not valid {encoding}. Save the file as UTF-8, "
                f"or name its encoding with {option('encoding')}."
            ) from None
        text = _decode_code_page(data, source, line)
    _check_is_text(text, source)
    return (
        text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )


def _marked_encoding(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _BYTE_ORDER_MARKS if data.startswith(mark)), None)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero byte of every digit and delimiter."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_code_page(data: bytes, source: str, line: int) -> str:
    """No file says which code page it uses. Any of them keeps the numbers and keeps labels apart."""
    text = data.decode("utf-8", "surrogateescape")
    stray = len(_STRAY_BYTE.findall(text))
    if len(text) - len(text.encode("ascii", "ignore")) > 2 * stray:  # UTF-8 but for a few bytes
        what = "its stray bytes are"
        text = _STRAY_BYTE.sub(lambda byte: _western(byte[0].encode("utf-8", "surrogateescape")), text)
    else:
        what, text = "the file is", _western(data)
    _check_is_text(text, source)
    warn(
        f"Line {line} of {source} is not UTF-8, so {what} read as cp1252 (Western European). "
        f"If names or labels look wrong, set {option('encoding')}."
    )
    return text


def _western(data: bytes) -> str:
    """cp1252 as Windows reads it, in which the five unassigned bytes stand for themselves."""
    table = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}
    return data.decode("latin-1").translate(table)


def _check_is_text(text: str, source: str) -> None:
    if (position := text.find("\0")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise InputError(
            f"Line {line} of {source} has a zero byte, so the file is damaged or is not text, xlsx or "
            f"Parquet. Save it as one of these, or name its encoding with {option('encoding')}."
        )
