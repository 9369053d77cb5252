"""Hamiltonian Monte Carlo after a change of variables that follows the model's structure.

docs/structured.md sets out the method.
"""

from dataclasses import dataclass
from typing import ClassVar

from problems.errors import InputError
from samplers.interface import Draws, Job


@dataclass(frozen=True)
class Structured:
    threads: int = 1  # chains run at once; the draws do not depend on it

    centerings: ClassVar[tuple[str, ...]] = ()
    orthogonalises: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if isinstance(self.threads, bool) or not isinstance(self.threads, int) or self.threads < 1:
            raise InputError(f"sampler.threads must be a whole number, 1 or more, not {self.threads!r}.")

    def sample(self, job: Job) -> Draws:
        from samplers.structured.runner import run

        return run(job, self.threads)
