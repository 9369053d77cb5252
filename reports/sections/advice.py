"""Which sampler and centering to use, for which kind of model."""

from collections import Counter
from collections.abc import Sequence

from reports.analysis.estimates import Number, figures, geometric_mean
from reports.analysis.ranking import NOT_PASSED, Contest, Entry
from reports.document.tables import Cell, Row, Table
from reports.document.text import counted, listed
from reports.figures.speed import mcmc_samplers
from reports.sections.blanks import NOT_RUN, explained
from reports.stored.records import group_by

_ALONE = "no rival passed"


def _choice(entry: Entry) -> str:
    return str(entry.configuration._replace(orthogonalise=None))


def _commonest(entries: Sequence[Entry]) -> str:
    counts = Counter(map(_choice, entries))
    if len(counts) == 1:
        return next(iter(counts))
    return "; ".join(f"{choice} ({count})" for choice, count in counts.most_common())


def _leaders(contest: Contest) -> list[Entry]:
    """The samplers that passed, fastest first. The project's own two are not set against each other."""
    first, *others = (entry for entry in contest.contenders if entry.passed)
    apart = contest.focus.no_rivals if first.sampler_name in contest.focus.no_rivals else ()
    return [first, *(entry for entry in others if entry.sampler_name not in apart)]


def advice_table(contests: Sequence[Contest]) -> Table:
    rows: list[Row] = []
    for (kind, machine), same in group_by(contests, lambda c: (c.structure, c.machine)).items():
        pairs = [leaders[:2] for contest in same if len(leaders := _leaders(contest)) > 1]
        margins = [first.against(second) for first, second in pairs]
        values = [margin.value for margin in margins]
        spread = (min(values), max(values)) if len(values) > 1 else ()
        rows.append(
            {
                "Kind of model": ", ".join(filter(None, [kind, machine])),
                "Fastest": _commonest([contest.leader for contest in same]),
                "Margin": Number(geometric_mean(values), *spread),  # type: ignore[arg-type]
                "Ties": sum(margin.tie for margin in margins),
                "Too few seeds": sum(not margin.replicated for margin in margins),
                "Next sampler": _commonest([second for _, second in pairs]) or _ALONE,
                "Problems": "; ".join(
                    ", ".join([c.problem.title, *c.remarks[: -1 if machine else None]]) for c in same
                ),
            }
        )
    caption = (
        "The fastest sampler and centering that passed the gate, and its worst ESS per second over the next "
        "sampler's: the geometric mean and range over the problems. A count in brackets is the number of problems; "
        "a tie is a margin within noise, and one with too few seeds cannot be told from noise."
    )
    if len(apart := contests[0].focus.no_rivals) > 1:
        caption += f" The samplers {listed(apart)} are not set against each other."
    rows = explained(rows, _ALONE, {"Kind of model": "not recorded"})
    return Table("recommendations", "What to use for which kind of model", caption, rows)


def advice_findings(contests: Sequence[Contest]) -> list[str]:
    """One sentence for each sampler that is the fastest somewhere."""
    findings = []
    wins = group_by(contests, lambda contest: (contest.leader.sampler_name, contest.machine))
    for (sampler, machine), won in sorted(wins.items(), key=lambda item: (item[0][1], -len(item[1]))):
        total = sum(contest.machine == machine for contest in contests)
        pairs = {contest: leaders for contest in won if len(leaders := _leaders(contest)) > 1}
        margins = {contest: first.against(second) for contest, (first, second, *_) in pairs.items()}
        where = f"{len(won)} of {counted(total, 'problem')}" if total > 1 else won[0].problem.title
        if len(won) < total:
            where += f", {listed((contest.problem.title for contest in won), 4)},"
        elif total > 1 and (simulated := sum(contest.problem.simulated for contest in won)):
            where += f", {simulated} of them simulated,"
        finding = f"The fastest sampler{f' of {machine}' if machine else ''} on {where} is {sampler}"
        if centerings := [name for contest in won if (name := contest.leader.configuration.centering)]:
            finding += f" (centering: {listed(centerings)})"
        if margins:
            margin = figures(geometric_mean(margin.value for margin in margins.values()))
            finding += f", with {margin} times the worst ESS per second of its nearest rival"
            finding += " (geometric mean)" if len(margins) > 1 else ""
        finding += "."
        if ties := [f"{pairs[c][1].sampler_name} on {c.problem.title}" for c, m in margins.items() if m.tie]:
            finding += f" It ties with {listed(ties, 4)}."
        if unsure := [contest.problem.title for contest, m in margins.items() if not m.replicated]:
            finding += f" There are too few seeds to tell that from noise on {listed(unsure, 4)}."
        if len(margins) < len(won):
            finding += f" No rival passed on {listed(c.problem.title for c in won if c not in margins)}."
        if kinds := listed((contest.structure for contest in won if contest.structure), 12):
            finding += f" Kinds of model: {kinds}."
        findings.append(finding)
    return findings


def best_table(contests: Sequence[Contest]) -> Table:
    samplers = mcmc_samplers(contests)
    rows: list[Row] = []
    for contest in contests:
        row: dict[str, Cell] = {"Problem": contest.full_title}
        for name in samplers:
            entry = contest.best_by_sampler.get(name)
            row[f"{name} worst ESS/s"] = entry.brief if entry else None
        rows.append(row)
    caption = (
        f"Worst ESS per second of each sampler's best configuration. {NOT_PASSED} did not pass the gate; brackets "
        "say how many seeds passed, where some did not. The ranking has the configurations and intervals, and the "
        "table of runs that did not pass says why one was skipped, failed or ran out of time."
    )
    return Table(
        "best_of_each_sampler", "The best of each sampler", caption, explained(rows, NOT_RUN), folded=True
    )
