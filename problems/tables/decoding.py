"""From a file's bytes to its text."""

import codecs

from problems.errors import InputError
from problems.tables.cells import warn
from problems.tables.options import option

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
    try:
        encoding, text = "cp1252", data.decode("cp1252")
    except UnicodeDecodeError:
        encoding, text = "latin-1", data.decode("latin-1")
    _check_is_text(text, source)
    warn(
        f"Line {line} of {source} is not UTF-8, so the file is read as {encoding} (Western European). "
        f"If names or labels look wrong, set {option('encoding')}."
    )
    return text


def _check_is_text(text: str, source: str) -> None:
    if "\0" in text:
        raise InputError(
            f"{source} is not a text, xlsx or Parquet file. Save it as one of these or, "
            f"if it is text, name its encoding with {option('encoding')}."
        )
