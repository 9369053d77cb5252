"""The linear predictor of many rows at many draws."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from problems.families import Family
from problems.model import LevelTerm, Model, Parameters, SmoothTerm
from problems.predict.marginal import integrated_mean
from problems.predict.pieces import Progress, draw_count, in_pieces, silent

_LARGEST_COPY = 40_000_000  # of a term's draws
_EFFECTS_FOR_A_ROW = 20  # with more, copying them all costs more than picking out the few that are needed


class Normal(NamedTuple):
    """Given a draw, a row's linear predictor is normal. It varies only by effects that were not fitted."""

    mean: Floats  # (rows, draws)
    variance: Floats | None  # broadcasts against the mean; None if every effect was fitted


class Predictor:
    """A model's draws, laid out for predicting about `rows` rows, with each coefficient's draws side by side.

    The draws have the leading axes (chain, draw), which results have as one, their last.
    """

    def __init__(self, model: Model, draws: Parameters, rows: int) -> None:
        self.model, self.draws, self.count = model, draws, draw_count(draws)
        self._smooths = [i for i, term in enumerate(model.terms) if isinstance(term, SmoothTerm)]
        self._dense = np.vstack(
            [*map(self._side_by_side, [draws.beta, *(draws.effects[i] for i in self._smooths)])]
        )
        most = min(_LARGEST_COPY // self.count, _EFFECTS_FOR_A_ROW * rows)
        self._copied = [i for i, term in enumerate(model.terms) if term.size * term.width <= most]
        self._copies: dict[int, Floats] = {}

    def _side_by_side(self, values: Floats) -> Floats:
        return np.ascontiguousarray(np.moveaxis(values, (0, 1), (-2, -1))).reshape(-1, self.count)

    @property
    def family(self) -> Family:
        """With each draw's dispersion."""
        model = self.model
        if not model.family.has_dispersion:
            return model.family
        return model.family.at(self.draws.sd[..., model.dispersion_index].ravel())

    def of(self, design: Model) -> Callable[[slice], Normal]:
        """For the rows of a design of this model: a function that threads may call, on the standardised scale."""
        sparse, others = [], []
        for index, term in enumerate(design.terms):
            if index in self._smooths:
                continue
            if index in self._copied and isinstance(term, LevelTerm) and term.codes.min() >= 0:
                if index not in self._copies:
                    self._copies[index] = self._side_by_side(self.draws.effects[index])
                sparse.append((term.design(), self._copies[index]))
            else:
                others.append(self._asking(design, index))
        dense = [design.fixed, *(term.basis for term in design.terms if isinstance(term, SmoothTerm))]

        def at(rows: slice) -> Normal:
            mean, variance = np.hstack([part[rows] for part in dense]) @ self._dense, None
            if design.offset[rows].any():
                mean += design.offset[rows, None]
            for matrix, effects in sparse:
                mean += matrix[rows] @ effects
            for ask in others:
                added = ask(rows)
                mean += added.mean
                if added.variance is not None:
                    variance = added.variance if variance is None else variance + added.variance
            return Normal(mean, variance)

        return at

    def _asking(self, design: Model, index: int) -> Callable[[slice], Normal]:
        """The term's own `predicted`, which knows what to do about effects that were not fitted."""
        term, draws = design.terms[index], self.draws
        given = draws.effects[index], design.covariance(draws, index), design.own(draws, index)

        def ask(rows: slice) -> Normal:
            mean, variance = term.take_rows(rows).predicted(*given)
            variances = np.broadcast_to(variance, mean.shape).reshape(self.count, -1).T
            return Normal(mean.reshape(self.count, -1).T, variances.clip(0) if np.any(variance) else None)

        all_new = isinstance(term, LevelTerm) and term.codes.max() < 0 and term.is_new_group.all()
        if all_new and all(np.ptp(column) == 0 for column in term.row_columns()):
            alike = ask(slice(1))
            return lambda rows: alike
        return ask

    def expected(self, eta: Normal, link: bool) -> Floats:
        """The predictor or the mean of one trial, in the data's units and integrated over what was not fitted."""
        values = eta.mean if link else integrated_mean(self.model.family.link, *eta)
        return self.model.units.to_data(values)

    def totals(
        self, design: Model, cells: Ints, weights: Floats, link: bool = False, progress: Progress = silent
    ) -> Floats:
        """The weighted sum of `expected` over each cell's rows, of shape (cells, draws). `cells` must be sorted."""
        at = self.of(design)

        def work(rows: slice) -> tuple[Ints, Floats]:
            present = np.unique(cells[rows])
            return present, ((cells[rows] == present[:, None]) * weights[rows]) @ self.expected(
                at(rows), link
            )

        result = np.zeros((cells[-1] + 1, self.count))
        for _, (present, sums) in in_pieces(work, design.rows, self.count, progress):
            result[present] += sums
        return result
