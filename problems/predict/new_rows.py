"""A fitted model's design for rows that it has not seen."""

from dataclasses import replace

import numpy as np

from problems.design.recipe import offset_in
from problems.errors import InputError
from problems.model import Model
from problems.tables import Table


def with_rows(model: Model, table: Table) -> Model:
    """The model's design for new rows, for prediction. An unseen group has code -1; there is no response."""
    recipe = model.recipe
    for name in recipe.formula.predictors():
        missing = table.missing(name)
        if missing.any():
            raise InputError(f"The column {name!r} has no value at {table.where(int(missing.argmax()))}.")
    terms = tuple(
        term.for_rows(source, table) for term, source in zip(model.terms, recipe.terms, strict=True)
    )
    return replace(
        model,
        y=np.full(len(table), np.nan),
        trials=np.ones(len(table)),
        offset=offset_in(recipe.formula, table) / model.units.spread,
        fixed=recipe.fixed.matrix(table),
        terms=terms,
        fingerprint="",
    )
