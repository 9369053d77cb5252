"""The ranking, and ESS per second by problem and sampler."""

from collections.abc import Sequence

from reports.analysis.estimates import TOO_FEW
from reports.analysis.ranking import NOT_PASSED, SEEDS_NEEDED, Contest, Entry
from reports.document.parts import Block, Paragraph, Section
from reports.document.tables import Cell, Row, Table, yes_or_no
from reports.figures.speed import ess_per_second, heat_map
from reports.sections.blanks import NO_SETTING_KEY, SETTINGS, absent, explained
from reports.stored.records import divide

MOST_ROWS = 40  # of a figure
_COUNTED = ("Worst ESS per 1,000 evaluations", "Evaluation")


def ranking_section(contests: Sequence[Contest], main: Sequence[Contest]) -> Section | None:
    if not any(contest.contenders for contest in main):
        return None
    blocks: list[Block] = [
        Paragraph(
            "Worst ESS is the least of the bulk, tail and folded effective sample sizes, among the fixed effects, "
            "sds, correlations, dispersion and curve quartiles. Runs are ranked by it, over the seconds of warm-up "
            "and sampling summed over the chains. A run passes the gate if it has converged and agrees with the "
            "reference posterior, where there is one. Only runs that pass are ranked."
        )
    ]
    if any(c.is_contested and c.contenders for c in main[:MOST_ROWS]):
        blocks += [ess_per_second(main[:MOST_ROWS]), heat_map(main[:MOST_ROWS])]
        if len(main) > MOST_ROWS:
            blocks.append(Paragraph(f"The figures show the first {MOST_ROWS} of {len(main)} problems."))
    return Section("ranking", "Ranking", [*blocks, _table(contests)])


def _table(contests: Sequence[Contest]) -> Table:
    rows = []
    for contest in contests:
        places = contest.places()
        rows += [
            _row(contest, entry, places.get(entry) or _unranked(entry))
            for entry in contest.entries
            if not entry.skipped
        ]
    return Table(
        "ranking",
        "Every configuration",
        "In order of measured speed within each problem and prior. Figures are geometric means over the seeds "
        f"that passed the gate, with a 95% interval. {SEEDS_NEEDED} Among the configurations that have those, each "
        "ranks after all that beat it beyond noise and before all that it beats, which can leave a range. "
        f"{NOT_PASSED} marks a configuration with no seed that passed, which shows its fastest run. "
        "An evaluation is a gradient or, for samplers without one, a likelihood: the two are not comparable. "
        + NO_SETTING_KEY,
        explained(rows, "no draws", SETTINGS | dict.fromkeys(_COUNTED, "not counted")),
        filters=("Problem", "Prior", "Sampler", "Centering", "Orthog.", "Status", "Budget"),
    )


def _unranked(entry: Entry) -> Cell:
    return absent(TOO_FEW if entry.passed else "no draws" if entry.is_estimate else "did not pass")


def _row(contest: Contest, entry: Entry, place: Cell) -> Row:
    return {
        "Problem": contest.title,
        "Prior": contest.prior,
        "Rank": place,
        "Sampler": entry.configuration.sampler,
        "Centering": entry.configuration.centering,
        "Orthog.": yes_or_no(entry.configuration.orthogonalise),
        "Worst ESS/s": entry.speed,
        "Bulk ESS/s": entry.bulk_speed,
        "Status": entry.status,
        "Seeds": len(entry.runs),
        "Worst ESS/s with setup": entry.average(
            lambda run: divide(run.worst_ess, run.seconds + run.setup_seconds)
        ),
        "Worst ESS per 1,000 evaluations": entry.average(
            lambda run: 1000 * divide(run.worst_ess, run.evaluations)
        ),
        "Evaluation": (entry.scored or entry.runs)[0].evaluation_kind,
        "Seconds": entry.average(lambda run: run.seconds),
        "Worst parameter": entry.worst_parameter,
        "Budget": entry.configuration.budget,
    }
