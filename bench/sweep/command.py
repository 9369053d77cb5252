"""A command line as Hydra's task function."""

from contextlib import chdir
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, cast

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig
from rich.console import Console

from bench.config.settings import searching
from bench.isolation.supervisor import work_through
from bench.isolation.tasks import write_tasks
from bench.isolation.warden import Warden
from bench.storage.store import Store
from bench.sweep.compose import unresolved
from bench.sweep.jobs import own_warden, value_of
from bench.sweep.overrides import Request, read_request
from bench.sweep.plan import Step, plan, settle
from bench.sweep.resolve import resolve


class Outcome(NamedTuple):
    steps: list[Step]
    store: Store
    is_sweep: bool


@dataclass
class Command:
    """What was asked for. Our sweeper reads all of it; any other calls it with one configuration at a time."""

    request: Request
    warden: Warden | None
    multirun: bool = False
    dry_run: bool = False
    retry_failed: bool = False
    force: bool = False
    outcome: Outcome | None = None  # set once the runs are checked, and sampling may begin
    trials: Path | None = None  # the folder in which another sweeper's jobs name their runs
    forced: set[str] = field(default_factory=set)  # settings that were given `++` for Hydra's sake alone

    def __call__(self, config: DictConfig) -> float:
        """Make the job's run, unless it is stored. Returns its worst ESS per second, or 0 if it fails the gate.

        The job's overrides take the path that our sweeper's take, so the run is the same by either.
        """
        hydra, request = HydraConfig.get(), self.request
        assert self.trials is not None
        words = [self._as_typed(word) for word in unresolved(cast(DictConfig, hydra.overrides))["task"]]
        with chdir(hydra.runtime.cwd), searching(request.folders):
            job = resolve(read_request(words, request.folders, request.config_name), config, False)
            (task,), store = job.tasks, Store(job.results)
            named = self.trials / f"{task.run.id}.json"
            is_new = not named.exists()  # a sweeper may try the same settings twice
            steps = plan([task], store, self.retry_failed and is_new, self.force and is_new)
            work_through(settle(steps, store), store, self.warden or own_warden())
        if is_new:
            write_tasks(named, [steps[0].task])
        return value_of(task, store)

    def _as_typed(self, word: str) -> str:
        return word.removeprefix("++") if word.lstrip("+").partition("=")[0] in self.forced else word

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"warden": None}  # it serves this process alone


def stderr() -> Console:
    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def stdout() -> Console:
    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
