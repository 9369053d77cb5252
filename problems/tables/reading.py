"""Opening a file. Its content, not its extension, decides how it is read."""

import os
from pathlib import Path

from problems.errors import InputError
from problems.tables.decoding import decode
from problems.tables.delimited import split_text
from problems.tables.grid import Grid
from problems.tables.layout import table_of
from problems.tables.options import DEFAULT_OPTIONS, ReadOptions
from problems.tables.parquet import read_parquet
from problems.tables.table import Table
from problems.tables.workbook import read_sheet

_ZIP = b"PK\x03\x04"
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as plain xlsx or CSV",
    b"\x1f\x8b": "compressed (gzip, or an R data file). Unpack it, or export it as CSV",
    b"\xfd7zXZ": "compressed (xz, or an R data file). Unpack it, or export it as CSV",
    b"$FL2@": "an SPSS file. Export it as CSV",
    b"<stata_dta>": "a Stata file. Export it as CSV",
    b"%PDF-": "a PDF document. Give the data as CSV, xlsx or Parquet",
}


def read_table(path: str | os.PathLike[str], options: ReadOptions = DEFAULT_OPTIONS) -> Table:
    """Read delimited or whitespace-separated text, an xlsx workbook or a Parquet file."""
    data, file = file_bytes(path)
    source = file.name
    if data.startswith(b"list("):
        raise InputError(
            f"{source} is in the list format of BUGS. Write it in the rectangular format, or as CSV."
        )
    content = content_of(data, source, options)
    if isinstance(content, Table):
        return content
    return table_of(split_text(content, source, options) if isinstance(content, str) else content, options)


def file_bytes(path: str | os.PathLike[str]) -> tuple[bytes, Path]:
    """All that a file holds, and where it is."""
    file = Path(os.path.expanduser(path))
    try:
        return file.read_bytes(), file
    except FileNotFoundError:
        raise InputError(f"There is no file {str(file)!r}.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {str(file)!r}: {getattr(error, 'strerror', None) or error}.") from None


def content_of(data: bytes, source: str, options: ReadOptions) -> str | Grid | Table:
    """A file's text, sheet or Parquet table. `source` is its name, for messages."""
    for signature, description in _NOT_READ.items():
        if data.startswith(signature):
            raise InputError(f"{source} is {description}.")
    if data.startswith(_ZIP):
        return read_sheet(data, source, options)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data):
        return read_parquet(data, source, options)
    return decode(data, source, options.encoding)
