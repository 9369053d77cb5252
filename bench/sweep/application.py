"""Starting the Hydra application."""

import logging
import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import TaskFunction
from omegaconf import DictConfig

from bench.config.settings import searching
from bench.config.source import escaped
from bench.isolation.supervisor import is_done
from bench.isolation.tasks import read_tasks
from bench.storage.store import Store
from bench.storage.writing import writing_to
from bench.sweep.command import Command, Outcome, stderr, stdout
from bench.sweep.compose import compose_hydra, composing, plain_errors, unresolved
from bench.sweep.launchers import check_launcher
from bench.sweep.optuna_search import direction_of, is_optuna, prepare_storage
from bench.sweep.overrides import GROUPS, Axis, Grid, Request, as_overrides, read_request
from bench.sweep.plan import Step
from bench.sweep.resolve import resolve
from problems.errors import InputError

RESUME = "Finished runs are stored; the same command does the rest."


def show(request: Request, flags: Sequence[str]) -> None:
    """Have Hydra answer --cfg, --info, --help or --hydra-help."""
    for key, axis in (request.groups | request.settings).items():
        if len(axis.values) > 1:
            raise InputError(f"Hydra shows one configuration, so give one {key}. --dry-run lists a sweep.")
    _start(Command(request, None), request, [*as_overrides(request.groups | request.settings), *flags])


def carry_out(command: Command) -> None:
    """Run the application, which leaves its outcome in `command`."""
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _sweep(command)
    except (KeyboardInterrupt, OSError):
        if command.outcome:
            stderr().print(RESUME)
        raise
    finally:
        signal.signal(signal.SIGTERM, usual)


def _sweep(command: Command) -> None:
    request = command.request
    # The first of each choice is enough to settle Hydra's own settings, which a sweep cannot vary.
    context = as_overrides(
        {key: axis._replace(values=axis.values[:1]) for key, axis in request.groups.items()}
    )
    if request.hydra or request.folders:
        with composing(request):
            config = compose_hydra(request, context)
        settings = config.hydra
        command.multirun = command.multirun or str(settings.mode).endswith("MULTIRUN")
        if not settings.sweeper["_target_"].endswith(".StudySweeper"):
            check_launcher(settings)
            HydraConfig.instance().set_config(config)  # for ${hydra:...}
            _with_another_sweeper(command, settings.sweeper)
            return
    # Hydra would refuse a setting that only some entries have, so the sweeper takes those from `command`.
    _start(command, request, [*context, "hydra.mode=MULTIRUN", "--multirun"])


def _with_another_sweeper(command: Command, sweeper: DictConfig) -> None:
    """Such a sweeper chooses its runs as it goes. We check each entry, at both ends of each other axis."""
    request = command.request
    params = unresolved(sweeper).get("params") or {}
    if is_optuna(sweeper):
        request = replace(request, hydra=[*request.hydra, f"hydra.sweeper.direction={direction_of(sweeper)}"])
    swept = read_request([f"{key}={values}" for key, values in params.items()], request.folders)
    ends = {key: _ends(key, axis) for key, axis in (swept.settings | request.settings).items()}
    with composing(request):
        checked = resolve(replace(request, settings=ends, groups=swept.groups | request.groups))
    if checked.is_study:
        raise InputError("A study needs glmmbench's own sweeper. Leave out hydra/sweeper, or the study.")
    if command.dry_run:
        stdout().print(
            "The settings are sound. This sweeper chooses its runs as it goes, so there are none to list."
        )
        return

    store = Store(checked.results)
    command.forced = {
        key for key, axis in request.settings.items() if key in checked.lacking and not axis.prefix
    }
    grid: Grid = request.groups | request.settings | {"results": Axis([escaped(str(store.root))])}
    grid |= {key: grid[key]._replace(prefix="++") for key in command.forced}
    (store.work / "sweeps").mkdir(parents=True, exist_ok=True)
    if is_optuna(sweeper):
        prepare_storage(sweeper)  # whose file may lie in the results folder
    command.trials = Path(tempfile.mkdtemp(dir=store.work / "sweeps"))
    command.outcome = Outcome(steps=[], store=store, is_sweep=True)
    with writing_to(store.root):
        _start(command, request, [*as_overrides(grid), "hydra.mode=MULTIRUN", "--multirun"])
    for task in (read_tasks(file)[0] for file in command.trials.iterdir()):
        command.outcome.steps.append(Step("run" if is_done(task, store) else "reuse", task))
    shutil.rmtree(command.trials)


def _ends(key: str, axis: Axis) -> Axis:
    if key in (*GROUPS, "centering") or len(axis.values) == 1:
        return axis
    return axis._replace(values=[axis.values[0], axis.values[-1]], is_interval=False)


def _start(task_function: TaskFunction, request: Request, words: Sequence[str]) -> None:
    application = hydra.main("pkg://conf", request.config_name, version_base="1.3")(task_function)
    own = [word for word in request.hydra if not word.startswith("hydra.mode=")]
    with searching(request.folders), _command_line([*own, *words]), plain_errors():
        try:
            application()
        except SystemExit as stop:  # as after --help
            if stop.code:
                raise InputError("Hydra could not do as asked.") from None


@contextmanager
def _command_line(words: Sequence[str]) -> Iterator[None]:
    """Hydra reads `sys.argv`, is told to raise its errors, and sets up logging. All is put back afterwards."""
    argv, full_error, root = sys.argv, os.environ.get("HYDRA_FULL_ERROR"), logging.getLogger()
    handlers, level = list(root.handlers), root.level
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = ["glmmbench run", *words], "1"
    try:
        yield
    finally:
        sys.argv, root.handlers = argv, handlers
        root.setLevel(level)
        if full_error is None:
            del os.environ["HYDRA_FULL_ERROR"]
        else:
            os.environ["HYDRA_FULL_ERROR"] = full_error
