"""How one block of coefficients is arranged.

With weights W and working responses, each row's likelihood is replaced by a Gaussian factor exp(h s - W s^2 / 2),
where s = eta - offset. Given the other coefficients, those of a block are then normal, with the precision
H = k C'WC + Q and with H times their mean equal to k b. For a Gaussian response that is exact, with W = 1 and k =
1 / sigma^2. For any other k = 1 here.

A block's coefficients are the *sparse* ones, of its large terms in a minimum-degree order, and then the *dense*
ones, of the small terms and the fixed effects. With A the constraints, one flat array holds

    | H_ss   A'  H_sd  b_s |    H_ss, in the pattern of its factor; then the rest of its rows, the *border*;
    |            H_dd  b_d |    and then the square *corner*, of which only the lower triangle is read.
    |                  0   |
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from problems.arrays import AnyArray, Floats, Ints
from problems.model import Model
from problems.model.sparse import information_matrix
from samplers.block.prior import Entries, Prior, coefficient_slices
from samplers.kernels.cholesky import Pattern, elimination_order, factor_pattern, places_of

_RIDGE = 1e-11  # of a constrained coefficient's prior precision: no data may fix the level of its set


class Compressed(NamedTuple):
    """A sparse matrix, row by row. Unsigned indices spare compiled loops the test for a negative one."""

    starts: AnyArray
    columns: AnyArray
    values: Floats


def compressed(matrix: sparse.sparray) -> Compressed:
    by_row = sparse.csr_array(matrix)
    return Compressed(
        by_row.indptr.astype(np.uint64), by_row.indices.astype(np.uint32), by_row.data.astype(float)
    )


class Design:
    """C, with the rows of any conditional means prior: the columns of levels as a sparse matrix, the rest dense."""

    def __init__(self, model: Model) -> None:
        slices, fixed = coefficient_slices(model), model.fixed.shape[1]
        self.size = slices[-1].stop if slices else fixed
        self.is_level = np.zeros(self.size, bool)
        levels, dense = [sparse.csr_array((model.rows, fixed))], [model.fixed]
        for term, own in zip(model.terms, slices, strict=True):
            self.is_level[own] = term.has_levels
            levels.append(term.design() if term.has_levels else sparse.csr_array((model.rows, term.size)))
            dense += [] if term.has_levels else [term.basis]  # type: ignore[attr-defined]
        self.levels, self.dense = sparse.hstack(levels, format="csr"), np.hstack(dense)
        self.offset, self.dense_places = np.array(model.offset, float), np.flatnonzero(~self.is_level)
        if (more := model.conditional_means) is not None:
            self.levels.resize(model.rows + len(more.y), self.size)
            self.dense = np.vstack(
                [self.dense, np.pad(more.fixed, [(0, 0), (0, self.dense.shape[1] - fixed)])]
            )
            self.offset = np.append(self.offset, np.zeros(len(more.y)))
        self.by_column = self.levels.T.tocsr()

    def predict(self, coefficients: Floats) -> Floats:
        return self.offset + self.levels @ coefficients + self.dense @ coefficients[self.dense_places]

    def pull_back(self, residuals: Floats) -> Floats:
        """C' residuals."""
        result = self.by_column @ residuals
        result[self.dense_places] = residuals @ self.dense
        return result

    def information(self, weights: Floats) -> tuple[sparse.csr_array, Floats]:
        """C'WC: its entries between levels, and all of its columns that are dense."""
        roots = np.sqrt(weights)
        weighted = self.dense * roots[:, None]
        columns = (self.by_column * roots).tocsr() @ weighted
        columns[self.dense_places] = weighted.T @ weighted
        return sparse.csr_array(information_matrix(self.levels, weights, self.by_column).T), columns


class Layout(NamedTuple):
    members: Ints  # its coefficients, by their places among all
    pattern: Pattern  # of the factor of H_ss
    constraint_of: Ints  # for each sparse coefficient, the sum that it is in, or -1
    constraints: int
    hyperparameters: Ints  # the places in theta of those that move with it
    terms: Ints  # whose those are
    places: AnyArray  # entry places[i] of the flat array gains multiples[i] * slots[slot[i]]
    multiples: Floats
    slot: AnyArray
    is_whole: bool  # whether it has all the coefficients


class Sites(NamedTuple):
    """A block's part of the weighted least squares problem, for the weights of the moment."""

    flat: Floats  # C'WC in the block's flat array; its b is set at each visit
    linear: Floats  # (all coefficients,): C'h
    others: Compressed  # (members, all coefficients): C'WC in the columns of those outside the block
    among_others: (
        Compressed  # (all coefficients, all coefficients): and between those, for a Gaussian response
    )


def layout_of(
    model: Model, design: Design, prior: Prior, entries: Entries, large: list[int], small: list[int]
) -> Layout:
    """The block of these large and small terms."""
    slices, every = coefficient_slices(model), np.arange(design.size)
    inner = np.concatenate([every[:0], *(every[slices[index]] for index in large)])
    linked = sparse.csr_array(
        (np.ones(len(entries.rows)), (entries.rows, entries.columns)), (design.size,) * 2
    )
    columns = abs(design.by_column[inner])
    links = sparse.csr_array(columns @ columns.T + linked[inner][:, inner])
    order = elimination_order(links)
    pattern = factor_pattern(links[order][:, order])
    members = np.concatenate(
        [inner[order], every[: model.fixed.shape[1]], *(every[slices[i]] for i in small)]
    )
    place = np.full(design.size, -1)
    place[members] = np.arange(len(members))

    sums = [
        place[slices[index].start + own] for index in large for own in model.terms[index].zero_sums.members
    ]
    constraint_of = np.full(len(inner), -1)
    for number, own in enumerate(sums):
        constraint_of[own] = number

    later, earlier = place[entries.rows], place[entries.columns]
    kept = (later >= earlier) & (earlier >= 0)
    later, earlier, count, side = later[kept], earlier[kept], len(inner), len(members) - len(inner) + 1
    in_corner = len(pattern.rows) + count * (len(sums) + side) + (later - count) * side + earlier - count
    is_ridged = (later == earlier) & np.isin(later, np.flatnonzero(constraint_of >= 0))
    terms = sorted([*large, *small]) + [len(model.terms)] * (model.family.name == "gaussian")
    free = [np.arange(prior.first_free[term], prior.first_free[term + 1]) for term in terms]
    return Layout(
        members=members,
        pattern=pattern,
        constraint_of=constraint_of,
        constraints=len(sums),
        hyperparameters=np.concatenate([every[:0], *free]),
        terms=np.array(terms, np.int64),
        places=np.where(later < count, places_of(pattern, later, earlier), in_corner).astype(np.uint64),
        multiples=entries.multiples[kept] * (1 + _RIDGE * is_ridged),
        slot=entries.slot[kept].astype(np.uint32),
        is_whole=len(members) == design.size,
    )


def sites_of(
    layout: Layout,
    design: Design,
    information: tuple[sparse.csr_array, Floats],
    linear: Floats,
    is_exact: bool,
) -> Sites:
    """`information` is as `Design.information` gives it, and `linear` is C'h."""
    (between, dense_columns), members, count = information, layout.members, len(layout.constraint_of)
    own, kept = between[members], members[count:]
    columns = own[:, kept].toarray()
    is_dense = ~design.is_level[kept]
    columns[:, is_dense] = dense_columns[members][:, np.searchsorted(design.dense_places, kept[is_dense])]
    columns[count:][is_dense] = columns[count:].T[is_dense]

    values = np.zeros(len(layout.pattern.rows))
    lower = sparse.tril(own[:count][:, members[:count]], format="coo")
    values[places_of(layout.pattern, lower.row.astype(np.int64), lower.col.astype(np.int64))] = lower.data
    border = np.pad(columns[:count], [(0, 0), (layout.constraints, 1)])
    constrained = np.flatnonzero(layout.constraint_of >= 0)
    border[constrained, layout.constraint_of[constrained]] = 1.0
    flat = np.concatenate([values, border.ravel(), np.pad(columns[count:], [(0, 1), (0, 1)]).ravel()])

    if layout.is_whole:
        return Sites(flat, linear, *(compressed(sparse.csr_array((size, 1))) for size in (len(members), 1)))
    outside = sparse.diags_array(np.isin(np.arange(design.size), members, invert=True).astype(float))
    of_dense = sparse.eye_array(design.size, format="csr")[members][:, design.dense_places]
    others = (own + of_dense @ sparse.csr_array(dense_columns.T)) @ outside
    among_others = outside @ between @ outside if is_exact else sparse.csr_array((1, 1))
    return Sites(flat, linear, compressed(others), compressed(among_others))
