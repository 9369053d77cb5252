"""All samplers across problems: how far each is behind the fastest, and any two against each other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_high

from reports.analysis.contrasts import Contrast
from reports.analysis.ranking import Contest


@dataclass(frozen=True)
class Profile:
    """A sampler's performance profile: the share of its problems on which it is within a factor of the fastest.

    `factors` has the fastest speed over its own for each problem that it tried, and infinity where it did not pass
    the gate. A problem that it skipped or was not run on counts neither for it nor against it.
    """

    sampler: str
    factors: list[float]
    skipped: int
    not_run: int

    @property
    def passed(self) -> list[float]:
        return sorted(factor for factor in self.factors if factor < math.inf)

    @property
    def median(self) -> float:
        """Of an even number, the worse of the middle two, since a failure cannot be averaged."""
        return median_high(self.factors)

    def within(self, factor: float) -> int:
        return sum(own <= factor for own in self.passed)


def profiles(contests: Sequence[Contest], samplers: Sequence[str]) -> list[Profile]:
    """Of the samplers that tried a problem, by their median factor and then by the share of problems passed."""
    found = []
    for sampler in samplers:
        entries = [(contest, contest.best_by_sampler.get(sampler)) for contest in contests]
        factors = [
            contest.leader.speed.value / entry.speed.value if entry.passed else math.inf
            for contest, entry in entries
            if entry and not entry.skipped
        ]
        not_run = sum(entry is None for _, entry in entries)
        if factors:
            found.append(Profile(sampler, factors, len(contests) - len(factors) - not_run, not_run))
    return sorted(found, key=lambda one: (one.median, -len(one.passed) / len(one.factors), one.sampler))


def meeting(contest: Contest, first: str, second: str) -> Contrast | None:
    """The best configurations of two samplers, if both tried the problem."""
    top, bottom = contest.best_by_sampler.get(first), contest.best_by_sampler.get(second)
    if top is None or bottom is None or top.skipped or bottom.skipped:
        return None
    return Contrast(top, bottom)
