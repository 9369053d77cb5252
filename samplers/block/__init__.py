"""The block sampler that the literature recommends for large latent Gaussian models (docs/classical-samplers.md).

- `likelihood` has the rows, and `prior` the hyperparameters theta with the precision Q(theta);
- `layout` arranges a block of coefficients, and `gaussian` factorises its weighted least squares approximation;
- `proposals` and `moves` move a block with its hyperparameters, and `pieces` a part of a term at a time;
- `sweep` joins those moves, and `chain` warms up and runs one chain.
"""

from collections.abc import Container
from dataclasses import dataclass
from typing import ClassVar

from problems.errors import InputError
from problems.families import FAMILIES
from problems.priors import PRIOR_NAMES
from samplers.interface import BUILT_IN_LINKS, BUILT_IN_TERMS, Draws, Job


@dataclass(frozen=True)
class Block:
    """Draws coefficients together from their sparse Gaussian conditional, and moves variances jointly with them.

    A joint draw is the same in every centering and every basis, so it takes neither.

    Attributes:
        piece: The most regions of a map, or times of a series, that move together where a whole block is rejected.
    """

    piece: int = 4

    centerings: ClassVar[tuple[str, ...]] = ()
    families: ClassVar[tuple[str, ...]] = tuple(FAMILIES)
    links: ClassVar[Container[str]] = BUILT_IN_LINKS
    terms: ClassVar[Container[str]] = BUILT_IN_TERMS
    priors: ClassVar[tuple[str, ...]] = PRIOR_NAMES
    orthogonalises: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not isinstance(self.piece, int) or not 2 <= self.piece <= 100:
            raise InputError(f"sampler.piece must be a whole number from 2 to 100, not {self.piece!r}.")

    def sample(self, job: Job) -> Draws:
        """Run the job's chains, one after another.

        Raises:
            FloatingPointError: If the coefficients' precision matrix is singular to rounding error.
        """
        with job.clock("setup"):
            from samplers.block import chain
        return chain.sample(job, self.piece)
