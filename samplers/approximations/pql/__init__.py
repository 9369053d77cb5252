"""Breslow and Clayton's penalised quasi-likelihood: the approximation that section 1 sets MCMC against."""

from collections.abc import Collection, Container
from dataclasses import dataclass
from typing import ClassVar

from problems.errors import InputError
from problems.families import FAMILIES
from problems.priors import PRIOR_NAMES
from samplers.interface import EVERY, Estimate, Job


@dataclass(frozen=True)
class Pql:
    """Fit a linear mixed model to the working response until the linear predictor settles. Priors are unused.

    A family's own dispersion is always estimated, with the variances. `estimate_dispersion` gives one to the others.
    """

    reml: bool = False
    estimate_dispersion: bool = False
    max_iterations: int = 200

    centerings: ClassVar[tuple[str, ...]] = ()
    families: ClassVar[Collection[str]] = FAMILIES.keys()  # it reads only a family's own methods
    links: ClassVar[Container[str]] = EVERY
    terms: ClassVar[Container[str]] = EVERY
    priors: ClassVar[Collection[str]] = PRIOR_NAMES  # it reads none
    orthogonalises: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name in ("reml", "estimate_dispersion"):
            if not isinstance(value := getattr(self, name), bool):
                raise InputError(f"sampler.{name} must be true or false, not {value!r}.")
        most = self.max_iterations
        if isinstance(most, bool) or not isinstance(most, int) or most < 1:
            raise InputError(f"sampler.max_iterations must be a whole number, at least 1, not {most!r}.")

    def sample(self, job: Job) -> Estimate:
        with job.clock("setup"):
            from samplers.approximations.design import Design
            from samplers.approximations.pql.estimates import estimate
            from samplers.approximations.pql.iteration import iterate
        # Merging changes the working model's residuals, which only an estimated dispersion reads.
        model = job.model if self.estimate_dispersion else job.with_merged_rows().model
        with job.clock("sampling"):
            design = Design(model, quasi=self.estimate_dispersion)
            return estimate(iterate(design, self.reml, self.max_iterations))
