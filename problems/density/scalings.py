"""How a block's part of a position gives its coefficients: one class for each way of centering.

Below, z is that part, with a row z_j for each level; L is the lower Cholesky factor of the term's covariance;
`moved` holds the fixed effects as they stand in the position; and `values` holds the coefficients of the
blocks that this one is nested in, by index.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from problems.arrays import AnyArray, Floats, Ints, add_by_code, take, times
from problems.density.covariance import inverse_factor

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Values: TypeAlias = dict[int, AnyArray]
Matrices: TypeAlias = tuple["csr_array", "csr_array"]


class Scaled(NamedTuple):
    """Three forms of a block's coefficients, each of shape (..., size, width)."""

    value: AnyArray  # as they enter the linear predictor
    deviation: AnyArray  # less their prior mean
    white: AnyArray  # the deviation, each row divided by L


class Pulls(NamedTuple):
    """The derivatives of the log density that are being added up, block by block."""

    moved: Floats
    values: dict[int, Floats]


class _Scaling(ABC):
    @abstractmethod
    def apply(self, z: AnyArray, factor: AnyArray, moved: AnyArray, values: Values, xp: Any) -> Scaled:
        """The coefficients, for z of shape (..., size, width) and L of shape (..., width, width)."""

    @abstractmethod
    def invert(self, deviation: Floats, factor: Floats, moved: Floats, values: Values) -> Floats:
        """The z at which `apply` gives this deviation."""

    @property
    @abstractmethod
    def powers(self) -> Floats | float:
        """The prior density of z carries each diagonal entry of L to minus this power."""

    @abstractmethod
    def pull_back(
        self, value_pull: Floats, white_pull: Floats, scaled: Scaled, factor: Floats, pulls: Pulls
    ) -> tuple[Floats, Floats]:
        """The derivatives in z and in L, given those in `apply`'s results. The rest is added to `pulls`."""

    @abstractmethod
    def matrices(self, z: "csr_array", factor: Floats, moved: "csr_array", values: Values) -> Matrices:
        """`apply`'s value and white as linear maps, when its arguments are. Rows are flattened."""


@dataclass(frozen=True, eq=False)
class NonCentred(_Scaling):
    """z_j ~ N(0, I), and the coefficients are L z_j."""

    def apply(self, z: AnyArray, factor: AnyArray, moved: AnyArray, values: Values, xp: Any) -> Scaled:
        value = _multiply(z, factor, xp)
        return Scaled(value=value, deviation=value, white=z)

    def invert(self, deviation: Floats, factor: Floats, moved: Floats, values: Values) -> Floats:
        return _divide(deviation, factor, np)

    @property
    def powers(self) -> float:
        return 0.0

    def pull_back(
        self, value_pull: Floats, white_pull: Floats, scaled: Scaled, factor: Floats, pulls: Pulls
    ) -> tuple[Floats, Floats]:
        return value_pull @ factor + white_pull, value_pull.T @ scaled.white

    def matrices(self, z: "csr_array", factor: Floats, moved: "csr_array", values: Values) -> Matrices:
        return _by_level(factor, z), z


@dataclass(frozen=True, eq=False)
class Centred(_Scaling):
    """The coefficients are z_j ~ N(m_j, L L'), where m_j is zero or as `GroupBlock` describes."""

    size: int
    centre: Floats | None = None
    parent: int | None = None
    parent_codes: Ints | None = None

    def _mean(self, moved: AnyArray, values: Values) -> AnyArray:
        if self.parent is not None:
            return values[self.parent][..., self.parent_codes, :]
        return 0.0 if self.centre is None else (moved @ self.centre.T)[..., None, :]

    def apply(self, z: AnyArray, factor: AnyArray, moved: AnyArray, values: Values, xp: Any) -> Scaled:
        deviation = z - self._mean(moved, values)
        return Scaled(value=z, deviation=deviation, white=_divide(deviation, factor, xp))

    def invert(self, deviation: Floats, factor: Floats, moved: Floats, values: Values) -> Floats:
        return deviation + self._mean(moved, values)

    @property
    def powers(self) -> float:
        return self.size

    def pull_back(
        self, value_pull: Floats, white_pull: Floats, scaled: Scaled, factor: Floats, pulls: Pulls
    ) -> tuple[Floats, Floats]:
        deviation_pull = white_pull @ inverse_factor(factor)
        if self.parent is not None and self.parent_codes is not None:
            outer = pulls.values[self.parent]
            outer -= add_by_code(self.parent_codes, deviation_pull, len(outer))
        elif self.centre is not None:
            pulls.moved[:] -= deviation_pull.sum(axis=0) @ self.centre
        return value_pull + deviation_pull, -deviation_pull.T @ scaled.white

    def matrices(self, z: "csr_array", factor: Floats, moved: "csr_array", values: Values) -> Matrices:
        deviation = z
        if self.parent is not None and self.parent_codes is not None:
            deviation = z - _rows_of(values[self.parent], self.parent_codes, len(factor))
        elif self.centre is not None:
            deviation = z - _product(np.tile(self.centre, (self.size, 1)), moved)
        return z, _by_level(np.linalg.inv(factor), deviation)


class Outer(NamedTuple):
    """A term that another is nested in, with a matrix for each level of the inner one."""

    term: int  # its index in the model
    codes: Ints  # (size,): the outer level that holds each inner level
    matrix: Floats  # (size, width, the outer term's width)


@dataclass(frozen=True, eq=False)
class Partial(_Scaling):
    """Partial centering, with a weight for each coefficient of each level.

    The coefficients u_j of level j (a grouping term's level, or a row of a smooth or ICAR block) are

        m_j = on_fixed[j] @ moved + sum(o.matrix[j] @ u_o[o.codes[j]] for o in outer)
        M_j[k, k] = L[k, k] ** weights[j, k],   M_j[k, l] = coupling[j, k] * L[k, l] for l < k
        e_j = solve(M_j, z_j - m_j)
        u_j = L @ e_j

    where u_o are the coefficients of the outer term. The log prior of z is

        -block.penalty(e) / 2 - sum(weights[j, k] * log(L[k, k]) for all j and k),

    and the penalty is sum(e ** 2) for all blocks but `ContrastBlock`. With one coefficient a level this is
    z_j ~ N(m_j, sd ** w_j) and u_j = sd ** (1 - w_j) * (z_j - m_j). The coefficients enter the linear
    predictor as they do without centering, beside all the fixed effects.

    A weight of 0 is non-centred, and one of 1 centred. Any arrays give the same posterior;
    `problems.density.weights` finds good ones. See Papaspiliopoulos, Roberts and Sköld (2007), and Gorinova,
    Moore and Hoffman (2020).
    """

    weights: Floats  # (size, width), between 0 and 1
    coupling: Floats  # (size, width); its first column is never used
    on_fixed: Floats  # (size, width, fixed effects)
    outer: tuple[Outer, ...] = ()

    def _mean(self, k: int, moved: AnyArray, values: Values, xp: Any) -> AnyArray:
        """The kth entry of each m_j. Compilers fuse such plain vectors best."""
        mean = times(self.on_fixed[:, k], moved, xp) if self.on_fixed[:, k].any() else 0.0
        for outer in self.outer:
            for column, slopes in enumerate(outer.matrix[:, k].T):
                mean = mean + slopes * take(values[outer.term][..., column], outer.codes)
        return mean

    def roots(self, factor: Floats) -> Floats:
        """Each level's M, of shape (..., size, width, width)."""
        factor, diagonal = factor[..., None, :, :], np.arange(factor.shape[-1])
        roots = self.coupling[:, :, None] * factor
        roots[..., diagonal, diagonal] = factor[..., diagonal, diagonal] ** self.weights
        return roots

    def apply(self, z: AnyArray, factor: AnyArray, moved: AnyArray, values: Values, xp: Any) -> Scaled:
        whites: list[AnyArray] = []
        columns = []
        for k in range(factor.shape[-1]):
            diagonal = factor[..., k, k, None]
            known = sum(white * factor[..., k, j, None] for j, white in enumerate(whites))
            rest = z[..., k] - self._mean(k, moved, values, xp)
            own = rest - self.coupling[:, k] * known if k else rest
            whites.append(own * xp.exp(-self.weights[:, k] * xp.log(diagonal)))
            columns.append(known + diagonal * whites[k])
        value = xp.stack(columns, axis=-1)
        return Scaled(value=value, deviation=value, white=xp.stack(whites, axis=-1))

    def invert(self, deviation: Floats, factor: Floats, moved: Floats, values: Values) -> Floats:
        white = _divide(deviation, factor, np)
        z = (self.roots(factor) * white[..., None, :]).sum(axis=-1)
        for k in range(z.shape[-1]):
            z[..., k] += self._mean(k, moved, values, np)
        return z

    @property
    def powers(self) -> Floats:
        return self.weights.sum(axis=0)

    def pull_back(
        self, value_pull: Floats, white_pull: Floats, scaled: Scaled, factor: Floats, pulls: Pulls
    ) -> tuple[Floats, Floats]:
        roots = self.roots(factor)
        z_pull = value_pull @ factor + white_pull
        for k in reversed(range(len(factor))):  # back substitution with the transpose of M
            z_pull[:, k] -= (roots[:, k + 1 :, k] * z_pull[:, k + 1 :]).sum(axis=1)
            z_pull[:, k] /= roots[:, k, k]
        below = np.tril((self.coupling * z_pull).T @ scaled.white, -1)
        diagonal = np.einsum("jk,jkk,jk->k", self.weights * z_pull, roots, scaled.white) / np.diag(factor)
        pulls.moved[:] -= np.tensordot(z_pull, self.on_fixed, axes=2)
        for outer in self.outer:
            total = pulls.values[outer.term]
            total -= add_by_code(outer.codes, np.einsum("jk,jkl->jl", z_pull, outer.matrix), len(total))
        return z_pull, value_pull.T @ scaled.white - below - np.diag(diagonal)

    def matrices(self, z: "csr_array", factor: Floats, moved: "csr_array", values: Values) -> Matrices:
        rest = z - _product(self.on_fixed.reshape(self.weights.size, moved.shape[0]), moved)
        for outer in self.outer:
            rows = _rows_of(values[outer.term], outer.codes, outer.matrix.shape[-1])
            rest = rest - _by_level(outer.matrix, rows)
        white = _by_level(np.linalg.inv(self.roots(factor)), rest)
        return _by_level(factor, white), white


Scaling: TypeAlias = NonCentred | Centred | Partial


def _multiply(x: AnyArray, factor: AnyArray, xp: Any) -> AnyArray:
    """Each row of x, times the factor."""
    return x * factor if factor.shape[-1] == 1 else x @ xp.swapaxes(factor, -1, -2)


def _divide(x: AnyArray, factor: AnyArray, xp: Any) -> AnyArray:
    """The inverse of `_multiply`, by forward substitution."""
    columns: list[AnyArray] = []
    for i in range(factor.shape[-1]):
        known = sum(column * factor[..., i, j, None] for j, column in enumerate(columns))
        columns.append((x[..., i] - known) / factor[..., i, i, None])
    return xp.stack(columns, axis=-1)


def _product(matrix: Floats, rows: "csr_array") -> "csr_array":
    from scipy.sparse import csr_array

    return csr_array(matrix) @ rows


def _by_level(matrices: AnyArray, rows: "csr_array") -> "csr_array":
    """Each level's rows, times its own matrix or one that all share."""
    from scipy.sparse import bsr_array

    size = rows.shape[0] // matrices.shape[-1]
    each = np.broadcast_to(matrices, (size, *matrices.shape[-2:])).copy()
    diagonal = bsr_array((each, np.arange(size), np.arange(size + 1))).tocsr()
    diagonal.eliminate_zeros()
    return diagonal @ rows


def _rows_of(rows: "csr_array", codes: Ints, width: int) -> "csr_array":
    """The rows of the levels `codes`, where each level has `width` of them."""
    return rows[(codes[:, None] * width + np.arange(width)).ravel()]
