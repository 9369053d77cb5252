"""The general design, split into a sparse and a dense part, with each term's effects written u = L v.

The variance parameters theta are the lower triangles of the Cholesky factors L, in units that give each term a
comparable effect on the linear predictor, and then the log dispersion if it is estimated. They are
unconstrained: a zero variance is an interior point, about which the likelihood is symmetric.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from problems.arrays import Floats
from problems.model import GroupTerm, IcarTerm, Model, SmoothTerm, consecutive


class Design:
    """`sparse` has the grouping and ICAR columns; `dense` has the smooths' and then the fixed effects."""

    def __init__(self, model: Model, estimate_dispersion: bool) -> None:
        self.model, self.estimate_dispersion = model, estimate_dispersion
        terms = dict(enumerate(model.terms))
        self.theta_slices = consecutive([term.width * (term.width + 1) // 2 for term in model.terms])
        self._triangles = [np.tril_indices(term.width) for term in model.terms]
        self.diagonal = np.array(
            [a == b for rows in self._triangles for a, b in zip(*rows, strict=True)], bool
        )
        self.start = np.append(0.5 * self.diagonal, [0.0] * estimate_dispersion)
        self._units = np.ones(len(self.diagonal))

        smooths = {i: term for i, term in terms.items() if isinstance(term, SmoothTerm)}
        self.smooth_slices = dict(zip(smooths, consecutive([t.size for t in smooths.values()]), strict=True))
        self.dense = np.hstack([*(term.basis for term in smooths.values()), model.fixed])
        self.smooth_count = self.dense.shape[1] - model.fixed.shape[1]
        for i, smooth in smooths.items():
            wiggle = smooth.basis - model.fixed @ np.linalg.lstsq(model.fixed, smooth.basis, rcond=None)[0]
            self._units[self.theta_slices[i]] = 1 / max(math.sqrt((wiggle**2).sum() / model.rows), 1e-6)

        self.contrasts = {i: _contrasts(term) for i, term in terms.items() if isinstance(term, IcarTerm)}
        empty = sparse.csr_array((0, 0))
        columns, structures, places = {}, [empty], [empty]
        for i, term in terms.items():
            if isinstance(term, GroupTerm):
                columns[i], structure = _group_columns(term), sparse.eye_array(term.size * term.width)
            elif isinstance(term, IcarTerm):
                columns[i], structure = (
                    self.contrasts[i][term.codes],
                    _icar_structure(term, self.contrasts[i]),
                )
            else:
                continue
            place = np.zeros((term.width, term.width))
            place[self._triangles[i]] = 1 + np.arange(len(self.diagonal))[self.theta_slices[i]]
            structures.append(structure)
            places.append(sparse.kron(sparse.eye_array(columns[i].shape[1] // term.width), place, "csr"))
        self.sparse_slices = dict(
            zip(columns, consecutive([z.shape[1] for z in columns.values()]), strict=True)
        )
        self.sparse = sparse.hstack([sparse.csr_array((model.rows, 0)), *columns.values()], format="csr")
        self.structure = sparse.block_diag(structures, format="csc")  # the precision of v
        self._places = sparse.block_diag(places, format="csc")  # one more than each entry's index in theta
        self._places.eliminate_zeros()
        self._entries = self._places.data.astype(np.int64) - 1
        self.scalar = all(term.width == 1 for term in model.terms)

    def dispersion(self, theta: Floats) -> float:
        return math.exp(min(max(theta[-1], -50.0), 50.0)) if self.estimate_dispersion else 1.0

    def factor(self, theta: Floats, index: int) -> Floats:
        """The Cholesky factor of term `index`, up to the signs of its columns."""
        part, factor = self.theta_slices[index], np.zeros((self.model.terms[index].width,) * 2)
        factor[self._triangles[index]] = theta[part] * self._units[part]
        return factor

    def sparse_factor(self, theta: Floats) -> sparse.csc_array:
        """The matrix that takes v to the coefficients of the sparse columns."""
        places = self._places
        return sparse.csc_array((theta[self._entries], places.indices, places.indptr), shape=places.shape)

    def sparse_scales(self, theta: Floats) -> Floats:
        """That matrix's diagonal, which is all of it if the design is `scalar`."""
        return theta[self._entries]

    def dense_scales(self, theta: Floats) -> Floats:
        """The same for the dense columns."""
        scales = np.ones(self.dense.shape[1])
        for index, part in self.smooth_slices.items():
            scales[part] = self.factor(theta, index)[0, 0]
        return scales


def _group_columns(term: GroupTerm) -> sparse.csr_array:
    rows = len(term.codes)
    columns = (term.codes[:, None] * term.width + np.arange(term.width)).ravel()
    entries = (term.values.ravel(), columns, np.arange(rows + 1) * term.width)
    return sparse.csr_array(entries, shape=(rows, term.size * term.width))


def _differences(term: IcarTerm, a: np.ndarray, b: np.ndarray) -> sparse.csr_array:
    """A column for each pair of regions, with 1 at a and -1 at b, and one for each island."""
    identity = sparse.eye_array(term.size, format="csc")
    return sparse.hstack([identity[:, a] - identity[:, b], identity[:, term.islands]], format="csr")


def _contrasts(term: IcarTerm) -> sparse.csr_array:
    """A sparse basis for effects that sum to zero in each component: the edges of a spanning forest."""
    ends = tuple(term.edges.T.astype(np.int32))
    adjacent = sparse.csr_array((np.ones(len(term.edges)), ends), shape=(term.size, term.size))
    return _differences(term, *minimum_spanning_tree(adjacent).nonzero())


def _icar_structure(term: IcarTerm, contrasts: sparse.csr_array) -> sparse.csr_array:
    """Equation 4 in that basis."""
    gaps = _differences(term, *term.edges.T).T @ contrasts
    return gaps.T @ gaps
