"""How cost and efficiency change with `problem.scale`."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bench.record.format import FAILURES
from reports.analysis.estimates import Number, positive
from reports.analysis.ranking import Configuration, Contest, Entry
from reports.stored.records import Problem, Run, divide, group_by

MEASURES: dict[str, Callable[[Run], float]] = {
    "Seconds": lambda run: run.seconds,
    "Seconds per 1,000 iterations": lambda run: (
        1000 * divide(run.seconds, run.iterations * (run.ess_bulk > 0))
    ),
    "Microseconds per gradient": lambda run: 1e6 * divide(run.seconds, run.gradients),
    "Peak memory, MB": lambda run: run.peak_memory / 1e6 if run.parameters else math.nan,
    "Worst ESS per second": lambda run: run.worst_ess_per_second,
    "Worst ESS per 1,000 gradients": lambda run: 1000 * divide(run.worst_ess, run.gradients),
}


@dataclass(frozen=True, eq=False)
class Series:
    """One configuration on one problem at several scales."""

    problem: Problem
    remarks: tuple[str, ...]
    configuration: Configuration
    points: dict[float, Entry]  # by scale, ascending

    @property
    def sampler_name(self) -> str:
        return next(iter(self.points.values())).sampler_name

    @property
    def is_estimate(self) -> bool:
        return any(entry.is_estimate for entry in self.points.values())

    @property
    def title(self) -> str:
        return ", ".join([self.problem.title, *self.remarks])

    def value(self, scale: float, name: str) -> tuple[float, bool]:
        """The geometric mean over the usable seeds, and True; or one other run's figure, and False."""
        entry = self.points[scale]
        return entry.average(MEASURES[name]), bool(entry.usable)

    def why_missing(self, scale: float) -> str:
        """Why it has no measurement at this scale; nothing if it has one."""
        if scale not in self.points:
            return "Not run"
        statuses = {run.status for run in self.points[scale].runs}
        if not statuses <= {*FAILURES, "skipped"}:
            return ""
        return "Failed" if "failed" in statuses else "Out of time"

    def slope(self, name: str) -> Number:
        """Least squares of the log of the measure on log scale, one point a scale, with its standard error."""
        values = {scale: self.value(scale, name) for scale in self.points}
        kept = [(scale, value) for scale, (value, trusted) in values.items() if trusted and positive([value])]
        if len(kept) < 2:
            return Number(math.nan)
        x, y = (column - column.mean() for column in np.log(kept).T)
        slope = float(x @ y / (x @ x))
        squares = float(((y - slope * x) ** 2).sum())
        return Number(slope, error=math.sqrt(divide(squares, (len(kept) - 2) * float(x @ x))))


def series_of(contests: Sequence[Contest]) -> list[Series]:
    points = [
        (contest, entry, scale)
        for contest in contests
        for entry in contest.entries
        if (scale := entry.runs[0].problem_setting("scale")) > 0 and not entry.skipped
    ]
    groups = group_by(
        points,
        lambda p: (
            p[0].problem.without("scale"),
            tuple(p[0].remarks),
            p[1].configuration._replace(budget=""),
        ),
    )
    found = []
    for (problem, remarks, configuration), same in groups.items():
        # Where a scale was run under several budgets, take the one that the other scales share.
        budgets = Counter(entry.configuration.budget for _, entry, _ in same)
        same.sort(key=lambda point: (point[2], budgets[point[1].configuration.budget]))
        if len(by_scale := {scale: entry for _, entry, scale in same}) > 1:
            found.append(Series(problem, remarks, configuration, by_scale))
    return sorted(found, key=lambda series: (series.problem.order, series.remarks, str(series.configuration)))
