"""Sampling and judging one run, in this process: the path that `fit` and `run` share."""

import resource
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from bench.record.format import Attempt, Record, plain, scored_seconds
from bench.running.lengthen import growth_wanted, longer
from bench.running.records import new_record
from bench.running.runs import Run
from bench.running.time_limit import CUT_SHORT, OutOfTime, TimeLimit
from bench.running.timing import timing_of
from bench.scoring.assess import Assessment, assess
from problems.model import Model
from samplers.clock import finish_started_work, processor_seconds
from samplers.interface import BadOutput, Budget, Draws, Estimate, Job, Sampler, why_skipped

if TYPE_CHECKING:
    from xarray import DataTree

Progress: TypeAlias = Callable[
    [int, float], None
]  # takes the attempt's number, and the share of it that is done


@dataclass(frozen=True, eq=False)
class Outcome:
    record: Record
    model: Model
    result: Draws | Estimate | None = None  # on the standardised scale; None if skipped or failed

    @cached_property
    def tree(self) -> "DataTree | None":
        """What draws.nc holds, if there are draws."""
        from bench.storage.draws_file import draws_tree

        return draws_tree(self.model, self.result) if isinstance(self.result, Draws) else None


def execute(
    run: Run,
    model: Model,
    sampler: Sampler,
    folder: Path | None = None,
    progress: Progress = lambda attempt, share: None,
    limit: TimeLimit | None = None,
) -> Outcome:
    """The last of the run's `attempts`."""
    for outcome in attempts(run, model, sampler, folder, progress, limit):
        last = outcome
    return last


def attempts(
    run: Run,
    model: Model,
    sampler: Sampler,
    folder: Path | None = None,
    progress: Progress = lambda attempt, share: None,
    limit: TimeLimit | None = None,
    prepared: float = 0.0,
) -> Iterator[Outcome]:
    """The run's outcome so far, after each attempt: one, unless the budget lengthens.

    An exception in the sampler propagates, unless it is `BadOutput`. The time limit is by default the run's own.
    `prepared` seconds of setup came before.
    """
    limit = limit or TimeLimit(run.timeout)
    if reason := why_skipped(sampler, model, run.config["centering"]):
        yield Outcome(new_record(run, "skipped", reason), model)
        return
    budget: Budget | None = run.budget
    number, setup, outcome = 1, 0.0, None
    while budget is not None:
        job = _job(run, model, budget, number, folder, progress, limit)
        try:
            outcome = _attempt(run, job, sampler, number, limit)
        except OutOfTime as stop:
            yield _cut_short(run, model, outcome, stop.share)
            return
        except BadOutput as fault:
            record = new_record(run, "failed", str(fault))
            record["attempt"]["number"] = number
            yield Outcome(record, model)
            return
        record, seconds = outcome.record, outcome.record["seconds"]
        own_setup = seconds["setup"] or 0.0
        setup = max(setup, own_setup)  # a later attempt may find its compiling done
        seconds["setup"] = prepared + setup
        growth = growth_wanted(record, run.lengthen)
        record["out_of_time"] = growth is not None  # true if this attempt turns out to be the last
        yield outcome
        if growth is None:
            return
        budget = longer(budget, growth, scored_seconds(seconds), limit.start_again(own_setup))
        number += 1


def _cut_short(run: Run, model: Model, finished: Outcome | None, share: float) -> Outcome:
    if finished is None:
        reason = (
            f"only {100 * share:.2g}% of its first attempt was done within the limit of {run.timeout:g} s"
        )
        return Outcome(new_record(run, "timeout", reason), model)
    finished.record["notes"].append(CUT_SHORT)
    return finished


def _job(
    run: Run,
    model: Model,
    budget: Budget,
    number: int,
    folder: Path | None,
    progress: Progress,
    limit: TimeLimit,
) -> Job:
    def report(share: float) -> None:
        limit.check(share, job.clock.setup_so_far())
        progress(number, share)

    job = replace(job_of(run, model, budget, number), folder=folder, progress=report)
    return job


def job_of(run: Run, model: Model, budget: Budget, attempt: int = 1) -> Job:
    return Job(
        model,
        budget,
        seed=(run.seed + attempt - 1) % 2**31,
        centering=run.config["centering"] or Job.centering,
        orthogonalise=run.config["orthogonalise"] is not False,
        start_seed=run.start_seed,
    )


def _attempt(run: Run, job: Job, sampler: Sampler, number: int, limit: TimeLimit) -> Outcome:
    job.progress(0.0)
    cpu, began = processor_seconds(), time.perf_counter()
    with limit.enforced(job.clock.setup_so_far):
        result = sampler.sample(job)
        finish_started_work()
    wall, cpu, peak = time.perf_counter() - began, processor_seconds() - cpu, _peak_memory()
    seconds, contended, notes = timing_of(job.clock, wall, cpu, isinstance(result, Estimate))
    if run.is_fit:  # its user asks about the model, and may well have other work running
        notes = []
    budget, usable = job.budget, None
    try:
        found = assess(job.model, result, budget, scored_seconds(seconds), run.results)
        usable = result
    except BadOutput as fault:
        found = Assessment("failed", str(fault))
    record = new_record(run, found.status, found.reason)
    record["seconds"] = plain(seconds)
    record["cpu_seconds"] = cpu
    record["contended"] = contended
    record["peak_memory_bytes"] = peak
    record["evaluations"] = plain(found.evaluations)
    record["divergences"] = plain(found.divergences)
    record["transitions"] = found.transitions
    record["warmup_used"] = plain(found.warmup_used)
    record["attempt"] = Attempt(
        number=number, chains=budget.chains, warmup=budget.warmup, draws=budget.draws, thin=budget.thin
    )
    record["score"] = plain(found.score)
    record["reference"] = plain(found.reference)
    record["parameters"] = plain(found.parameters)
    record["effects"] = plain(found.effects)
    notes = [*job.model.notes, *(usable.notes if usable else ()), *notes, *run.warnings]
    record["notes"] = plain(list(dict.fromkeys(notes)))
    return Outcome(record, job.model, usable)


def _peak_memory() -> int:
    usages = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return max(usage.ru_maxrss for usage in usages) * (1 if sys.platform == "darwin" else 1024)
