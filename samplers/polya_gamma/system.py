"""The layout of the linear mixed model that the weights give, which is fixed for a run.

With weights W, design C and kappa = y - trials / 2, the coefficients are normal with precision Q = C'WC + the
prior's, and with Q times their mean equal to b = C'(kappa - W offset). They are put in this order:

1. the *eliminated* ones: the largest term, and any other with many levels, in a minimum-degree order;
2. those of grouping terms with few levels;
3. the *dense* ones, which are in every row: splines, surfaces and fixed effects.

The last two are the *kept* ones. With A the sum-to-zero constraints of ICAR terms, one flat array holds

    | Q_ee  A'  Q_ek  b_e |     Q_ee, sparse; then the rest of its rows, the *border*;
    |       0   0     0   |     and then the *corner*, which is square, and of which
    |           Q_kk  b_k |     only the upper triangle is read.
    |                 0   |
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from problems.arrays import AnyArray, Floats, Ints
from problems.model import Model, consecutive
from samplers.kernels.cholesky import Pattern, elimination_order, factor_pattern, places_of
from samplers.kernels.covariance_factor import form_table
from samplers.splitting import is_large


class Design(NamedTuple):
    """The responses, and C with its columns in order. The columns of levels are compressed both ways.

    The data's rows are followed by those of a conditional means prior, which only the fixed effects enter.
    """

    y: Floats
    trials: Floats
    offset: Floats
    row_start: AnyArray
    row_columns: AnyArray
    row_values: Floats
    column_start: AnyArray
    column_rows: AnyArray
    column_values: Floats
    dense: Floats  # (rows, dense coefficients)
    dense_columns: Floats  # its transpose
    owner: AnyArray  # each coefficient's term; the fixed effects count as a last term


class Prior(NamedTuple):
    """The prior's part of Q, and of the covariances' density."""

    beta_precision: float
    # Entry `places[i]` of the flat array gains `multiples[i]` times entry `slots[i]` of the terms' inverse
    # covariances, which have the shape (terms, widest, widest).
    places: AnyArray
    multiples: Floats
    slots: AnyArray
    constraint_of: Ints  # for each eliminated coefficient, the sum that it is in, or -1
    anchors: Ints  # one coefficient of each sum
    width: Ints  # by term, as are
    rank: Ints
    form: Floats  # its prior's row of `form_table`


class System(NamedTuple):
    """All that a sweep reads and never changes."""

    design: Design
    prior: Prior
    pattern: Pattern  # of the Cholesky factor of Q_ee


def coefficient_slices(model: Model) -> tuple[slice, ...]:
    """Where each term's effects, and last the fixed effects, lie in the model's own order."""
    return consecutive([*(term.size * term.width for term in model.terms), model.fixed.shape[1]])


def widest(model: Model) -> int:
    return max((term.width for term in model.terms), default=1)


def build_system(model: Model) -> tuple[System, Ints]:
    """The system, and the place in it of each coefficient, taken in the model's own order."""
    parts = coefficient_slices(model)
    owner = np.repeat(np.arange(len(parts)), [part.stop - part.start for part in parts])
    with_levels = np.array([*(term.has_levels for term in model.terms), False])[owner]
    eliminated = np.array([*(is_large(term, model) for term in model.terms), False])[owner]
    columns = sparse.hstack([*(term.design() for term in model.terms), sparse.csr_array(model.fixed)], "csc")
    if (prior_rows := model.conditional_means) is not None:
        no_terms = sparse.csr_array((len(prior_rows.y), parts[-1].start))
        columns = sparse.vstack(
            [columns, sparse.hstack([no_terms, sparse.csr_array(prior_rows.fixed)])], "csc"
        )
    penalties = _penalties(model)

    inner = np.flatnonzero(eliminated)
    links = sparse.csr_array(
        abs(columns[:, inner]).T @ abs(columns[:, inner]) + abs(penalties[inner][:, inner])
    )
    inner_order = elimination_order(links)
    pattern = factor_pattern(links[inner_order][:, inner_order])
    order = np.concatenate(
        [inner[inner_order], np.flatnonzero(with_levels & ~eliminated), np.flatnonzero(~with_levels)]
    )
    design = _design(model, columns[:, order], owner[order], int(with_levels.sum()))
    return System(design, _prior(model, penalties, owner, order, pattern), pattern), np.argsort(order)


def _penalties(model: Model) -> sparse.csr_array:
    """The terms' prior precision if their inverse covariances were all ones, in the model's own order."""
    blocks = [sparse.kron(term.structure(), np.ones((term.width, term.width)), "csr") for term in model.terms]
    fixed = model.fixed.shape[1]
    return sparse.csr_array(sparse.block_diag([*blocks, sparse.csr_array((fixed, fixed))]))


def _design(model: Model, columns: sparse.csc_array, owner: Ints, level_count: int) -> Design:
    by_column = columns[:, :level_count]
    by_row, dense = by_column.tocsr(), columns[:, level_count:].toarray()
    responses = np.array([model.y, model.trials, model.offset], dtype=np.float64)
    if (prior_rows := model.conditional_means) is not None:
        responses = np.hstack([responses, [prior_rows.y, prior_rows.trials, np.zeros(len(prior_rows.y))]])
    y, trials, offset = responses
    return Design(
        y=y,
        trials=trials,
        offset=offset,
        row_start=by_row.indptr.astype(np.uint64),
        row_columns=by_row.indices.astype(np.uint32),
        row_values=by_row.data,
        column_start=by_column.indptr.astype(np.uint64),
        column_rows=by_column.indices.astype(np.uint32),
        column_values=by_column.data,
        dense=np.ascontiguousarray(dense),
        dense_columns=np.ascontiguousarray(dense.T),
        owner=owner.astype(np.uint32),
    )


def _prior(model: Model, penalties: sparse.csr_array, owner: Ints, order: Ints, pattern: Pattern) -> Prior:
    parts, place, eliminated = coefficient_slices(model), np.argsort(order), len(pattern.column_start) - 1
    sums = [
        place[part.start + members]
        for term, part in zip(model.terms, parts[:-1], strict=True)
        for members in term.zero_sums.members
    ]
    constraint_of = np.full(eliminated, -1)
    for number, members in enumerate(sums):
        constraint_of[members] = number

    # A term is eliminated or kept as a whole, so none of these entries is in the border.
    entries = sparse.tril(penalties[order][:, order], format="coo")
    later, earlier = entries.row.astype(np.int64), entries.col.astype(np.int64)
    side, shift = len(sums) + len(order) - eliminated + 1, len(sums) - eliminated
    in_corner = len(pattern.rows) + eliminated * side + (earlier + shift) * side + later + shift
    places = np.where(later < eliminated, places_of(pattern, later, earlier), in_corner)

    width = np.array([term.width for term in model.terms], dtype=np.int64)
    term_of, first = owner[order[later]], np.array([part.start for part in parts])
    a, b = ((order[index] - first[term_of]) % width[term_of] for index in (later, earlier))
    forms = [term.prior.form(term.width) for term in model.terms]
    return Prior(
        beta_precision=model.beta_sd**-2.0,
        places=places.astype(np.uint64),
        multiples=entries.data,
        slots=((term_of * widest(model) + a) * widest(model) + b).astype(np.uint32),
        constraint_of=constraint_of,
        anchors=np.array([members[0] for members in sums], dtype=np.int64),
        width=width,
        rank=np.array([term.rank for term in model.terms], dtype=np.int64),
        form=form_table(forms, widest(model)),
    )
