"""PyMC's own NUTS."""

from collections.abc import Collection, Container, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from samplers.interface import BUILT_IN_LINKS, BUILT_IN_TERMS, Draws, Job
from samplers.nuts.chains import Segment, run_chains, segment_lengths
from samplers.nuts.coordinates import Coordinates, coordinates_for
from samplers.nuts.options import WhiteningNutsOptions
from samplers.nuts.pymc_families import LIKELIHOODS

_INITIAL_WEIGHT = 10  # of the unit metric, in draws, as in `pymc.init_nuts`
_EARLY_TREE_DEPTH = 8  # PyMC's limit in the first 200 iterations of warm-up

# PyMC's name for each statistic. After warm-up it steps by the average of the sizes that it tried.
_STATISTICS = {
    "energy": "energy",
    "diverging": "diverging",
    "lp": "model_logp",
    "step_size": "step_size_bar",
    "n_steps": "tree_size",
    "tree_depth": "depth",
    "acceptance_rate": "mean_tree_accept",
}


@dataclass(frozen=True)
class PymcNuts(WhiteningNutsOptions):
    """PyMC's NUTS step with its own adaptation, on the PyMC model compiled by Numba.

    The step is driven as `pymc.sample` drives it, but without the trace, which keeps every iteration.
    """

    families: ClassVar[Collection[str]] = LIKELIHOODS.keys()
    links: ClassVar[Container[str]] = BUILT_IN_LINKS
    terms: ClassVar[Container[str]] = BUILT_IN_TERMS

    def sample(self, job: Job) -> Draws:
        coordinates = coordinates_for(job, self.metric)
        job = coordinates.job
        with job.clock("setup"):
            from samplers.nuts import pymc_model

            model, (function, point) = pymc_model.compiled(job.posterior, coordinates.whitening, _compile)
        return run_chains(job, partial(self._run_chain, coordinates, model, function, point))

    def _run_chain(
        self, coordinates: Coordinates, model: Any, function: Any, point: Any, chain: int
    ) -> Iterator[Segment]:
        import pymc as pm
        from pymc.blocking import DictToArrayBijection

        job = coordinates.job
        start, (step_rng, momentum_rng) = coordinates.start(chain), job.rng(chain).spawn(2)
        position = DictToArrayBijection.map(point)._replace(data=start)
        with job.clock("setup"):
            step = pm.NUTS(
                model=model,
                potential=self._potential(start),
                target_accept=self.target_for(job.model, job.centering),
                max_treedepth=self.max_tree_depth,
                early_max_treedepth=min(self.max_tree_depth, _EARLY_TREE_DEPTH),
                logp_dlogp_func=function,
                initial_point=point,
                rng=step_rng,
            )
            step.potential.set_rng(momentum_rng)

        def advance(iterations: int) -> tuple[int, int, dict[str, Any]]:
            """The gradients, the divergences, and PyMC's statistics of the last iteration."""
            nonlocal position
            gradients = divergences = 0
            statistics: dict[str, Any] = {}
            for _ in range(iterations):
                position, (statistics,) = step.astep(position)
                gradients += int(statistics["tree_size"]) + 1  # PyMC evaluates its starting point again
                divergences += bool(statistics["diverging"])
            return gradients, divergences, statistics

        with job.clock("warmup"), np.errstate(all="ignore"):
            gradients, _, _ = advance(job.budget.warmup)
            step.stop_tuning()
        for length in segment_lengths(job):
            kept, divergences, records = np.empty((length, len(start))), 0, []
            with job.clock("sampling"), np.errstate(all="ignore"):
                for row in kept:
                    used, diverged, record = advance(job.budget.thin)
                    row[:], gradients, divergences = position.data, gradients + used, divergences + diverged
                    record["diverging"] = diverged > 0
                    records.append(record)
            statistics = {
                name: np.array([each[key] for each in records]) for name, key in _STATISTICS.items()
            }
            yield Segment(coordinates.positions(kept), gradients, divergences, statistics)
            gradients = 0

    def _potential(self, start: Any) -> Any:
        from pymc.step_methods.hmc.quadpotential import QuadPotentialDiagAdapt, QuadPotentialFullAdapt

        size = len(start)
        if self.metric == "dense":
            return QuadPotentialFullAdapt(size, start.copy(), np.eye(size), _INITIAL_WEIGHT)
        mean = np.zeros(size) if self.metric == "laplace" else start.copy()
        return QuadPotentialDiagAdapt(size, mean, np.ones(size), _INITIAL_WEIGHT)


def _compile(model: Any) -> tuple[Any, dict[str, Any]]:
    """The density with its gradient, and a point that gives each variable's shape."""
    point = {variable.name: np.zeros(variable.type.shape) for variable in model.value_vars}
    function = model.logp_dlogp_function(ravel_inputs=True, initial_point=point, mode="NUMBA")
    function.trust_input = True
    size = sum(value.size for value in point.values())
    function([np.zeros(size)], extra_vars={})  # Numba compiles at the first call
    return function, point
