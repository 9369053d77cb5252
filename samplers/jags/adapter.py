"""Runs the `jags` program on generated BUGS code, one chain at a time."""

import json
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import ClassVar

import numpy as np

from problems.arrays import Floats
from problems.errors import InputError
from problems.model import Model, Parameters, split_covariances, stack
from problems.priors import PRIOR_NAMES
from samplers.interface import BASIC_TERMS, Draws, Job
from samplers.jags.families import RESPONSES, WITHOUT_BLOCKS
from samplers.jags.files import commands, write_program
from samplers.jags.mixtures import outlook, split_rows
from samplers.jags.variances import is_known

_LEFT_OUT = (
    "JAGS ran without its glm module, whose approximation of the likelihood could move this posterior. "
    "It updated one node at a time, which is exact but can be slow."
)


@dataclass(frozen=True)
class Jags:
    """With `glm`, JAGS updates coefficients in blocks. Without, it updates one at a time, as WinBUGS does.

    The module approximates some likelihoods. `auto` loads it unless that could matter: see `samplers.jags.mixtures`.
    """

    glm: bool | str = "auto"

    families: ClassVar[tuple[str, ...]] = tuple(RESPONSES)
    terms: ClassVar[tuple[str, ...]] = (*BASIC_TERMS, "tensor")
    priors: ClassVar[tuple[str, ...]] = PRIOR_NAMES

    def __post_init__(self) -> None:
        if not isinstance(self.glm, bool) and self.glm != "auto":
            raise InputError(f"sampler.glm must be auto, true or false, not {self.glm!r}.")

    @property
    def centerings(self) -> tuple[str, ...]:
        """A block update needs all of its coefficients in the linear predictor."""
        return (
            ("none", "hierarchical", "noncentered") if self.glm else ("hierarchical", "none", "noncentered")
        )

    def favourite_centering(self, model: Model) -> str:
        """One node at a time, the fixed effects mix far better when the grouping terms are centred on them."""
        has_blocks = model.family.name not in WITHOUT_BLOCKS and self._loads_glm(model)
        return "none" if has_blocks else "hierarchical"

    def warning_for(self, model: Model) -> str | None:
        if self.glm is not True:
            return None
        found = outlook(model)
        if found.is_harmless and not found.must_split:
            return None
        return (
            "With sampler.glm=true, JAGS approximates the likelihood, and on these data that could move the "
            "posterior, however well the chains converge. Use sampler.glm=auto."
        )

    def _loads_glm(self, model: Model) -> bool:
        return outlook(model).is_harmless if self.glm == "auto" else bool(self.glm)

    def unsupported(self, model: Model) -> str | None:
        if shutil.which("jags") is None:
            return "the jags program is missing: install it with `sudo apt-get install jags` or `brew install jags`"
        priors = [*(term.prior for term in model.terms), model.dispersion_prior]
        unknown = [type(prior).__name__ for prior in priors if prior is not None and not is_known(prior)]
        return f"the prior {unknown[0]} has no BUGS form" if unknown else None

    def sample(self, job: Job) -> Draws:
        if reason := self.unsupported(job.model):
            raise InputError(f"JAGS cannot run, as {reason}.")
        with job.clock("setup"):  # the check is ours, so JAGS does not pay for it
            glm = self._loads_glm(job.model)
            must_split = self.glm == "auto" and outlook(job.model).must_split
        # One node at a time, a binomial row costs about twice what a Bernoulli one does.
        dearer = not glm and job.model.family.is_chance and bool(np.all(job.model.trials == 1))
        job = job.with_merged_rows(at_most=0.5 if dearer else 1.0)
        if must_split:
            with job.clock("warmup"):
                job = replace(job, model=split_rows(job.model), unmerged=job.unmerged or job.model)
        with job.clock("setup"), TemporaryDirectory() as spare:  # the scripts time JAGS's own iterations
            return self._sample(job, glm, Path(spare) if job.folder is None else job.folder / "jags")

    def _sample(self, job: Job, glm: bool, folder: Path) -> Draws:
        from samplers.jags.bugs import bugs_script

        script = bugs_script(job.posterior)
        write_program(job, job.posterior, script, folder)
        (folder / "names.json").write_text(json.dumps(_names(job.model), indent=1))
        chains = []
        for chain in range(job.budget.chains):
            chains.append(self._run_chain(job, glm, folder, chain + 1))
            job.progress((chain + 1) / job.budget.chains)
        notes = (_LEFT_OUT,) if self.glm == "auto" and not glm else ()
        return Draws(stack(chains), job.effects_every, notes=notes)

    def _run_chain(self, job: Job, glm: bool, folder: Path, number: int) -> Parameters:
        from samplers.jags.console import run_script, take_coda

        run_script(
            folder / f"chain{number}.cmd", commands(job.budget, number, _monitored(job), glm), job.clock
        )
        return _parameters(job, take_coda(folder, f"coda{number}"))


def _monitored(job: Job) -> dict[str, int]:
    """The nodes to keep, and how much further each is thinned."""
    nodes = {"beta": 1} if job.model.fixed_names else {}
    if job.model.family.has_dispersion:
        nodes["sd0"] = 1
    for t, term in enumerate(job.model.terms, start=1):
        nodes[f"sd{t}" if term.width == 1 else f"Sigma{t}"] = 1
        nodes[f"u{t}"] = job.effects_every if term.has_levels else 1
    return nodes


def _parameters(job: Job, nodes: dict[str, Floats]) -> Parameters:
    draws, covariances, effects = job.budget.draws, [], []
    for t, term in enumerate(job.model.terms, start=1):
        matrix = nodes[f"sd{t}"] ** 2 if term.width == 1 else nodes[f"Sigma{t}"]
        covariances.append(matrix.reshape(draws, term.width, term.width))
        u = nodes[f"u{t}"].reshape(-1, term.width, term.size).swapaxes(1, 2)
        effects.append(term.zero_sums.expand(term.zero_sums.reduce(u)))  # JAGS prints only six digits
    beta = nodes.get("beta", np.empty((draws, 0)))
    return Parameters(beta, *split_covariances(covariances, (draws,), nodes.get("sd0")), tuple(effects))


def _names(model: Model) -> dict[str, object]:
    """What the program's numbered nodes stand for."""
    names: dict[str, object] = {"beta": model.fixed_names}
    for t, term in enumerate(model.terms, start=1):
        names[f"sd{t}"] = term.sd_labels
        if term.has_levels:
            names[f"u{t}"] = term.row_labels
    return names
