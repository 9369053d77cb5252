"""The blocks with many levels, as sparse operators, and the exact elimination of nested ones.

A nest is a run of blocks, innermost first, each of whose levels lies within one level of the next. Given all
other coefficients, a nest's precision matrix has the pattern of a forest, so it factorises level by level
without fill. A block that is nested with no other is a nest of one.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, assert_never

import numpy as np

from problems.arrays import AnyArray, Floats, Ints, add_by_code
from problems.density.blocks import Block, ColouredBlock, ContrastBlock, GroupBlock, SmoothBlock
from problems.density.scalings import Outer

_PROBES = 128


class Levels(NamedTuple):
    """A block's levels, each given the levels that hold it and with those that it holds integrated out."""

    information: Floats  # (size, width, width): what the responses add to a level's precision
    variance: Floats  # (size, width, width)
    outer: tuple[Outer, ...]  # a level's mean falls by `matrix` times each outer level's coefficients


class Nest(ABC):
    """Blocks by their index in the model, innermost first. Z is their design, and W the rows' weights."""

    exact = False  # whether `eliminate` leaves nothing out

    def __init__(self, blocks: dict[int, Block]) -> None:
        self.blocks = blocks

    @cached_property
    def _designs(self) -> dict[int, tuple]:
        designs = {index: block.term.design() for index, block in self.blocks.items()}
        return {index: (design, design.T) for index, design in designs.items()}

    def predict(self, index: int, x: Floats) -> Floats:
        """Z x for one block, where x has shape (size * width, columns)."""
        return self._designs[index][0] @ x

    def pull_back(self, index: int, residuals: Floats) -> Floats:
        """The transpose of `predict`."""
        return self._designs[index][1] @ residuals

    @abstractmethod
    def eliminate(self, weights: Floats, inverses: list[Floats]) -> dict[int, Levels]:
        """Factorise Z'WZ plus the prior precision, given the inverse of each term's covariance."""

    @abstractmethod
    def variances(self, levels: dict[int, Levels]) -> tuple[dict[int, Floats], Floats]:
        """Given all outside the nest, the covariance of each level, and the variance of each row's eta."""


class GroupNest(Nest):
    """Grouping terms. Each level works with its own columns followed by those of all that hold it."""

    exact = True

    def __init__(self, blocks: dict[int, GroupBlock]) -> None:
        super().__init__(dict(blocks))
        self.terms = {index: block.term for index, block in blocks.items()}
        terms = list(self.terms.values())
        self.codes, self.size = terms[0].codes, terms[0].size
        self.columns = [column.copy() for term in terms for column in term.values.T]
        self.holders: dict[int, dict[int, Ints]] = {}  # for each term, its levels' codes in all later ones
        for place, (index, term) in enumerate(self.terms.items()):
            self.holders[index] = {}
            for outer in list(self.terms)[place + 1 :]:
                self.holders[index][outer] = np.zeros(term.size, dtype=np.int64)
                self.holders[index][outer][term.codes] = self.terms[outer].codes

    def eliminate(self, weights: Floats, inverses: list[Floats]) -> dict[int, Levels]:
        joint = np.empty((self.size, len(self.columns), len(self.columns)))
        for a, first in enumerate(self.columns):
            for b, second in enumerate(self.columns[: a + 1]):
                joint[:, a, b] = joint[:, b, a] = np.bincount(self.codes, weights * first * second, self.size)
        levels = {}
        for index, term in self.terms.items():
            own, rest = slice(term.width), slice(term.width, None)
            variance = _inverse(joint[:, own, own] + inverses[index])
            regression, outer = variance @ joint[:, own, rest], []
            schur = joint[:, rest, rest] - joint[:, rest, own] @ regression
            for holder, codes in self.holders[index].items():
                matrix, regression = np.split(regression, [self.terms[holder].width], axis=-1)
                outer.append(Outer(term=holder, codes=codes, matrix=matrix))
            levels[index] = Levels(information=joint[:, own, own], variance=variance, outer=tuple(outer))
            if outer:
                joint = totals_by_code(outer[0].codes, schur, self.terms[outer[0].term].size)
        return levels

    def variances(self, levels: dict[int, Levels]) -> tuple[dict[int, Floats], Floats]:
        each, joint = {}, np.empty(0)
        for index in reversed(self.terms):
            own, outer = levels[index].variance, levels[index].outer
            if outer:
                regression = np.concatenate([holder.matrix for holder in outer], axis=-1)
                above = joint[outer[0].codes]
                between = -regression @ above
                own = own - between @ regression.mT
                joint = np.block([[own, between], [between.mT, above]])
            else:
                joint = own
            each[index] = own
        rows = np.zeros(len(self.codes))
        for a, first in enumerate(self.columns):
            for b, second in enumerate(self.columns[: a + 1]):
                rows += (1 + (a != b)) * first * second * joint[:, a, b][self.codes]
        return each, rows


class _DiagonalNest(Nest):
    """One term whose effects depend on each other. Each coefficient is taken given the rest."""

    def __init__(self, index: int, block: ColouredBlock | ContrastBlock) -> None:
        super().__init__({index: block})
        self.index, self.block, self._squares = index, block, block.term.design().power(2)

    def predict(self, index: int, x: Floats) -> Floats:
        return super().predict(index, self.block.to_effects(x))

    def pull_back(self, index: int, residuals: Floats) -> Floats:
        return self.block.from_pull(super().pull_back(index, residuals))

    def eliminate(self, weights: Floats, inverses: list[Floats]) -> dict[int, Levels]:
        information = self._on_coefficients(weights @ self._squares)[:, None, None]
        variance = 1 / (information + self.block.prior_diagonal[:, None, None] * inverses[self.index])
        return {self.index: Levels(information=information, variance=variance, outer=())}

    def variances(self, levels: dict[int, Levels]) -> tuple[dict[int, Floats], Floats]:
        variance = levels[self.index].variance
        return {self.index: variance}, self._squares @ self._of_effects(variance[:, 0, 0])

    @abstractmethod
    def _on_coefficients(self, information: Floats) -> Floats:
        """From the information on each effect to that on each coefficient."""

    @abstractmethod
    def _of_effects(self, variances: Floats) -> Floats:
        """From the variance of each coefficient to that of each effect."""


class ColouredNest(_DiagonalNest):
    """With u = E x, both need the squares of E's entries. For a large term, random signs estimate their sums."""

    @cached_property
    def _map_squares(self) -> Floats:
        return self.block.to_effects(np.eye(self.block.size)) ** 2

    def _on_coefficients(self, information: Floats) -> Floats:
        if self._is_small:
            return information @ self._map_squares
        return (self.block.from_pull(_probes(information)) ** 2).mean(axis=1)

    def _of_effects(self, variances: Floats) -> Floats:
        if self._is_small:
            return self._map_squares @ variances
        return (self.block.to_effects(_probes(variances)) ** 2).mean(axis=1)

    @property
    def _is_small(self) -> bool:
        return bool(self.block.term.dense_size) or self.block.size <= _PROBES


def _probes(variances: Floats) -> Floats:
    """Columns of independent numbers with these variances. The seed is fixed, so nothing is random."""
    return np.sqrt(variances)[:, None] * np.random.default_rng(0).choice(
        [-1.0, 1.0], (len(variances), _PROBES)
    )


class ContrastNest(_DiagonalNest):
    """A coefficient is nearly the effect in whose place it sits."""

    def _on_coefficients(self, information: Floats) -> Floats:
        return information[self.block.term.zero_sums.free]

    def _of_effects(self, variances: Floats) -> Floats:
        effects = np.zeros(self.block.term.size)
        effects[self.block.term.zero_sums.free] = variances
        return effects


def nests_and_smooths(blocks: tuple[Block, ...]) -> tuple[list[Nest], dict[int, SmoothBlock]]:
    """Share out the blocks. A grouping term joins the first nest whose outermost term it holds."""
    nests: list[Nest] = []
    groups: list[dict[int, GroupBlock]] = []
    smooths = {}
    for index in sorted(range(len(blocks)), key=lambda i: -blocks[i].size):
        match block := blocks[index]:
            case GroupBlock():
                for group in groups:
                    if next(reversed(group.values())).term.parents_in(block.term) is not None:
                        group[index] = block
                        break
                else:
                    groups.append({index: block})
            case ColouredBlock():
                nests.append(ColouredNest(index, block))
            case ContrastBlock():
                nests.append(ContrastNest(index, block))
            case SmoothBlock():
                smooths[index] = block
            case _:
                assert_never(block)
    return [*map(GroupNest, groups), *nests], dict(sorted(smooths.items()))


def totals_by_code(codes: Ints, values: Floats, size: int) -> Floats:
    """Sum the entries of `values`, along its first axis, that share a code."""
    return add_by_code(codes, values.reshape(len(codes), -1), size).reshape(size, *values.shape[1:])


def _inverse(matrices: Floats) -> AnyArray:
    return 1 / matrices if matrices.shape[-1] == 1 else np.linalg.inv(matrices)
