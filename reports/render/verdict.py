"""The last screen of a challenge: what failed the gate, and then a win, tie or loss on each problem."""

from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from rich.console import Console
from rich.text import Text

from reports.analysis.estimates import LEAST_SEEDS, figures, geometric_mean
from reports.analysis.focus import focus_of
from reports.analysis.lead import Duel, duel_in
from reports.analysis.ranking import REMARKS, Configuration, contests_of, marks_of
from reports.document.text import counted, listed, printable
from reports.render.terminal import print_table
from reports.stored.records import Run, group_by
from reports.stored.results import load_runs

_HEADINGS = ("Problem", "Outcome", "Ratio", "95% interval", "Best other")
_COLOURS = {"win": "green", "tie": "yellow", "loss": "red"}
_PLURALS = {"win": "wins", "tie": "ties", "loss": "losses"}


def print_verdict(folders: Sequence[Path], ids: Collection[str], sampler: str) -> bool:
    """Set the sampler against the others among the runs `ids`. Returns whether all of its own passed the gate."""
    runs = load_runs(folders, {"run": ids}).runs
    focus, console = focus_of(runs, sampler), Console(highlight=False)
    failures = [run for run in runs if focus.holds(run) and not run.usable and run.status != "skipped"]
    duels = [duel for contest in contests_of(runs, focus) if (duel := duel_in(contest))]
    duels.sort(key=lambda duel: (duel.contrast.passed, duel.contrast.passed and duel.contrast.ratio.value))

    def say(text: str, style: str = "") -> None:
        console.print(Text(printable(text), style), soft_wrap=True)

    if failures:
        say(f"{counted(len(failures), 'run')} of {sampler} did not pass the gate:", "bold red")
        for line in _failure_lines(failures):
            say(f"  {line}")
    if duels:
        _print_duels(duels, sampler)
        say(_tally(duels, sampler), "bold")
    marks = marks_of([run for duel in duels for run in (*duel.ours.scored, *duel.rival.scored)])
    for mark in marks:
        say(f"{mark} {REMARKS[mark][1]}")
    return not failures


def _failure_lines(failures: Sequence[Run]) -> list[str]:
    """One for each configuration and status, with the first seed's reason, which names the parameter at fault."""
    lines = []
    groups = group_by(failures, lambda run: (run.problem, run.prior, Configuration.of(run), run.verdict))
    for first, *others in sorted(groups.values(), key=lambda same: same[0].status != "wrong"):
        seeds = f"seed{'s' * bool(others)} {listed(str(run.seed) for run in (first, *others))}"
        reason = first.agreement if first.is_disputed else first.reason
        lines.append(
            f"{first.verdict} on {first.problem.title} ({Configuration.of(first)}; {seeds}): {reason}"
        )
    return lines


def _print_duels(duels: Sequence[Duel], sampler: str) -> None:
    rows = []
    for duel in duels:
        ratio = duel.contrast.number
        cells = (
            Text(printable(duel.contest.full_title)),
            Text(duel.outcome, _COLOURS.get(duel.outcome, "")),
            Text(figures(ratio.value, 2) + ratio.mark if duel.contrast.passed else ""),
            Text(_interval(duel)),
            Text(printable(str(duel.rival.configuration))),
        )
        rows.append(dict(zip(_HEADINGS, cells, strict=True)))
    title = printable(f"Worst ESS per second of {sampler}, over the best other sampler's")
    print_table(title, rows, keys=["Problem"], numeric=["Ratio"])


def _interval(duel: Duel) -> str:
    """The ratio's interval, or why it has none."""
    if not duel.contrast.passed:
        return "the other failed the gate" if duel.ours.passed else "failed the gate"
    ratio = duel.contrast.ratio
    if not ratio.replicated:
        return f"needs {LEAST_SEEDS} seeds"
    return f"{figures(ratio.low, 2)} to {figures(ratio.high, 2)}"


def _tally(duels: Sequence[Duel], sampler: str) -> str:
    counts = Counter(duel.outcome for duel in duels)
    parts = [counted(counts.pop(outcome, 0), outcome, plural) for outcome, plural in _PLURALS.items()]
    parts += [f"{counts.total()} undecided"] if counts else []
    tally = f"{sampler}: {listed(parts)}."
    if len(ratios := [duel.contrast.ratio.value for duel in duels if duel.contrast.passed]) > 1:
        tally += f" The geometric mean of the {len(ratios)} ratios is {figures(geometric_mean(ratios), 2)}."
    return tally
