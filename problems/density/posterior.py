"""The posterior of equation 8 as a density on unconstrained coordinates, in any centering."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from problems.arrays import AnyArray, Floats, times
from problems.density import covariance
from problems.density.approximation import Approximation, approximate
from problems.density.blocks import Block, plain_block
from problems.density.centering import DENSITY_CENTERINGS, hierarchical_blocks, why_no_centering
from problems.density.scalings import Centred, NonCentred, Pulls, Scaled, Scaling
from problems.density.weights import partial_scalings
from problems.errors import InputError
from problems.families import DispersedFamily, Family
from problems.model import Model, Own, Parameters, consecutive, split_covariances

_COMPLEX_STEP = 1e-30
_DIFFERENCE = 1e-3  # of a rule of the fourth order
_WEAK_DATA = 0.5  # a weight of partial centering


class _Unpacked(NamedTuple):
    moved: AnyArray  # the fixed effects as the sampler moves them
    beta: AnyArray
    factors: list[AnyArray]  # each covariance's Cholesky factor
    blocks: list[Block]  # at their terms' hyperparameters
    scaled: list[Scaled]  # each block's coefficients


class Posterior:
    """A model in the coordinates that a generic sampler moves. A sampler gets one as `job.posterior`.

    A position is a vector of `size` unconstrained numbers. It holds the fixed effects, then each block's
    coefficients row by row (together, the paper's nu), then the coordinates of the terms' sds and of the
    family's dispersion sd if it has one, then those of all correlations (see `problems.density.covariance`) and of
    the terms' other hyperparameters (see `problems.model.Hyperparameter`).

    Methods that take `xp` can be traced by JAX when it is `jax.numpy`.

    Args:
        model: The data, design and priors.
        centering: `none`, `hierarchical`, `noncentered` or `partial`. `problems.density.scalings` has the
            equations of each.
        orthogonalise: Whether spline and kriging bases are made orthogonal to the fixed effects.

    Attributes:
        size: The length of a position.
        coefficient_count: The length of nu, with which a position begins.
        fixed: The columns of the fixed effects, of shape (rows, fixed effects). Under hierarchical centering,
            those that a grouping term carries are zero.
        blocks: For each term, how its coefficients enter the linear predictor: see `problems.density.blocks`.
            That of a term with hyperparameters depends on them: see `blocks_at`.
        scalings: For each term, how its part of a position gives those coefficients.
        outer_first: The terms' indices, each after those that it is centred on.
        forms: For each term, the prior of its covariance.
        fixed_slice: Where the fixed effects lie in a position.
        coefficient_slices: Where each term's coefficients lie.
        sd_slices: Where the coordinates of each term's sds lie.
        dispersion_slice: Where that of the dispersion sd lies. It is empty if the family has none.
        dispersion_form: That sd's prior, or None.
        cor_slices: Where those of each term's correlations or hyperparameters lie.

    Raises:
        InputError: If the centering is unknown, or does not exist for the model.
    """

    def __init__(self, model: Model, centering: str = "noncentered", orthogonalise: bool = True) -> None:
        if centering == "interweaved":
            raise InputError("Interweaving alternates between centerings, so has no density of its own.")
        if centering not in DENSITY_CENTERINGS:
            raise InputError(
                f"Unknown centering {centering!r}. Choose from: {', '.join(DENSITY_CENTERINGS)}."
            )
        if reason := why_no_centering(model, centering):
            raise InputError(f"{reason.capitalize()}.")
        self.model, self.centering, self.orthogonalise = model, centering, orthogonalise
        self.noncentered = centering == "noncentered"
        self.forms = tuple(term.prior.form(term.width) for term in model.terms)
        self.dispersion_form = None if model.dispersion_prior is None else model.dispersion_prior.form(1)

        self._plain_blocks = tuple(
            plain_block(term, model.fixed, orthogonalise, coloured=self.noncentered) for term in model.terms
        )
        if centering == "partial":
            self._colour_weak_terms()
        centred = hierarchical_blocks(model) if centering == "hierarchical" else {}
        self.blocks: tuple[Block, ...] = tuple(
            centred.get(index, block) for index, block in enumerate(self._plain_blocks)
        )
        self.outer_first = sorted(range(len(self.blocks)), key=lambda i: (self.blocks[i].size, -i))

        scalings: list[Scaling] = [NonCentred() if self.noncentered else Centred(b.size) for b in self.blocks]
        self.fixed = model.fixed
        for index, block in centred.items():
            scalings[index] = Centred(block.size, block.centre, block.parent, block.parent_codes)
            if block.centre is not None:
                self.fixed = self.fixed - block.term.values @ block.centre
        self.scalings: tuple[Scaling, ...] = (
            partial_scalings(self.approximation) if centering == "partial" else tuple(scalings)
        )

        sizes = [block.size * block.term.width for block in self.blocks]
        self.fixed_slice = slice(0, model.fixed.shape[1])
        self.coefficient_slices = consecutive(sizes, self.fixed_slice.stop)
        self.coefficient_count = self.fixed_slice.stop + sum(sizes)
        first_cor = self.coefficient_count + model.sd_count
        self.dispersion_slice = slice(self.coefficient_count + model.dispersion_index, first_cor)
        self.sd_slices = consecutive([term.width for term in model.terms], self.coefficient_count)
        self.cor_slices = consecutive([len(term.cor_names) for term in model.terms], first_cor)
        self.size = first_cor + len(model.cor_names)

    def _colour_weak_terms(self) -> None:
        """Where the data say less of a term's effects than its prior does, free them of its hyperparameters too."""
        blocks = list(self._plain_blocks)
        if not any(term.hyperparameters for term in self.model.terms):
            return
        for index, scaling in enumerate(partial_scalings(self.approximation)):
            if (term := self.model.terms[index]).hyperparameters and scaling.weights.mean() < _WEAK_DATA:
                blocks[index] = plain_block(term, self.model.fixed, self.orthogonalise, coloured=True)
        if list(map(type, blocks)) != list(map(type, self._plain_blocks)):
            self._plain_blocks = tuple(blocks)
            del self.approximation

    @cached_property
    def approximation(self) -> Approximation:
        """A normal approximation to the posterior, in the coordinates of `centering=none`."""
        return approximate(self.model, self._plain_blocks)

    def log_density(self, position: AnyArray, xp: Any = np) -> AnyArray:
        """The log posterior at one position, with all Jacobians, up to a constant."""
        model, (eta, log_prior) = self.model, self.predictor_and_prior(position, xp)
        return self.family_at(position, xp).log_kernel(model.y, model.trials, eta, xp).sum() + log_prior

    def dispersion_sd(self, position: AnyArray, xp: Any = np) -> AnyArray | None:
        """The dispersion sd at positions of shape (..., size), or None if the family has none."""
        if self.dispersion_form is None:
            return None
        return xp.exp(
            covariance.log_sds(position[..., self.dispersion_slice.start], self.dispersion_form, xp)
        )

    def family_at(self, position: AnyArray, xp: Any = np) -> Family:
        """The model's family, with the dispersion that it has at one position."""
        sd = self.dispersion_sd(position, xp)
        return self.model.family if sd is None else self.model.family.at(sd)

    def predictor_and_prior(self, position: AnyArray, xp: Any = np) -> tuple[AnyArray, AnyArray]:
        """`linear_predictor` and `log_prior` together, which shares their work and that of their gradient."""
        state = self._unpack(position, xp)
        return self._predictor(state, xp), self._log_prior(position, state, xp)

    def log_prior(self, position: AnyArray, xp: Any = np) -> AnyArray:
        """`log_density` without the likelihood."""
        return self._log_prior(position, self._unpack(position, xp), xp)

    def gradient(self, position: Floats) -> Floats:
        """The gradient of `log_density` at one position, of shape (size,), in NumPy."""
        model, state = self.model, self._unpack(position, np)
        family, eta = self.family_at(position), self._predictor(state, np)
        residual = family.score(model.y, model.trials, eta)
        beta_pull = -state.beta / model.beta_sd**2
        if model.conditional_means is not None:
            beta_pull += model.conditional_means.gradient(state.beta)
        pulls = Pulls(
            moved=residual @ self.fixed + beta_pull,
            values={index: block.pull_back(residual) for index, block in enumerate(state.blocks)},
        )
        result = np.empty(self.size)
        for index in reversed(self.outer_first):
            block, scaling = state.blocks[index], self.scalings[index]
            factor, scaled, value_pull = state.factors[index], state.scaled[index], pulls.values[index]
            if (shift := block.fixed_shift()) is not None:
                value_pull = value_pull - (beta_pull @ shift)[:, None]
            white_pull = -block.penalty_gradient(scaled.white)
            pull, factor_pull = scaling.pull_back(value_pull, white_pull, scaled, factor, pulls)
            result[self.coefficient_slices[index]] = pull.ravel()
            factor_pull = factor_pull - np.diag(scaling.powers / np.diag(factor))
            self._pull_on_covariance(position, index, factor_pull, result)
            if block.term.hyperparameters:
                result[self.cor_slices[index]] = self._pull_on_own(position, index, scaled, residual)
        result[self.fixed_slice] = pulls.moved
        if isinstance(family, DispersedFamily):
            log_sd_pull = family.dispersion_score(model.y, model.trials, eta).sum()
            result[self.dispersion_slice] = self._pull_on_dispersion(position, log_sd_pull)
        return result

    def linear_predictor(self, position: AnyArray, xp: Any = np) -> AnyArray:
        """eta with its offset at one position, of shape (rows,)."""
        return self._predictor(self._unpack(position, xp), xp)

    def constrain(self, positions: Floats) -> Parameters:
        """The model's parameters, on the standardised scale, at positions of shape (..., size)."""
        state = self._unpack(np.asarray(positions, dtype=np.float64), np)
        covariances = [factor @ np.swapaxes(factor, -1, -2) for factor in state.factors]
        own = [self.own(positions, index) for index in range(len(self.blocks))]
        sd, cor = split_covariances(covariances, positions.shape[:-1], self.dispersion_sd(positions), own)
        pairs = zip(state.blocks, state.scaled, strict=True)
        effects = tuple(block.to_effects(scaled.deviation) for block, scaled in pairs)
        return Parameters(beta=state.beta, sd=sd, cor=cor, effects=effects)

    def unconstrain(self, parameters: Parameters) -> Floats:
        """The inverse of `constrain`: positions of shape (..., size), for parameters with leading axes `...`."""
        own = [self.model.own(parameters, index) for index in range(len(self.blocks))]
        triples = zip(self.blocks, own, parameters.effects, strict=True)
        deviations = [block.at(values).from_effects(u) for block, values, u in triples]
        lead = parameters.beta.shape[:-1]
        plain = np.empty((*lead, self.size))
        plain[..., self.fixed_slice] = parameters.beta + self._shift(deviations)
        for index, form in enumerate(self.forms):
            free_sd, free_cor = covariance.unconstrain(self.model.covariance(parameters, index), form)
            pairs = zip(self.model.terms[index].hyperparameters, own[index], strict=True)
            plain[..., self.sd_slices[index]] = free_sd
            plain[..., self.cor_slices[index]] = np.concatenate(
                [free_cor, *(h.free(x) for h, x in pairs)], -1
            )
            plain[..., self.coefficient_slices[index]] = deviations[index].reshape(*lead, -1)
        if self.dispersion_form is not None:
            variance = parameters.sd[..., self.model.dispersion_index, None, None] ** 2
            plain[..., self.dispersion_slice] = covariance.unconstrain(variance, self.dispersion_form)[0]
        return self.from_uncentred(plain)

    def from_uncentred(self, positions: Floats) -> Floats:
        """Positions of shape (..., size) under `centering=none`, as positions in this centering."""
        result, moved = positions.copy(), positions[..., self.fixed_slice]
        values: dict[int, Floats] = {}
        for index in self.outer_first:
            scaling, factor = self.scalings[index], self.cholesky_factor(positions, index)
            z = scaling.invert(self._stored(positions, index), factor, moved, values)
            values[index] = scaling.apply(z, factor, moved, values, np).value
            result[..., self.coefficient_slices[index]] = z.reshape(*positions.shape[:-1], -1)
        return result

    def cholesky_factor(self, position: AnyArray, index: int, xp: Any = np) -> AnyArray:
        """The lower Cholesky factor of the covariance of term `index`, of shape (..., width, width)."""
        return covariance.cholesky_factor(*self._free(position, index), self.forms[index], xp)

    def own(self, position: AnyArray, index: int, xp: Any = np) -> Own:
        """The values of the hyperparameters of term `index`."""
        return self.model.terms[index].own_at(position[..., self.cor_slices[index]], xp)

    def blocks_at(self, position: AnyArray, xp: Any = np) -> list[Block]:
        """`blocks`, at the hyperparameters in a position."""
        return [block.at(self.own(position, index, xp)) for index, block in enumerate(self.blocks)]

    def _free(self, position: AnyArray, index: int) -> tuple[AnyArray, AnyArray]:
        return position[..., self.sd_slices[index]], position[..., self.cor_slices[index]]

    def _stored(self, position: AnyArray, index: int) -> AnyArray:
        block = self.blocks[index]
        shape = (*position.shape[:-1], block.size, block.term.width)
        return position[..., self.coefficient_slices[index]].reshape(shape)

    def _unpack(self, position: AnyArray, xp: Any) -> _Unpacked:
        indices = range(len(self.blocks))
        moved = position[..., self.fixed_slice]
        factors = [self.cholesky_factor(position, index, xp) for index in indices]
        scaled, values = {}, dict[int, AnyArray]()
        for index in self.outer_first:
            z = self._stored(position, index)
            scaled[index] = self.scalings[index].apply(z, factors[index], moved, values, xp)
            values[index] = scaled[index].value
        beta = moved - self._shift([values[index] for index in indices])
        return _Unpacked(
            moved, beta, factors, self.blocks_at(position, xp), [scaled[index] for index in indices]
        )

    def _shift(self, values: list[AnyArray]) -> AnyArray:
        """The moved fixed effects less beta."""
        shifts = zip((block.fixed_shift() for block in self.blocks), values, strict=True)
        return sum(x[..., 0] @ shift.T for shift, x in shifts if shift is not None)

    def _predictor(self, state: _Unpacked, xp: Any) -> AnyArray:
        eta = times(self.fixed, state.moved, xp) + self.model.offset
        for block, scaled in zip(state.blocks, state.scaled, strict=True):
            eta = eta + block.predict(scaled.value, xp)
        return eta

    def _log_prior(self, position: AnyArray, state: _Unpacked, xp: Any) -> AnyArray:
        total = -0.5 * (state.beta**2).sum() / self.model.beta_sd**2
        if self.model.conditional_means is not None:
            total += self.model.conditional_means.log_density(state.beta, xp)
        if self.dispersion_form is not None:
            total += covariance.log_prior(
                position[self.dispersion_slice], position[:0], self.dispersion_form, xp
            )
        for index, (block, scaling) in enumerate(zip(state.blocks, self.scalings, strict=True)):
            total -= 0.5 * block.penalty(state.scaled[index].white, xp)
            if not self.noncentered:
                total -= (scaling.powers * xp.log(xp.diagonal(state.factors[index]))).sum()
            total += covariance.log_prior(*self._free(position, index), self.forms[index], xp)
            total += block.term.own_log_prior(position[self.cor_slices[index]], xp)
        return total

    def _pull_on_covariance(self, position: Floats, index: int, factor_pull: Floats, result: Floats) -> None:
        """Differentiates the few covariance coordinates by complex steps, which are exact to rounding."""
        step, form, width = _COMPLEX_STEP, self.forms[index], len(factor_pull)
        free = np.concatenate(self._free(position, index))
        probes = free + 1j * step * np.eye(len(free))
        sd, cor = probes[:, :width], probes[:, width:]
        through_factor = (covariance.cholesky_factor(sd, cor, form) * factor_pull).sum(axis=(1, 2))
        slopes = (through_factor + covariance.log_prior(sd, cor, form)).imag / step
        result[self.sd_slices[index]], result[self.cor_slices[index]] = slopes[:width], slopes[width:]

    def _pull_on_own(self, position: Floats, index: int, scaled: Scaled, residual: Floats) -> Floats:
        """Differentiates a term's hyperparameters by differences, so that the term need give no derivatives."""
        term, free = self.model.terms[index], position[self.cor_slices[index]]

        def linearised(at: Floats) -> float:
            block = self.blocks[index].at(term.own_at(at))
            return (
                residual @ block.predict(scaled.value)
                - block.penalty(scaled.white) / 2
                + term.own_log_prior(at)
            )

        def slope(step: Floats) -> float:
            near, far = (linearised(free + k * step) - linearised(free - k * step) for k in (1, 2))
            return (8 * near - far) / (12 * _DIFFERENCE)

        return np.array([slope(step) for step in _DIFFERENCE * np.eye(len(free))])

    def _pull_on_dispersion(self, position: Floats, log_sd_pull: float) -> float:
        """The derivative in the dispersion's coordinate, given the likelihood's in the log of its sd."""
        form, probe = self.dispersion_form, position[self.dispersion_slice] + 1j * _COMPLEX_STEP
        assert form is not None
        likelihood = log_sd_pull * covariance.log_sds(probe[0], form)
        return (likelihood + covariance.log_prior(probe, position[:0], form)).imag / _COMPLEX_STEP
