"""A normal approximation to the posterior, from which partial centering and the Laplace metric are learnt.

It is Laplace's approximation, with the likelihood expanded as `problems.density.expansion` describes. Each round
makes one scoring step for the terms' hyperparameters and one for the family's dispersion, with a Newton step for the
coefficients after each. Nothing is random. A poor or unsettled approximation can slow a sampler, but never changes
its posterior.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.density import expansion, scoring
from problems.density.blocks import Block, ColouredBlock, ContrastBlock
from problems.density.hyperparameters import OwnFit, fit_own
from problems.density.precision import Design, Precision
from problems.density.scoring import Covariance, Dispersion
from problems.families import Poisson
from problems.model import Model
from problems.model.prior_rows import PriorRows

# For averaged and then for matched expansions: the most rounds, and the longest step that counts as none, in
# posterior sds. The second is short because the scoring step is far too cautious just where matching matters.
_AVERAGED_ROUNDS, _AVERAGED_STEP = 20, 0.1
_MATCHED_ROUNDS, _MATCHED_STEP = 60, 0.04
_FEWEST_ROUNDS = 3


class Approximation(NamedTuple):
    """Given the covariances and dispersion, the coefficients without centering are about N(mean, precision^-1)."""

    mean: Floats  # (coefficients,)
    precision: Precision
    covariances: list[Covariance]  # near the mode of their marginal posterior
    dispersion: Dispersion | None  # likewise, if the family has one
    scale_information: float  # see `problems.density.expansion`
    own: dict[int, Floats]  # by the index of each term that has hyperparameters: their free coordinates
    own_fits: dict[int, OwnFit]  # likewise


def approximate(model: Model, blocks: tuple[Block, ...]) -> Approximation:
    """Fit the approximation. `blocks` are the terms' blocks without hierarchical centering."""
    fit, spread = _Fit(model, blocks), np.zeros(model.rows)

    def averaged() -> expansion.Expansion:
        spread[:] = (spread + 2 * fit.spread) / 3  # damped, or levels without counts oscillate
        return expansion.averaged(fit.model, fit.expansion.eta, spread)

    def matched() -> expansion.Expansion:
        return expansion.matched(fit.model, fit.expansion, fit.spread)

    for done in range(1, _AVERAGED_ROUNDS + 1):
        if fit.advance(averaged) < _AVERAGED_STEP and done >= _FEWEST_ROUNDS:
            break
    for done in range(1, _MATCHED_ROUNDS + 1):
        if np.all(fit.spread <= expansion.WIDE):
            break
        if fit.advance(matched) < _MATCHED_STEP and done >= _FEWEST_ROUNDS:
            break
    return Approximation(
        mean=fit.mean[:, 0],
        precision=fit.precision,
        covariances=fit.covariances,
        dispersion=fit.dispersion(),
        scale_information=expansion.scale_information(fit.model, fit.expansion.eta, fit.spread),
        own=fit.own,
        own_fits=fit.own_fits,
    )


class _Fit:
    """The approximation so far.

    Attributes:
        model: Its family has the present dispersion.
        expansion: Of the responses' likelihood, written about the mean of eta.
        spread: The sd of eta, given the fixed effects and smooths.
        prior_rows: The rows of a conditional means prior, or no rows.
        prior_row_expansion: Of their log density, written about their own eta at the mean.
    """

    def __init__(self, model: Model, blocks: tuple[Block, ...]) -> None:
        self.model, self.design = model, Design(model, blocks)
        self.forms = [term.prior.form(term.width) for term in model.terms]
        self.covariances = [
            scoring.first_covariance(form, term.width)
            for form, term in zip(self.forms, model.terms, strict=True)
        ]
        counts = {index: len(term.hyperparameters) for index, term in enumerate(model.terms)}
        self.own: dict[int, Floats] = {index: np.zeros(count) for index, count in counts.items() if count}
        self.own_fits: dict[int, OwnFit] = {}
        self.dispersion_form = None if model.dispersion_prior is None else model.dispersion_prior.form(1)
        if self.dispersion_form is not None:
            self._set_dispersion(scoring.first_covariance(self.dispersion_form, 1))
        self.prior_rows = model.conditional_means or PriorRows(Poisson(), model.fixed[:0], *np.empty((2, 0)))
        self.prior_row_expansion = expansion.empirical(self.prior_rows).about(
            np.zeros(len(self.prior_rows.y))
        )
        self.mean = np.zeros((self.design.count, 1))
        self._move_coefficients(expansion.empirical(self.model).about(model.offset), longest=np.inf)

    def advance(self, expand: Callable[[], expansion.Expansion]) -> float:
        """Make one round, and return its longest step in posterior sds.

        The dispersion waits for the coefficients to follow the covariances. If it moved with them, both would take
        up the same unexplained variance.
        """
        longest = self.model.family.link.trusted_step
        lengths = [self._move_covariance(index) for index in range(len(self.covariances))]
        lengths.append(self._move_coefficients(expand(), longest))
        if (dispersion := self.dispersion()) and self.dispersion_form:
            step, length = scoring.dispersion_step(dispersion)
            self._set_dispersion(scoring.covariance_at(dispersion.at.free + step, 1, self.dispersion_form))
            lengths += [length, self._move_coefficients(expand(), longest)]
        return max(lengths)

    def dispersion(self) -> Dispersion | None:
        """What the present fit says of the dispersion, if the family has one."""
        if self.dispersion_form is None:
            return None
        variance = self.spread**2 + self.precision.dense_variances()
        eta, weights = self.expansion.eta, self.expansion.weights
        return scoring.dispersion_at(self.model, self._dispersion, eta, variance, weights)

    def _set_dispersion(self, at: Covariance) -> None:
        self._dispersion = at
        self.model = replace(self.model, family=self.model.family.at(at.factor[0, 0]))

    def _move_covariance(self, index: int) -> float:
        block, old = self.design.blocks[index], self.covariances[index]
        mean = self.design.by_level(self.mean, index)[..., 0]
        if index in self.own:
            step, length = self._move_own(index, mean)
        else:
            step, length = scoring.covariance_step(block, mean, self.variances[index], old)
        self.covariances[index] = scoring.covariance_at(old.free + step, block.term.width, self.forms[index])
        return length

    def _move_own(self, index: int, mean: Floats) -> tuple[Floats, float]:
        """Step in a term's hyperparameters, with its effects held. Returns the step for its sd, and the length."""
        blocks = list(self.design.blocks)
        old = blocks[index]
        assert isinstance(old, ContrastBlock | ColouredBlock)
        free = np.append(self.covariances[index].free, self.own[index])
        self.own_fits[index] = fit_own(old, mean, self.expansion, free)
        step, length = self.own_fits[index].step()
        self.own[index] = self.own[index] + step[1:]
        blocks[index] = new = old.at(old.term.own_at(self.own[index]))
        mean[:] = new.from_effects(old.to_effects(mean))
        self.design = Design(self.model, tuple(blocks))
        return step[:1], length

    def _move_coefficients(self, expanded: expansion.Expansion, longest: float) -> float:
        """A Newton step that moves no row's eta by more than `longest`. Returns its root mean square."""
        design, rows, of_prior = self.design, self.prior_rows.fixed, self.prior_row_expansion
        beta_precision = np.eye(design.fixed_count) / self.model.beta_sd**2 + rows.T * of_prior.weights @ rows
        factors = [each.factor for each in self.covariances]
        self.precision = Precision(design, expanded.weights, factors, beta_precision)

        slope = design.pull_back(expanded.score[:, None]) - self.precision.prior_times(self.mean)
        prior_row_columns = rows @ design.to_beta
        # `prior_times` has those rows' quadratic part about zero, so their score is taken there too.
        slope[design.dense, 0] += of_prior.about(np.zeros(len(rows))).score @ prior_row_columns
        step = self.precision.solve(slope)
        moves, prior_row_moves = design.predict(step)[:, 0], prior_row_columns @ step[design.dense, 0]
        share = 1 / max(1.0, np.abs(np.append(moves, prior_row_moves)).max() / longest)

        self.mean += share * step
        self.expansion = expanded.about(expanded.eta + share * moves)
        self.prior_row_expansion = expansion.at_point(self.prior_rows, of_prior.eta + share * prior_row_moves)
        self.variances, row_variances = self.precision.variances()
        self.spread = np.sqrt(np.maximum(row_variances, 0))
        return float(np.sqrt(abs((step * slope).mean())))
