"""Rows with some of their columns set to other values."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from problems.tables import Table


class _Overlaid:
    """A `Table` that has some columns from other tables. Its methods on a column all take the name first."""

    def __init__(self, under: Table, over: Mapping[str, Table]) -> None:
        self._under, self._over = under, over
        self.source, self.names, self.where = under.source, under.names, under.where

    def __len__(self) -> int:
        return len(self._under)

    def take(self, rows: ArrayLike) -> "_Overlaid":
        return _Overlaid(self._under.take(rows), {name: x.take(rows) for name, x in self._over.items()})

    def __getattr__(self, method: str) -> Any:
        def call(name: str, *arguments: Any, **options: Any) -> Any:
            return getattr(self._over.get(name, self._under), method)(name, *arguments, **options)

        return call


class Setting(NamedTuple):
    """A value of a covariate.

    Attributes:
        text: The value, as a user would write it.
        cells: For each column that it sets, by the formula's name for it, a table whose one row has the value.
    """

    text: str
    cells: Mapping[str, Table]

    @classmethod
    def as_in(cls, table: Table, row: int, columns: Collection[str], text: str = "") -> "Setting":
        return cls(text, dict.fromkeys(columns, table.take([row])))

    def applied_to(self, table: Table) -> Table:
        repeated = np.zeros(len(table), dtype=np.int64)
        return cast(Table, _Overlaid(table, {name: one.take(repeated) for name, one in self.cells.items()}))


def against_the_first(settings: Sequence[Setting]) -> list[str]:
    return [f"{setting.text} against {settings[0].text}" for setting in settings[1:]]
