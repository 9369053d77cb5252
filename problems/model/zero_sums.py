"""Constraints that sets of a term's effects sum to zero."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from problems.arrays import AnyArray, Floats, Ints, add_by_code

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class ZeroSums:
    """The effects of each set sum to zero, but one that is alone in its set is free.

    The effects that do so are u = H x, where H has orthonormal columns. x sits at the `free` places, with zero at each
    set's first. A Householder reflection then takes `weight` times the set's total from each place.
    """

    sets: Ints  # (size,): each effect's, numbered from 0

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.sets)

    @property
    def rank(self) -> int:
        """The number of free coordinates."""
        return len(self.sets) - int((self.counts > 1).sum())

    @cached_property
    def members(self) -> list[Ints]:
        """The places of each set that is constrained."""
        order, ends = np.argsort(self.sets, kind="stable"), np.cumsum(self.counts)
        return [order[ends[k] - self.counts[k] : ends[k]] for k in np.flatnonzero(self.counts > 1)]

    @cached_property
    def free(self) -> Ints:
        return np.setdiff1d(np.arange(len(self.sets)), np.array([places[0] for places in self.members], int))

    @cached_property
    def weight(self) -> Floats:
        count = self.counts[self.sets]
        weight = 1 / np.sqrt(count)
        weight[self.free] = ((count > 1) / (count + np.sqrt(count)))[self.free]
        return weight

    def matrix(self) -> "csr_array":
        """A, of shape (constraints, size), such that A u = 0."""
        from scipy.sparse import csr_array

        size = len(self.sets)
        every = csr_array((np.ones(size), (self.sets, np.arange(size))), shape=(len(self.counts), size))
        return every[np.flatnonzero(self.counts > 1)]

    def expand(self, x: AnyArray, xp: Any = np) -> AnyArray:
        """H x, for x of shape (..., rank, columns)."""
        if not self.members:
            return x
        source = np.full(len(self.sets), self.rank)
        source[self.free] = np.arange(self.rank)
        padded = xp.concatenate([x, xp.zeros_like(x[..., :1, :])], axis=-2)[..., source, :]
        return padded - self.weight[:, None] * self._totals(padded, xp)

    def reduce(self, effects: Floats) -> Floats:
        """H' effects, for effects of shape (..., size, columns). It undoes `expand`."""
        if not self.members:
            return effects
        return (effects - self._totals(self.weight[:, None] * effects))[..., self.free, :]

    def _totals(self, values: AnyArray, xp: Any = np) -> AnyArray:
        if len(self.counts) == 1:
            return values.sum(axis=-2, keepdims=True)
        return add_by_code(self.sets, values, len(self.counts), xp)[..., self.sets, :]
