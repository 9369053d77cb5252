"""Which sections a report has, and in what order."""

from reports.document import Section
from reports.ranking import contests_of
from reports.records import Results
from reports.sections.speed import ranking_table


def title_of(results: Results) -> str:
    return "glmmbench report"


def sections_of(results: Results) -> list[Section]:
    return [Section("ranking", "Ranking", [ranking_table(contests_of(results.runs))])]
