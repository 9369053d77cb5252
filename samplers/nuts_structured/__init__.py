"""A library's NUTS on `structured`'s change of variables.

It is no rival. Set between a plain NUTS and `structured`, it tells how much of the lead is due to the change of
variables, and how much to the integrator and the compiled loop.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

from samplers.interface import BUILT_IN_LINKS, BUILT_IN_TERMS, Draws, Job
from samplers.nuts.chains import require_warmup
from samplers.nuts.options import NutsOptions
from samplers.structured.forms import LIKELIHOOD_FORMS


@dataclass(frozen=True)
class NutsStructured(NutsOptions):
    """nutpie's NUTS, on the density that `structured` samples.

    Half of `budget.warmup` is the ceiling of `structured`'s own warm-up, which fits the change of variables. The
    other half is nutpie's. The gradients and the time of both count.
    """

    target_accept: float | str = 0.8

    metrics: ClassVar[tuple[str, ...]] = ("diagonal",)
    centerings: ClassVar[tuple[str, ...]] = ()
    orthogonalises: ClassVar[bool] = False
    families: ClassVar[tuple[str, ...]] = tuple(LIKELIHOOD_FORMS)
    links: ClassVar[tuple[str, ...]] = BUILT_IN_LINKS
    terms: ClassVar[tuple[str, ...]] = BUILT_IN_TERMS

    def sample(self, job: Job) -> Draws:
        require_warmup(job, "nutpie")
        with job.clock("setup"):
            from samplers.nuts_structured.chain import NutsChain
            from samplers.structured.runner import run

        for_the_map = job.budget.warmup // 2
        tune = job.budget.warmup - for_the_map
        settings = {
            "tune": tune,
            "target_accept": self.target_for(job.model),
            "maxdepth": self.max_tree_depth,
        }
        draws = run(
            replace(job, budget=replace(job.budget, warmup=for_the_map)),
            threads=1,
            new_chain=partial(NutsChain, clock=job.clock, nutpie_settings=settings),
        )
        return replace(draws, warmup_used=(draws.warmup_used or 0) + tune * job.budget.chains)
