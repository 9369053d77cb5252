"""What a sampler is given, and what it returns."""

import math
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Protocol

import numpy as np

from problems.arrays import AnyArray, Floats
from problems.density.centering import why_no_centering
from problems.density.posterior import Posterior
from problems.density.starts import overdispersed_start
from problems.errors import InputError
from problems.links import USUAL_LINKS
from problems.model import Model, Parameters, stack
from problems.model.merging import merged_rows
from samplers.clock import Clock

# What an adapter is offered unless it declares more. These never grow: an adapter must not meet a kind of
# model that did not exist when it was written.
BASIC_CENTERINGS = ("noncentered", "none", "hierarchical")
BASIC_FAMILIES = ("bernoulli", "binomial", "poisson")
BASIC_PRIORS = ("inverse_gamma", "half_t", "uniform", "half_normal", "exponential", "inverse_wishart")
BASIC_LINKS = tuple(USUAL_LINKS)
BASIC_TERMS = ("intercepts", "slopes", "spline", "kriging", "icar")
BUILT_IN_LINKS = (*BASIC_LINKS, "probit", "cloglog")
BUILT_IN_TERMS = (*BASIC_TERMS, "tensor", "curves", "ar1", "bym2")


class _Everything:
    def __contains__(self, name: object) -> bool:
        return True


EVERY: Container[str] = _Everything()  # the `links` or `terms` of an adapter that needs only the density

FEWEST_STORED_DRAWS = 10

# A longer attempt gets the very same model, so that a library can reuse what it compiled for it.
_merged_once = lru_cache(maxsize=1)(merged_rows)


@dataclass(frozen=True)
class Budget:
    """The length of a run.

    Each chain makes `warmup` iterations, then `draws * thin` more, and keeps every `thin`th of those.

    Attributes:
        chains: The number of independent chains.
        warmup: The iterations that a chain may spend on adaptation. None of them is kept.
        draws: The draws kept from each chain.
        thin: The iterations made for each draw that is kept.
        stored_effects: Grouping and ICAR effects are thinned further, to about this many numbers in all.

    Raises:
        InputError: If a length is not a whole number, or is too small.
    """

    chains: int = 4
    warmup: int = 1000
    draws: int = 2500
    thin: int = 1
    stored_effects: int = 500_000

    def __post_init__(self) -> None:
        for name, least in (("chains", 1), ("warmup", 0), ("draws", 4), ("thin", 1), ("stored_effects", 1)):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, int) or value < least:
                raise InputError(f"budget.{name} must be a whole number, at least {least}, not {value!r}.")


@dataclass(frozen=True, eq=False)
class Draws:
    """What a sampler returns. `Job.draws` makes one from positions.

    Attributes:
        parameters: The kept draws on the standardised scale, with leading axes (chain, draw).
        effects_every: Grouping and ICAR effects are those of draws 0, effects_every, 2 * effects_every and
            so on. All else is there for every draw.
        divergences: The divergent transitions after warm-up over all chains, thinned-out ones included, or
            None if the method has no such notion.
        evaluations: Counts of `"gradient"` or `"likelihood"` evaluations, warm-up included.
        notes: Remarks for the user, which are stored with the run.
        warmup_used: The warm-up iterations over all chains, if the sampler may end its warm-up early.
        statistics: What the sampler knows of each kept draw, of shape (chain, draw) and under ArviZ's names, such
            as `energy`, `diverging`, `lp`, `step_size`, `n_steps` and `acceptance_rate`.
    """

    parameters: Parameters
    effects_every: int = 1
    divergences: int | None = None
    evaluations: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warmup_used: int | None = None
    statistics: Mapping[str, AnyArray] = field(default_factory=dict)

    def joint(self, model: Model) -> Parameters:
        """The draws at which every parameter was kept."""
        step, whole = self.effects_every, self.parameters
        pairs = zip(model.terms, whole.effects, strict=True)
        effects = tuple(u if term.has_levels else u[:, ::step] for term, u in pairs)
        return Parameters(whole.beta[:, ::step], whole.sd[:, ::step], whole.cor[:, ::step], effects)


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a method that does not sample returns. It is stored as `approximate`, with Wald intervals.

    Attributes:
        parameters: The estimates on the standardised scale, with no leading axes.
        standard_errors: By headline name and in the data's units, for the parameters that have one.
        converged: False stores the run as `unconverged`, with the notes as its reason.
        notes: Remarks for the user, which are stored with the run.
    """

    parameters: Parameters
    standard_errors: Mapping[str, float]
    converged: bool
    notes: tuple[str, ...] = ()


class BadOutput(Exception):
    """What a sampler gave cannot be scored. The message is the run's reason."""


def _ignore_progress(share: float) -> None:
    """The progress report of a job that no one watches."""


@dataclass(eq=False)
class Job:
    """All that a sampler is given for one run. docs/own-sampler.md has a whole example.

    Attributes:
        model: The data, design and priors.
        budget: The number and the length of the chains.
        seed: The source of the sampler's randomness; see `rng`.
        centering: The parametrisation asked for, which `posterior` is in.
        orthogonalise: Whether `posterior` makes spline and kriging bases orthogonal to the fixed effects.
        folder: Files written here are kept with the run. It may be None.
        start_seed: The source of the starts, the same for every sampler in a comparison. By default `seed`.
        clock: Times the work: `with job.clock("warmup"): ...`. Only imports, building a library's model,
            compiling and arranging the draws are `"setup"`, which the score leaves out. Time that no clock
            covers counts as warm-up.
        progress: Call it with the share of the work that is done, from 0 to 1.
        unmerged: The model as it was before `with_merged_rows`.
    """

    model: Model
    budget: Budget = field(default_factory=Budget)
    seed: int = 1
    centering: str = "noncentered"
    orthogonalise: bool = True
    folder: Path | None = None
    start_seed: int | None = None
    clock: Clock = field(default_factory=Clock)
    progress: Callable[[float], None] = _ignore_progress
    unmerged: Model | None = None

    def with_merged_rows(self, at_most: float = 1.0) -> "Job":
        """The same job on a model whose rows of one design are merged. Call it before anything else.

        The posterior, the starts and the clock stay the same, and the merging counts as warm-up. A merged
        Bernoulli model is binomial, and a merged Poisson model has its exposures added in the offset.

        Args:
            at_most: Merge only if no more than this share of the rows is left. Use it if a merged row
                costs your sampler more than a single one.
        """
        with self.clock("warmup"):
            merged = _merged_once(self.model)
        if merged is self.model or merged.rows > at_most * self.model.rows:
            return self
        return replace(self, model=merged, unmerged=self.unmerged or self.model)

    @cached_property
    def posterior(self) -> Posterior:
        """The density in the job's centering. What it learns from the data counts as warm-up."""
        if self.centering == "partial":
            with self.clock("setup"):
                import scipy.sparse  # noqa: F401
        with self.clock("warmup"):
            posterior = Posterior(self.model, self.centering, self.orthogonalise)
            for block in posterior.blocks:
                block.factorise()
        return posterior

    def rng(self, chain: int) -> np.random.Generator:
        """A new generator at the start of the chain's own stream."""
        return np.random.default_rng([self.seed, 0, chain])

    def start(self, chain: int) -> Parameters:
        """The chain's overdispersed start: the same point in every centering."""
        seed = self.seed if self.start_seed is None else self.start_seed
        with self.clock("setup"):
            return overdispersed_start(self.unmerged or self.model, np.random.default_rng([seed, 1, chain]))

    def start_position(self, chain: int) -> Floats:
        """`start` as a position of `posterior`, of shape (posterior.size,)."""
        with self.clock("setup"):
            return self.posterior.unconstrain(self.start(chain))

    @property
    def effects_every(self) -> int:
        """The further thinning of grouping and ICAR effects that keeps them within the budget."""
        budget = self.budget
        each = self.model.level_effect_count
        wanted = math.ceil(each * budget.chains * budget.draws / budget.stored_effects)
        return max(1, min(wanted, budget.draws // FEWEST_STORED_DRAWS))

    def draws(
        self,
        positions: Floats | list[Floats],
        divergences: int | None = None,
        evaluations: Mapping[str, float] | None = None,
        statistics: Mapping[str, AnyArray] | None = None,
    ) -> Draws:
        """The result to return from `sample`.

        Args:
            positions: The kept positions of `posterior`, of shape (chains, draws, posterior.size).
            divergences: As in `Draws`.
            evaluations: As in `Draws`.
            statistics: As in `Draws`.
        """
        step, chains = self.effects_every, []
        for chain in positions:  # which may be a generator that samples, so the loop is not setup
            chain = np.asarray(chain)
            with self.clock("setup"):
                kept = self.posterior.constrain(chain)
                pairs = zip(self.model.terms, kept.effects, strict=True)
                effects = tuple(u[::step].copy() if term.has_levels else u for term, u in pairs)
                chains.append(kept._replace(beta=kept.beta.copy(), effects=effects))
        with self.clock("setup"):
            return Draws(stack(chains), step, divergences, evaluations or {}, statistics=statistics or {})


class Sampler(Protocol):
    """An adapter: a dataclass whose fields are its options, with this one method.

    It may also have
    - `centerings`: those that it handles, its favourite first, or `()` if it has no such notion;
    - `favourite_centering(model)`: the one of them to put first, if that depends on the model;
    - `families`: the names of those that it fits;
    - `links`: the names of the links that it fits, or `EVERY`;
    - `terms`: the kinds of term that it fits, or `EVERY`;
    - `priors`: those of `problems.priors.PRIOR_NAMES` that it can express;
    - `orthogonalises = False`, if `job.orthogonalise` means nothing to it;
    - `unsupported(model)`: the reason that it cannot fit a model, or None;
    - `warning_for(model)`: what a user should be told before it fits a model, or None.

    One that does not list them is offered `BASIC_CENTERINGS`, `BASIC_FAMILIES` and so on.
    """

    def sample(self, job: Job) -> Draws | Estimate: ...


def centerings_of(sampler: Sampler) -> tuple[str, ...]:
    return tuple(getattr(sampler, "centerings", BASIC_CENTERINGS))


def default_centering(sampler: Sampler, model: Model) -> str | None:
    """The sampler's favourite among the centerings that exist for the model; None if it has no such notion."""
    handled = centerings_of(sampler)
    if favourite := getattr(sampler, "favourite_centering", None):
        handled = (favourite(model), *handled)
    return next((name for name in handled if not why_no_centering(model, name)), next(iter(handled), None))


def why_inexpressible(sampler: Sampler, model: Model) -> str | None:
    """The piece of the model that a sampler does not declare, or None."""
    if model.family.name not in getattr(sampler, "families", BASIC_FAMILIES):
        return f"the sampler has no form for the {model.family.name} family"
    if model.family.link.name not in getattr(sampler, "links", BASIC_LINKS):
        return f"the sampler has no form for the {model.family.link.name} link"
    for term in model.terms:
        if term.kind not in getattr(sampler, "terms", BASIC_TERMS):
            return f"the sampler has no form for {term.kind} terms, such as {term.name}"
    if unknown := model.prior_names - set(getattr(sampler, "priors", BASIC_PRIORS)):
        return f"the sampler has no form for the {min(unknown)} prior"
    return None


def why_skipped(sampler: Sampler, model: Model, centering: str | None) -> str | None:
    """The reason that a sampler cannot run on a model in a centering, or None if it can."""
    if reason := why_inexpressible(sampler, model):
        return reason
    if centering is not None and (handled := centerings_of(sampler)):
        if centering not in handled:
            return f"the sampler does not handle centering={centering}"
        if reason := why_no_centering(model, centering):
            return reason
    unsupported = getattr(sampler, "unsupported", None)
    return unsupported(model) if unsupported else None
