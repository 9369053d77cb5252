"""The files that JAGS reads: a program, its data, and each chain's start and commands."""

from collections.abc import Mapping
from pathlib import Path

from problems.density.posterior import Posterior
from samplers.interface import Budget, Job
from samplers.jags.script import Script, dump


def write_program(job: Job, posterior: Posterior, script: Script, folder: Path) -> None:
    """Write `model.bug`, `data.R`, and `inits<chain>.R` with the chain's start and seed."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.bug").write_text(script.code)
    (folder / "data.R").write_text(dump(script.data))
    for chain in range(job.budget.chains):
        seed, start = int(job.rng(chain).integers(1, 2**31)), job.start(chain)
        generator = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {seed}\n'
        values = script.initial_values(start, posterior.unconstrain(start))
        (folder / f"inits{chain + 1}.R").write_text(dump(values) + generator)


def commands(
    budget: Budget, chain: int, monitored: Mapping[str, int], glm: bool
) -> list[tuple[str, list[str]]]:
    """What runs a chain, numbered from 1, phase by phase. `monitored` has each node's further thinning."""
    monitors = [f"monitor {node}, thin({budget.thin * step})" for node, step in monitored.items()]
    model = ['model in "model.bug"', 'data in "data.R"', "compile, nchains(1)"]
    return [
        ("setup", ["load glm"] * glm + [*model, f'parameters in "inits{chain}.R"', "initialize"]),
        ("warmup", [f"update {budget.warmup}"] * (budget.warmup > 0)),  # adapts in its first half
        ("sampling", [*monitors, f"update {budget.draws * budget.thin}"]),
        ("setup", [f'coda *, stem("coda{chain}")']),
    ]
