"""A report's sampler beside the best rival, and the two factors of the lead of `structured` over NUTS."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from reports.analysis.contrasts import Contrast
from reports.analysis.focus import HYBRID, STRUCTURED
from reports.analysis.ranking import Contest, Entry, best_replicated
from reports.stored.records import Run, divide


class Duel(NamedTuple):
    contest: Contest
    ours: Entry
    rival: Entry

    @property
    def contrast(self) -> Contrast:
        return Contrast(self.ours, self.rival)

    @property
    def outcome(self) -> str:
        """Failing where a rival passed is a loss. Passing where none did is not taken as a win."""
        if self.contrast.passed:
            return self.contrast.ratio.outcome
        if self.is_disputed:
            return "disagree"
        return "loss" if self.rival.passed else "no rival passed" if self.ours.passed else "undecided"

    @property
    def is_disputed(self) -> bool:
        return not self.contrast.passed and any(
            run.is_disputed for run in (*self.ours.runs, *self.rival.runs)
        )

    @property
    def bulk_ratio(self) -> float:
        """Of the same two configurations, which both passed."""
        return self.ours.bulk_speed / self.rival.bulk_speed

    @property
    def is_later(self) -> bool:
        """Whether, though it samples faster, the challenger's setup makes its whole run the longer."""
        is_faster = self.contrast.passed and self.contrast.ratio.value > 1
        return is_faster and self.ours.seconds_with_setup > self.rival.seconds_with_setup


def duel_in(contest: Contest) -> Duel | None:
    """Each side gets its best configuration, except that `structured` as the focus keeps its default options."""
    if (rival := contest.best_rival) is None:
        return None
    if contest.focus.is_ours:
        ours = _usual_entry(contest, STRUCTURED, rival)
    else:
        tried = [
            entry for entry in contest.entries if contest.focus.holds(entry.runs[0]) and not entry.skipped
        ]
        ours = next(iter(best_replicated(tried)), None)
    return None if ours is None else Duel(contest, ours, rival)


def _usual_entry(contest: Contest, sampler: str, rival: Entry) -> Entry | None:
    return max(
        (entry for entry in contest.entries if entry.sampler_name == sampler and not entry.skipped),
        key=lambda entry: (
            entry.configuration.sampler == sampler,
            entry.configuration.orthogonalise is not False,
            entry.fitness_to_meet(rival),
        ),
        default=None,
    )


class Steps(NamedTuple):
    """From the best NUTS to `structured`, by way of NUTS on its change of variables. All passed the gate."""

    contest: Contest
    nuts: Entry
    hybrid: Entry | None
    ours: Entry

    @property
    def entries(self) -> list[Entry]:
        return [entry for entry in (self.nuts, self.hybrid, self.ours) if entry]


def ess_per_gradient(run: Run) -> float:
    return divide(run.worst_ess, run.gradients)


def seconds_per_gradient(run: Run) -> float:
    return divide(run.seconds, run.gradients)


def factor(top: Entry, bottom: Entry, measure: Callable[[Run], float]) -> float:
    return divide(top.average(measure), bottom.average(measure))


def steps_of(contests: Sequence[Contest]) -> list[Steps]:
    found = []
    for contest in contests:
        counted = [entry for entry in contest.compared if entry.passed and entry.passed[0].gradients > 0]
        nuts_entries = best_replicated([entry for entry in counted if entry.sampler_name.startswith("nuts_")])
        plain = (entry for entry in nuts_entries if entry.sampler_name != HYBRID)
        if (nuts := next(plain, None)) and (ours := _usual_entry(contest, STRUCTURED, nuts)) in counted:
            hybrid = next((entry for entry in counted if entry.sampler_name == HYBRID), None)
            found.append(Steps(contest=contest, nuts=nuts, hybrid=hybrid, ours=ours))
    return found
