"""Stan's NUTS, on a program that is generated for the model."""

import json
from collections.abc import Collection, Container
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from problems.arrays import Floats
from problems.density.posterior import Posterior
from problems.errors import InputError
from problems.model import Model
from samplers.interface import BUILT_IN_LINKS, BUILT_IN_TERMS, Draws, Job
from samplers.nuts.chains import require_warmup, run_chains
from samplers.nuts.options import NutsOptions
from samplers.stan.families import LARGEST_INTEGER, LIKELIHOODS, why_too_large
from samplers.stan.generate import stan_program, term_order
from samplers.stan.process import CompiledProgram, Settings
from samplers.stan.toolchain import StanError, why_missing

# Stan's binomial GLM costs more for each row than its Bernoulli one, so merging must leave at most this share.
_BERNOULLI_MERGED_SHARE = 0.4

_GRADIENT_TOLERANCE = 1e-6  # beside the gradient's largest entry


@dataclass(frozen=True)
class StanNuts(NutsOptions):
    """Stan's NUTS with its windowed adaptation (Carpenter et al. 2017). The options are those of `NutsOptions`.

    The program, its data, and each chain's start and log are kept in `stan/` in the job's folder.
    """

    metrics: ClassVar[tuple[str, ...]] = ("diagonal", "dense")
    centerings: ClassVar[tuple[str, ...]] = ("partial", "noncentered", "none", "hierarchical")
    families: ClassVar[Collection[str]] = LIKELIHOODS.keys()
    links: ClassVar[Container[str]] = BUILT_IN_LINKS
    terms: ClassVar[Container[str]] = BUILT_IN_TERMS

    def unsupported(self, model: Model) -> str | None:
        return why_missing() or why_too_large(model) or super().unsupported(model)

    def sample(self, job: Job) -> Draws:
        """Run the chains one after another.

        Raises:
            InputError: If Stan is missing or cannot fit the model, or if the budget does not suit it.
            StanError: If compiling or sampling fails, or if Stan's gradient is not the posterior's.
        """
        with job.clock("setup"):
            reason = self.unsupported(job.model)
        if reason:
            raise InputError(f"nuts_stan cannot run: {reason}.")
        require_warmup(job, "Stan")
        if job.budget.warmup + job.budget.draws * job.budget.thin > LARGEST_INTEGER:
            raise InputError(f"Stan runs at most {LARGEST_INTEGER:,} iterations a chain: lower the budget.")
        job = _merged_if_faster(job)
        if job.folder is not None:
            return self._sample(job, job.folder / "stan")
        with TemporaryDirectory() as folder:
            return self._sample(job, Path(folder))

    def _sample(self, job: Job, folder: Path) -> Draws:
        with job.clock("setup"), threadpool_limits(1):
            compiled = CompiledProgram.build(stan_program(job.posterior), folder)
            (folder / "names.json").write_text(json.dumps(_names(job.posterior), indent=1))
            _check_gradient(compiled, job.posterior, job.start_position(0))
        settings = Settings(
            metric=self.metric,
            target_accept=self.target_for(job.model, job.centering),
            max_tree_depth=self.max_tree_depth,
        )
        return run_chains(job, partial(compiled.run_chain, job, settings))


def _merged_if_faster(job: Job) -> Job:
    single_trials = job.model.family.is_chance and np.all(job.model.trials == 1)
    merged = job.with_merged_rows(at_most=_BERNOULLI_MERGED_SHARE if single_trials else 1.0)
    return job if why_too_large(merged.model) else merged


def _check_gradient(compiled: CompiledProgram, posterior: Posterior, position: Floats) -> None:
    """Each kind of model has its own program, and stanc rewrites it for speed. So every run checks its own."""
    expected = posterior.gradient(position)
    _, found = compiled.density_and_gradient(position)
    gap = np.abs(found - expected).max()
    if not gap <= _GRADIENT_TOLERANCE * max(1.0, np.abs(expected).max()):
        raise StanError(f"The Stan program is not this posterior: their gradients differ by {gap:.3g}.")


def _names(posterior: Posterior) -> dict[str, object]:
    """What the program's numbered variables stand for."""
    names: dict[str, object] = {"b": posterior.model.fixed_names}
    for number, index in enumerate(term_order(posterior), start=1):
        term = posterior.model.terms[index]
        names[f"term {number}"] = {
            "sds": term.sd_labels,
            "levels": term.row_labels if term.has_levels else (),
        }
    return names
