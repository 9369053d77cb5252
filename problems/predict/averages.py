"""The linear predictor averaged over rows, which is a linear function of the coefficients."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from problems.arrays import Floats, Ints
from problems.formula.expressions import evaluate
from problems.formula.syntax import Node
from problems.model import Model, SmoothTerm
from problems.predict.covariates import label_columns
from problems.predict.curves import Contrast, smooth_sources
from problems.predict.settings import Setting
from problems.tables import Table


def distinct_rows(model: Model, table: Table, columns: Iterable[str], cells: Ints) -> tuple[Ints, Floats]:
    """A row for each set that agrees in its cell and those columns, in order of cells, and each set's size."""
    labelled, sets = label_columns(model), cells
    for name in columns:
        if sets.max() == len(table) - 1:  # every row differs already
            break
        values = table.factor(name)[0] if name in labelled else evaluate(Node("name", name), table)
        distinct, codes = np.unique(values, return_inverse=True)
        sets = np.unique(sets * len(distinct) + codes, return_inverse=True)[1]
    _, rows, sizes = np.unique(sets, return_index=True, return_counts=True)
    return rows, sizes.astype(np.float64)


def average_predictor(
    model: Model, table: Table, settings: Sequence[Setting], whole: bool = False
) -> Contrast:
    """Over the rows of `table`, at each setting of the same columns. It has no offset, and no terms with levels.

    What does not read those columns is left out, as it cancels in a difference. With `whole` it is there, at its
    average over the fitted rows.
    """
    names, columns = set(settings[0].cells), model.recipe.fixed

    def read(nodes: Iterable[Node]) -> set[str]:
        return {name for node in nodes for name in node.variables()}

    changed = [i for i, column in enumerate(columns.atoms) if names & read(atom.node for atom in column)]
    gaps = {gap_index: read(atom.node for atom in gap.factors) for gap_index, gap in enumerate(columns.gaps)}
    gaps = {gap_index: used for gap_index, used in gaps.items() if names & used}
    part = replace(
        columns,
        atoms=tuple(columns.atoms[i] for i in changed),
        centre=columns.centre[changed],
        scale=columns.scale[changed],
        gaps=tuple(columns.gaps[i] for i in gaps),
    )
    sources = {i: source for i, source in smooth_sources(model).items() if names & read(source.inputs()[0])}
    used = read(part.nodes).union(*gaps.values(), *(read(source.inputs()[0]) for source in sources.values()))
    rows, sizes = distinct_rows(model, table, sorted(used - names), np.zeros(len(table), dtype=np.int64))
    shares, distinct = sizes / len(table), table.take(rows)

    def start(design: Floats) -> Floats:
        return np.tile(design.mean(axis=0) if whole else np.zeros(design.shape[1]), (len(settings), 1))

    fixed = start(model.fixed)
    smooth = {
        i: start(term.basis)
        for i, term in enumerate(model.terms)
        if isinstance(term, SmoothTerm) and (whole or i in sources)
    }
    for point, setting in enumerate(settings):
        at = setting.applied_to(distinct)
        fixed[point, changed] = shares @ part.matrix(at)
        for index, source in sources.items():
            weights = shares if source.by is None else shares * source.by.values(at)
            smooth[index][point] = weights @ source.at(source.points(at)) if weights.any() else 0.0
    return Contrast(fixed, smooth, model.units)
