"""Time, memory and efficiency as the data grow."""

import math
import re
from collections.abc import Sequence
from statistics import fmean

from reports.analysis.estimates import Number
from reports.analysis.ranking import NOT_PASSED, Contest
from reports.analysis.scaling import MEASURES, Series, series_of
from reports.document.parts import Block, Section, not_all_drawn
from reports.document.tables import Row, Table
from reports.document.text import counted, listed
from reports.figures.scaling import growth
from reports.sections.blanks import explained
from reports.stored.records import group_by

_MOST_DRAWN = 6  # problems
_UNMEASURED = (
    "Not measured are the gradients of a sampler that takes none, and the draws of a point estimate."
)
_IN_FINDINGS = {
    "Seconds per 1,000 iterations": "time per iteration",
    "Microseconds per gradient": "time per gradient",
    "Peak memory, MB": "peak memory",
    "Worst ESS per second": "worst ESS per second",
    "Worst ESS per 1,000 gradients": "worst ESS per gradient",
}


def scaling_section(contests: Sequence[Contest]) -> Section | None:
    every = series_of(contests)
    if not every:
        return None
    problems = list(group_by(every, lambda series: series.title).values())
    blocks: list[Block] = []
    if picture := growth([series for same in problems[:_MOST_DRAWN] for series in same]):
        blocks += [picture, *not_all_drawn(_MOST_DRAWN, len(problems), "problems")]
    slopes: list[Row] = [
        {
            "Problem": series.title,
            "Sampler": str(series.configuration),
            "Scales": ", ".join(f"{scale:g}" for scale in series.points),
            **{_without_units(name): series.slope(name) for name in MEASURES},
        }
        for series in every
    ]
    caption = (
        "The power of the scale that each measure follows, ± its standard error from three scales on: 1 is linear "
        "growth. A slope needs two scales whose runs passed the gate or gave a point estimate. Peak memory includes "
        "Python and its libraries, which flattens its slope. Seconds depend on the budget, which the next table "
        "gives. " + _UNMEASURED
    )
    formats = dict.fromkeys(slopes[0], "+.2f")
    slopes = explained(slopes, "not measured")
    blocks.append(Table("scaling_slopes", "Log-log slopes", caption, slopes, ("Problem", "Sampler"), formats))
    rows = explained([_row(series, scale) for series in every for scale in series.points], "not measured")
    caption = (
        f"Geometric means over the seeds that passed the gate. {NOT_PASSED} is one run, where none did. "
        + _UNMEASURED
    )
    blocks.append(
        Table("scaling", "At each scale", caption, rows, ("Problem", "Sampler"), {"Scale": "g"}, True)
    )
    by_sampler = group_by(every, lambda series: series.sampler_name)
    findings = [finding for name, same in by_sampler.items() if (finding := _finding(name, same))]
    return Section("scaling", "Scaling", blocks, findings)


def _without_units(measure: str) -> str:
    return re.sub(r"1,000 (\w+)s", r"\1", measure).removesuffix(", MB")


def _row(series: Series, scale: float) -> Row:
    entry = series.points[scale]
    values = {name: series.value(scale, name) for name in MEASURES}
    return {
        "Problem": series.title,
        "Sampler": str(series.configuration),
        "Scale": scale,
        "Rows": max(run.rows or 0 for run in entry.runs) or None,
        **{
            name: Number(value, mark="" if trusted or math.isnan(value) else NOT_PASSED)
            for name, (value, trusted) in values.items()
        },
        "Status": entry.status,
        "Budget": entry.configuration.budget,
    }


def _finding(sampler: str, every: Sequence[Series]) -> str:
    powers = [
        f"{words} {fmean(slopes):+.2f}"
        for name, words in _IN_FINDINGS.items()
        if (slopes := [slope for series in every if math.isfinite(slope := series.slope(name).value)])
    ]
    sloped = {s.problem for s in every if any(math.isfinite(s.slope(name).value) for name in _IN_FINDINGS)}
    problems = counted(len(sloped), "simulated problem")
    lead = f"Mean log-log slopes of {sampler} against the size of {problems} (1 is linear)"
    return f"{lead}: {listed(powers)}." if powers else ""
