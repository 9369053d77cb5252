"""The adapter and its options. `samplers.mclmc.kernel` calls BlackJAX."""

from collections.abc import Collection, Container
from dataclasses import dataclass
from typing import ClassVar

from problems.errors import InputError
from problems.families import FAMILIES
from problems.model import Model
from problems.priors import PRIOR_NAMES
from samplers.interface import EVERY, Draws, Job
from samplers.nuts.chains import require_warmup
from samplers.nuts.coordinates import coordinates_for

FEWEST_STEPS = 2
MOST_STEPS = 256  # on average. At two gradients a step, the longest trajectory is then as long as NUTS's.


@dataclass(frozen=True)
class Mclmc:
    """The Metropolis-adjusted microcanonical sampler of Robnik, Cohn-Gordon and Seljak (2025), in BlackJAX.

    It moves at constant speed along a trajectory of random length, and accepts or rejects the end point.

    Args:
        target_accept: The acceptance rate to which the step size is tuned.
        integration_steps: The mean number of steps in a trajectory. `auto` finds it from the distance over
            which the warm-up's draws forget their past.
        metric: `laplace` runs it in the coordinates of `samplers.nuts.coordinates`, and `diagonal` in the
            posterior's own. Warm-up fits a diagonal metric in either.
    """

    target_accept: float = 0.9
    integration_steps: float | str = "auto"
    metric: str = "laplace"

    metrics: ClassVar[tuple[str, ...]] = ("laplace", "diagonal")
    centerings: ClassVar[tuple[str, ...]] = ("partial", "noncentered", "none", "hierarchical")
    families: ClassVar[Collection[str]] = FAMILIES.keys()  # JAX traces a family's own likelihood
    links: ClassVar[Container[str]] = EVERY
    terms: ClassVar[Container[str]] = EVERY
    priors: ClassVar[Collection[str]] = PRIOR_NAMES

    def __post_init__(self) -> None:
        target, steps = self.target_accept, self.integration_steps
        if not (isinstance(target, float) and 0 < target < 1):
            raise InputError(f"sampler.target_accept must be between 0 and 1, not {target!r}.")
        if steps != "auto" and not (isinstance(steps, int | float) and FEWEST_STEPS <= steps <= MOST_STEPS):
            raise InputError(
                f"sampler.integration_steps must be auto, or from {FEWEST_STEPS} to {MOST_STEPS}, not {steps!r}."
            )
        if self.metric not in self.metrics:
            raise InputError(f"sampler.metric must be {' or '.join(self.metrics)}, not {self.metric!r}.")

    def unsupported(self, model: Model) -> str | None:
        if not model.terms and len(model.fixed_names) + model.family.has_dispersion < 2:
            return "motion at constant speed needs two parameters or more, and the model has one"
        return None

    def sample(self, job: Job) -> Draws:
        """Tune and run the chains one after another.

        Raises:
            InputError: If the model has one parameter, or the budget has no warm-up.
        """
        if reason := self.unsupported(job.model):
            raise InputError(f"mclmc cannot run: {reason}.")
        require_warmup(job, "BlackJAX")
        coordinates = coordinates_for(job, self.metric)
        with job.clock("setup"):
            from samplers.mclmc.kernel import microcanonical_kernel
            from samplers.nuts import jax_driver

            kernel = microcanonical_kernel(
                jax_driver.log_density_in(coordinates),
                warmup=job.budget.warmup,
                target_accept=self.target_accept,
                steps=None if self.integration_steps == "auto" else float(self.integration_steps),
                step_limits=(FEWEST_STEPS, MOST_STEPS),
            )
        return jax_driver.sample(coordinates.job, kernel, coordinates)
