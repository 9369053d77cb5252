"""The coefficients that a generic sampler moves for each kind of term, and how they enter the predictor.

A block's coefficients x have shape (size, width). They are the term's effects, or a linear function of them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np

from problems.arrays import AnyArray, Floats, Ints, add_by_code, take, times
from problems.model import ContrastTerm, GroupTerm, Own, SmoothTerm, Term

if TYPE_CHECKING:
    from scipy.sparse import csr_array  # slow to import, and a fit may not need it

# Above this many regions, a dense eigenbasis costs more in each gradient than it saves in gradients.
DENSE_ICAR_LIMIT = 1_000


class _Block(ABC):
    """Unless it says otherwise, a block's rows are independent a priori and leave the fixed effects alone."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of rows of its coefficients."""

    @abstractmethod
    def predict(self, x: AnyArray, xp: Any = np) -> AnyArray:
        """What coefficients of shape (size, width) add to the linear predictor, of shape (rows,)."""

    @abstractmethod
    def pull_back(self, residual: Floats) -> Floats:
        """The transpose of `predict`: from shape (rows,) to (size, width)."""

    @abstractmethod
    def design(self) -> "csr_array":
        """`predict` as a matrix, of shape (rows, size * width)."""

    @abstractmethod
    def to_effects(self, x: Floats) -> Floats:
        """The term's effects, for coefficients of shape (..., size, width)."""

    @abstractmethod
    def from_effects(self, effects: Floats) -> Floats:
        """The inverse of `to_effects`."""

    def at(self, own: Own) -> Self:
        """The block at these values of its term's hyperparameters."""
        return self

    def penalty(self, white: AnyArray, xp: Any = np) -> AnyArray:
        """Minus twice the log prior of coefficients with unit scale."""
        return (white**2).sum()

    def penalty_gradient(self, white: Floats) -> Floats:
        """Half the gradient of `penalty`. It is linear, and treats each column of `white` apart."""
        return white

    def structure(self) -> "csr_array":
        """`penalty_gradient` as a matrix, of shape (size, size)."""
        from scipy.sparse import eye_array

        return eye_array(self.size, format="csr")

    @property
    def prior_diagonal(self) -> Floats:
        """About the diagonal of `structure`, of shape (size,)."""
        return np.ones(self.size)

    def usable_weights(self, weights: Floats) -> Floats:
        """The weights of partial centering to use, given those that would suit each row alone."""
        return weights

    def fixed_shift(self) -> Floats | None:
        """S, of shape (fixed effects, size), if the sampler moves beta + S x in place of beta."""
        return None

    def factorise(self) -> None:
        """Do now any costly work that would otherwise wait for the block's first use."""
        return


@dataclass(frozen=True, eq=False)
class GroupBlock(_Block):
    """A grouping term. Under hierarchical centering (section 2.3) x is gamma, and has a prior mean.

    The mean is the row `parent_codes` of block `parent` if there is one, and otherwise `centre @ b` if
    there is a centre, where b holds the moved fixed effects. A parent leaves the linear predictor.
    """

    term: GroupTerm
    centre: Floats | None = None  # (width, fixed effects), with a 1 at each coefficient's own fixed effect
    parent: int | None = None
    parent_codes: Ints | None = None
    in_predictor: bool = True

    @property
    def size(self) -> int:
        return self.term.size

    def predict(self, x: AnyArray, xp: Any = np) -> AnyArray:
        if not self.in_predictor:
            return 0.0
        if self.term.intercept_only:
            return take(x[:, 0], self.term.codes)
        return sum(take(x[:, k], self.term.codes) * column for k, column in enumerate(self.term.values.T))

    def pull_back(self, residual: Floats) -> Floats:
        totals = add_by_code(self.term.codes, self.term.values * residual[:, None], self.size)
        return totals * self.in_predictor

    def design(self) -> "csr_array":
        return self.term.design() * self.in_predictor

    def to_effects(self, x: Floats) -> Floats:
        return x

    def from_effects(self, effects: Floats) -> Floats:
        return effects


@dataclass(frozen=True, eq=False)
class SmoothBlock(_Block):
    """A spline or surface: u = rotation @ x, and the moved fixed effects are beta + shift @ x."""

    term: SmoothTerm
    basis: Floats
    rotation: Floats
    shift: Floats

    @property
    def size(self) -> int:
        return self.term.size

    def predict(self, x: AnyArray, xp: Any = np) -> AnyArray:
        return times(self.basis, x[:, 0], xp)

    def pull_back(self, residual: Floats) -> Floats:
        return (residual @ self.basis)[:, None]

    def design(self) -> "csr_array":
        return _sparse(self.basis)

    def fixed_shift(self) -> Floats | None:
        return self.shift if self.shift.any() else None

    def to_effects(self, x: Floats) -> Floats:
        return (x[..., 0] @ self.rotation.T)[..., None]

    def from_effects(self, effects: Floats) -> Floats:
        return (effects[..., 0] @ self.rotation)[..., None]


@dataclass(frozen=True, eq=False)
class _DependentBlock(_Block):
    """A term whose effects depend on each other. Its coefficients meet the term's constraints whatever they are."""

    term: ContrastTerm
    own: Own = ()

    @property
    def size(self) -> int:
        return self.term.rank

    def at(self, own: Own) -> Self:
        return replace(self, own=own) if own else self

    def pull_back(self, residual: Floats) -> Floats:
        return self.from_pull((self.term.transposed_design @ residual)[:, None])

    @abstractmethod
    def from_pull(self, pull: Floats) -> Floats:
        """The transpose of `to_effects`."""


@dataclass(frozen=True, eq=False)
class ColouredBlock(_DependentBlock):
    """u = E x, where E is the term's map from standard normals: for an ICAR term, its eigenbasis."""

    def predict(self, x: AnyArray, xp: Any = np) -> AnyArray:
        return self.term.rows_from(self.term.from_white(x[:, 0], self.own, xp), xp)

    def from_pull(self, pull: Floats) -> Floats:
        return _by_column(self.term.from_white_transposed, pull, self.own)

    def design(self) -> "csr_array":
        if self.term.is_independent:
            return self.term.design()
        return self.term.design() @ _sparse(self.to_effects(np.eye(self.size)))

    def factorise(self) -> None:
        self.to_effects(np.zeros((self.size, 1)))

    def to_effects(self, x: Floats) -> Floats:
        return _by_column(self.term.from_white, x, self.own)

    def from_effects(self, effects: Floats) -> Floats:
        return _by_column(self.term.to_white, effects, self.own)


@dataclass(frozen=True, eq=False)
class ContrastBlock(_DependentBlock):
    """u = H x, with the H of the term's `ZeroSums`. So x has the term's own prior, which is sparse in u."""

    def to_effects(self, x: AnyArray, xp: Any = np) -> AnyArray:
        return self.term.zero_sums.expand(x, xp)

    def from_effects(self, effects: Floats) -> Floats:
        return self.term.zero_sums.reduce(effects)

    def from_pull(self, pull: Floats) -> Floats:
        return self.from_effects(pull)

    def predict(self, x: AnyArray, xp: Any = np) -> AnyArray:
        return self.term.rows_from(self.to_effects(x, xp)[:, 0], xp)

    def design(self) -> "csr_array":
        if self.size == self.term.size:
            return self.term.design()
        return self.term.design() @ _sparse(self.to_effects(np.eye(self.size)))

    def structure(self) -> "csr_array":
        if self.size == self.term.size:
            return self._structure
        return _sparse(self.penalty_gradient(np.eye(self.size)))

    @cached_property
    def _structure(self) -> "csr_array":
        return self.term.structure(self.own)

    @cached_property
    def prior_diagonal(self) -> Floats:
        return self._structure.diagonal()[self.term.zero_sums.free]

    def usable_weights(self, weights: Floats) -> Floats:
        """Neighbours share their weight, or a change of sd would pull them apart."""
        return np.full(weights.shape, weights.mean())

    def penalty(self, white: AnyArray, xp: Any = np) -> AnyArray:
        """For an ICAR term, equation 4."""
        contrasts = self.term.contrasts(self.to_effects(white, xp)[:, 0], self.own, xp)
        return (contrasts**2).sum() - self.term.log_det(self.own, xp)

    def penalty_gradient(self, white: Floats) -> Floats:
        return self.from_pull(self._structure @ self.to_effects(white))


def _by_column(change: Callable[[Floats, Own], Floats], x: Floats, own: Own) -> Floats:
    """One of a term's maps of flat effects, on x of shape (..., rows, 1) or (rows, columns)."""
    return change(x[..., 0], own)[..., None] if x.shape[-1] == 1 else change(x.T, own).T


Block: TypeAlias = GroupBlock | SmoothBlock | ColouredBlock | ContrastBlock


def plain_block(term: Term, fixed: Floats, orthogonalise: bool, coloured: bool = False) -> Block:
    """A term's block when it is not hierarchically centred. `fixed` holds the fixed effects' columns.

    `coloured` asks for coefficients that are free of the term's hyperparameters a priori, where that is affordable.
    """
    if isinstance(term, GroupTerm):
        return GroupBlock(term)
    if isinstance(term, SmoothTerm):
        return smooth_block(term, fixed, orthogonalise)
    assert isinstance(term, ContrastTerm)
    own = term.own_at(np.zeros(len(term.hyperparameters)))
    is_wanted = coloured or not term.hyperparameters
    return (
        ColouredBlock(term, own)
        if is_wanted and term.dense_size <= DENSE_ICAR_LIMIT
        else ContrastBlock(term, own)
    )


def smooth_block(term: SmoothTerm, fixed: Floats, orthogonalise: bool) -> SmoothBlock:
    """With `orthogonalise`, the basis loses its least-squares fit on `fixed` and turns to its singular vectors."""
    if not orthogonalise:
        return SmoothBlock(term, term.basis, np.eye(term.size), np.zeros((fixed.shape[1], term.size)))
    fit = np.linalg.lstsq(fixed, term.basis, rcond=None)[0]
    residual = term.basis - fixed @ fit
    rotation = np.linalg.svd(np.linalg.qr(residual, mode="r"))[2].T
    return SmoothBlock(term, residual @ rotation, rotation, fit @ rotation)


def _sparse(matrix: Floats) -> "csr_array":
    from scipy.sparse import csr_array

    return csr_array(matrix)
