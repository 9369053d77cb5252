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

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
FOLDER = ROOT / "reports/published/headline"
LEADERS = ROOT / "conf/study/leaders.yaml"
PUBLISHED = FOLDER / "headline.csv"
PARTS = ("tables/headline.csv", "tables/headline.md", "tables/hardware.md", "figures/headline.png")

MARKED = re.compile(
    r"(?<=<!-- headline: written by make publish -->\n).*?(?=<!-- end of headline -->)", re.DOTALL
)
HEADINGS = (
    "| Real data | Ratio (95% interval) | In bulk ESS | Best rival | Seconds with setup: ours; the rival's |\n"
    "|---|--:|--:|---|--:|\n"
)


def shown(cell: str) -> str:
    """A number of the CSV file to two figures, or a dash where it has none."""
    return figures(float(cell), 2) if cell else "–"


def line(row: dict[str, str]) -> str:
    """One problem. Any outcome but a win is named."""
    ratio = shown(row["Ratio"])
    if row.get("Ratio low"):
        ratio += f" ({shown(row['Ratio low'])} to {shown(row['Ratio high'])})"
    if row["Outcome"] != "win":
        ratio += f", **{row['Outcome']}**"
    seconds = f"{shown(row['structured seconds with setup'])}; {shown(row['Best rival seconds with setup'])}"
    cells = (f"`{row['Problem']}`", ratio, shown(row["Ratio in bulk ESS"]), row["Best rival"], seconds)
    return f"| {' | '.join(cells)} |\n"


def real_rows(published: Path) -> list[dict[str, str]]:
    with published.open(encoding="utf-8", newline="") as file:
        return [row for row in csv.DictReader(file) if "simulated" not in row["Problem"]]


def headline(published: Path = PUBLISHED) -> str:
    """The table of the real problems, with the narrowest lead first and their geometric mean last."""
    rows = real_rows(published)
    problems = sorted((row for row in rows if row["Outcome"]), key=lambda row: float(row["Ratio"] or 0))
    means = [
        f"| {row['Problem']} | **{shown(row['Ratio'])}** | {shown(row['Ratio in bulk ESS'])} | | |\n"
        for row in rows
        if not row["Outcome"]
    ]
    return "".join(["\n", HEADINGS, *map(line, problems), *means, "\n"])


def settings_in(group: str, label: str) -> dict[str, object]:
    """A label such as `converge chains=2` as the lines of a study."""
    name, *changes = label.split()
    pairs = (change.split("=", 1) for change in changes)
    return {group: name} | {f"{group}.{key}": yaml.safe_load(value) for key, value in pairs}


def leaders(published: Path = PUBLISHED) -> str:
    """The study that `glmmbench challenge` reads: `structured`, and then each problem's best rival as it was run."""
    rows = [row for row in real_rows(published) if row["Outcome"]]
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


def with_headline(readme: str, table: str) -> str:
    text, places = MARKED.subn(lambda _: table, readme)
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
