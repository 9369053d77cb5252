"""Polson, Scott and Windle's (2013) Gibbs sampler for logit models.

Given a Polya-Gamma weight for each row, the model is a linear mixed model, so all coefficients can be drawn
together, and can be integrated out when the covariances move. In the order of a sweep:

- `weights` draws the weights;
- `gaussian` forms and factorises the linear mixed model, in the layout of `system`;
- `variances` moves the covariances;
- `sweep` joins those steps, and `chains` runs them for a job.
"""

from dataclasses import dataclass
from typing import ClassVar

from problems.model import Model
from problems.priors import PRIOR_NAMES
from samplers.interface import BASIC_TERMS, Draws, Job

_MOST_TRIALS = 10**7  # an exact weight costs a draw for each trial, so a sweep then takes about a second


@dataclass(frozen=True)
class PolyaGamma:
    """Block Gibbs sampling by Polya-Gamma augmentation, for Bernoulli and binomial responses.

    It has no options. A joint draw is the same in every centering and every basis, so it takes neither.
    """

    centerings: ClassVar[tuple[str, ...]] = ()
    families: ClassVar[tuple[str, ...]] = ("bernoulli", "binomial")
    terms: ClassVar[tuple[str, ...]] = (*BASIC_TERMS, "tensor")
    priors: ClassVar[tuple[str, ...]] = PRIOR_NAMES
    orthogonalises: ClassVar[bool] = False

    def unsupported(self, model: Model) -> str | None:
        """The reason that it cannot fit a model, or None."""
        if (trials := int(model.trials.sum())) > _MOST_TRIALS:
            return (
                f"exact Polya-Gamma draws are too slow for {trials:,} trials; the limit is {_MOST_TRIALS:,}"
            )
        return None

    def sample(self, job: Job) -> Draws:
        """Run the job's chains, one after another.

        Raises:
            FloatingPointError: If the coefficients' precision matrix is singular to rounding error.
        """
        with job.clock("setup"):
            from samplers.polya_gamma import chains
        return chains.sample(job)
