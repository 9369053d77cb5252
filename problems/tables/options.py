"""The options that settle how a file is read."""

from dataclasses import dataclass

from problems.errors import InputError

WHITESPACE = " "
_DELIMITER_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": WHITESPACE,
    "whitespace": WHITESPACE,
}
_DECIMAL_NAMES = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


def option(name: str, value: object = None) -> str:
    """An option as a message names it, for the command line and for YAML or Python."""
    flag = "--" + name.replace("_", "-")
    return f"{flag} (read option {name})" if value is None else f"{flag} {value} (read option {name})"


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Whatever is left unset is worked out from the file."""

    encoding: str | None = None
    delimiter: str | None = None
    """One character, or `comma`, `semicolon`, `tab` or `whitespace`."""
    decimal: str | None = None
    """`point` or `comma`, or the mark itself."""
    sheet: str | int | None = None
    """A sheet's name, or its position counted from 1."""
    header_row: int | None = None
    """The line or row that holds the column names, counted from 1; 0 if there is none."""
    missing: tuple[str, ...] = ()
    """Further spellings of a missing value."""
    not_missing: tuple[str, ...] = ()
    """Usual spellings of a missing value that are labels here, such as NA for Namibia."""

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise self._refuse("encoding", "an encoding such as utf-8 or cp1252") from None
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(str(self.delimiter).lower(), str(self.delimiter))
            if len(delimiter) != 1 or delimiter in '"\r\n':
                raise self._refuse("delimiter", "one character, or comma, semicolon, tab or whitespace")
            object.__setattr__(self, "delimiter", delimiter)
        if self.decimal is not None:
            if str(self.decimal).lower() not in _DECIMAL_NAMES:
                raise self._refuse("decimal", "point or comma")
            object.__setattr__(self, "decimal", _DECIMAL_NAMES[self.decimal.lower()])
        if self.sheet is not None and type(self.sheet) not in (str, int):
            raise self._refuse("sheet", "a sheet's name or number")
        if self.header_row is not None and (type(self.header_row) is not int or self.header_row < 0):
            raise self._refuse("header_row", "a line number, or 0 for no header")
        for name in ("missing", "not_missing"):
            given = getattr(self, name)
            if not isinstance(given, list | tuple | set | frozenset):
                given = () if given is None else (given,)
            object.__setattr__(self, name, tuple(str(spelling).strip() for spelling in given))

    def _refuse(self, name: str, expected: str) -> InputError:
        return InputError(f"{option(name)} must be {expected}, not {getattr(self, name)!r}.")


DEFAULT_OPTIONS = ReadOptions()
