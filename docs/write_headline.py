"""Publish a report's headline, and write it into the README and the study `leaders`.

It is the last step of `make headline` and `make publish`.

Usage: python docs/write_headline.py REPORT_FOLDER
"""

import csv
import re
import shutil
import sys
from pathlib import Path

import yaml

from reports.analysis.estimates import figures
from reports.analysis.large import LARGE
from reports.stored.labels import settings_in
from reports.stored.records import group_by

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
FOLDER = ROOT / "reports/published/headline"
LEADERS = ROOT / "conf/study/leaders.yaml"
PUBLISHED = FOLDER / "headline.csv"
PARTS = ("tables/headline.csv", "tables/headline.md", "tables/hardware.md", "figures/headline.png")

MARKED = re.compile(
    r"(?<=<!-- headline: written by make publish -->\n).*?(?=<!-- end of headline -->)", re.DOTALL
)
HEADINGS = ("Ratio (95% interval)", "In bulk ESS", "Best rival", "Seconds with setup: ours; the rival's")
ALIGNMENTS = ("---", "--:", "--:", "---", "--:")


def shown(cell: str) -> str:
    """A number of the CSV file to two figures, or a dash where it has none."""
    return figures(float(cell), 2) if cell else "–"


def problem_cells(row: dict[str, str]) -> list[str]:
    """One problem. Any outcome but a win is named."""
    ratio = shown(row["Ratio"])
    if row.get("Ratio low"):
        ratio += f" ({shown(row['Ratio low'])} to {shown(row['Ratio high'])})"
    if row["Outcome"] != "win":
        ratio += f", **{row['Outcome']}**"
    seconds = f"{shown(row['structured seconds with setup'])}; {shown(row['Best rival seconds with setup'])}"
    return [f"`{row['Problem']}`", ratio, shown(row["Ratio in bulk ESS"]), row["Best rival"], seconds]


def mean_cells(row: dict[str, str]) -> list[str]:
    return [row["Problem"], f"**{shown(row['Ratio'])}**", shown(row["Ratio in bulk ESS"])]


def point_estimate(row: dict[str, str]) -> str:
    if not row["Its seconds"]:
        return row["Point estimate"]
    is_stopped = bool(row.get("Its seconds mark"))
    return f"{'over ' * is_stopped}{shown(row['Its seconds'])}, {row['Point estimate']}"


def table(kind: str, rows: list[dict[str, str]]) -> str:
    """Of one kind of data, with the narrowest lead first and the geometric mean last."""
    problems = sorted((row for row in rows if row["Outcome"]), key=lambda row: float(row["Ratio"] or 0))
    headings, alignments = [f"{kind.capitalize()} data", *HEADINGS], list(ALIGNMENTS)
    body = [problem_cells(row) for row in problems]
    if kind == LARGE:
        headings.append("Seconds of a point estimate in R")
        alignments.append("---")
        body = [[*cells, point_estimate(row)] for cells, row in zip(body, problems, strict=True)]
    body += [mean_cells(row) for row in rows if not row["Outcome"]]

    def line(cells: list[str]) -> str:
        return f"| {' | '.join(cells)} |{' |' * (len(headings) - len(cells))}\n"

    return "".join([line(headings), f"|{'|'.join(alignments)}|\n", *map(line, body)])


def real_rows(published: Path) -> list[dict[str, str]]:
    with published.open(encoding="utf-8", newline="") as file:
        return [row for row in csv.DictReader(file) if "simulated" not in row["Problem"]]


def headline(published: Path = PUBLISHED) -> str:
    """A table for each kind of real data, in the report's order, which has the least flattering first."""
    kinds = group_by(real_rows(published), lambda row: row.get("Data", "real"))
    return "".join(f"\n{table(kind, rows)}" for kind, rows in kinds.items()) + "\n"


def leaders(published: Path = PUBLISHED) -> str:
    """The study that `glmmbench challenge` reads: `structured`, and then each problem's best rival as it was run.

    A challenger meets the rivals on the large problems in the study `large_real`.
    """
    rows = [row for row in real_rows(published) if row["Outcome"] and row.get("Data") != LARGE]
    ours = settings_in("budget", rows[0]["Budget"].split("; ")[0])
    grids = [{"problem": [row["Problem"] for row in rows], "sampler": "structured"}]
    for row in rows:
        label, *parametrisation = row["Best rival"].split(", ")
        grid = {"problem": row["Problem"]} | settings_in("sampler", label)
        for words in parametrisation:
            if words == "not orthogonalised":
                grid["orthogonalise"] = False
            else:
                grid["centering"] = words.replace("no centering", "none")
        theirs = settings_in("budget", row["Budget"].split("; ")[-1])
        grids.append(grid | {key: value for key, value in theirs.items() if ours.get(key) != value})
    study = {
        "name": "leaders",
        "description": "structured and its best published rival on each real problem, whom a challenger meets",
        "shared": {"seed": [1, 2, 3], **ours, "keep_draws": False},
        "grids": grids,
    }
    text = yaml.safe_dump(study, sort_keys=False, default_flow_style=None, width=110)
    return f"# Written by `make publish`, from the published headline.\n{text}"


def with_headline(readme: str, tables: str) -> str:
    text, places = MARKED.subn(lambda _: tables, readme)
    if places != 1:
        raise SystemExit(f"The README must mark one place for the headline, and marks {places}.")
    return text


def copy_parts(report: Path, folder: Path = FOLDER) -> None:
    """Copy all the parts or none, so that the figure and the table are always of the same runs."""
    if missing := [part for part in PARTS if not (report / part).is_file()]:
        raise SystemExit(f"{report} has no {missing[0]}. Is it a report on the speed study?")
    folder.mkdir(exist_ok=True)
    for part in PARTS:
        shutil.copy(report / part, folder)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    copy_parts(Path(sys.argv[1]))
    LEADERS.write_text(leaders(), encoding="utf-8")
    README.write_text(with_headline(README.read_text(encoding="utf-8"), headline()), encoding="utf-8")
