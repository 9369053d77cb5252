"""From a model and the options of `fit` to a run that is ready to sample."""

import os
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from bench.config.settings import budget_settings
from bench.fitting.inputs import FitInput
from bench.isolation.cores import usable_cores
from bench.running.cautions import warning_once
from bench.running.execute import Outcome, Progress, execute
from bench.running.runs import Run, define_run
from bench.running.time_limit import TimeLimit
from bench.storage.writing import writing_to
from problems.errors import InputError
from samplers.interface import Budget, Sampler
from samplers.registry import find_adapter

# Predictions and LOO need draws of every effect: by default all that fit in the smaller number of values,
# and a thousand as long as those fit in the larger.
_STORED_EFFECTS = (20_000_000, 200_000_000)
_EFFECT_DRAWS = 1_000

Replan: TypeAlias = Callable[..., "Plan"]  # `plan_fit` for another input, with the options that a fit had


@dataclass(frozen=True, eq=False)
class Plan:
    """A fit that has been checked, and is ready to sample."""

    given: FitInput
    run: Run
    sampler: Sampler
    limit_is_firm: bool  # the user set it; a budget's own limit never costs them the only attempt
    replan: Replan
    seconds: float  # of the limit, that building and checking the model took

    @property
    def sampler_name(self) -> str:
        return self.run.config["sampler"]["name"]

    def sample(self, progress: Progress = lambda attempt, share: None) -> Outcome:
        limit = TimeLimit(
            self.run.timeout - self.seconds, counts_setup=False, cuts_first_attempt=self.limit_is_firm
        )
        with writing_to(tempfile.gettempdir()), tempfile.TemporaryDirectory(prefix="glmmbench-") as folder:
            return execute(self.run, self.given.model, self.sampler, Path(folder), progress, limit)


def plan_fit(
    given: FitInput,
    sampler: str | os.PathLike[str],
    sampler_options: Mapping[str, Any] | None = None,
    *,
    seed: int = 1,
    budget: str = "converge",
    chains: int | None = None,
    warmup: int | None = None,
    draws: int | None = None,
    thin: int | None = None,
    timeout: float | None = None,
    threads: int | None = None,
    stored_effects: int | None = None,
) -> Plan:
    """Check everything about a fit that can be checked before sampling."""
    problem, model, adapter = given.problem, given.model, find_adapter(sampler)
    began = time.monotonic()
    lengths: dict[str, Any] = {
        "chains": chains,
        "warmup": warmup,
        "draws": draws,
        "thin": thin,
        "timeout": timeout,
    }
    settings = budget_settings(budget)
    settings.update({key: value for key, value in lengths.items() if value is not None})
    if timeout is not None and not (isinstance(timeout, int | float) and timeout > 0):
        raise InputError(f"timeout must be a positive number of seconds, not {timeout!r}.")
    if stored_effects is None:
        stored_effects = min(
            max(_STORED_EFFECTS[0], _EFFECT_DRAWS * model.level_effect_count), _STORED_EFFECTS[1]
        )
    options = dict(sampler_options or {})
    if threads not in (None, 1) or "threads" in adapter.defaults:
        usual = min(Budget(chains=settings["chains"]).chains, len(usable_cores()))
        options.setdefault("threads", usual if threads is None else threads)
    with warning_once():
        run = define_run(
            problem,
            model,
            adapter,
            options=options,
            prior=given.prior,
            budget=settings,
            seed=seed,
            problem_settings=problem.outline
            | {"fingerprint": model.fingerprint},  # other data, another problem
            stored_effects=stored_effects,
        )
    if any(gap.unbounded for gap in given.gaps):
        run = replace(run, unbounded=True)
    replan = partial(
        plan_fit,
        sampler=sampler,
        sampler_options=options,
        seed=seed,
        budget=budget,
        threads=threads,
        **lengths,
    )
    seconds, run = given.seconds + time.monotonic() - began, run.with_warnings(given.warned)
    return Plan(given, run, adapter.build(**options), timeout is not None, replan, seconds)
