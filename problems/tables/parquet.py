"""From a Parquet file to a table."""

from functools import cache

import numpy as np

from problems.errors import InputError
from problems.tables.cells import tidy
from problems.tables.columns import Column
from problems.tables.frames import series_column
from problems.tables.options import ReadOptions
from problems.tables.table import Table


def read_parquet(data: bytes, source: str, options: ReadOptions) -> Table:
    """A table whose columns are decoded when they are first used."""
    import pandas
    import pyarrow
    import pyarrow.parquet

    damaged = f"{source} cannot be read as a Parquet file. It may be damaged or cut short."
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        names = file.schema_arrow.names
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise InputError(damaged) from error
    if not file.metadata.num_rows:
        raise InputError(f"{source} has no rows of data.")

    @cache
    def column_at(position: int) -> Column:
        try:
            values = file.read(columns=[names[position]], use_threads=False).column(names[position])
            if pyarrow.types.is_dictionary(values.type):
                return series_column(values.to_pandas(), options)
            return series_column(pandas.Series(pandas.arrays.ArrowExtensionArray(values)), options)
        except (pyarrow.ArrowException, OSError, ValueError) as error:
            raise InputError(damaged) from error

    header = ["" if name.startswith("__index_level_") else tidy(name) for name in names]
    return Table(source, header, column_at, lambda row: f"row {row + 1}", np.arange(file.metadata.num_rows))
