"""Hamiltonian Monte Carlo after a change of variables that follows the model's structure.

docs/structured.md sets out the method and its sources, and numbers the equations (S1) and on that the code cites.

plan, rows, forms  the model: its stages, its data and its likelihood
coordinates        the variance coordinates that it moves
cells, tiles       the data, laid out for the compiled likelihood
cross_products     what stands in for the tiles if the response is Gaussian
map_fitting/       fitting the change of variables, or transport map, in NumPy
transport/         applying it, in compiled code: the log density and its gradient
vector/            the SIMD kernels under that
geometry           one chain's map, and the only way in to `map_fitting`
hmc/               the Hamiltonian sampler, which sees the map only as a density
chain, warmup      one chain, and the schedule on which it adapts
runner             all of a job's chains
"""

from dataclasses import dataclass
from typing import ClassVar

from problems.errors import InputError
from problems.priors import PRIOR_NAMES
from samplers.interface import BUILT_IN_LINKS, BUILT_IN_TERMS, Draws, Job
from samplers.structured.forms import LIKELIHOOD_FORMS


@dataclass(frozen=True)
class Structured:
    """Transport-map Hamiltonian Monte Carlo for any model of the general design. It has nothing to tune.

    The warm-up fits a change of variables under which the posterior is close to a standard normal, in the manner of
    Tan (2021), Kleppe (2019), and Osmundsen, Kleppe and Liesenfeld (2021). The map takes the place of a centering.

    Args:
        threads: how many chains run at once. The draws do not depend on it.

    Raises:
        InputError: if `threads` is not a whole number, 1 or more.
    """

    threads: int = 1

    centerings: ClassVar[tuple[str, ...]] = ()
    orthogonalises: ClassVar[bool] = False
    families: ClassVar[tuple[str, ...]] = tuple(LIKELIHOOD_FORMS)
    links: ClassVar[tuple[str, ...]] = BUILT_IN_LINKS
    terms: ClassVar[tuple[str, ...]] = BUILT_IN_TERMS
    priors: ClassVar[tuple[str, ...]] = PRIOR_NAMES

    def __post_init__(self) -> None:
        if isinstance(self.threads, bool) or not isinstance(self.threads, int) or self.threads < 1:
            raise InputError(f"sampler.threads must be a whole number, 1 or more, not {self.threads!r}.")

    def sample(self, job: Job) -> Draws:
        """Run the job's chains. The first call on a machine compiles the kernels, which is timed as set-up."""
        with job.clock("setup"):
            from samplers.structured.runner import run

        return run(job, self.threads)
