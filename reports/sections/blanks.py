"""Saying why a cell of a table has no figure."""

import math
from collections.abc import Mapping, Sequence

from bench.record.format import FAILURES
from reports.analysis.estimates import Number
from reports.document.tables import Cell, Row, Table

NOT_RUN = "not run"
NO_SETTING = "n/a"
NO_SETTING_KEY = f"{NO_SETTING} stands where a sampler has no such setting."
SETTINGS = dict.fromkeys(("Centering", "Orthog."), NO_SETTING)


def absent(reason: str) -> Number:
    """In a column of numbers. A CSV file has the reason among the marks."""
    return Number(math.nan, mark=reason)


def explained(rows: Sequence[Row], otherwise: str, reasons: Mapping[str, str] | None = None) -> list[Row]:
    """The rows with a reason in each blank cell. A column with nothing in it stays so, and is not shown.

    Args:
        otherwise: The reason for a column that `reasons` does not name.
        reasons: By heading. A row whose `Status` says that nothing was measured has that in place of any figure.
    """
    table = Table("", "", "", rows)

    def filling(row: Row, heading: str) -> Cell:
        reason = (reasons or {}).get(heading, otherwise)
        if heading not in table.numeric:
            return reason
        return absent(str(row["Status"]) if row.get("Status") in FAILURES else reason)

    return [{**row, **{h: filling(row, h) for h in table.headings if not table.text(row, h)}} for row in rows]
