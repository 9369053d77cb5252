"""The LaTeX tables and the article, as pdflatex sets them on A4 with margins of 25 mm."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from support.records import store, store_draws, store_seeds, summary
from support.studies import store_studies

from reports.analysis.estimates import Number
from reports.document.tables import Table
from reports.render.page import write_report

needs_pdflatex = pytest.mark.skipif(
    not (shutil.which("pdflatex") or os.environ.get("CI")), reason="needs pdflatex on PATH"
)

PUBLISHED = Path(__file__).parents[3] / "reports/published"
AWKWARD = r"[1] \undefined{ $x^2 50% a_b|c & #~ <é> θ 年 --"
LONG = "nuts_numpyro max_tree_depth=12 target_accept=0.95 dense_mass=true " + "W" * 70


def faults(folder, name="report"):
    """What the log finds wrong, once the references and the tables' widths have settled."""
    for _ in range(2):
        command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", name]
        subprocess.run(command, cwd=folder, capture_output=True)
    log = (folder / f"{name}.log").read_text(errors="replace")
    assert "Output written" in log, log
    return re.findall(r"^(?:!|Overfull|Missing character).*|^.*(?:undefined|multiply.defined).*", log, re.M)


def faults_alone(folder, latex):
    """In a document that has only the two packages which a table asks for."""
    (folder / "alone.tex").write_text(
        r"\documentclass[a4paper,12pt]{article}\usepackage[margin=25mm]{geometry}"
        rf"\usepackage{{booktabs,longtable}}\begin{{document}}{latex}\end{{document}}",
        encoding="utf-8",
    )
    return faults(folder, "alone")


def wide_table():
    rows = [
        {"Problem": problem, "Sampler": sampler}
        | {f"Figure {column}": Number(1000 * place + column, 1, 99_000) for column in range(100, 112)}
        for problem, places in (("toenail", (1, 2, 3)), ("epilepsy", (4, 5, 6)))
        for place, sampler in zip(places, ("gibbs", "slice", "ars"), strict=True)
    ]
    return Table("wide", "Wide", "", rows, formats=dict.fromkeys(rows[0], ".0f"))


def test_a_table_in_parts_has_each_figure_once_beside_what_it_is_of():
    table = wide_table()
    latex = table.latex()
    parts = latex.split(r"\begin{longtable}")[1:]
    assert len(parts) > 1 and latex.count(r"\label{tab:wide}") == 1
    found = {}
    for line in (line for part in parts for line in part.splitlines()):
        if heading := re.search(r"Problem: (\w+)", line):
            problem = heading[1]
        for figure in re.findall(r"(\d{4}) \(", line):
            assert figure not in found
            found[figure] = (problem, line.split(" & ")[0].split()[-1])
    assert found == {
        f"{cell.value:.0f}": (row["Problem"], row["Sampler"])
        for row in table.rows
        for cell in row.values()
        if isinstance(cell, Number)
    }


@needs_pdflatex
def test_a_table_that_runs_off_the_page_is_noticed(tmp_path):
    found = faults_alone(tmp_path, r"\begin{longtable}{l}\rule{161mm}{1pt}\end{longtable}")
    assert found and all(fault.startswith("Overfull") for fault in found)


@needs_pdflatex
def test_tables_of_any_shape_and_text_fit_by_themselves(tmp_path):
    shapes = [
        [{AWKWARD: AWKWARD, LONG: LONG, "Reason": "a long reason " * 400, "N": -1}] * 7,
        [
            {"Problem": LONG, "Sampler": f"{LONG}{row}", **dict.fromkeys("abcdefghijklmno", 10**9)}
            for row in range(70)
        ],
        [{letter * 3: letter * 11 for letter in "WMm@%0_—é年"}],
        [{"Value": Number(float("nan"), mark="not run under this prior and budget"), "Other": None}],
        [],
    ]
    tables = [wide_table(), *(Table(f"t{n}", AWKWARD, LONG, rows) for n, rows in enumerate(shapes))]
    assert faults_alone(tmp_path, "\n".join(table.latex() for table in tables)) == []


@needs_pdflatex
def test_a_long_table_fits_though_its_widest_cells_come_late(tmp_path):
    rows = [
        {"Problem": f"problem {row // 50}", "Sampler": "gibbs" if row < 400 else "nuts_numpyro diagonal"}
        | {f"Figure {column}": 10 ** (9 * (row > 400)) for column in range(14)}
        for row in range(650)
    ]
    assert faults_alone(tmp_path, Table("long", "Long", "", rows).latex()) == []


@needs_pdflatex
@pytest.mark.slow
def test_the_article_on_a_fit_compiles_with_its_labels_as_text(tmp_path):
    folder = store(tmp_path, "mine", parameters={AWKWARD: summary(-1.0)}, notes=[AWKWARD, LONG])
    store_draws(folder, {AWKWARD: -1.0}, spatial=True)
    assert faults(write_report([tmp_path]).parent) == []


@needs_pdflatex
@pytest.mark.slow
def test_the_article_on_all_the_studies_has_every_table_and_figure_and_no_overfull_box(tmp_path):
    store_studies(tmp_path, replicates=3)
    store_seeds(tmp_path, "toenail", LONG, 1e5)
    store(tmp_path, "epilepsy", AWKWARD, status="failed", reason=AWKWARD * 20)
    folder = write_report([tmp_path]).parent
    assert faults(folder) == []
    labels = re.findall(r"\\newlabel\{(.*?)\}", (folder / "report.aux").read_text(errors="replace"))
    assert sorted(labels) == [
        *sorted(f"fig:{path.stem}" for path in folder.glob("figures/*.pdf")),
        *sorted(f"tab:{path.stem}" for path in folder.glob("tables/*.tex")),
    ]


@needs_pdflatex
@pytest.mark.slow
@pytest.mark.skipif(not (PUBLISHED / "report.tex").exists(), reason="the published report has no article")
def test_the_published_article_has_no_overfull_box(tmp_path):
    assert faults(shutil.copytree(PUBLISHED, tmp_path / "published")) == []
