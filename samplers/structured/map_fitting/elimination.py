"""Block elimination (S4) of the Gaussian approximation, from the last stage to the first.

When a stage's turn comes, the later stages have been integrated out, so its blocks of H and c give its conditional
given the earlier ones (S5). It is then integrated out in turn, at a typical value of its variance: each block that
remains becomes its Schur complement. This is a block Cholesky factorisation of the approximation's precision.
"""

from typing import assert_never

import numpy as np

from problems.arrays import Floats, Ints
from problems.model import LevelTerm
from samplers.structured.coordinates import own_at
from samplers.structured.map_fitting.conditional import Conditional, CrossBlock, Typical
from samplers.structured.map_fitting.information import (
    DENSE,
    Information,
    Matrix,
    Part,
    as_dense,
    block_product,
)
from samplers.structured.plan import Kind, Plan, Stage, nesting
from samplers.structured.rows import Rows

_LEAST_EIGENVALUE = 1e-14  # relative to the largest: rounding can make a zero one negative
_NEGLIGIBLE = 0.3  # in a rough map: the data's information on a pattern, relative to the prior's


class Elimination:
    """The pattern of a model's elimination, which stays the same from one refit to the next.

    A stage is *large* if it is not rotated. Eliminating a large stage leaves another's own block block diagonal only
    if it is nested in that other.

    Attributes:
        nesting: for each (inner, outer) pair of nested large stages, the outer level that holds each inner level.
        exact: False if two large stages are crossed, so that part of their Schur complement is left out.
    """

    def __init__(self, plan: Plan, rows: Rows) -> None:
        self.plan, self.rows = plan, rows
        self.nesting: dict[tuple[Stage, Stage], Ints] = {}
        self.exact = True
        large = [stage for stage in plan.stages if stage.kind is not Kind.ROTATED]
        for k, inner in enumerate(large):
            for outer in large[:k]:
                assert isinstance(inner.term, LevelTerm) and isinstance(outer.term, LevelTerm)
                found = nesting(inner.term, outer.term.codes)
                if found is not None and inner.kind is not Kind.TRIANGULAR:
                    self.nesting[inner, outer] = found
                else:
                    self.exact = False

    def conditionals(
        self, information: Information, typical: Typical, nu: Floats | None, rough: bool
    ) -> dict[Stage, Conditional]:
        """Each stage's conditional.

        Args:
            information: H and c, which are used up.
            typical: the theta at which later stages are integrated out.
            nu: a typical value of the coefficients, if one is known.
            rough: whether the map will soon be fitted again, so that a quick one is worth more than a close one.
        """
        result = {}
        for stage in reversed(self.plan.stages):
            match stage.kind:
                case Kind.LEVELS:
                    result[stage] = self._levels(stage, information, typical.precisions[stage])
                case Kind.TRIANGULAR:
                    precision = typical.precisions[stage].item()
                    result[stage] = self._triangular(stage, information, precision, nu)
                case Kind.SERIES:
                    result[stage] = self._series(stage, information, typical)
                case Kind.ROTATED:
                    pass  # these come first in the plan, and are eliminated together below
                case _:
                    assert_never(stage.kind)
        return result | self._rotated(information, typical, rough)

    def _slots(self, part: Part) -> Ints:
        return self.rows.dense_slots if part is DENSE else part.slots

    def _crosses(self, stage: Stage, part: Part) -> bool:
        """Whether `part` is a large stage that `stage` is not nested in."""
        return part is not DENSE and part.kind is not Kind.ROTATED and (stage, part) not in self.nesting

    def _levels(self, stage: Stage, information: Information, precision: Floats) -> Conditional:
        """Eliminate a grouping term. Its levels are conditionally independent, so each is inverted alone."""
        own, linear = information.own.pop(stage), information.linear.pop(stage)
        covariance: Matrix = 1 / (own + precision) if stage.width == 1 else np.linalg.inv(own + precision)
        cross = {part: information.cross.pop((stage, part)) for part in (DENSE, *information.own)}
        solved = {
            part: block_product(covariance, matrix)
            for part, matrix in cross.items()
            if not self._crosses(stage, part)
        }
        self._schur_complement(stage, information, block_product(covariance, linear), cross, solved)
        return Conditional(
            information=own,
            linear=linear,
            cross=[CrossBlock(matrix=matrix, slots=self._slots(part)) for part, matrix in cross.items()],
        )

    def _series(self, stage: Stage, information: Information, typical: Typical) -> Conditional:
        """Eliminate AR(1) series, whose P is tridiagonal."""
        from scipy import sparse

        from problems.model.sparse import SparseFactor

        own, linear = information.own.pop(stage), information.linear.pop(stage)
        prior = stage.series.structure(own_at(stage, typical.variances)) * typical.precisions[stage].item()
        solve = SparseFactor(prior + sparse.diags_array(own.ravel())).solve
        cross = {part: information.cross.pop((stage, part)) for part in (DENSE, *information.own)}
        solved: dict[Part, Matrix] = {}
        for part, matrix in cross.items():
            if part is DENSE or part.kind is Kind.ROTATED:
                solved[part] = solve(as_dense(matrix))
            elif (
                parent := self.nesting.get((stage, part))
            ) is not None:  # the solution has the block's pattern
                blocks = solve(_blocks_with_parents(matrix, stage, part, parent)[:, 0])[:, None]
                solved[part] = sparse.bsr_array(
                    (blocks, parent, np.arange(stage.size + 1)), matrix.shape
                ).tocsr()
        self._schur_complement(stage, information, solve(linear), cross, solved)
        earlier = [CrossBlock(matrix=matrix, slots=self._slots(part)) for part, matrix in cross.items()]
        return Conditional(information=own, linear=linear, cross=earlier, solve=solve)

    def _triangular(
        self, stage: Stage, information: Information, precision: float, nu: Floats | None
    ) -> Conditional:
        """Eliminate an ICAR term on many regions, by (S15). Its coordinates are x = L'u, so its c is L^-1 c."""
        from samplers.structured.map_fitting.sparse_icar import SparseIcar

        assert stage.icar is not None
        factor = SparseIcar(stage.icar, information.own.pop(stage).ravel(), precision)
        linear = factor.constrained(information.linear.pop(stage)[:, None])[:, 0]
        parts = [DENSE, *(other for other in information.own if other.kind is Kind.ROTATED)]
        cross = {part: factor.constrained(as_dense(information.cross.pop((stage, part)))) for part in parts}
        solved = {part: factor.solve(matrix) for part, matrix in cross.items()}
        self._schur_complement(stage, information, factor.solve(linear), cross, solved)

        linear_slope: Floats | float = 0.0
        if nu is not None:
            typical_linear = linear - sum(matrix @ nu[self._slots(part)] for part, matrix in cross.items())
            linear_slope = factor.forward_slope(typical_linear)
        return Conditional(
            information=factor.information[:, None, None],
            linear=factor.forward(linear),
            cross=[
                CrossBlock(matrix=factor.forward(matrix), slots=self._slots(part))
                for part, matrix in cross.items()
            ],
            prior_weight=factor.prior_weight,
            linear_slope=linear_slope,
            triangle=factor.triangle(),
            shares=factor.shares,
            total_variance=factor.total_variance,
        )

    def _schur_complement(
        self,
        stage: Stage,
        information: Information,
        solved_linear: Floats,
        cross: dict[Part, Matrix],
        solved: dict[Part, Matrix],
    ) -> None:
        """Apply (S4), given the stage's P^-1 c, its block of H with each part, and P^-1 times each of those blocks.

        The blocks among the large stages that `stage` crosses would fill in, so they are left alone. That
        overstates the information, which so stays positive definite. `solved` need not have those stages.
        """
        parts = list(cross)
        crossed = [part for part in parts if self._crosses(stage, part)]
        for k, part in enumerate(parts):
            information.linear[part] = information.linear[part] - solved_linear @ cross[part]
            if part is DENSE:
                information.dense -= cross[DENSE].T @ solved[DENSE]
                continue
            for other in parts[:k]:
                if part not in crossed or other not in crossed:
                    product = (
                        cross[part].T @ solved[other] if other in solved else solved[part].T @ cross[other]
                    )
                    information.cross[part, other] = information.cross[part, other] - product
            if part.kind is Kind.ROTATED:
                information.own[part] = _as_matrix(information.own[part]) - as_dense(
                    cross[part].T @ solved[part]
                )
            elif part not in crossed:
                parent = self.nesting[stage, part]
                left = _blocks_with_parents(cross[part], stage, part, parent)
                right = _blocks_with_parents(solved[part], stage, part, parent)
                np.subtract.at(information.own[part], parent, np.einsum("jab,jac->jbc", left, right))

    def _rotated(self, information: Information, typical: Typical, rough: bool) -> dict[Stage, Conditional]:
        """Eliminate the rotated stages, which are small enough for one dense matrix. The fixed effects go first."""
        stages = [stage for stage in self.plan.stages if stage.kind is Kind.ROTATED]
        matrix, linear, slots = self._assemble(information)
        result, end = {}, len(slots)
        for stage in reversed(stages):
            start = end - stage.size
            if stage.term is None:
                precision = prior_weight = self.plan.model.beta_sd**-2
            else:
                precision, prior_weight = typical.precisions[stage].item(), 1.0
            negligible = _NEGLIGIBLE * precision if rough else 0.0
            values, rotation = _diagonalise(stage, matrix[start:end, start:end], negligible)
            cross = rotation.T @ matrix[start:end, :start]
            own_linear = linear[start:end] @ rotation

            # (S4), with a diagonal P.
            solved = cross / (values + precision)[:, None]
            matrix[:start, :start] -= cross.T @ solved
            linear[:start] -= own_linear @ solved
            result[stage] = Conditional(
                information=values[:, None, None],
                linear=own_linear,
                cross=[CrossBlock(matrix=cross, slots=slots[:start])],
                prior_weight=prior_weight,
                rotation=rotation,
            )
            end = start
        return result

    def _assemble(self, information: Information) -> tuple[Floats, Floats, Ints]:
        """What remains of H and c, as a dense matrix and vector in the order of the stages, and their slots."""
        parts: list[Part] = [DENSE, *information.own]
        slots = np.sort(np.concatenate([self._slots(part) for part in parts]))
        if len(parts) == 1:
            return information.dense, information.linear[DENSE], slots
        at = {part: np.searchsorted(slots, self._slots(part)) for part in parts}
        matrix, linear = np.empty((len(slots), len(slots))), np.empty(len(slots))
        for k, part in enumerate(parts):
            linear[at[part]] = information.linear[part]
            if part is DENSE:
                matrix[np.ix_(at[part], at[part])] = information.dense
                continue
            matrix[np.ix_(at[part], at[part])] = _as_matrix(information.own[part])
            for other in parts[:k]:
                block = as_dense(information.cross[part, other])
                matrix[np.ix_(at[part], at[other])] = block
                matrix[np.ix_(at[other], at[part])] = block.T
        return matrix, linear, slots


def _diagonalise(stage: Stage, information: Floats, negligible: float) -> tuple[Floats, Floats]:
    """d, and a basis in which the stage's information is diag(d) and its prior precision is I / sd^2.

    Those of an ICAR term's patterns on which the information is `negligible` stay as they are in the prior's
    eigenbasis. They are often most, and the decomposition is then far smaller.
    """
    if stage.icar is None:
        values, rotation = np.linalg.eigh(information)
    else:
        basis = stage.icar.eigenbasis  # from the smoothest pattern to the roughest
        weighted = information @ basis
        values, rotation = np.einsum("ij,ij->j", basis, weighted), basis.copy()
        count = 1 + np.flatnonzero(values > negligible).max(initial=0)
        values[:count], vectors = np.linalg.eigh(basis[:, :count].T @ weighted[:, :count])
        rotation[:, :count] = basis[:, :count] @ vectors
    return np.maximum(values, _LEAST_EIGENVALUE * np.abs(values).max(initial=0.0)), rotation


def _blocks_with_parents(matrix: Matrix, inner: Stage, outer: Stage, parent: Ints) -> Floats:
    """Each inner level's block with its parent, the only one that is not zero: (size, inner width, outer width)."""
    row, column = np.broadcast_arrays(
        np.arange(inner.size * inner.width).reshape(inner.size, -1, 1),
        parent[:, None, None] * outer.width + np.arange(outer.width),
    )
    return np.reshape(matrix[row.ravel(), column.ravel()], row.shape)


def _as_matrix(own: Floats) -> Floats:
    """A rotated term's own block as a full matrix. It is a diagonal, by level, until an elimination fills it in."""
    return np.diag(own.ravel()) if own.ndim == 3 else own
