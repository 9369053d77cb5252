"""The findings: a report's sampler against the best rival, and which sampler to use."""

from collections.abc import Sequence

from reports.analysis.estimates import TOO_FEW, Number, figures, geometric_mean
from reports.analysis.focus import Focus
from reports.analysis.large import LARGE, point_estimates
from reports.analysis.lead import Duel, duel_in
from reports.analysis.ranking import NOT_PASSED, SEEDS_NEEDED, Contest, Entry, marks_of
from reports.document.parts import Block, Section
from reports.document.tables import Cell, Row, Table
from reports.document.text import counted, listed
from reports.figures.headline import against_the_best_rival
from reports.sections.advice import advice_findings, advice_table, best_table
from reports.sections.blanks import absent, explained
from reports.sections.speed import MOST_ROWS
from reports.stored.records import group_by

_POINT_KEY = (
    "Beside a large problem are the seconds of a point estimate in R, without priors, or the limit at which it "
    "was stopped. They were measured on the machine that the manual's page of speeds names, not with these runs, "
    "and compare only with runs made there."
)


def _duel_key(focus: Focus) -> str:
    return (
        f"The best rival is the fastest configuration of any sampler but {listed(focus.no_rivals)}, among those "
        f"that passed the gate if any did. {NOT_PASSED} marks a side with no run that passed, which gives no ratio. "
        f"Intervals are 95%, from each side's own seeds. {SEEDS_NEEDED} Seconds with setup are those of a whole run "
        "that passed, which can be longer than the gate needs; code that an earlier run compiled was reused."
    )


def findings_section(contests: Sequence[Contest], main: Sequence[Contest]) -> Section:
    blocks: list[Block] = []
    findings: list[str] = []
    duels = [duel for contest in contests if (duel := duel_in(contest))]
    leading = _least_flattering_first([duel for duel in duels if duel.contest in main])
    others = [duel for duel in duels if duel.contest not in main]
    if leading:
        if decided := [duel for duel in leading if duel.contrast.passed]:
            real = [duel for duel in decided if not duel.contest.problem.simulated]
            blocks.append(against_the_best_rival((real or decided)[:MOST_ROWS]))
        blocks.append(_headline_table(leading))
        findings += [*_headline_findings(leading), *_setbacks([*leading, *others])]
    compared = [contest for contest in main if contest.is_contested and contest.leader.passed]
    if compared:
        blocks += [advice_table(compared), best_table(compared)]
        findings += advice_findings(compared)
    if others:
        focus = others[0].contest.focus
        caption = f"As the headline table, for other priors, sizes and true values. {_duel_key(focus)}"
        rows = _explained([_duel_row(duel) for duel in others])
        title = f"{focus.label} against the best rival in other settings"
        blocks.append(
            Table("headline_other_settings", title, caption, rows, ("Outcome",), folded=bool(leading))
        )
    return Section("findings", "Findings", blocks, findings)


def _least_flattering_first(duels: Sequence[Duel]) -> list[Duel]:
    """Each kind of data together, real before simulated. Having no ratio flatters least."""

    def lead(same: Sequence[Duel]) -> float:
        ratios = [duel.contrast.ratio.value for duel in same if duel.contrast.passed]
        return geometric_mean(ratios) if ratios else 0.0

    groups = sorted(
        _by_kind_of_data(duels).values(),
        key=lambda same: (same[0].contest.machine, same[0].contest.problem.simulated, lead(same)),
    )
    return [duel for same in groups for duel in sorted(same, key=lambda d: (lead([d]), bool(d.ours.passed)))]


def _explained(rows: Sequence[Row]) -> list[Row]:
    return explained(rows, "did not pass", {"Ratio in bulk ESS": NOT_PASSED, "Its options": "it has none"})


def _speed(entry: Entry) -> Cell:
    return entry.speed if entry.scored else entry.brief


def _duel_row(duel: Duel) -> Row:
    budgets = (duel.ours.configuration.budget, duel.rival.configuration.budget)
    focus = duel.contest.focus
    chosen = {} if focus.is_ours else {f"{focus.label} as run": str(duel.ours.configuration)}
    return {
        "Problem": duel.contest.full_title,
        f"{focus.label} worst ESS/s": _speed(duel.ours),
        "Best rival worst ESS/s": _speed(duel.rival),
        "Ratio": duel.contrast.number,
        "Ratio in bulk ESS": duel.bulk_ratio if duel.contrast.passed else None,
        "Outcome": duel.outcome,
        "Best rival": str(duel.rival.configuration),
        "Its options": duel.rival.settings,
        f"{focus.label} seconds with setup": duel.ours.seconds_with_setup if duel.ours.passed else None,
        "Best rival seconds with setup": duel.rival.seconds_with_setup if duel.rival.passed else None,
        **chosen,
        "Seeds passed": f"{duel.ours.seeds}; {duel.rival.seeds}",
        "Budget": "; ".join(dict.fromkeys(budgets)),
    }


def _point_estimate_cells(duel: Duel) -> Row:
    """The seconds are those of the built-in problem, so one with a changed setting has none."""
    found = point_estimates().get(duel.contest.problem.label) if duel.contest.kind_of_data == LARGE else None
    if found is None:
        return {"Point estimate": "not timed", "Its seconds": absent("not timed")}
    return {
        "Point estimate": found.function,
        "Its seconds": Number(found.seconds, mark="" if found.finished else " (stopped)"),
    }


def _by_kind_of_data(duels: Sequence[Duel]) -> dict[tuple[str, str], list[Duel]]:
    return group_by(duels, lambda duel: (duel.contest.kind_of_data, duel.contest.machine))


def _mean_ratio(duels: Sequence[Duel]) -> Number:
    numbers = [duel.contrast.number for duel in duels]
    runs = [run for duel in duels for run in (*duel.ours.scored, *duel.rival.scored)]
    return Number(geometric_mean(number.value for number in numbers), mark=marks_of(runs))


def _mean_bulk_ratio(duels: Sequence[Duel]) -> float:
    return geometric_mean(duel.bulk_ratio for duel in duels)


def _headline_table(duels: Sequence[Duel]) -> Table:
    has_large = any(duel.contest.kind_of_data == LARGE for duel in duels)
    cells = dict(zip(duels, _explained([_duel_row(duel) for duel in duels]), strict=True))
    rows: list[Row] = []
    for (kind, machine), same in _by_kind_of_data(duels).items():
        rows += [
            {**cells[duel], "Data": kind, **(_point_estimate_cells(duel) if has_large else {})}
            for duel in same
        ]
        if len(decided := [duel for duel in same if duel.contrast.passed]) > 1:
            over = filter(None, ["Geometric mean", counted(len(decided), f"{kind} problem"), machine])
            means: Row = {"Ratio": _mean_ratio(decided), "Ratio in bulk ESS": _mean_bulk_ratio(decided)}
            rows.append({"Problem": ", ".join(over), **means, "Data": kind})
    focus = duels[0].contest.focus
    caption = (
        f"Worst ESS is the least of bulk, tail and folded ESS over the parameters. {_duel_key(focus)} Each kind of "
        "data stands apart, with the lowest ratio first. A row of means is over the problems that have a ratio, and "
        "holds ratios alone."
    )
    caption += f" {_POINT_KEY}" if has_large else ""
    return Table("headline", f"{focus.label} against the best rival", caption, rows)


def _headline_findings(duels: Sequence[Duel]) -> list[str]:
    findings = []
    for (kind, machine), met in _by_kind_of_data(duels).items():
        if not (same := [duel for duel in met if duel.contrast.passed]):
            continue
        ratios = sorted((duel.contrast.ratio.value, duel.contest.problem.label) for duel in same)
        (least, slowest), (most, fastest) = ratios[0], ratios[-1]
        where = counted(len(met), f"{kind} problem") + (f" ({machine})" if machine else "")
        where = f"{len(same)} of {where}" if len(same) < len(met) else where
        spread = f"geometric mean; from {figures(least)} on {slowest} to {figures(most)} on {fastest}"
        rivals = "; ".join(
            f"{name} on {listed((duel.contest.problem.label for duel in faced), 4)}"
            for name, faced in group_by(same, lambda duel: _described(duel.rival)).items()
        )
        mean = _mean_ratio(same)
        findings.append(
            f"On {where}, {same[0].contest.focus.label} gives {figures(mean.value)}{mean.mark} times the worst ESS "
            f"per second of the best rival ({spread if len(same) > 1 else slowest}). In bulk ESS alone it gives "
            f"{figures(_mean_bulk_ratio(same))} times. The best rival is {rivals}."
        )
    return findings


def _described(rival: Entry) -> str:
    """Its name, with its centering and the options that differ from their defaults in brackets."""
    settings = str(rival.configuration).removeprefix(rival.sampler_name).lstrip(", ")
    return f"{rival.sampler_name} ({settings})" if settings else rival.sampler_name


def _setbacks(duels: Sequence[Duel]) -> list[str]:
    unsure = [duel for duel in duels if duel.outcome == TOO_FEW]
    kinds = {
        "loses to a rival on": [d for d in duels if d.ours.passed and d.outcome == "loss"],
        "ties with a rival on": [d for d in duels if d.outcome == "tie"],
        "was the slower, on too few seeds to call it a loss, on": [
            d for d in unsure if d.contrast.ratio.value < 1
        ],
        "has too few seeds to call a win on": [d for d in unsure if d.contrast.ratio.value >= 1],
        "is later than the best rival to an answer, once setup is counted, on": [
            d for d in duels if d.is_later
        ],
        "did not pass the gate on": [d for d in duels if not d.ours.passed and not d.is_disputed],
        "has no ratio, as samplers disagree and there is no reference, on": [
            d for d in duels if d.is_disputed
        ],
        "passed with only some seeds on": [d for d in duels if 0 < len(d.ours.passed) < len(d.ours.runs)],
        "has no ratio, as no rival passed, on": [d for d in duels if d.outcome == "no rival passed"],
    }
    clauses = [f"{verb} {listed(d.contest.in_words for d in same)}" for verb, same in kinds.items() if same]
    return [f"The {duels[0].contest.focus.label} sampler {'; it '.join(clauses)}."] if clauses else []
