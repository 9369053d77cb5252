"""The page and its files: single fits, labels as text, size, and what is read."""

import re
from urllib.parse import unquote

import numpy as np
import pytest
from PIL import Image
from support.records import read_table, store, store_draws, summary
from support.studies import store_studies

from reports.analysis.estimates import Number
from reports.document.tables import Table
from reports.figures.diagnostics import autocorrelation, gelman_rubin
from reports.render.page import write_report
from reports.stored import draws

AWKWARD = r"=1+1 <script>alert(1)</script> $\frac{$ 50% a_b|c 年"


def test_one_fit_leads_with_its_warning_summary_and_figures_and_keeps_labels_as_text(tmp_path):
    parameters = {AWKWARD: summary(-1.0), "sd[g]": summary(2.0)}
    folder = store(tmp_path, "mine", status="unconverged", parameters=parameters, notes=[AWKWARD])
    store_draws(folder, {AWKWARD: -1.0}, spatial=True, covariate=r"$\frac{$")
    page = write_report([tmp_path])
    text = page.read_text(encoding="utf-8")
    assert re.findall('<section id="(.*?)"', text)[0] == "fits"
    assert (
        text.index("This fit has not converged")
        < text.index("table-fit_mine_summary")
        < text.index("<figure")
    )
    assert text.count("<script") == 1 and "&lt;script&gt;alert(1)" in text
    assert read_table(page, "fit_mine_summary")[0]["Parameter"] == "'" + AWKWARD

    links = re.findall(r'(?:href|src)="(?!#|data:)(.*?)"', text)
    manual, article, *links = links
    assert (page.parent / unquote(manual)).read_text().startswith("# glmmbench") and article == "report.tex"
    assert sorted(links) == sorted(
        path.relative_to(page.parent).as_posix() for path in page.parent.glob("*/*")
    )
    names = ["curve_s_frac", "diagnostics", "map_icar_tract", "surface_krige_east_north"]
    assert sorted(path.stem for path in page.parent.glob("figures/*.pdf")) == [
        f"fit_mine_{name}" for name in names
    ]
    for path in page.parent.glob("figures/*.pdf"):
        assert path.read_bytes().startswith(b"%PDF")
        assert np.asarray(Image.open(path.with_suffix(".png")).convert("L")).std() > 10


def test_a_table_in_each_form():
    rows = [
        {"Name": "=a_b|[c]\n&", "Value": Number(-1234.5, -2000, -1000, mark="*")},
        {"Name": "x_", "Value": 2},
    ]
    table = Table("t", "100%", "", rows)
    assert table.csv().splitlines() == [
        "Name,Value,Value low,Value high,Value mark",
        "'=a_b|[c] &,-1234.5,-2000,-1000,*",
        "x_,2,,,",
    ]
    assert table.markdown().splitlines()[2:4] == [
        r"| =a_b\|\[c\] \& | -1,230\* (-2,000 to -1,000) |",
        r"| x\_ | 2 |",
    ]
    assert r"=a\_b\textbar{}{[}c{]} \& & $-$1,230{*} ($-$2,000~to~$-$1,000) \\" in table.latex()
    assert r"\caption[{100\%}]{100\%. }\label{tab:t}" in table.latex()


def test_diagnostics_match_theory():
    from scipy.signal import lfilter

    chains = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(4, 20_000)))
    error = np.sqrt((1 + 0.6**2) / (1 - 0.6**2) / chains.size)  # Bartlett's bound
    assert autocorrelation(chains, 3) == pytest.approx(0.6 ** np.arange(4), abs=4 * error)
    # Within-chain variance 2, and variance 8 between the chains' means.
    assert gelman_rubin(np.array([[0.0, 2.0], [4.0, 6.0]])) == pytest.approx(np.sqrt(0.5 + 8 / 2))


def test_damaged_draws_cost_only_their_figures(tmp_path, report):
    (store(tmp_path, "mine") / "draws.nc").write_bytes(b"not netCDF")
    page = report()
    assert "are damaged" in page.read_text(encoding="utf-8")
    assert len(read_table(page, "fit_mine_summary")) == 2


def test_only_the_draws_that_are_plotted_are_read(tmp_path, report, monkeypatch):
    for seed in range(50):
        (store(tmp_path, seed=seed) / "draws.nc").touch()
    best = store(tmp_path, budget="paper")
    store_draws(best, {"x": 1.0})
    opened, read = [], draws._read
    monkeypatch.setattr(draws, "_read", lambda path, time: opened.append(path) or read(path, time))
    report()
    assert opened == [best / "draws.nc"]


def test_a_new_report_removes_the_last_ones_files_and_no_others(tmp_path, report):
    store(tmp_path, status="failed")
    tables = report().parent / "tables"
    (tables / "mine.csv").touch()
    assert (tables / "not_passed.csv").exists()
    store(tmp_path)
    report()
    assert (tables / "mine.csv").exists() and not (tables / "not_passed.csv").exists()


def test_labels_that_differ_only_in_punctuation_get_their_own_files(tmp_path, report):
    store(tmp_path, "mine a/b", parameters={"x": summary(1.0)})
    store(tmp_path, "mine a:b", parameters={"x": summary(2.0)})
    page = report()
    names = [path.stem for path in page.parent.glob("tables/fit_*.csv")]
    assert sorted(read_table(page, name)[0]["Mean"] for name in names) == ["1", "2"]


@pytest.mark.slow
def test_a_report_on_all_the_studies_is_small_and_marks_simulated_data(tmp_path):
    store_studies(tmp_path)
    page = write_report([tmp_path])
    assert re.findall('<section id="(.*?)"', page.read_text(encoding="utf-8")) == [
        *("overview", "findings", "ranking", "lead", "accuracy", "centering", "priors"),
        *("claims", "applications", "simulation", "scaling"),
        *("fits", "not-passed", "provenance"),
    ]
    assert sum(path.stat().st_size for path in page.parent.rglob("*")) < 6e6
    for path in page.parent.glob("tables/*.csv"):
        for row in read_table(page, path.stem):
            if any(cell.startswith(("example", "cape_cod", "caregiver")) for cell in row.values()):
                assert "simulated" in " ".join(row.values()), path.name
