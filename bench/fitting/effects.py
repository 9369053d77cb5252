"""The effects of one of a formula's terms with levels, as a data frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from problems.arrays import Floats
from problems.errors import InputError
from problems.model import GroupTerm, LevelTerm, Model
from problems.predict.intervals import SUMMARIES, summarise


def effects_frame(model: Model, effects: Sequence[Floats], wanted: Any, interval: float) -> pd.DataFrame:
    """`effects` holds each term's, in the data's units and of shape (chain, draw, level, column)."""
    parts = _parts(model, wanted)
    term = model.terms[parts[0][0]]
    assert isinstance(term, LevelTerm)
    summaries = [summarise(effects[index][..., column], interval) for index, column in parts]
    table = {name: np.column_stack([summary[name] for summary in summaries]).ravel() for name in SUMMARIES}
    table["rows"] = np.repeat(np.bincount(term.codes, minlength=len(term.levels)), len(parts))
    if len(parts) == 1:
        return pd.DataFrame(table, pd.Index(term.levels, name="level"))
    columns = [model.terms[index].column_labels[column] for index, column in parts]
    return pd.DataFrame(
        table, pd.MultiIndex.from_product([term.levels, columns], names=["level", "coefficient"])
    )


def _parts(model: Model, wanted: Any) -> list[tuple[int, int]]:
    """The terms and columns that a name such as `site`, `x|site`, `(1 + x | site)` or `icar(tract)` stands for."""
    wholes: dict[str, list[tuple[int, int]]] = {}
    singles: dict[str, list[tuple[int, int]]] = {}
    for index, term in enumerate(model.terms):
        if isinstance(term, GroupTerm):
            for column, name in enumerate(term.columns):
                wholes.setdefault(term.factor, []).append((index, column))
                singles[f"{'1' if name == 'Intercept' else name}|{term.factor}"] = [(index, column)]
        elif isinstance(term, LevelTerm):
            columns = [(index, column) for column in range(len(term.column_labels))]
            wholes[term.name] = singles[term.factor] = columns
    if not wholes:
        raise InputError("The formula has no grouping term, map or series, so there are no effects by level.")
    known = singles | wholes
    known = {_bare(name): parts for name, parts in known.items()} | known
    text = _bare(str(wanted))
    in_brackets = text.startswith("(") and text.endswith(")") and "|" in text
    for spelling in (str(wanted), text, *[text[:-1].rpartition("|")[2]] * in_brackets):
        if spelling in known:
            return known[spelling]
    is_smooth = any(text == _bare(term.name) for term in model.terms)
    fault = f"{wanted} has no levels: see plot_curves()" if is_smooth else f"There is no term {wanted!r}"
    raise InputError(f"{fault}. Choose from: {', '.join(wholes)}.")


def _bare(text: str) -> str:
    return text.replace(" ", "").replace("`", "")
