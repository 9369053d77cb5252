"""A sampler for every model whose draws are noise: enough wherever the posterior itself does not matter."""

from dataclasses import dataclass

import numpy as np

from problems.families import FAMILIES
from samplers import EVERY


@dataclass(frozen=True)
class Noise:
    spread: float = 0.1  # of the first coordinate
    statistic: str = "energy"
    statistic_draws: int = 0  # if not 0, a wrong number of them

    families = tuple(FAMILIES)
    links = terms = EVERY

    def sample(self, job):
        rng, shape = job.rng(0), (job.budget.chains, job.budget.draws)
        with job.clock("sampling"):
            positions = rng.normal(0, 0.1, (*shape, job.posterior.size))
            positions[..., 0] *= self.spread / 0.1
        numbers = np.tile(np.arange(self.statistic_draws or shape[1]), (shape[0], 1))
        statistics = {
            self.statistic: rng.normal(size=numbers.shape),
            "n_steps": numbers,
            "diverging": 1 * (numbers == 8),
        }
        return job.draws(positions, statistics=statistics)
