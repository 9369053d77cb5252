"""What the sweeper plug-in does: check all the runs, see which are stored, and launch the rest."""

import logging
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf, open_dict

from bench.config.source import escaped
from bench.storage.store import Store
from bench.storage.writing import writing_to
from bench.sweep.command import Command, Outcome, stderr, stdout
from bench.sweep.compose import unresolved
from bench.sweep.interpolation import set_choices
from bench.sweep.launchers import check_launcher, launch
from bench.sweep.overrides import Request, read_request
from bench.sweep.plan import Step, plan, settle
from bench.sweep.progress import showing_progress
from bench.sweep.resolve import Origin, resolve
from problems.errors import InputError


def sweep(command: TaskFunction, context: HydraContext, config: DictConfig) -> None:
    """Make the runs that the command asks for, and leave it their outcome."""
    if not isinstance(command, Command):
        raise InputError("The sweeper `glmmbench` serves `glmmbench run` alone.")
    assert command.warden is not None
    _quieten(config)
    HydraConfig.instance().set_config(config)  # for ${hydra:...}
    OmegaConf.set_readonly(config.hydra, False)
    check_launcher(config.hydra)
    with stderr().status("Checking the runs"):
        resolved = resolve(_with_params(command.request, config), config)
        store = Store(resolved.results)
        steps = plan(resolved.tasks, store, command.retry_failed, command.force)
    results = {"results": escaped(str(store.root))}
    origins = {
        key: origin._replace(config=origin.config | results) for key, origin in resolved.origins.items()
    }
    is_sweep = command.multirun or resolved.is_study or len(steps) > 1
    folder = _place_output(config, origins[steps[0].task.run.id], is_sweep)
    _show_plan(steps, command.dry_run)
    if command.dry_run:
        return

    command.outcome = Outcome(steps=steps, store=store, is_sweep=is_sweep)
    tasks = settle(steps, store)
    with suppress(*(() if tasks else (OSError,))), writing_to(folder):  # reuse needs no right to write
        folder.mkdir(parents=True, exist_ok=True)
        if is_sweep:
            OmegaConf.save(config, folder / "multirun.yaml")
        elif not tasks and "Basic" in config.hydra.launcher["_target_"]:  # a job that finds its run stored
            done = replace(steps[0].task, replaces=None)
            launch([done], [origins[done.run.id]], store, command.warden, context, config)
    if tasks:
        with showing_progress(tasks, store, stderr()), writing_to(folder):
            launch(tasks, [origins[task.run.id] for task in tasks], store, command.warden, context, config)


def _quieten(config: DictConfig) -> None:
    """The progress display says what the launcher would."""
    if not config.hydra.verbose and config.hydra.hydra_logging.get("root"):
        config.hydra.hydra_logging.root.level = "WARNING"
        logging.getLogger().setLevel(logging.WARNING)


def _with_params(request: Request, config: DictConfig) -> Request:
    """`hydra.sweeper.params` are overrides that the command line's replace."""
    params = unresolved(config.hydra.sweeper)["params"] or {}
    given = read_request([f"{key}={values}" for key, values in params.items()], request.folders)
    return replace(request, settings=given.settings | request.settings, groups=given.groups | request.groups)


def _place_output(config: DictConfig, first: Origin, is_sweep: bool) -> Path:
    """Settles the folder of Hydra's own files. A lone run's is `hydra.run.dir`, as in any Hydra application."""
    hydra = config.hydra
    with open_dict(config):
        for key, value in first.config.items():  # the folder's name may refer to any of them
            config[key] = value
        set_choices(hydra, first.choices)
        folder = Path(hydra.sweep.dir if is_sweep else hydra.run.dir).expanduser().absolute()
        hydra.sweep.dir = escaped(str(folder))
        if not is_sweep:
            hydra.sweep.subdir = ""
        if "${" in str(folder):  # Hydra would resolve the folder's name a second time
            hydra.output_subdir = None
            hydra.job_logging = {"version": 1, "root": None}
    return folder


def _show_plan(steps: list[Step], in_full: bool) -> None:
    out = stdout()
    for action, task, why, damaged in steps:
        if in_full:
            out.print(f"{action:<5}  {task.run.id}  {task.run.title}" + (f" ({why})" if why else ""))
        elif damaged and action == "run":
            stderr().print(f"{why}. It will be made again.")
    count = Counter(step.action for step in steps)
    out.print(f"{count['run']} to run, {count['reuse']} to reuse, {count['skip']} to skip.")
