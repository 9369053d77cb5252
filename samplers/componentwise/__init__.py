"""The samplers of section 3, which draw one coefficient at a time from equation 9.

They share the sweep and the variance update, and differ only in how they draw. A conditional that is normal,
as every one is in a Gaussian model, is drawn exactly by all three.
"""

from dataclasses import dataclass
from typing import ClassVar

from problems.families import FAMILIES
from problems.priors import PRIOR_NAMES
from samplers.componentwise.families import FORMS
from samplers.interface import BASIC_LINKS, BUILT_IN_LINKS, BUILT_IN_TERMS, Draws, Job


@dataclass(frozen=True)
class _Componentwise:
    method: ClassVar[str]
    centerings: ClassVar[tuple[str, ...]] = ("interweaved", "hierarchical", "none", "noncentered")
    families: ClassVar[tuple[str, ...]] = tuple(FORMS)
    links: ClassVar[tuple[str, ...]] = BUILT_IN_LINKS
    terms: ClassVar[tuple[str, ...]] = BUILT_IN_TERMS
    priors: ClassVar[tuple[str, ...]] = PRIOR_NAMES

    def sample(self, job: Job) -> Draws:
        with job.clock("setup"):
            from samplers.componentwise import chains
        return chains.sample(job, self.method)


@dataclass(frozen=True)
class Gibbs(_Componentwise):
    """Metropolis within Gibbs, with each coefficient's step tuned in warm-up."""

    method = "metropolis"


@dataclass(frozen=True)
class Ars(_Componentwise):
    """Gibbs sampling by Gilks and Wild's adaptive rejection."""

    method = "ars"
    links = BASIC_LINKS
    families = tuple(name for name in FORMS if FAMILIES[name].is_log_concave)


@dataclass(frozen=True)
class Slice(_Componentwise):
    """Neal's slice sampler, stepping out and shrinking, with widths tuned in warm-up."""

    method = "slice"
