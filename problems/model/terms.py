"""The paper's kinds of term: grouping terms, smooths and the intrinsic autoregression. `problems.terms` has others."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from problems.arrays import AnyArray, Floats, Ints
from problems.design.recipe import LevelRecipe, SmoothRecipe
from problems.graphs.graph import Outline
from problems.model.contrasts import ContrastTerm
from problems.model.term import LevelTerm, Own, Predicted, Term
from problems.model.zero_sums import ZeroSums
from problems.tables import Table

if TYPE_CHECKING:
    from scipy.sparse import csr_array  # slow to import, and a fit may not need it


@dataclass(frozen=True, eq=False)
class GroupTerm(LevelTerm):
    """Random intercepts and slopes: row i gains `values[i] @ u[codes[i]]`, with u[level] ~ N(0, Sigma)."""

    factor: str
    levels: tuple[str, ...]
    codes: Ints
    columns: tuple[str, ...]
    values: Floats  # (rows, width)
    to_data_units: Floats  # (width, width)
    centrable: bool = True  # False puts the term in Z^G, as in Example 3's first representation

    @property
    def kind(self) -> str:
        return "intercepts" if self.intercept_only else "slopes"

    @property
    def width(self) -> int:
        return len(self.columns)

    @property
    def intercept_only(self) -> bool:
        return self.columns == ("Intercept",)

    @property
    def level_values(self) -> Floats:
        return self.values

    @property
    def column_labels(self) -> tuple[str, ...]:
        return self.columns

    @property
    def sd_labels(self) -> tuple[str, ...]:
        return tuple(self.factor if c == "Intercept" else f"{c}|{self.factor}" for c in self.columns)

    @property
    def cor_labels(self) -> tuple[str, ...]:
        return tuple(f"{a},{b}|{self.factor}" for a, b in combinations(self.columns, 2))

    def effects_to_data_units(self) -> Floats:
        return self.to_data_units

    def take_rows(self, rows: slice | Ints) -> Self:
        return replace(self, codes=self.codes[rows], values=self.values[rows])

    def for_rows(self, source: LevelRecipe, table: Table) -> Self:
        assert source.columns is not None
        return replace(self, codes=source.codes(table), values=source.columns.matrix(table))

    def predicted(self, effects: Floats, covariance: Floats, own: Own) -> Predicted:
        if not (is_new := self.is_new_group[:, None]).any():
            return Predicted(self.predict(effects))
        new, fitted = self.values * is_new, replace(self, values=self.values * ~is_new)
        return Predicted(fitted.predict(effects), np.einsum("na,...ab,nb->...n", new, covariance, new))

    def average_information(self, weights: Floats) -> Floats:
        return (self.values.T * weights) @ self.values / self.size

    def parents_in(self, outer: "GroupTerm") -> Ints | None:
        """The level of `outer` that holds each of this term's levels, or None if they are not nested."""
        parents = np.zeros(self.size, dtype=np.int64)
        parents[self.codes] = outer.codes
        return parents if np.array_equal(parents[self.codes], outer.codes) else None


@dataclass(frozen=True, eq=False)
class SmoothTerm(Term):
    """A penalised spline or surface: `basis @ u`, with u ~ N(0, sigma^2 I)."""

    basis: Floats  # (rows, size)
    smooth_kind: str = "spline"  # or kriging, or tensor

    @property
    def kind(self) -> str:
        return self.smooth_kind

    @property
    def size(self) -> int:
        return self.basis.shape[1]

    def predict(self, effects: Floats) -> Floats:
        return effects[..., 0] @ self.basis.T

    def design(self) -> "csr_array":
        from scipy.sparse import csr_array

        return csr_array(self.basis)

    def row_columns(self) -> list[AnyArray]:
        return list(self.basis.T)

    def take_rows(self, rows: slice | Ints) -> Self:
        return replace(self, basis=self.basis[rows])

    def for_rows(self, source: SmoothRecipe, table: Table) -> Self:
        return replace(self, basis=source.matrix(table))

    def average_information(self, weights: Floats) -> Floats:
        return np.full((1, 1), np.einsum("n,nk,nk->", weights, self.basis, self.basis) / self.size)


@dataclass(frozen=True, eq=False)
class MapTerm(ContrastTerm):
    """A term with an effect for each region of a graph."""

    factor: str
    levels: tuple[str, ...]
    codes: Ints
    edges: Ints  # (edges, 2): each pair of neighbours, once
    component: Ints  # (regions,): each one's connected component
    coordinates: Floats | None = None  # (regions, 2), for maps; NaN where a region has none
    outlines: tuple[Outline, ...] | None = None  # each region's rings, if the graph came from polygons

    @cached_property
    def islands(self) -> Ints:
        """The regions without neighbours."""
        return np.flatnonzero(np.bincount(self.edges.ravel(), minlength=len(self.levels)) == 0)

    def layout(self) -> list[AnyArray]:
        return [self.codes, self.edges]

    def _unknown_level(self, place: str) -> str:
        return f"The region at {place} is not in the graph of {self.name}."


@dataclass(frozen=True, eq=False)
class IcarTerm(MapTerm):
    """The intrinsic autoregression of equation 4: row i gains `u[codes[i]]`.

    Each connected component sums to zero, but an island (a component of one region) is N(0, sigma^2).
    """

    @property
    def kind(self) -> str:
        return "icar"

    @cached_property
    def zero_sums(self) -> ZeroSums:
        return ZeroSums(self.component)

    @cached_property
    def contrast_places(self) -> tuple[Ints, ...]:
        """The two ends of each edge, and then each island by itself."""
        return tuple(np.append(ends, self.islands) for ends in self.edges.T)

    def contrast_weights(self, own: Own, xp: Any = np) -> tuple[AnyArray, ...]:
        return 1.0, -1.0 * np.not_equal(*self.contrast_places) if len(self.islands) else -1.0

    @cached_property
    def eigenbasis(self) -> Floats:
        """E, of shape (size, rank), such that u = E w with w ~ N(0, sigma^2 I) has the ICAR prior."""
        values, vectors = np.linalg.eigh(self.structure().toarray())
        null = self.size - self.rank
        return vectors[:, null:] / np.sqrt(values[null:])

    def from_white(self, white: AnyArray, own: Own, xp: Any = np) -> AnyArray:
        return xp.matmul(white, self.eigenbasis.T)

    def from_white_transposed(self, pull: Floats, own: Own) -> Floats:
        return pull @ self.eigenbasis

    def to_white(self, effects: Floats, own: Own) -> Floats:
        return effects @ self.eigenbasis / (self.eigenbasis**2).sum(axis=0)

    def as_start(self, effects: Floats) -> Floats:
        return super().as_start(effects) / 2  # its sd is that of a difference between neighbours
