"""Maximum likelihood, with the random effects integrated out as glmer integrates them. Priors are unused."""

from collections.abc import Collection, Container
from dataclasses import dataclass
from typing import ClassVar

from problems.errors import InputError
from problems.families import FAMILIES
from problems.model import GroupTerm, Model
from problems.priors import PRIOR_NAMES
from samplers.interface import EVERY, Estimate, Job

MOST_POINTS = 100
MOST_NODES = 20_000  # of a level's product grid


@dataclass(frozen=True)
class _MaximumLikelihood:
    centerings: ClassVar[tuple[str, ...]] = ()
    families: ClassVar[Collection[str]] = FAMILIES.keys()  # it reads only a family's own methods
    links: ClassVar[Container[str]] = EVERY
    terms: ClassVar[Container[str]] = EVERY
    priors: ClassVar[Collection[str]] = PRIOR_NAMES  # it reads none
    orthogonalises: ClassVar[bool] = False


@dataclass(frozen=True)
class Laplace(_MaximumLikelihood):
    """Laplace's approximation to the likelihood, maximised over the fixed effects, covariances and dispersion.

    This is glmer's default (nAGQ = 1), and what glmmTMB does. It takes any term: a spline's coefficients are
    random effects, as in gamm4. For the Gaussian family it is exact, and is lmer with REML = FALSE.
    """

    def sample(self, job: Job) -> Estimate:
        with job.clock("setup"):
            from samplers.approximations.likelihood.maximising import maximise
            from samplers.approximations.likelihood.modes import laplace_deviance
        model = job.with_merged_rows().model
        with job.clock("sampling"):
            return maximise("Laplace's method", model, laplace_deviance, job.progress)


@dataclass(frozen=True)
class Quadrature(_MaximumLikelihood):
    """The likelihood by adaptive Gauss-Hermite quadrature, as in NLMIXED, glmmML, and glmer with nAGQ > 1.

    The likelihood must be a product of small integrals, so all terms must group by one factor.

    Attributes:
        points: The nodes for each of a level's coefficients. One node is Laplace's approximation.
    """

    points: int = 25

    def __post_init__(self) -> None:
        points = self.points
        if isinstance(points, bool) or not isinstance(points, int) or not 1 <= points <= MOST_POINTS:
            raise InputError(
                f"sampler.points must be a whole number from 1 to {MOST_POINTS}, not {points!r}."
            )

    def unsupported(self, model: Model) -> str | None:
        groups = [term for term in model.terms if isinstance(term, GroupTerm)]
        if len(groups) < len(model.terms) or len({term.factor for term in groups}) > 1:
            names = ", ".join(term.name for term in model.terms)
            return f"quadrature takes one grouping factor and no other term, and the model has {names}"
        width = sum(term.width for term in groups)
        if self.points**width > MOST_NODES:
            return (
                f"{self.points} points for each of {width} coefficients make over {MOST_NODES:,} nodes a "
                f"level: set sampler.points to {int(MOST_NODES ** (1 / width))} or fewer"
            )
        return None

    def sample(self, job: Job) -> Estimate:
        if reason := self.unsupported(job.model):
            raise InputError(f"{reason.capitalize()}.")
        with job.clock("setup"):
            from samplers.approximations.likelihood.gauss_hermite import GaussHermite
            from samplers.approximations.likelihood.maximising import maximise
        model = job.with_merged_rows().model
        with job.clock("sampling"):
            return maximise("Quadrature", model, GaussHermite(model, self.points).deviance, job.progress)
