"""Users' data, from files and data frames. A column is interpreted only when it is asked for."""

from problems.tables.options import ReadOptions
from problems.tables.reading import read_table
from problems.tables.table import Table

__all__ = ["ReadOptions", "Table", "read_table"]
