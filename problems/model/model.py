"""A model: a response distribution, a design and priors."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from problems.arrays import Floats, Ints
from problems.design.recipe import Recipe
from problems.families import Family, Units
from problems.model.parameters import Parameters, consecutive
from problems.model.prior_rows import PriorRows
from problems.model.term import Own, Term
from problems.priors import VariancePrior


@dataclass(frozen=True, eq=False)
class Model:
    """Equation 3: eta = offset + fixed @ beta + the terms, with beta ~ N(0, beta_sd^2 I).

    Attributes:
        family: The distribution of the responses given eta.
        y: The responses, of shape (rows,). Like the offset and eta, they are standardised by `units`.
        trials: Each row's number of trials: ones unless the family is binomial.
        offset: What each row's eta holds with coefficient 1.
        fixed: The standardised columns of the fixed effects, of shape (rows, fixed effects).
        fixed_names: Their names.
        to_data_units: The matrix that takes beta to the coefficients in the data's own units.
        beta_sd: The prior sd of each standardised fixed effect. Infinity is flat.
        terms: The penalised terms, each with the prior of its covariance.
        recipe: How the design was made from the table, so that it can be made for new rows.
        fingerprint: A hash of the data, formula, graph and priors, which together fix the posterior.
        notes: What a user should be told about how the data were read.
        units: Takes responses and predictors to the data's units. Only a Gaussian model's differ.
        dispersion_prior: The prior of the dispersion sd, if the family has one.
        conditional_means: A further factor of beta's prior, if there is one.
    """

    family: Family
    y: Floats
    trials: Floats
    offset: Floats
    fixed: Floats
    fixed_names: tuple[str, ...]
    to_data_units: Floats
    beta_sd: float
    terms: tuple[Term, ...]
    recipe: Recipe
    fingerprint: str
    notes: tuple[str, ...] = ()
    units: Units = field(default_factory=Units)
    dispersion_prior: VariancePrior | None = None
    conditional_means: PriorRows | None = None

    @property
    def rows(self) -> int:
        return len(self.y)

    @property
    def sd_labels(self) -> tuple[str, ...]:
        return tuple(label for term in self.terms for label in term.sd_labels)

    @property
    def cor_labels(self) -> tuple[str, ...]:
        return tuple(label for term in self.terms for label in term.cor_labels)

    @property
    def cor_names(self) -> tuple[str, ...]:
        """The headline name of each entry of `Parameters.cor`."""
        return tuple(name for term in self.terms for name in term.cor_names)

    @property
    def cor_ranges(self) -> dict[str, tuple[float, float]]:
        """The least and greatest value of each, by that name."""
        ranges: list[tuple[float, float]] = []
        for term in self.terms:
            ranges += [(-1.0, 1.0)] * len(term.cor_labels) + [
                (h.lower, h.upper) for h in term.hyperparameters
            ]
        return dict(zip(self.cor_names, ranges, strict=True))

    @property
    def dispersion_index(self) -> int:
        """Where the dispersion sd lies in `Parameters.sd`, if the family has one: after the terms' sds."""
        return len(self.sd_labels)

    @property
    def sd_count(self) -> int:
        """The length of `Parameters.sd`."""
        return len(self.sd_labels) + self.family.has_dispersion

    @property
    def prior_names(self) -> set[str]:
        """Those of `problems.priors.PRIOR_NAMES` that a sampler must express to fit the model."""
        priors = [*(term.prior for term in self.terms), self.dispersion_prior]
        names = {prior.kind for prior in priors if prior is not None}
        if self.beta_sd == math.inf:
            names.add("flat")
        if self.conditional_means is not None:
            names.add("conditional_means")
        return names

    @property
    def level_effect_count(self) -> int:
        """The number of effects in terms with levels: those of which a run may store fewer draws."""
        return sum(term.size * term.width for term in self.terms if term.has_levels)

    @property
    def always_stored_count(self) -> int:
        """The number of all other parameters, which are stored at every kept draw."""
        smooth = sum(term.size * term.width for term in self.terms if not term.has_levels)
        return len(self.fixed_names) + self.sd_count + len(self.cor_names) + smooth

    @cached_property
    def sd_slices(self) -> tuple[slice, ...]:
        """Where each term's entries lie in `Parameters.sd`."""
        return consecutive([term.width for term in self.terms])

    @cached_property
    def cor_slices(self) -> tuple[slice, ...]:
        """Where each term's entries lie in `Parameters.cor`."""
        return consecutive([len(term.cor_names) for term in self.terms])

    def covariance(self, parameters: Parameters, index: int) -> Floats:
        """The covariance matrix of term `index`, of shape (..., width, width)."""
        sd = parameters.sd[..., self.sd_slices[index]]
        width = sd.shape[-1]
        matrix = np.broadcast_to(np.eye(width), (*sd.shape, width)).copy()
        if width > 1:
            a, b = np.triu_indices(width, 1)
            matrix[..., a, b] = matrix[..., b, a] = parameters.cor[..., self.cor_slices[index]]
        return matrix * sd[..., :, None] * sd[..., None, :]

    def own(self, parameters: Parameters, index: int) -> Own:
        """The values of the `hyperparameters` of term `index`."""
        first, count = self.cor_slices[index].start, len(self.terms[index].hyperparameters)
        return tuple(parameters.cor[..., first + k, None] for k in range(count))

    def family_at(self, parameters: Parameters) -> Family:
        """The family with the parameters' dispersion, which broadcasts against their `linear_predictor`."""
        if not self.family.has_dispersion:
            return self.family
        return self.family.at(parameters.sd[..., self.dispersion_index, None])

    def linear_predictor(self, parameters: Parameters) -> Floats:
        """eta with its offset, of shape (..., rows)."""
        eta = self.offset + parameters.beta @ self.fixed.T
        for term, effects in zip(self.terms, parameters.effects, strict=True):
            eta = eta + term.predict(effects)
        return eta

    def take_rows(self, rows: slice | Ints) -> "Model":
        """The responses and design of some rows. The recipe and fingerprint stay those of all the data."""
        return replace(
            self,
            y=self.y[rows],
            trials=self.trials[rows],
            offset=self.offset[rows],
            fixed=self.fixed[rows],
            terms=tuple(term.take_rows(rows) for term in self.terms),
        )
