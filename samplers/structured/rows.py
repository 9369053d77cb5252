"""The data and the design matrix C of (S1), with equal rows merged."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from problems.model import LevelTerm, SmoothTerm, Term
from problems.model.merging import merged_rows
from samplers.structured.plan import Plan, Stage


class IndexedDesign(NamedTuple):
    """The columns of C of a term with levels: row i gains `values[i] @ u[codes[i]]`."""

    codes: Ints  # (row,): the row's level or region
    values: Floats  # (row, width)


@dataclass(frozen=True, eq=False)
class Rows:
    """The model's rows, after `merged_rows` has pooled those of one design, which is exact."""

    y: Floats  # (row,)
    trials: Floats  # (row,)
    offset: Floats  # (row,)
    dense: Floats  # (row, dense column): the smooths' bases and the fixed effects, stage by stage
    dense_slots: Ints  # (dense column,): each one's coefficient in nu, increasing
    indexed: dict[Stage, IndexedDesign]  # the other terms, in the order of their stages


def distinct_rows(plan: Plan) -> Rows:
    """The model's data and design, with one row for each distinct row of C."""
    model = merged_rows(plan.model)
    merged_terms: dict[Term | None, Term] = dict(zip(plan.model.terms, model.terms, strict=True))
    dense_parts: dict[Stage, Floats] = {}
    indexed: dict[Stage, IndexedDesign] = {}
    for stage in plan.stages:
        term = merged_terms.get(stage.term)
        if isinstance(term, LevelTerm):
            indexed[stage] = IndexedDesign(codes=term.codes, values=term.level_values)
        else:
            dense_parts[stage] = term.basis if isinstance(term, SmoothTerm) else model.fixed
    return Rows(
        y=model.y,
        trials=model.trials,
        offset=model.offset,
        dense=np.hstack(list(dense_parts.values())),
        dense_slots=np.concatenate([stage.slots for stage in dense_parts]),
        indexed=indexed,
    )
