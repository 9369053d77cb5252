"""The ranking, and ESS per second by problem and sampler."""

from collections.abc import Sequence

from reports.ranking import NOT_PASSED, Contest, Entry
from reports.records import divide
from reports.tables import Row, Table


def yes_or_no(value: bool | None) -> str:
    return "" if value is None else "yes" if value else "no"


def ranking_table(contests: Sequence[Contest]) -> Table:
    rows = []
    for contest in contests:
        places = contest.places()
        rows += [
            _row(contest, entry, places.get(entry, ""))
            for entry in contest.entries
            if entry.status != "skipped"
        ]
    return Table(
        "ranking",
        "Every configuration",
        "Ranked within each problem and prior. Figures are geometric means over the seeds that passed the gate, "
        f"with a 95% interval; {NOT_PASSED} marks a configuration with none that passed, which is not ranked. "
        "An evaluation is a gradient or, for samplers without one, a likelihood: the two are not comparable.",
        rows,
        filters=("Problem", "Prior", "Sampler", "Centering", "Orthog.", "Status", "Budget"),
    )


def _row(contest: Contest, entry: Entry, place: str) -> Row:
    return {
        "Problem": contest.title,
        "Prior": contest.prior,
        "Rank": place,
        "Sampler": entry.configuration.sampler,
        "Centering": entry.configuration.centering,
        "Orthog.": yes_or_no(entry.configuration.orthogonalise),
        "ESS/s": entry.speed,
        "Status": entry.status,
        "Seeds": len(entry.runs),
        "Tail ESS/s": entry.average(lambda run: divide(run.ess_tail, run.seconds)),
        "ESS/s with setup": entry.average(lambda run: divide(run.ess_bulk, run.seconds + run.setup_seconds)),
        "ESS per 1,000 evaluations": entry.average(lambda run: 1000 * divide(run.ess_bulk, run.evaluations)),
        "Evaluation": (entry.scored or entry.runs)[0].evaluation_kind,
        "Seconds": entry.average(lambda run: run.seconds),
        "Slowest": entry.slowest,
        "Budget": entry.configuration.budget,
    }
