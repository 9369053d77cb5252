"""Limits on a model's size, checked before anything large is allocated."""

import psutil

from problems.errors import InputError

MAX_DENSE_COLUMNS = 5_000
MAX_TERM_WIDTH = 30

# Building and sampling hold several transformed copies of the dense design at once.
_WORKING_COPIES = 6


def check_memory(numbers: float, what: str, remedy: str) -> None:
    """Refuse work that needs more float64 values than this machine's memory holds."""
    needed, total = 8 * numbers, psutil.virtual_memory().total
    if needed > total:
        raise InputError(
            f"{what} would need about {needed / 1e9:,.0f} GB, and this machine has {total / 1e9:,.0f} GB. {remedy}"
        )


def check_dense(rows: int, columns: int, term: str) -> None:
    """Refuse a design whose fixed effects and bases are too many once `term` is added."""
    remedy = "Lower k, drop interactions, or write a factor with many levels as (1 | factor)."
    if columns > MAX_DENSE_COLUMNS:
        raise InputError(
            f"With {term} the model has {columns:,} dense columns; the limit is {MAX_DENSE_COLUMNS:,}. {remedy}"
        )
    what = f"With {term}, a design of {rows:,} rows and {columns:,} dense columns"
    check_memory(_WORKING_COPIES * rows * columns, what, remedy)
