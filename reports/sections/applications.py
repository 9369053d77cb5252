"""The paper's own samplers on its three applications: how long each took, or the time that did not suffice."""

import math
from collections.abc import Sequence

from reports.analysis.estimates import Number, geometric_mean
from reports.analysis.ranking import DEFAULT_PRIOR, NOT_PASSED, Configuration, Contest, Entry
from reports.document.parts import Section
from reports.document.tables import Row, Table
from reports.document.text import counted, listed
from reports.sections.blanks import explained
from reports.sections.fits import APPLICATIONS
from reports.stored.records import Run, number

PAPERS_SAMPLERS = ("gibbs", "ars", "slice", "jags")  # JAGS stands for WinBUGS

_CAPTION = (
    "Each sampler's fastest configuration that passed the gate, with the seconds of warm-up and sampling that its "
    f"runs took. Where none passed, the row is of the longest run, and {NOT_PASSED} marks its figures."
)


def applications_section(contests: Sequence[Contest]) -> Section | None:
    tried = [
        (contest, entry)
        for contest in contests
        if contest.is_on(*APPLICATIONS) and contest.prior == DEFAULT_PRIOR
        for sampler in PAPERS_SAMPLERS
        if (entry := contest.best_by_sampler.get(sampler)) and not entry.skipped
    ]
    if not tried:
        return None
    rows = [
        _passed_row(contest, entry) if entry.passed else _longest_row(contest, entry.sampler_name)
        for contest, entry in tried
    ]
    passed = sum(bool(entry.passed) for _, entry in tried)
    finding = f"Of {counted(len(tried), 'pair')} of the paper's samplers and applications, {passed} passed the gate."
    failures = [
        (_lacked_only_time(contest, entry.sampler_name), f"{entry.sampler_name} on {contest.title}")
        for contest, entry in tried
        if not entry.passed
    ]
    if unfinished := [pair for is_short, pair in failures if is_short]:
        finding += f" The runs were stopped before they converged for {listed(unfinished, len(unfinished))}."
    if others := [pair for is_short, pair in failures if not is_short]:
        finding += f" A run failed, or disagreed with other results, for {listed(others, len(others))}."
    rows = explained(rows, "did not pass")
    table = Table("applications", "Time to converge", _CAPTION, rows, formats={"R-hat": ".3f"})
    return Section("applications", "The paper's samplers on its applications", [table], [finding])


def _made(contest: Contest, sampler: str) -> list[Run]:
    return [run for run in contest.runs if run.sampler_name == sampler and run.status != "skipped"]


def _lacked_only_time(contest: Contest, sampler: str) -> bool:
    return all(run.status in ("unconverged", "timeout") for run in _made(contest, sampler))


def _passed_row(contest: Contest, entry: Entry) -> Row:
    return {
        "Problem": contest.title,
        "Sampler": str(entry.configuration),
        "Status": entry.status,
        "Seconds": entry.average(lambda run: run.seconds),
        "Worst ESS": entry.average(lambda run: run.worst_ess),
        "R-hat": geometric_mean(run.rhat for run in entry.passed),
        "Worst ESS/s": entry.speed,
    }


def _longest_row(contest: Contest, sampler: str) -> Row:
    longest = max([run for run in _made(contest, sampler) if not run.ok], key=_seconds_tried)
    return {
        "Problem": contest.title,
        "Sampler": str(Configuration.of(longest)),
        "Status": longest.verdict,
        "Seconds": Number(_seconds_tried(longest) or math.nan, mark=NOT_PASSED),
        "Worst ESS": Number(longest.worst_ess, mark=NOT_PASSED),
        "R-hat": Number(longest.rhat, mark=NOT_PASSED),
    }


def _seconds_tried(run: Run) -> float:
    """A run that was stopped at its limit has no timing of its own, and one that failed has none at all."""
    if run.status == "timeout":
        return number(run.record["config"]["budget"].get("timeout") or 0)
    return run.seconds if run.seconds > 0 else 0.0
