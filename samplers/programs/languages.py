"""A job as Stan and BUGS programs, with their data and starts, that CmdStan and JAGS run as they are."""

import json
from collections.abc import Callable
from pathlib import Path

from problems.density.centering import DENSITY_CENTERINGS
from problems.density.posterior import Posterior
from problems.model import Model
from problems.model.merging import merged_rows
from samplers.interface import Job, default_centering, why_inexpressible
from samplers.jags.adapter import Jags
from samplers.jags.bugs import bugs_script
from samplers.jags.files import commands, write_program
from samplers.jags.mixtures import outlook, split_rows
from samplers.jags.outputs import add_outputs
from samplers.programs.columns import thinned_vectors
from samplers.stan.adapter import StanNuts
from samplers.stan.families import why_too_large
from samplers.stan.generate import stan_program


def write_stan(job: Job, folder: Path, centering: str | None) -> None:
    """Non-centred, unless it has the `centering` asked for. What partial centering learns is the job's warm-up."""
    if _is_refused(why_inexpressible(StanNuts(), job.model) or why_too_large(job.model), folder):
        return
    centering = centering if centering in DENSITY_CENTERINGS else "noncentered"
    posterior = (
        job.posterior if centering == "partial" else Posterior(job.model, centering, job.orthogonalise)
    )
    program = stan_program(posterior, with_outputs=True)
    (folder / "model.stan").write_text(program.code, encoding="utf-8")
    (folder / "data.json").write_text(json.dumps(program.data))
    for chain in range(job.budget.chains):
        start = program.parameters_at(posterior.unconstrain(job.start(chain)))
        (folder / f"inits{chain + 1}.json").write_text(json.dumps(start))


def write_bugs(job: Job, folder: Path, centering: str | None) -> None:
    """In the centering that suits JAGS, unless it has the one asked for.

    As for the sampler `jags`, rows are merged, and the glm module is loaded only where it could not move the posterior.
    """
    model = job.model
    if _is_refused(why_inexpressible(Jags(), model), folder):
        return
    (glm, must_split), model = outlook(model), merged_rows(model)
    model = split_rows(model) if must_split else model
    if centering not in Jags().centerings:
        centering = default_centering(Jags(glm), model)
    posterior = Posterior(model, centering or "none", job.orthogonalise)
    script = bugs_script(posterior)
    monitored = _thinning(add_outputs(script, model), model, job.effects_every)
    write_program(job, posterior, script, folder)
    for chain in range(1, job.budget.chains + 1):
        lines = [line for _, phase in commands(job.budget, chain, monitored, glm) for line in phase]
        (folder / f"chain{chain}.cmd").write_text("\n".join([*lines, "exit", ""]))


LANGUAGES: dict[str, Callable[[Job, Path, str | None], None]] = {"stan": write_stan, "bugs": write_bugs}


def _is_refused(reason: str | None, folder: Path) -> bool:
    folder.mkdir()
    if reason:
        text = f"There is no program for this model: {reason.replace('the sampler', 'the generator', 1)}.\n"
        (folder / "missing.txt").write_text(text, encoding="utf-8")
    return bool(reason)


def _thinning(nodes: list[str], model: Model, every: int) -> dict[str, int]:
    thinned = thinned_vectors(model)
    return {node: every if node in thinned else 1 for node in nodes}
