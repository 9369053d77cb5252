"""The adapter that hands a job to a program."""

import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from problems.errors import InputError
from problems.model import Model
from samplers.interface import BASIC_FAMILIES, BASIC_LINKS, BASIC_PRIORS, BASIC_TERMS, Draws, Job
from samplers.programs.process import run_program
from samplers.programs.reading import read_draws
from samplers.programs.seconds import hold, read_claims

ALL_LANGUAGES = ("stan", "bugs")


@dataclass(frozen=True)
class Program:
    """A sampler that is a command. The attributes from `families` to `orthogonalises` are those of any adapter.

    Attributes:
        command: The program and its arguments. The job's folder is added as the last.
        home: The folder in which it runs.
        options: What it finds in `options.csv`.
        languages: Those in which the job's folder is to hold the model too.
        merges_rows: Whether rows of one design are merged. Those of a Bernoulli model then are binomial.
        environment: Variables to set for it.
    """

    command: tuple[str, ...]
    home: Path
    options: Mapping[str, Any] = field(default_factory=dict)
    families: tuple[str, ...] = BASIC_FAMILIES
    links: tuple[str, ...] = BASIC_LINKS
    terms: tuple[str, ...] = BASIC_TERMS
    priors: tuple[str, ...] = BASIC_PRIORS
    centerings: tuple[str, ...] = ()
    orthogonalises: bool = False
    languages: tuple[str, ...] = ALL_LANGUAGES
    merges_rows: bool = True
    environment: Mapping[str, str] = field(default_factory=dict)

    def with_options(self, /, **options: Any) -> "Program":
        for key, value in options.items():
            if not isinstance(value, str | int | float | None):
                raise InputError(
                    f"A program's option is a number, a word, true or false, but {key} is {value!r}."
                )
        return replace(self, options=options)

    def unsupported(self, model: Model) -> str | None:
        name = self.command[0]
        if os.sep not in name:
            found = shutil.which(name, path=self.environment.get("PATH"))
            return None if found else f"the program {name} is missing: it is not on the PATH"
        if not (self.home / name).is_file():
            return f"the program {name} is missing: there is no such file in {self.home}"
        return None if os.access(self.home / name, os.X_OK) else f"the program {name} needs `chmod +x`"

    def sample(self, job: Job) -> Draws:
        job = self.as_given(job)
        with job.clock("setup"):
            scratch = TemporaryDirectory(prefix="job-", dir=job.folder, ignore_cleanup_errors=True)
        try:
            return self._sample(job, Path(scratch.name).absolute())
        finally:
            with job.clock("setup"):
                scratch.cleanup()

    def as_given(self, job: Job) -> Job:
        """The job with its rows merged, if the program fits the family that they then have."""
        fits_merged = "binomial" in self.families or not job.model.family.is_chance
        return job.with_merged_rows() if self.merges_rows and fits_merged else job

    def write_job(self, job: Job, folder: Path) -> None:
        from samplers.programs.tables import write_tables

        write_tables(job, self.options, folder)
        for name in self.languages:
            from samplers.programs.languages import LANGUAGES

            LANGUAGES[name](job, folder / name, job.centering if self.centerings else None)

    def _sample(self, job: Job, folder: Path) -> Draws:
        def watch() -> None:
            job.progress(len(list(folder.glob("draws*.csv"))) / (job.budget.chains + 1))

        with job.clock("setup"):
            self.write_job(job, folder)
        spent = run_program(self.command, self.home, folder, self.environment, watch, job.clock)
        with job.clock("setup"):
            draws, claims = read_draws(job, folder), read_claims(folder, job.budget.chains)
            held = hold(claims, spent, job.budget)
        job.clock.add_process(held.setup, held.warmup, held.sampling, spent.processor / max(spent))
        return replace(
            draws,
            divergences=round(claims["divergences"]) if "divergences" in claims else draws.divergences,
            evaluations={"gradient": claims["gradients"]} if "gradients" in claims else {},
            notes=(held.note,) if held.note else (),
        )
