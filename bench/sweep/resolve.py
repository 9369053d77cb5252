"""From a request to its distinct runs, each checked before any starts, in the order of making them."""

import itertools
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from omegaconf import DictConfig

from bench.isolation.tasks import Task
from bench.running.runs import define_run
from bench.sweep.compose import Composer
from bench.sweep.configure import Configured, Configurer
from bench.sweep.interpolation import Interpolator
from bench.sweep.overrides import Grid, Request, as_override
from bench.sweep.studies import study_grids
from problems.building.build import build_model
from problems.catalog.entries import load_priors, load_problem
from problems.errors import InputError
from problems.model import Model
from samplers.interface import Sampler, why_skipped


class Origin(NamedTuple):
    """How a run was asked for, which Hydra keeps in the job's folder."""

    config: dict[str, Any]  # unresolved
    overrides: list[str]
    choices: dict[str, Any]  # each group's entry


class Sweep(NamedTuple):
    tasks: list[Task]
    origins: dict[str, Origin]  # by run id
    results: Path
    is_study: bool
    lacking: set[str]  # the settings that Hydra, by itself, would refuse for some entry


def resolve(request: Request, master: DictConfig | None = None, check_settings: bool = True) -> Sweep:
    """Call it while Hydra is composing. `master` lends its `${now:...}`.

    Without `check_settings`, a setting that no entry has is passed over too.
    """
    composer = Composer(request)
    configurer, builder = Configurer(composer, Interpolator(master)), _Builder()
    tasks: dict[str, Task] = {}
    origins: dict[str, Origin] = {}
    grids: list[Grid] = []
    places, is_study = set(), False
    for choice in _product(request.groups):
        context = [as_override(key, value, request.groups[key].prefix) for key, value in choice.items()]
        studies = _studies(request, composer, context)
        is_study = is_study or bool(studies or request.grids)
        typed = {key: axis for key, axis in request.settings.items() if key != "study"}
        for grid in [grid | typed for grid in request.grids] or study_grids(studies, typed):
            grids.append(grid)
            for point in _product(grid):
                configured = configurer.configure(context, point, grid)
                task = builder.task(configured)
                tasks[task.run.slot] = kept = _merged(tasks.get(task.run.slot, task), task)
                if task.run.id not in origins or kept == task:
                    origins[task.run.id] = Origin(
                        configured.written, configured.overrides, configured.choices
                    )
                places.add(str(configured.config["results"]))
    if check_settings:
        configurer.check_all_applied(grids)
    if len(places) > 1:
        raise InputError(f"A sweep has one results folder, not {' and '.join(sorted(places)[:2])}.")
    results = Path(places.pop()).expanduser().absolute()
    return Sweep(interleaved(list(tasks.values())), origins, results, is_study, configurer.lacking)


def interleaved(tasks: Sequence[Task]) -> list[Task]:
    """Problem by problem, seed by seed, and each entrant in turn, so that a slow spell slows them all alike."""
    first_seen: dict[str, int] = {}

    def place(task: Task) -> list[int]:
        parts = [task.run.config[key] for key in ("problem", "seed", "prior")]
        names = (json.dumps(parts[:depth], sort_keys=True) for depth in (1, 2, 3))
        return [first_seen.setdefault(name, len(first_seen)) for name in names]

    return sorted(tasks, key=place)


def _studies(request: Request, composer: Composer, context: Sequence[str]) -> list[str]:
    if typed := request.settings.get("study"):
        return [] if typed.prefix == "~" else [study for study in typed.values if study]
    config, choices = composer.compose(context, {})
    study = config["study"] if isinstance(config.get("study"), str) else choices.get("study")
    return [study] if study else []


def _product(grid: Grid) -> Iterator[dict[str, Any]]:
    """Runs that share a model come together, so that it is built once."""
    for key, axis in grid.items():
        if axis.is_interval:
            raise InputError(
                f"{key} needs a list of values or a range(...); an interval needs hydra/sweeper=optuna."
            )
    keys = sorted(grid, key=lambda key: (not key.startswith("problem"), not key.startswith("prior")))
    for values in itertools.product(*(grid[key].values for key in keys)):
        yield dict(zip(keys, values, strict=True))


def _merged(first: Task, second: Task) -> Task:
    if first.run.id != second.run.id:
        raise InputError(f"Two different files give the run '{first.run.title}'. Give them different names.")
    longer = max(first, second, key=lambda task: task.run.timeout)
    return replace(longer, keep_draws=first.keep_draws or second.keep_draws)


class _Builder:
    """Builds each run's model, which checks it, and keeps the last for the next run."""

    def __init__(self) -> None:
        self._problem = lru_cache(maxsize=1)(lambda text, folder: load_problem(json.loads(text), folder))
        self._model = lru_cache(maxsize=1)(lambda one, text: build_model(one, load_priors(json.loads(text))))

    def task(self, configured: Configured) -> Task:
        config, adapter, options = configured.config, configured.adapter, configured.options
        labels, centering = configured.labels, config["centering"]
        centering = centering.get("name") if isinstance(centering, dict) else centering
        if not isinstance(config["keep_draws"], bool):
            raise InputError(f"keep_draws must be true or false, not {config['keep_draws']!r}.")
        try:
            problem = self._problem(json.dumps(config["problem"]), configured.folder)
            model = self._model(problem, json.dumps(config["prior"]))
        except InputError as error:
            raise InputError(f"{labels['problem']}, {labels['prior']}: {error}") from None
        run = define_run(
            problem,
            model,
            adapter,
            options=options,
            prior=config["prior"],
            budget=config["budget"],
            centering=None if centering == "default" else centering,
            orthogonalise=config["orthogonalise"],
            seed=config["seed"],
            problem_settings={
                k: v for k, v in config["problem"].items() if k not in ("description", "credit")
            },
            labels=labels,
        )
        run = replace(run, results=str(Path(str(config["results"])).expanduser().absolute()))
        skip = _why_skipped(adapter.build(**options), model, run.config["centering"])
        return Task(run, adapter.address, options, str(configured.folder), config["keep_draws"], skip)


def _why_skipped(sampler: Sampler, model: Model, centering: str | None) -> str | None:
    try:
        return why_skipped(sampler, model, centering)
    except Exception:  # the run will meet it again, and be stored as failed with its log
        return None
