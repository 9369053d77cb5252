"""The moves of a sweep, as sparse tables for the compiled kernels."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from problems.arrays import AnyArray, Floats, Ints
from problems.density.centering import hierarchical_blocks
from problems.density.posterior import Posterior
from problems.model import Model, Term
from samplers.componentwise.covariances import is_conjugate
from samplers.componentwise.interweaving import centred_directions
from samplers.componentwise.layout import (
    PAIRINGS,
    coefficient_slices,
    constrained_moves,
    join,
    penalised_pairs,
    unit_directions,
)
from samplers.componentwise.likelihoods import Likelihood
from samplers.kernels.covariance_factor import form_table

# Of the precisions: the likelihood's weight, and then the priors'. Each term has widest^2 slots.
WEIGHT_SLOT, UNIT_SLOT, BETA_SLOT, FIRST_TERM_SLOT = range(4)


class Moves(NamedTuple):
    """Move m owns entries `start[m]:start[m + 1]` of each table. The first moves are one for each coefficient."""

    row_start: Ints
    rows: AnyArray
    column: Floats  # the change in those rows of the linear predictor for a unit step
    run_start: Ints
    run_ends: Ints  # where each run of equal values ends, in columns that have few
    score: Floats  # (C'y)_k of equation 9, at weight 1, as is
    information: Floats  # roughly, the likelihood's curvature
    entry_start: Ints
    index: AnyArray  # coefficient `index` changes by `shift` for a unit step,
    shift: Floats
    slot: AnyArray  # and the log prior's slope is minus the sum of precision[slot] * pull * coefficient
    pull: Floats
    schedule: Ints  # sweep t makes the moves in row t modulo the number of rows


class Terms(NamedTuple):
    """What the variance update reads, with an entry for each term."""

    first: Ints  # its first coefficient
    size: Ints
    width: Ints
    rank: Ints
    conjugate: AnyArray
    first_turned: Ints  # its first move along the columns of its Cholesky factor, or -1 if it has none
    form: Floats  # its prior's row of `form_table`
    edge_start: Ints
    edges: Ints  # pairs of coefficients whose difference is penalised; an island is paired with the zero
    partner: Ints  # the other part of its BYM2 term, or -1
    inner: Ints  # the term that is nested in it, or -1
    parent: Ints  # by coefficient: for a nested term's, the level of the outer term that holds it


def build_moves(
    posterior: Posterior,
    likelihood: Likelihood,
    interweaved: bool = False,
    partners: Mapping[Term, Term] = {},
) -> tuple[Moves, Terms]:
    """The tables for the posterior's centering. `interweaved` adds the centred moves to those of `none`.

    `partners` is that of `samplers.parts.Parts`.
    """
    model, parts = posterior.model, coefficient_slices(posterior.model)
    unit = unit_directions(posterior, likelihood)
    directions, count = [unit], unit.moves
    schedule = [_every_sweep(0, model.fixed.shape[1])]
    for term, part in zip(model.terms, parts, strict=True):
        if (pairs := constrained_moves(term)) is not None:
            directions.append(unit.take(part).combine(pairs))
            schedule.append(count + np.arange(pairs.shape[1]).reshape(PAIRINGS, -1))
            count += pairs.shape[1]
        elif not _turns(posterior, term):
            schedule.append(_every_sweep(part.start, part.stop))
    steady = join(directions)
    if interweaved:
        fixed, *by_term = (moves[0] for moves in schedule)
        steady = join([steady, *centred_directions(model, steady, fixed, by_term, likelihood.information)])
        schedule.append(_every_sweep(count, steady.moves))
        count = steady.moves
    entries, columns = _prior_entries(model, parts, steady.coefficients.tocsr()), [steady.predictor]

    # Non-centered slopes move along the columns of a Cholesky factor. `turn_moves` fills these tables in.
    first_turned, fixed_count = np.full(len(parts), -1), count
    for number, (term, part) in enumerate(zip(model.terms, parts, strict=True)):
        if _turns(posterior, term):
            level = sparse.kron(sparse.eye_array(term.size), np.ones((term.width, term.width)), format="csc")
            columns.append(abs(unit.predictor[:, part]) @ level)
            index, move = level.nonzero()
            zero = np.zeros(len(move))
            entries.append(np.array([count + move, part.start + index, zero, zero + UNIT_SLOT, zero]))
            schedule.append(_every_sweep(count, count + level.shape[1]))
            first_turned[number], count = count, count + level.shape[1]

    table = np.concatenate(entries, axis=1)
    move, index, shift, slot, pull = np.ascontiguousarray(table[:, np.lexsort((table[1], table[0]))])
    matrix = sparse.hstack(columns, format="csc")
    moves = Moves(
        matrix.indptr.astype(np.int64),
        *_runs(matrix, fixed_count),
        score=likelihood.response @ matrix,
        information=likelihood.information @ matrix.power(2),
        entry_start=np.searchsorted(move, np.arange(count + 1)),
        index=index.astype(np.uint32),
        shift=shift,
        slot=slot.astype(np.uint32),
        pull=pull,
        schedule=np.ascontiguousarray(np.hstack(schedule)),
    )
    return moves, _terms(posterior, parts, first_turned, unit.moves, partners)


def widest(model: Model) -> int:
    return max((term.width for term in model.terms), default=1)


def _every_sweep(first: int, end: int) -> Ints:
    return np.tile(np.arange(first, end), (PAIRINGS, 1))


def _turns(posterior: Posterior, term: Term) -> bool:
    return posterior.noncentered and term.width > 1


def _prior_entries(model: Model, parts: tuple[slice, ...], directions: sparse.csr_array) -> list[Floats]:
    """Rows of move, index, shift, slot and pull. No move changes more than one of a term's columns."""
    beta = directions[: model.fixed.shape[1]].tocoo()
    entries = [np.array([beta.col, beta.row, beta.data, np.full(beta.nnz, BETA_SLOT), beta.data])]
    side = widest(model)
    for number, (term, part) in enumerate(zip(model.terms, parts, strict=True)):
        for moved in range(term.width):
            shifts = directions[part.start + moved : part.stop : term.width]
            both = (_pulls(term, shifts) + 1j * shifts).tocoo()  # two matrices on one pattern
            for other in range(term.width):
                index = part.start + both.row * term.width + other
                slot = np.full(both.nnz, FIRST_TERM_SLOT + (number * side + other) * side + moved)
                entries.append(
                    np.array([both.col, index, both.data.imag * (other == moved), slot, both.data.real])
                )
    return entries


def _pulls(term: Term, shifts: sparse.csr_array) -> sparse.csr_array:
    """Q times the shifts. For a series only the pattern matters, as each sweep fills it in for its own rho."""
    if term.hyperparameters:
        return abs(term.structure((np.array([1 - 1e-9]),))) @ abs(shifts)
    return term.structure() @ shifts


def _runs(matrix: sparse.csc_array, fixed_count: int) -> tuple[AnyArray, Floats, Ints, Ints]:
    """Rows, column, run_start and run_ends. A column with few distinct values is sorted by them."""
    lengths = np.diff(matrix.indptr)
    move = np.repeat(np.arange(len(lengths)), lengths)
    order = np.lexsort((matrix.data, move))
    last = (np.diff(matrix.data[order], append=np.nan) != 0) | (np.diff(move, append=-1) != 0)
    runs = np.bincount(move[last], minlength=len(lengths))
    few = runs <= np.maximum(lengths // 8, 2)
    few[fixed_count:] = False
    order = np.where(few[move], order, np.arange(len(move)))
    ends = np.flatnonzero(last & few[move])
    run_start = np.concatenate([[0], np.cumsum(runs * few)])
    return (
        matrix.indices[order].astype(np.uint32),
        matrix.data[order],
        run_start,
        ends + 1 - matrix.indptr[move[ends]],
    )


def _terms(
    posterior: Posterior,
    parts: tuple[slice, ...],
    first_turned: Ints,
    zero: int,
    partners: Mapping[Term, Term],
) -> Terms:
    terms = posterior.model.terms
    edges = [np.empty((0, 2), dtype=np.int64)]
    edges += [penalised_pairs(term, part.start, zero) for term, part in zip(terms, parts, strict=True)]
    inner, parent = np.full(len(terms), -1), np.full(zero, -1)
    for number, block in hierarchical_blocks(posterior.model).items():
        if block.parent is not None and block.parent_codes is not None:
            inner[block.parent] = number
            parent[parts[number]] = np.repeat(block.parent_codes, block.term.width)
    conjugate = [t not in partners and is_conjugate(t.prior.form(t.width), t.width) for t in terms]
    return Terms(
        first=np.array([part.start for part in parts], dtype=np.int64),
        size=np.array([term.size for term in terms], dtype=np.int64),
        width=np.array([term.width for term in terms], dtype=np.int64),
        rank=np.array([term.rank for term in terms], dtype=np.int64),
        conjugate=np.array(conjugate, dtype=np.bool_),
        first_turned=first_turned,
        form=form_table(posterior.forms, widest(posterior.model)),
        edge_start=np.cumsum([len(part) for part in edges]),
        edges=np.ascontiguousarray(np.vstack(edges), dtype=np.int64),
        partner=np.array([terms.index(partners[t]) if t in partners else -1 for t in terms], dtype=np.int64),
        inner=inner,
        parent=parent,
    )
