"""Which grouping terms hierarchical centering (section 2.3) applies to, and on what."""

from dataclasses import replace

import numpy as np

from problems.density.blocks import GroupBlock
from problems.model import GroupTerm, Model

DENSITY_CENTERINGS = ("none", "hierarchical", "noncentered", "partial")  # each is one set of coordinates
CENTERINGS = (*DENSITY_CENTERINGS, "interweaved")


def grouping_terms(model: Model) -> dict[int, GroupTerm]:
    """The terms of random intercepts and slopes, by their index in the model."""
    return {index: term for index, term in enumerate(model.terms) if isinstance(term, GroupTerm)}


def hierarchical_blocks(model: Model) -> dict[int, GroupBlock]:
    """The centred terms by index: the factor with most levels, then level on level up to the fixed effects."""
    terms = {i: term for i, term in grouping_terms(model).items() if term.centrable}
    order = sorted(terms, key=lambda i: -terms[i].size)
    blocks: dict[int, GroupBlock] = {}
    claimed: set[str] = set()
    for start in order:
        term = terms[start]
        if start in blocks or claimed & set(term.columns):
            continue
        chain = {start: GroupBlock(term)}
        last = start
        for outer in order[order.index(start) + 1 :]:
            if outer in blocks or not np.array_equal(terms[outer].values, term.values):
                continue
            if (parents := terms[last].parents_in(terms[outer])) is not None:
                chain[last] = replace(chain[last], parent=outer, parent_codes=parents)
                chain[outer], last = GroupBlock(terms[outer], in_predictor=False), outer
        centre = np.array([[float(name == column) for name in model.fixed_names] for column in term.columns])
        if centre.any():
            chain[last] = replace(chain[last], centre=centre)
        if centre.any() or len(chain) > 1:
            blocks |= chain
            claimed |= set(term.columns)
    return blocks


def why_no_centering(model: Model, centering: str) -> str | None:
    """The reason that a centering does not exist for a model, if it does not."""
    if centering == "interweaved" and not model.terms:
        return "interweaving needs a penalised term, and the model has none"
    if centering != "hierarchical" or hierarchical_blocks(model):
        return None
    groups = grouping_terms(model).values()
    if not groups:
        return "hierarchical centering needs a grouping term, and the model has none"
    if not any(term.centrable for term in groups):
        return "this representation has its grouping factors in the general design, where none can be centred"
    return "hierarchical centering needs a grouping term with a fixed effect to centre on"
