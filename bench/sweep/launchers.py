"""Handing a sweep's runs to one of Hydra's launchers."""

import math
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import cloudpickle
from hydra.core.config_loader import ConfigLoader
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext
from omegaconf import DictConfig

from bench.isolation.cores import usable_cores
from bench.isolation.supervisor import work_through
from bench.isolation.tasks import Task
from bench.isolation.warden import Warden
from bench.storage.store import Store
from bench.storage.writing import write_whole, writing_to
from bench.sweep.jobs import CheckedJobs
from bench.sweep.resolve import Origin
from problems.errors import InputError

_MOST_JOBS = 1_000  # SLURM's default limit on an array; larger sweeps put several runs in a job
_SPARE_MINUTES = 5  # for each run, beyond its own time limit
_LONGEST_MINUTES = 7 * 24 * 60
_SUBMITIT_MINUTES = 60  # its own default for timeout_min


def check_launcher(hydra: DictConfig) -> None:
    if _is(hydra, "Slurm") and not shutil.which("sbatch"):
        raise InputError("There is no SLURM here: sbatch is not on the PATH. Try hydra/launcher=joblib.")


def launch(
    tasks: list[Task],
    origins: Sequence[Origin],
    store: Store,
    warden: Warden,
    context: HydraContext,
    config: DictConfig,
) -> None:
    """Return when every run is stored, or no one is left to make it."""
    (store.work / "sweeps").mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(dir=store.work / "sweeps"))
    on_cluster = _is(config.hydra, "Slurm")
    count = min(len(tasks), _MOST_JOBS) if on_cluster else len(tasks)
    if "timeout_min" in config.hydra.launcher and not on_cluster:
        count = min(count, len(usable_cores()))  # submitit's local executor starts all its jobs at once
    jobs = CheckedJobs(folder=folder, store=store, count=count, wait=on_cluster)
    try:
        with writing_to(store.root):
            jobs.write(tasks, origins)
        if _is(config.hydra, "Basic"):
            launcher = _launcher(replace(jobs, warden=warden), context, config)
            for number, overrides in enumerate(jobs.overrides):  # one by one, so that a full disk stops them
                _launch(launcher, [overrides], number)
        else:
            _fit_launcher(config.hydra, tasks, count)
            _launch_apart(jobs, warden, context, config)
        if not on_cluster:
            work_through(tasks, store, warden)  # waits for those that another sweep was making
    finally:
        if not on_cluster:  # a cluster's jobs may outlive this command
            shutil.rmtree(folder, ignore_errors=True)
    shutil.rmtree(folder, ignore_errors=True)


def _is(hydra: DictConfig, kind: str) -> bool:
    return kind in hydra.launcher["_target_"]


def _fit_launcher(hydra: DictConfig, tasks: Sequence[Task], jobs: int) -> None:
    """At most one worker for each core, and time enough for each job unless the user has set it."""
    settings = hydra.launcher
    if (asked := settings.get("n_jobs")) is not None:
        cores = len(usable_cores())
        settings.n_jobs = max(1, min(cores, asked if asked > 0 else cores + 1 + asked))
    is_typed = any("launcher.timeout_min=" in word for word in hydra.overrides.hydra)
    if settings.get("timeout_min") == _SUBMITIT_MINUTES and not is_typed:
        each = max(task.run.timeout for task in tasks) / 60 + _SPARE_MINUTES
        settings.timeout_min = math.ceil(min(each * math.ceil(len(tasks) / jobs), _LONGEST_MINUTES))


def _launcher(jobs: CheckedJobs, context: HydraContext, config: DictConfig) -> Launcher:
    context = replace(context, config_loader=cast(ConfigLoader, jobs))
    return Plugins.instance().instantiate_launcher(hydra_context=context, task_function=jobs, config=config)


def _launch(launcher: Launcher, overrides: Sequence[Sequence[str]], first: int) -> None:
    for job in launcher.launch(overrides, initial_job_idx=first):
        _ = job.return_value  # raises what the job raised


def _launch_apart(jobs: CheckedJobs, warden: Warden, context: HydraContext, config: DictConfig) -> None:
    """In a process of its own, which the warden ends, with all of its workers, however the sweep ends."""
    file, logs = jobs.folder / "launch.pickle", Path(config.hydra.sweep.dir)
    write_whole(file, cloudpickle.dumps((Singleton.get_state(), jobs, context, config)))
    earlier = _submitted(logs)
    try:
        ending = warden.run(__name__, [str(file)], logs / "launcher.log")
    except KeyboardInterrupt:
        with warden:  # on leaving it the launcher has ended, and can submit no more
            pass
        if _is(config.hydra, "Slurm") and (ours := _submitted(logs) - earlier):
            subprocess.run(["scancel", *sorted(ours)], check=False)
        raise
    if ending.code:
        last = (logs / "launcher.log").read_text(errors="replace").strip().rpartition("\n")[2]
        raise OSError(f"The launcher stopped: {last.rstrip('.')}. Its logs are in {logs}")


def _submitted(logs: Path) -> set[str]:
    """The SLURM jobs that were submitted from this folder."""
    return {file.name.partition("_")[0] for file in logs.rglob("[0-9]*_submission.sh")}


def main(file: str) -> int:
    """The launcher's own process."""
    state, jobs, context, config = cloudpickle.loads(Path(file).read_bytes())
    Singleton.set_state(state)
    _launch(_launcher(jobs, context, config), jobs.overrides, 0)
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
