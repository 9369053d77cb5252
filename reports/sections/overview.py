"""All samplers across problems, and any two of them compared."""

import math
from collections.abc import Sequence

from reports.analysis.estimates import Number, geometric_mean
from reports.analysis.profile import Profile, meeting, profiles
from reports.analysis.ranking import Contest, Entry, doubts_about, marks_of
from reports.document.parts import Block, Choice, Chooser, Paragraph, Section
from reports.document.tables import Cell, Row, Table
from reports.document.text import listed
from reports.figures.profile import performance_profile
from reports.figures.speed import mcmc_samplers
from reports.sections.blanks import NOT_RUN, absent
from reports.stored.records import group_by


def overview_section(main: Sequence[Contest]) -> Section | None:
    contests = [contest for contest in main if contest.is_contested]
    if not contests:
        return None
    blocks: list[Block] = []
    for machine, same in group_by(contests, lambda contest: contest.machine).items():
        if len(same) > 1 and any(contest.leader.passed for contest in same):
            blocks += _across_problems(same, f", {machine}" if machine else "")
    ranked = profiles(contests, mcmc_samplers(contests))
    samplers = [profile.sampler for profile in ranked]
    blocks += [_chooser(contests, samplers), _head_to_head(contests, samplers)]
    return Section("overview", "The samplers compared", blocks)


def _across_problems(contests: Sequence[Contest], machine: str) -> list[Block]:
    ranked = profiles(contests, mcmc_samplers(contests))
    kinds = group_by(contests, lambda contest: contest.kind_of_data)
    subject = listed(f"{len(same)} {kind}" for kind, same in kinds.items()) + f" problems{machine}"
    text = (
        f"Each sampler's best configuration is set against the fastest on each of {subject}. The order is that of "
        "the measured speeds, so neighbours may differ only by noise."
    )
    if any(profile.skipped or profile.not_run for profile in ranked):
        text += (
            " Not every sampler tried every problem, and each is judged on those that it did. To choose between "
            "two, compare them below on the problems that they share."
        )
    caption = (
        "A sampler's factor on a problem is the fastest worst ESS per second there over its own, so 1 is best. "
        "Where it did not pass the gate, or ran out of time, the factor is infinite. Of an even number of "
        "problems, the median is the worse of the middle two."
    )
    rows = [_profile_row(profile, contests) for profile in ranked]
    doubts = doubts_about(entry for contest in contests for entry in contest.contenders)
    title = subject + (f"\nSome runs are {listed(doubts, joined_by='or')}" if doubts else "")
    return [
        Paragraph(text),
        Table("overall", f"All samplers across problems{machine}", caption, rows),
        performance_profile(ranked, title),
    ]


def _profile_row(profile: Profile, contests: Sequence[Contest]) -> Row:
    kinds = group_by(contests, lambda contest: contest.kind_of_data)
    apart = sorted(kinds) if len(kinds) > 1 else []
    return {
        "Sampler": profile.sampler,
        "Median factor behind": _median(profile.sampler, contests),
        **{f"On {kind} data": _median(profile.sampler, kinds[kind]) for kind in apart},
        "Problems tried": len(profile.factors),
        "Passed": len(profile.passed),
        "Fastest": profile.within(1),
        **{f"Within {factor}×": profile.within(factor) for factor in (3, 10, 100)},
        "Skipped": profile.skipped,
        "Not run": profile.not_run,
    }


def _median(sampler: str, contests: Sequence[Contest]) -> Number:
    found = profiles(contests, [sampler])
    if not found:
        return absent("none tried")
    if found[0].median == math.inf:
        return absent("passed half or fewer")
    own = [(c.leader, e) for c in contests if (e := c.best_by_sampler.get(sampler)) and e.passed]
    return Number(found[0].median, mark=marks_of([run for pair in own for e in pair for run in e.passed]))


def _head_to_head(contests: Sequence[Contest], samplers: Sequence[str]) -> Table:
    def cell(first: str, second: str) -> Number:
        if first == second:
            return absent("itself")
        met = [found for contest in contests if (found := meeting(contest, first, second)) and found.passed]
        if not met:
            return absent("none shared")
        marks = marks_of([run for found in met for run in (*found.top.passed, *found.bottom.passed)])
        return Number(geometric_mean(found.ratio.value for found in met), mark=f"{marks} ({len(met)})")

    rows: list[Row] = [
        {"Sampler": first, **{f"over {second}": cell(first, second) for second in samplers}}
        for first in samplers
    ]
    caption = (
        "The worst ESS per second of the row's sampler over the column's: the geometric mean over the problems on "
        "which both passed the gate, whose number is in brackets."
    )
    return Table("head_to_head", "Every pair of samplers", caption, rows, folded=True)


def _chooser(contests: Sequence[Contest], samplers: Sequence[str]) -> Chooser:
    """The page shows what is worked out here, so that its intervals are those of the rest of the report."""
    problems = []
    for contest in contests:
        entries = [contest.best_by_sampler.get(name) for name in samplers]
        pairs = [[_pair(contest, first, second) for second in samplers] for first in samplers]
        problems.append(
            Choice(
                title=contest.full_title,
                kinds=_kinds(contest),
                speeds=[_shown(_speed(entry)) for entry in entries],
                settings=[str(entry.configuration) if entry else "" for entry in entries],
                pairs=pairs,
            )
        )
    return Chooser(samplers, problems)


def _kinds(contest: Contest) -> list[str]:
    family = next((name for run in contest.runs if (name := run.record["problem"]["family"])), None)
    terms = dict.fromkeys(kind for run in contest.runs for kind in run.term_kinds)
    return [
        f"Data: {contest.kind_of_data}",
        *([f"Family: {family}"] if family else []),
        *(f"With a term: {kind}" for kind in terms),
    ]


def _speed(entry: Entry | None) -> Cell:
    if entry is None:
        return NOT_RUN
    return entry.brief if entry.passed else entry.status


def _pair(contest: Contest, first: str, second: str) -> tuple[float | None, str, str, str] | None:
    found = meeting(contest, first, second)
    if found is None or first == second:
        return None
    if not found.passed:
        side = "first" if found.top.passed else "second" if found.bottom.passed else "neither"
        return None, "no ratio", "", f"{side} passed"
    return float(f"{found.ratio.value:.6g}"), *_shown(found.number), found.outcome


def _shown(cell: Cell) -> tuple[str, str]:
    return Table("", "", "", []).parts({"": cell}, "")
