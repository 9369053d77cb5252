"""NIMBLE (de Valpine et al. 2017). nimble.R writes the model."""

from dataclasses import dataclass
from typing import ClassVar

from problems.model import Model
from problems.priors import KINDS, Shrinkage
from samplers.interface import BUILT_IN_LINKS, BUILT_IN_TERMS
from samplers.r_packages.script import RScript


@dataclass(frozen=True)
class Nimble(RScript):
    """NIMBLE's default samplers.

    With `block`, its block random walk moves the fixed effects together, and so the coefficients of each spline.
    """

    block: bool = False

    package = "nimble"
    families = ("bernoulli", "binomial", "poisson", "negative_binomial", "gaussian", "gamma")
    links: ClassVar[tuple[str, ...]] = BUILT_IN_LINKS
    terms: ClassVar[tuple[str, ...]] = BUILT_IN_TERMS
    priors: ClassVar[tuple[str, ...]] = (*KINDS, "flat")
    centerings: ClassVar[tuple[str, ...]] = ("hierarchical", "none", "noncentered")

    def inexpressible(self, model: Model) -> str | None:
        if any(isinstance(term.prior, Shrinkage) and term.width > 1 for term in model.terms):
            return "the sampler has no form for the uniform_shrinkage prior on a term with slopes"
        return None
