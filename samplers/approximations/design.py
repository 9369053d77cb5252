"""The general design, split into a sparse and a dense part, with each term's effects written u = L v.

The variance parameters theta are the lower triangles of the Cholesky factors L, in units that give each term a
comparable effect on the linear predictor; then the terms' other hyperparameters, each of which goes through its range
as the sine of its entry; and then the dispersion sd if the family has one. They are unconstrained:
a zero variance is an interior point, about which the likelihood is symmetric. So is an infinite shape.
Quasi-likelihood gives a family without a dispersion a factor on its variance, whose log then comes last.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from problems.arrays import Floats
from problems.families import Family
from problems.model import Model, Own, SmoothTerm, Term, consecutive
from samplers.approximations.pilot import rough_sds

_START = 0.5  # of each sd's entry in theta
_OWN_START = 0.3  # not the middle of the range, about which the likelihood may be symmetric
_REACH = 1 - 1e-6  # of the sine: at the very ends of a range, a term's structure is infinite
_LEAST_DISPERSION = 1e-4  # stands for zero, at which no family has a likelihood


class Design:
    """`sparse` has the columns of the terms with levels; `dense` has the smooths' and then the fixed effects.

    `diagonal` marks the entries of theta that put it on the boundary when they are zero. It stops short of the
    entry that `quasi` adds.
    """

    def __init__(self, model: Model, quasi: bool = False) -> None:
        self.model, self.quasi = model, quasi and not model.family.has_dispersion
        self.theta_slices = consecutive([term.width * (term.width + 1) // 2 for term in model.terms])
        self._triangles = [np.tril_indices(term.width) for term in model.terms]
        on_diagonal = [a == b for rows in self._triangles for a, b in zip(*rows, strict=True)]
        own_counts = [len(term.hyperparameters) for term in model.terms]
        self.own_slices = consecutive(own_counts, len(on_diagonal))
        self.diagonal = np.array(
            on_diagonal + [False] * sum(own_counts) + [True] * model.family.has_dispersion, bool
        )
        self.start = np.append(_START * self.diagonal, [0.0] * self.quasi)
        self.start[len(on_diagonal) : len(on_diagonal) + sum(own_counts)] = _OWN_START
        self._units = self._choose_units()

        smooths = {i: term for i, term in enumerate(model.terms) if isinstance(term, SmoothTerm)}
        columns = {i: term.design() for i, term in enumerate(model.terms) if i not in smooths}
        self._allowed = {
            i: _zero_sum_basis(term) for i, term in enumerate(model.terms) if term.zero_sums.members
        }
        columns |= {i: columns[i] @ allowed for i, allowed in self._allowed.items()}

        self.smooth_slices = dict(zip(smooths, consecutive([t.size for t in smooths.values()]), strict=True))
        self.dense = np.hstack([*(term.basis for term in smooths.values()), model.fixed])
        self.smooth_count = self.dense.shape[1] - model.fixed.shape[1]

        places = [sparse.csr_array((0, 0))]
        for i, matrix in columns.items():
            width = model.terms[i].width
            place = np.zeros((width, width))
            place[self._triangles[i]] = 1 + np.arange(len(self.diagonal))[self.theta_slices[i]]
            places.append(sparse.kron(sparse.eye_array(matrix.shape[1] // width), place, "csr"))
        self.sparse_slices = dict(
            zip(columns, consecutive([z.shape[1] for z in columns.values()]), strict=True)
        )
        self.sparse = sparse.hstack([sparse.csr_array((model.rows, 0)), *columns.values()], format="csr")
        self._places = sparse.block_diag(places, format="csc")  # one more than each entry's index in theta
        self._places.eliminate_zeros()
        self._entries = self._places.data.astype(np.int64) - 1
        self.scalar = all(term.width == 1 and not term.hyperparameters for term in model.terms)
        self._structure = lru_cache(maxsize=4)(self._structure_at)

    def own(self, theta: Floats, index: int) -> Own:
        """The hyperparameters of term `index`."""
        pairs = zip(self.model.terms[index].hyperparameters, theta[self.own_slices[index]], strict=True)
        return tuple(
            np.array([h.lower + (h.upper - h.lower) * (1 + _REACH * math.sin(x)) / 2]) for h, x in pairs
        )

    def structure(self, theta: Floats) -> tuple[sparse.csc_array, float]:
        """The precision of the sparse part of v, and its log determinant up to a constant."""
        return self._structure(tuple(x for part in self.own_slices for x in theta[part]))

    def _structure_at(self, entries: tuple[float, ...]) -> tuple[sparse.csc_array, float]:
        theta = np.append(np.zeros(self.own_slices[0].start if entries else 0), entries)
        blocks, log_det = [sparse.csr_array((0, 0))], 0.0
        for index in self.sparse_slices:
            term, own = self.model.terms[index], self.own(theta, index)
            block = sparse.kron(term.structure(own), sparse.eye_array(term.width), "csr")
            allowed = self._allowed.get(index)
            blocks.append(block if allowed is None else allowed.T @ block @ allowed)
            log_det += float(term.log_det(own))
        return sparse.block_diag(blocks, format="csc"), log_det

    def _choose_units(self) -> Floats:
        """What each entry of theta is multiplied by."""
        model, units = self.model, np.ones(len(self.diagonal))
        if model.family.has_dispersion:
            sds = rough_sds(model) / _START
            for part, own, (rows, _) in zip(self.theta_slices, model.sd_slices, self._triangles, strict=True):
                units[part] = sds[own][rows]
            units[-1] = sds[-1]
            return units
        for part, term in zip(self.theta_slices, model.terms, strict=True):
            if isinstance(term, SmoothTerm):
                wiggle = term.basis - model.fixed @ np.linalg.lstsq(model.fixed, term.basis, rcond=None)[0]
                units[part] = 1 / max(math.sqrt((wiggle**2).sum() / model.rows), 1e-6)
        return units

    def quasi_factor(self, theta: Floats) -> float:
        """What quasi-likelihood multiplies each row's variance by."""
        return math.exp(min(max(theta[-1], -50.0), 50.0)) if self.quasi else 1.0

    def dispersion_sd(self, theta: Floats) -> float | None:
        """The family's dispersion sd, or None if it has none."""
        if not self.model.family.has_dispersion:
            return None
        return self._units[-1] * math.hypot(theta[-1], _LEAST_DISPERSION)

    def family(self, theta: Floats) -> Family:
        """The model's family, with its dispersion set."""
        sd = self.dispersion_sd(theta)
        return self.model.family if sd is None else self.model.family.at(sd)

    def factor(self, theta: Floats, index: int) -> Floats:
        """The Cholesky factor of term `index`, up to the signs of its columns."""
        part, factor = self.theta_slices[index], np.zeros((self.model.terms[index].width,) * 2)
        factor[self._triangles[index]] = theta[part] * self._units[part]
        return factor

    def sparse_factor(self, theta: Floats) -> sparse.csc_array:
        """The matrix that takes v to the coefficients of the sparse columns."""
        places = self._places
        return sparse.csc_array(
            (self.sparse_scales(theta), places.indices, places.indptr), shape=places.shape
        )

    def sparse_scales(self, theta: Floats) -> Floats:
        """That matrix's stored entries, which are its diagonal if the design is `scalar`."""
        return theta[self._entries] * self._units[self._entries]

    def dense_scales(self, theta: Floats) -> Floats:
        """The same for the dense columns."""
        scales = np.ones(self.dense.shape[1])
        for index, part in self.smooth_slices.items():
            scales[part] = self.factor(theta, index)[0, 0]
        return scales

    def effects(self, sparse_part: Floats, dense_part: Floats) -> tuple[Floats, ...]:
        """Each term's effects, from the coefficients of the sparse and of the dense columns."""
        flat = {i: dense_part[part] for i, part in self.smooth_slices.items()}
        flat |= {i: sparse_part[part] for i, part in self.sparse_slices.items()}
        flat |= {i: allowed @ flat[i] for i, allowed in self._allowed.items()}
        return tuple(flat[i].reshape(term.size, term.width) for i, term in enumerate(self.model.terms))


def _zero_sum_basis(term: Term) -> sparse.csr_array:
    """A sparse basis for effects that meet the term's constraints.

    It has a column for each edge of a tree through each set, with 1 and -1 at its ends, and one for each free effect.
    A tree joins effects that are neighbours in the prior where it can, which keeps the factor sparse.
    """
    sets, members = term.zero_sums.sets, term.zero_sums.members
    rows, columns = sparse.triu(term.structure(term.own_at(np.ones(len(term.hyperparameters)))), 1).nonzero()
    near = np.array([rows, columns])[:, sets[rows] == sets[columns]]
    chain = np.hstack([[places[:-1], places[1:]] for places in members])
    lengths = np.repeat([1.0, 2.0], [near.shape[1], chain.shape[1]])
    ends, first = np.unique(np.hstack([near, chain]).astype(np.int32), axis=1, return_index=True)
    a, b = minimum_spanning_tree(
        sparse.csr_array((lengths[first], tuple(ends)), (term.size, term.size))
    ).nonzero()
    identity, alone = (
        sparse.eye_array(term.size, format="csc"),
        np.flatnonzero(term.zero_sums.counts[sets] == 1),
    )
    return sparse.hstack([identity[:, a] - identity[:, b], identity[:, alone]], format="csr")
