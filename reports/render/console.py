"""The ranking in the terminal."""

from collections.abc import Sequence
from pathlib import Path

from rich.console import Console
from rich.text import Text

from reports.analysis.estimates import figures
from reports.analysis.ranking import (
    NOT_PASSED,
    REMARKS,
    SEEDS_NEEDED,
    Contest,
    contests_of,
    is_a_benchmark,
)
from reports.document.text import counted, printable
from reports.render.terminal import print_table
from reports.stored.records import Run
from reports.stored.results import load_runs
from reports.stored.selection import Only

_HEADINGS = ("Rank", "Sampler", "Worst ESS/s", "95% interval", "Bulk ESS/s", "Worst parameter", "Status")


def print_ranking(folders: Sequence[Path], only: Only | None = None) -> None:
    """Print worst ESS per second, ranked within each problem, prior and machine.

    Users' fits that compare no samplers get a line each instead.
    """
    results = load_runs(folders, only)
    runs = results.runs
    contests = contests_of(runs)
    ranked = is_a_benchmark(runs)
    console = Console(highlight=False)
    for contest in contests if ranked else ():
        _print_contest(contest)
    remarks = [] if ranked else [_fit_line(run) for run in runs]
    remarks += [f"Left out as damaged: {record}" for record in results.damaged]
    if results.stale and not only:
        remarks.append(f"Stale runs left out: {len(results.stale)}. The report names them.")
    if replicates := len(runs) - sum(len(contest.runs) for contest in contests):
        remarks.append(f"Runs on further replicate data sets, not ranked: {replicates}.")
    marks = "".join(entry.mark for contest in contests for entry in contest.entries if ranked)
    remarks += [f"{mark} {meaning}" for mark, (_, meaning) in REMARKS.items() if mark in marks]
    remarks += dict.fromkeys(
        f"Samplers disagree on {run.problem.title}: {run.agreement}." for run in runs if run.is_disputed
    )
    if NOT_PASSED in marks:
        remarks.append(f"{NOT_PASSED} did not pass the gate, so is not ranked.")
    if ranked and any(e.passed and not e.is_replicated for contest in contests for e in contest.entries):
        remarks.append(f"Rows are in order of measured speed. {SEEDS_NEEDED} Try seed=1,2,3.")
    if ranked and len({run.hardware for run in runs}) > 1:
        remarks.append("The runs come from different hardware, and each machine is ranked by itself.")
    for remark in remarks if runs else [*remarks, "There are no runs to rank."]:
        console.print(Text(printable(remark)), soft_wrap=True)


def _fit_line(run: Run) -> str:
    findings = f", {counted(len(run.record['checks']), 'finding')}" if run.record["checks"] else ""
    return (
        f"{run.problem.title}: {run.record['problem']['formula']}, prior {run.prior}: {run.status}{findings}"
    )


def _print_contest(contest: Contest) -> None:
    budgets = {entry.configuration.budget for entry in contest.entries}
    title = f"{contest.title}, prior {contest.prior}" + (
        f", budget {min(budgets)}" if len(budgets) == 1 else ""
    )
    places, rows = contest.places(), []
    for entry in contest.entries:
        speed = entry.speed
        cells = (
            places.get(entry, ""),
            str(entry.configuration) + (f", budget {entry.configuration.budget}" if len(budgets) > 1 else ""),
            figures(speed.value) + speed.mark,
            f"{figures(speed.low)} to {figures(speed.high)}" if entry.is_replicated else "",
            figures(entry.bulk_speed),
            entry.worst_parameter,
            entry.status,
        )
        texts = (Text(printable(cell), "" if entry.passed else "dim") for cell in cells)
        rows.append(dict(zip(_HEADINGS, texts, strict=True)))
    print_table(printable(title), rows, keys=["Sampler"], numeric=["Worst ESS/s", "Bulk ESS/s"])
