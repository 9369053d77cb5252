"""What the adapters of R packages share: finding an R that has the package, and running a script with it."""

import os
import subprocess
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import ClassVar

from problems.errors import InputError
from problems.model import Model
from samplers.interface import Draws, Job
from samplers.programs.program import Program

_PATIENCE = 60  # seconds for R to start


@dataclass(frozen=True)
class RScript:
    """A subclass's fields are the options of the script beside this file that has its package's name."""

    package: ClassVar[str]
    families: ClassVar[tuple[str, ...]]

    def unsupported(self, model: Model) -> str | None:
        return self.inexpressible(model) or self.missing()

    def inexpressible(self, model: Model) -> str | None:
        """Why the package cannot express the model's posterior exactly, beyond what the attributes say."""
        return None

    def missing(self) -> str | None:
        if rscript_with(self.package):
            return None
        return (
            f"no Rscript on the PATH has the package {self.package}: install it with "
            f'`install.packages("{self.package}")` in R, or `conda install -c conda-forge r-{self.package.lower()}`'
        )

    def sample(self, job: Job) -> Draws:
        with job.clock("setup"):
            program = self.program(job.model)
        return program.sample(job)

    def program(self, model: Model) -> Program:
        if (reason := self.unsupported(model)) or not (rscript := rscript_with(self.package)):
            raise InputError(f"{self.package} cannot run: {reason}.")
        path = f"{rscript.parent}{os.pathsep}{os.environ['PATH']}"  # a conda R has its compiler beside it
        return Program(
            command=(str(rscript), f"{self.package.lower()}.R"),
            home=Path(__file__).parent,
            options=asdict(self),
            families=self.families,
            languages=(),
            environment={"PATH": path},
        )


def rscript_with(package: str) -> Path | None:
    """The first on the PATH that has the package."""
    return _first_with(package, os.environ.get("PATH", ""))


@cache
def _first_with(package: str, path: str) -> Path | None:
    question = f"quit(status = !nzchar(system.file(package = '{package}')))"
    for folder in dict.fromkeys(filter(None, path.split(os.pathsep))):
        rscript = Path(folder, "Rscript").absolute()
        with suppress(OSError, subprocess.TimeoutExpired):
            if not subprocess.run(
                [rscript, "-e", question], capture_output=True, timeout=_PATIENCE
            ).returncode:
                return rscript
    return None
