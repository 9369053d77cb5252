"""Configurations that differ in one setting alone."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from reports.analysis.estimates import Number, Ratio
from reports.analysis.ranking import NOT_PASSED, Configuration, Contest, Entry, marks_of
from reports.stored.records import Problem, group_by

PAPERS_CENTERING = "hierarchical"  # every other is set against it
_FIRST_CENTERINGS = ("none", PAPERS_CENTERING, "noncentered")


class Contrast(NamedTuple):
    top: Entry
    bottom: Entry
    needs_every_seed: bool = False  # where runs are too short, those that pass are the lucky ones

    @property
    def passed(self) -> bool:
        sides = (self.top, self.bottom)
        return all(side.all_passed if self.needs_every_seed else side.passed for side in sides)

    @property
    def ratio(self) -> Ratio:
        """Only if both passed."""
        return self.top.against(self.bottom)

    @property
    def number(self) -> Number:
        """The ratio, or a mark in its place."""
        if self.passed:
            return self.ratio.number(marks_of([*self.top.scored, *self.bottom.scored]))
        return Number(math.nan, mark=NOT_PASSED)

    @property
    def outcome(self) -> str:
        """The top's win, tie or loss in speed; a run can miss the gate by a hair, so passing alone is no win."""
        return self.ratio.outcome if self.passed else "undecided"


@dataclass(frozen=True, eq=False)
class Alternatives:
    """A contest's entries by the one setting in which they differ, the best first."""

    contest: Contest
    entries: dict[Any, Entry]

    @property
    def configuration(self) -> Configuration:
        return next(iter(self.entries.values())).configuration

    @property
    def sampler_name(self) -> str:
        return next(iter(self.entries.values())).sampler_name

    @property
    def grid_point(self) -> tuple[float, float]:
        """The group size and true sd of a simulated problem; NaN where it has none."""
        run = self.contest.entries[0].runs[0]
        return run.problem_setting("size", "per_group"), run.problem_setting("truth", "sd")

    @property
    def swept_problem(self) -> Problem:
        return self.contest.problem.without("size.per_group", "size.groups", "truth.sd")

    def contrast(self, top: Any, bottom: Any) -> Contrast | None:
        first, second = self.entries.get(top), self.entries.get(bottom)
        return Contrast(first, second, needs_every_seed=True) if first and second else None


def alternatives(contests: Sequence[Contest], setting: str) -> list[Alternatives]:
    """Every set of two or more entries that differ only in `centering`, or only in `orthogonalise`."""
    blank: dict[str, Any] = {setting: None}
    found = []
    for contest in contests:
        tried = [entry for entry in contest.entries if not entry.skipped]
        groups = group_by(tried, lambda entry: entry.configuration._replace(**blank))
        for _, same in sorted(groups.items(), key=lambda item: str(item[0])):
            if len(same) > 1 and any(entry.scored for entry in same):
                found.append(Alternatives(contest, {getattr(e.configuration, setting): e for e in same}))
    return found


def centerings_in(sets: Iterable[Alternatives]) -> list[str]:
    """Those that were run, in the order in which they are shown."""
    names = {str(name) for choice in sets for name in choice.entries}
    return [name for name in _FIRST_CENTERINGS if name in names] + sorted(names - set(_FIRST_CENTERINGS))


def contrasts_with(sets: Iterable[Alternatives], other: str) -> list[Contrast]:
    """Hierarchical centering against another, wherever both were run."""
    return [found for choice in sets if (found := choice.contrast(PAPERS_CENTERING, other))]


def other_centerings(sets: Sequence[Alternatives]) -> list[str]:
    """Those that can be set against hierarchical centering."""
    return [name for name in centerings_in(sets) if name != PAPERS_CENTERING and contrasts_with(sets, name)]
