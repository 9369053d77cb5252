"""nutpie's NUTS, on the PyMC model."""

from collections.abc import Collection, Container, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from problems.arrays import Floats
from samplers.interface import BUILT_IN_LINKS, BUILT_IN_TERMS, Draws, Job
from samplers.nuts.chains import Segment, chain_seed, require_warmup, run_chains, segment_lengths
from samplers.nuts.coordinates import Coordinates, coordinates_for
from samplers.nuts.nutpie_chain import raw_trace, timed_chain
from samplers.nuts.options import WhiteningNutsOptions
from samplers.nuts.pymc_families import LIKELIHOODS


@dataclass(frozen=True)
class NutpieNuts(WhiteningNutsOptions):
    """nutpie's NUTS with its own adaptation, on the PyMC model compiled by Numba."""

    metrics: ClassVar[tuple[str, ...]] = ("laplace", "diagonal", "low_rank")
    families: ClassVar[Collection[str]] = LIKELIHOODS.keys()
    links: ClassVar[Container[str]] = BUILT_IN_LINKS
    terms: ClassVar[Container[str]] = BUILT_IN_TERMS

    def sample(self, job: Job) -> Draws:
        require_warmup(job, "nutpie")
        coordinates = coordinates_for(job, self.metric)
        job = coordinates.job
        with job.clock("setup"):
            from samplers.nuts import pymc_model

            model, compiled = pymc_model.compiled(job.posterior, coordinates.whitening, _compile)
            # Some code is compiled only at its first call, so make that call here and discard the result.
            started = _starting_at(compiled, coordinates.start(0))
            raw_trace(started, self.metric == "low_rank", seed=0, tune=1, draws=1, maxdepth=1)
        names = [variable.name for variable in model.free_RVs]
        return run_chains(job, partial(self._run_chain, coordinates, compiled, names))

    def _run_chain(
        self, coordinates: Coordinates, compiled: Any, names: list[str], chain: int
    ) -> Iterator[Segment]:
        job, budget = coordinates.job, coordinates.job.budget
        made = timed_chain(
            _starting_at(compiled, coordinates.start(chain)),
            job.clock,
            tune=budget.warmup,
            draws=budget.draws * budget.thin,
            seed=chain_seed(job, chain),
            low_rank=self.metric == "low_rank",
            target_accept=self.target_for(job.model, job.centering),
            maxdepth=self.max_tree_depth,
        )
        first, done = budget.warmup, 0
        for length in segment_lengths(job):
            end = first + length * budget.thin
            kept = np.arange(first + budget.thin - 1, end, budget.thin)
            positions = coordinates.positions(np.column_stack([made.rows(name, kept) for name in names]))
            gradients, divergences = int(made.steps[done:end].sum()), int(made.diverged[first:end].sum())
            yield Segment(positions, gradients, divergences, made.statistics(kept, budget.thin))
            first = done = end


def _compile(model: Any) -> Any:
    import nutpie

    return nutpie.compile_pymc_model(model, backend="numba", jitter_rvs=set(), var_names=[])


def _starting_at(compiled: Any, start: Floats) -> Any:
    return replace(compiled, initial_point_func=lambda seed: start.copy())
