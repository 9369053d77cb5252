"""MCMCglmm (Hadfield 2010), for the models whose posterior it can express exactly. mcmcglmm.R makes the call.

It adds a normal residual to every row's linear predictor. That is the model's own in three cases: sigma in the
Gaussian family, the latent normal of a probit link, and a term with an effect for each row.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

from problems.density.blocks import DENSE_ICAR_LIMIT
from problems.model import Model, Term
from problems.priors import InverseGamma, InverseWishart
from samplers.interface import BASIC_TERMS, Draws, Job
from samplers.programs.program import Program
from samplers.r_packages.script import RScript


@dataclass(frozen=True)
class Mcmcglmm(RScript):
    """It draws all coefficients as one block, and has no options."""

    package = "MCMCglmm"
    families = ("gaussian", "bernoulli", "binomial", "poisson")
    links: ClassVar[tuple[str, ...]] = ("identity", "probit", "logit", "log")
    terms: ClassVar[tuple[str, ...]] = (*BASIC_TERMS, "tensor")
    priors: ClassVar[tuple[str, ...]] = ("inverse_gamma", "inverse_wishart", "half_t", "half_normal")
    centerings: ClassVar[tuple[str, ...]] = ()
    orthogonalises: ClassVar[bool] = False

    def inexpressible(self, model: Model) -> str | None:
        if not model.fixed_names:
            return "MCMCglmm needs a fixed effect"
        for term in model.terms:
            if term.width > 1 and not isinstance(term.prior, InverseWishart):
                return f"MCMCglmm has no prior for the covariance of {term.name} but inverse_wishart"
            if term.kind == "icar" and term.size > DENSE_ICAR_LIMIT:
                return f"MCMCglmm takes a map only as a dense basis, and so of at most {DENSE_ICAR_LIMIT:,} regions"
        if model.family.link.name == "probit":
            return None
        residual = model.dispersion_prior or next((term.prior for term in _row_terms(model)), None)
        if residual is None:
            return (
                "MCMCglmm adds a residual to every row, which would change the posterior. It fits the Gaussian "
                "family, the probit link, and models with a random intercept for each row"
            )
        if not isinstance(residual, InverseGamma | InverseWishart):
            return "MCMCglmm has no prior for its residual variance but inverse_gamma and inverse_wishart"
        return None

    def sample(self, job: Job) -> Draws:
        job.clock.apportioned = True  # one call does both
        return super().sample(job)

    def program(self, model: Model) -> Program:
        """Its threshold family takes single trials, and a Gaussian model's rows are never merged."""
        return replace(super().program(model), merges_rows=False)


def _row_terms(model: Model) -> list[Term]:
    return [term for term in model.terms if term.kind == "intercepts" and term.size == model.rows]
