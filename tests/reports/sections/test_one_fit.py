"""The report of a saved fit."""

import html
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from support.fits import RESPONSES, noise_fit, simulated
from support.records import read_table, store, summary

from bench.cli import main
from reports.render.page import write_report

FRAME = simulated()
AWKWARD = r"=1 <script>alert(1)</script> $\frac{$"
WHOLE = ["fits", "estimates", "effects", "groups", "predicted", "traces", "provenance"]


def text_of(page):
    return html.unescape(page.read_text(encoding="utf-8"))


def sections(page):
    return re.findall('<section id="(.*?)"', page.read_text(encoding="utf-8"))


def rewrite(folder, **changes):
    (folder / "run.json").write_text(json.dumps(json.loads((folder / "run.json").read_bytes()) | changes))


@pytest.mark.parametrize(
    ("family", "heading", "shown"),
    [
        ("bernoulli", "Odds ratio", np.exp),
        ("negative_binomial", "Rate ratio", np.exp),
        ("gamma", "Ratio of means", np.exp),
        ("gaussian", "Difference", np.positive),
    ],
)
def test_each_family_has_every_section_and_its_own_scale(family, heading, shown, tmp_path, report):
    fit = noise_fit(f"{RESPONSES[family]} ~ sex + (1 | site)", FRAME, family)
    fit.save(tmp_path)
    page = report()
    assert sections(page) == WHOLE
    (row,) = read_table(page, "effects_data")
    expected = shown(fit.summary().loc["sex[m]", ["median", "q025", "q975"]].to_numpy())
    assert [float(row[key]) for key in (heading, "2.5%", "97.5%")] == pytest.approx(expected, rel=1e-4)
    groups = [float(row["97.5%"]) for row in read_table(page, "groups_data_site")]
    assert groups == pytest.approx(list(fit.effects("site")["upper"]), rel=1e-4)
    traced = {text.get_text() for text in report.figures["fit_data_diagnostics"].findobj(Text)}
    assert set(fit.summary().index) <= traced


def test_findings_come_first_and_a_check_that_was_not_made_is_named(tmp_path, report):
    finding = {"check": "prior", "subject": AWKWARD, "message": "The prior decides it."}
    rewrite(
        noise_fit("count ~ 1", FRAME).save(tmp_path), checks=[finding], checked=["identification", "prior"]
    )
    page = report()
    text = text_of(page)
    assert (
        text.index("has not converged")
        < text.index(f"Prior: {AWKWARD}.")
        < text.index("table-fit_data_summary")
    )
    assert (
        "no sign of terms that the data cannot inform. This fit was not checked for the wrong dispersion or"
        in text
    )
    assert page.read_text(encoding="utf-8").count("<script") == 1


def test_labels_stay_text_in_the_page_and_the_figures(tmp_path, report):
    frame = FRAME.assign(sex=FRAME["sex"] + AWKWARD, site=FRAME["site"] + AWKWARD)
    frame = frame.rename(columns={"x": r"$\x{$", "count": r"$\y{$", "site": r"$\g{$"})
    noise_fit(r"`$\y{$` ~ `$\x{$` * sex + (`$\x{$` | `$\g{$`)", frame).save(tmp_path)
    page = report()
    assert page.read_text(encoding="utf-8").count("<script") == 1
    assert read_table(page, "groups_data_g")[0]["Level"] == "s0" + AWKWARD
    texts = [
        text for figure in report.figures.values() for text in figure.findobj(Text) if "$" in text.get_text()
    ]
    assert len(texts) > 20
    assert not any(text.get_parse_math() for text in texts)


def test_many_levels_give_a_small_page_and_a_whole_csv(tmp_path, report):
    fit = noise_fit("count ~ (1 | id)", simulated(3_000).assign(id=np.arange(3_000) // 2), draws=20)
    fit.save(tmp_path)
    page = report()
    assert len(read_table(page, "groups_data_id")) == 1_500
    extremes = [row["Level"] for row in read_table(page, "groups_data_id_extremes")]
    assert (extremes[0], extremes[-1]) == (
        fit.effects("id")["mean"].idxmin(),
        fit.effects("id")["mean"].idxmax(),
    )
    assert page.stat().st_size < 30_000


def test_curves_by_group_share_their_axes_and_their_parts_are_marked(tmp_path, report):
    frame = FRAME.assign(x=FRAME["x"] + 3 * (FRAME["sex"] == "m"))
    noise_fit("count ~ z + sex + s(x, k=4, by=sex)", frame).save(tmp_path)
    rows = read_table(report(), "fit_data_summary")
    assert [row["Parameter"] for row in rows if row["Note"] == "part of a curve"] == [
        "Intercept",
        "sex[m]",
        "x:sex[f]",
        "x:sex[m]",
    ]
    women, men = (report.figures[f"fit_data_curve_s_x_sex_{sex}"].axes[0] for sex in "fm")
    assert women.axis() == men.axis()
    assert {tick[0, 0] for tick in men.collections[1].get_segments()} == set(frame["x"][frame["sex"] == "m"])


def test_a_point_estimate_has_intervals_only_for_its_coefficients(tmp_path, report):
    noise_fit("count ~ dose + (1 | site)", FRAME, sampler="pql").save(tmp_path)
    page = report()
    assert sections(page) == [name for name in WHOLE if name != "traces"]
    assert [bool(row["Rate ratio"]) and not row["2.5%"] for row in read_table(page, "effects_data")] == [
        True
    ] * 2
    assert all(float(row["2.5%"]) < float(row["Rate ratio"]) for row in read_table(page, "ratios_data"))
    assert "credible" not in text_of(page)


def test_columns_without_an_effect_on_the_page_are_named(tmp_path, report, monkeypatch):
    monkeypatch.setattr("bench.storage.fitted_file._MOST_COVARIATES", 1)
    noise_fit("count ~ x + I(x * z) + sex + dose + s(t, k=4)", FRAME).save(tmp_path)
    assert "see their estimates: x, z, dose." in text_of(report())


@pytest.mark.stack
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_chain_that_ran_away_is_drawn(tmp_path, report):
    noise_fit("count ~ 0 + x + sex + (1 | site)", FRAME, sampler_options={"spread": 1e4}).save(tmp_path)
    page = report()
    assert sections(page) == WHOLE
    assert "∞" in text_of(page)
    for name in ("effects_data", "means_data_x", "predicted_data"):
        FigureCanvasAgg(report.figures[name]).draw()


def test_a_fit_without_its_summaries_shows_what_its_record_and_draws_hold(tmp_path, report):
    fit = noise_fit("count ~ x + (1 | site)", FRAME)
    file = fit.save(tmp_path) / "fitted.nc"
    file.write_bytes(b"not netCDF")
    page = report()
    assert "fitted.nc of run" in text_of(page)
    assert sections(page) == ["fits", "estimates", "traces", "provenance"]
    file.unlink()
    page = report()
    assert sections(page) == [name for name in WHOLE if name != "predicted"]
    ratio = float(read_table(page, "ratios_data")[0]["Rate ratio"])
    assert ratio == pytest.approx(np.exp(fit.summary().loc["x", "median"]), rel=1e-4)
    groups = [float(row["Effect"]) for row in read_table(page, "groups_data_site")]
    assert groups == pytest.approx(list(fit.effects("site")["mean"]), rel=1e-4)


def test_the_first_releases_fit_is_not_ranked_and_is_called_unchecked(tmp_path, report, capsys):
    shutil.copytree(Path(__file__).parents[2] / "release" / "fit", tmp_path, dirs_exist_ok=True)
    assert main(["report", str(tmp_path)]) == 0
    assert "ESS/s" not in capsys.readouterr().out
    page = tmp_path / "report" / "index.html"
    assert sections(page) == ["fits", "estimates", "effects", "groups", "traces", "provenance"]
    assert "This fit was not checked" in text_of(page)


def test_the_newest_fit_leads_and_only_several_samplers_are_ranked(tmp_path, report):
    noise_fit("count ~ 1", FRAME).save(tmp_path)
    newer = noise_fit("count ~ 1", FRAME, prior="half_normal", beta_sd=3).save(tmp_path)
    page = report()
    assert f"run {newer.name}." in text_of(page)
    assert "ranking" not in sections(page)
    noise_fit("count ~ 1", FRAME, sampler="pql").save(tmp_path)
    noise_fit("height ~ 1", FRAME, "gaussian").save(tmp_path)
    page = report()
    assert sections(page)[:2] == ["fits", "fit-2"]
    assert "ranking" in sections(page)
    assert text_of(page).index("height ~ 1") < text_of(page).index("count ~ 1")


def test_estimates_have_the_figures_that_their_sd_calls_for(tmp_path, report):
    store(tmp_path, "mine", parameters={"Intercept": summary(1013.254, sd=0.1)})
    assert re.search(r"1,013\.25<td.*1,013\.05<td", text_of(report()))


@pytest.mark.parametrize(("family", "kind"), [("gamma", "dispersions"), ("poisson", "coefficients")])
def test_shape_is_a_dispersion_only_in_a_family_that_has_one(family, kind, tmp_path, report):
    runs = [("ig_0.01", 1, 2.0), ("ig_0.01", 2, 2.2), ("ig_0.01", 3, 2.4), ("half_normal", 1, 3.0)]
    for prior, replicate, shape in runs:
        settings = {"prior": prior, "replicate": replicate, "truth": {"shape": 2.0}}
        folder = store(tmp_path, "example1", parameters={"shape": summary(shape)}, **settings)
        rewrite(
            folder, problem=json.loads((folder / "run.json").read_bytes())["problem"] | {"family": family}
        )
    page = report()
    (row,) = read_table(page, "simulation")
    assert (row["Parameters"], row["Bias, %"]) == (kind, "10" if family == "gamma" else "")
    assert ("for the dispersion" in text_of(page)) == (family == "gamma")
    assert report.figures["priors_example1"].axes[0].get_title() == "shape"


@pytest.mark.slow
@pytest.mark.stack
def test_every_figure_is_rendered_with_dates_on_a_dates_axis(tmp_path):
    frame = FRAME.assign(date=np.datetime64("2021-03-01") + 3 * np.arange(60), id=np.arange(60) % 50)
    noise_fit("hits | trials(n) ~ dose + days(date) + s(x, k=4) + (1 | id)", frame, "binomial").save(tmp_path)
    page = write_report([tmp_path])
    assert sorted(file.stem for file in page.parent.glob("figures/*.pdf")) == [
        *("effects_data", "fit_data_curve_s_x", "fit_data_diagnostics", "groups_data_id"),
        *("means_data_days_date", "means_data_dose", "predicted_data", "predicted_data_histogram"),
    ]
    assert read_table(page, "means_data")[-1]["At"] == "2021-08-25"
