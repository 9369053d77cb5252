"""Rows with no exposure, whose offset is the log of zero. Without cases, their likelihood is 1 at any parameters."""

import numpy as np

from problems.errors import InputError
from problems.families import Family
from problems.formula.expressions import evaluate, evaluate_unchecked
from problems.formula.specs import Formula
from problems.tables import Table


def unexposed_rows(formula: Formula, table: Table, family: Family, success: str | None) -> np.ndarray:
    """A mask of the rows to drop, of shape (rows,). Raises `InputError` if one of them has cases."""
    with np.errstate(invalid="ignore"):
        offset = sum((evaluate_unchecked(node, table) for node in formula.offsets), np.zeros(len(table)))
    unexposed, response = offset == -np.inf, formula.response
    if not unexposed.any() or not family.counts or success is not None:
        return np.zeros(len(table), dtype=bool)
    if family.is_chance and response.kind == "name" and not table.is_numeric(response.value):
        return np.zeros(len(table), dtype=bool)
    rows = table.take(unexposed)
    cases = evaluate(response, rows)
    if len(impossible := np.flatnonzero(cases)):
        first = int(impossible[0])
        more = f" ({len(impossible):,} such rows in all)" if len(impossible) > 1 else ""
        raise InputError(
            f"{response} is {cases[first]:g} at {rows.where(first)}, which has no exposure: {_offsets(formula)} is "
            f"the log of zero{more}. Nothing can happen without exposure, so correct one of the two."
        )
    if unexposed.all():
        raise InputError(
            f"No row of {table.source} has any exposure: {_offsets(formula)} is the log of zero."
        )
    return unexposed


def unexposed_note(unexposed: np.ndarray, formula: Formula, table: Table) -> str:
    return (
        f"Dropped {unexposed.sum():,} of {len(table):,} rows for zero exposure in {_offsets(formula)}, first at "
        f"{table.where(int(unexposed.argmax()))}. With {formula.response} of 0, they carry no information."
    )


def _offsets(formula: Formula) -> str:
    return " + ".join(f"offset({node})" for node in formula.offsets)
