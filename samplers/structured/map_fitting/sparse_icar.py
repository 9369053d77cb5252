"""The factorisation (S15) of an ICAR term on many regions: D + Q / sd^2 = L P L', to first order in log sd.

D is the diagonal information from the data, and Q is the graph's Laplacian, with a 1 for each island. L is sparse and
unit lower triangular, and P is diagonal. Factorising in every gradient would be slow, so it is done here at two nearby
sds, and the map extrapolates. The sum-to-zero constraint is imposed by conditioning by kriging, as is usual for
Gaussian Markov random fields.
"""

import numpy as np
from scipy import sparse

from problems.arrays import Floats, Ints
from problems.model import IcarTerm
from problems.model.sparse import SparseFactor
from samplers.kernels.compile import hot_kernel
from samplers.structured.map_fitting.conditional import Triangle

_STEP = 0.05  # in log sd, for the slopes of L and P
_NEGLIGIBLE = (
    1e-3  # an entry of L that the map leaves out; ten times as much costs steps on a map with few data
)


class SparseIcar:
    """The factorisation at one sd. Vectors are indexed by region throughout; the fill-reducing order stays inside.

    Args:
        term: the graph.
        information: the diagonal of D, of shape (region,).
        precision: 1 / sd^2.

    Attributes:
        solve: gives (D + Q / sd^2)^-1 times its argument.
        forward: gives L^-1 times its argument.
        information: d, of shape (region,), such that the pivots P are about d + e / sd^2.
        prior_weight: e, of shape (region,).
        total_variance: the variance of each component's total before it is constrained.
        shares: the part of its component's total that each region gives up to meet the constraint.
    """

    def __init__(self, term: IcarTerm, information: Floats, precision: float) -> None:
        self.term = term
        laplacian = term.structure()
        data = sparse.diags_array(information + 1e-6 * precision)  # a component may have no data at all
        self._factor, moved = (
            SparseFactor(data + laplacian * precision * np.exp(-2 * step)) for step in (0, _STEP)
        )
        self._slope = (moved.lower - self._factor.lower) / _STEP
        self.solve, self.forward = self._factor.solve, self._factor.forward

        # Each pivot is taken to be d + e / sd^2 through its two known values.
        pivots, moved_pivots = self._factor.pivots, moved.pivots
        from_prior = np.clip((pivots - moved_pivots) / -np.expm1(-2 * _STEP), 0.0, pivots)
        self.information, self.prior_weight = pivots - from_prior, from_prior / precision

        # Conditioning on a zero total moves a component along (D + Q / sd^2)^-1 times ones.
        along = self.solve(np.ones(term.size))
        self.total_variance = np.bincount(term.component, along).astype(np.float64)
        self.shares = along / self.total_variance[term.component]
        self.shares[term.islands] = 0.0

    def constrained(self, linear: Floats) -> Floats:
        """Linear terms, a column each, less the constants that make their solutions sum to zero."""
        totals = np.zeros((len(self.total_variance), linear.shape[1]))
        np.add.at(totals, self.term.component, self.shares[:, None] * linear)
        return linear - totals[self.term.component]

    def forward_slope(self, right: Floats) -> Floats:
        """The slope of L^-1 right in log sd."""
        return -self.forward((self._slope @ self.forward(right)[self._factor.order])[self._factor.place])

    def triangle(self) -> Triangle:
        """L and its slope in log sd."""
        # As real and imaginary parts, the two have one pattern.
        both = sparse.csc_array(sparse.tril(self._factor.lower + 1j * self._slope, -1))
        kept = np.flatnonzero(np.abs(both.data) > _NEGLIGIBLE)
        rows = self._factor.order[both.indices[kept]]
        columns = np.repeat(self._factor.order, np.diff(both.indptr))[kept]
        upper_steps, lower_steps = np.zeros((2, self.term.size), dtype=np.int64)
        _number_steps(rows, columns, upper_steps, lower_steps)
        return Triangle(
            rows=rows,
            columns=columns,
            entries=np.column_stack([both.data.real[kept], both.data.imag[kept]]),
            upper_steps=upper_steps,
            lower_steps=lower_steps,
        )


@hot_kernel
def _number_steps(rows: Ints, columns: Ints, upper_steps: Ints, lower_steps: Ints) -> None:
    """Give each region the earliest step that it can have. The entries come column by column, as eliminated."""
    for e in range(len(rows)):
        lower_steps[rows[e]] = max(lower_steps[rows[e]], lower_steps[columns[e]] + 1)
    for e in range(len(rows) - 1, -1, -1):
        upper_steps[columns[e]] = max(upper_steps[columns[e]], upper_steps[rows[e]] + 1)
