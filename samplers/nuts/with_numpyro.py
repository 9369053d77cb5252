"""NumPyro's NUTS."""

from dataclasses import dataclass
from typing import Any

from samplers.interface import Draws, Job
from samplers.nuts.options import NutsOptions


@dataclass(frozen=True)
class NumpyroNuts(NutsOptions):
    """NumPyro's NUTS kernel with its own windowed adaptation, in one compiled loop."""

    def sample(self, job: Job) -> Draws:
        with job.clock("setup"):
            from numpyro.infer import NUTS

            from samplers.jax_density import log_density
            from samplers.nuts import jax_driver

            density = log_density(job.posterior)
            nuts = NUTS(
                potential_fn=lambda position: -density(position),
                target_accept_prob=self.target_for(job.model),
                max_tree_depth=self.max_tree_depth,
                dense_mass=self.metric == "dense",
            )

        def start(key: Any, position: Any) -> tuple[Any, Any]:
            return nuts.init(key, job.budget.warmup, position), 1

        def step(state: Any) -> tuple[Any, Any, Any]:
            state = nuts.sample(state, (), {})
            return state, state.num_steps, state.diverging

        return jax_driver.sample(
            job, jax_driver.Kernel(start, step, lambda state: state.z, job.budget.warmup)
        )
