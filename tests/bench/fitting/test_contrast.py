"""Contrasts: against predictions for rows that are changed by hand, closed forms, mgcv and lme4."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.fits import EVERY_LIKELIHOOD, EVERY_TERM, NOISE, noise_fit, simulated, with_terms

import bench
from bench import InputError, InputWarning
from bench.cli import main

ROOT = Path(__file__).parents[3]
FRAME = simulated()
COLUMNS = ["mean", "sd", "lower", "median", "upper", "positive"]
close = np.testing.assert_allclose

pytestmark = pytest.mark.filterwarnings("ignore:.*is outside the")


def summary(changes, none=0):
    changes = np.ravel(changes)
    return [
        changes.mean(),
        changes.std(ddof=1),
        *np.quantile(changes, [0.025, 0.5, 0.975]),
        (changes > none).mean(),
    ]


def average(fit, frame, name, value, **options):
    return fit.predict_draws(frame.assign(**{name: value}), **options).mean("row").values


@pytest.fixture(scope="module")
def counts():
    return noise_fit("count ~ factor(dose, ref=none) * sex + x + (1 + x | site) + offset(log(t))", FRAME)


@pytest.mark.parametrize("term", EVERY_TERM)
def test_a_covariate_changes_in_every_kind_of_term(term):
    fit, frame = with_terms("count", term, "poisson")
    for groups, scale in [
        ("fitted", "response"),
        ("new", "response"),
        ("fitted", "link"),
        ("typical", "link"),
    ]:
        found = fit.contrast("x", [4, 6.5], "sex", scale=scale, groups=groups).loc["m"]
        low, high = (
            average(fit, frame[frame.sex == "m"], "x", x, scale=scale, groups=groups) for x in (4, 6.5)
        )
        close(found.loc["6.5 against 4"], summary(high - low), atol=1e-12)


@pytest.mark.parametrize(("response", "family", "link"), EVERY_LIKELIHOOD)
def test_every_family_and_link(response, family, link):
    fit = noise_fit(f"{response} ~ sex + x + (1 | site)", FRAME, family, link=link)
    women, men = (average(fit, FRAME, "sex", sex) for sex in "fm")
    found = fit.contrast("sex")
    assert (list(found.columns), list(found.index)) == (COLUMNS, ["m against f"])
    close(found.iloc[0], summary(men - women))
    close(fit.contrast("sex", ratio=True).iloc[0], summary(men / women, 1))
    beta = fit.tree["posterior/beta"].sel(coefficient="sex[m]").values
    close(fit.contrast("sex", scale="link").iloc[0], summary(beta))
    if link == "probit" or family == "gaussian":
        with pytest.raises(InputError, match="has no ratios"):
            fit.contrast("sex", scale="link", ratio=True)
    else:
        close(fit.contrast("sex", scale="link", ratio=True).iloc[0], summary(np.exp(beta), 1))


def test_the_usual_values_are_levels_against_the_baseline_and_quartiles(counts):
    assert list(counts.contrast("Dose").index) == ["high against none", "low against none"]
    low, high = np.quantile(FRAME["x"], [0.25, 0.75])
    found = counts.contrast("x", groups="typical", ratio=True)
    assert list(found.index) == [f"{high:g} against {low:g}"]
    beta = counts.tree["posterior/beta"].sel(coefficient="x").values
    close(found.iloc[0], summary(np.exp((high - low) * beta), 1))
    close(counts.contrast("t", [1, 3], ratio=True)[["lower", "upper"]], 3)


def test_other_rows_need_neither_the_covariate_nor_groups(counts):
    rows = pd.DataFrame({"dose": "low", "x": [3.0, 3.0, 7.0], "t": 2.0, "band": ["young", "young", "old"]})
    found = counts.contrast("sex", by=["band", "dose"], data=rows, groups="new")
    assert found.index.names == ["band", "dose", "contrast"]
    women, men = (average(counts, rows[:1], "sex", sex, groups="new") for sex in "fm")
    close(found.loc["young", "low", "m against f"], summary(men - women))
    with pytest.warns(InputWarning, match="new group"):
        close(counts.contrast("sex", by=["band", "dose"], data=rows.assign(site="other")), found)


def test_groups_times_dates_truths_and_conditions_are_covariates_too():
    frame = FRAME.assign(
        week=np.arange(60) // 6, date=pd.date_range("2021-03-01", periods=60), smokes=FRAME["z"] > 0.5
    )
    fit = noise_fit("height ~ days(date) + smokes + I(n > 6) + ar1(week) + (1 | site)", frame, "gaussian")
    beta = fit.tree["posterior/beta"].to_series().unstack()
    close(fit.contrast("date", ["2021-03-01", "2021-03-11"]).iloc[0], summary(10 * beta["days(date)"].values))
    assert list(fit.contrast("date").index) == ["2021-04-14 against 2021-03-16"]
    close(fit.contrast("smokes"), fit.contrast("smokes", [False, True]))
    close(fit.contrast("I(n > 6)"), fit.contrast("n", [6, 7]))
    close(fit.contrast("week").loc["7 against 2", "mean"], np.diff(fit.effects("week")["mean"][["2", "7"]]))
    sites = fit.effects("site")["mean"].to_numpy()
    close(fit.contrast("site")["mean"], sites[1:] - sites[0])


def test_the_reports_effects_are_contrasts_on_the_link_scale(tmp_path):
    fit = noise_fit("ill ~ dose * sex + dose:z + poly(x, 2) + (1 | site)", FRAME, "bernoulli")
    stored = xr.load_datatree(fit.save(tmp_path) / "fitted.nc")["steps"]
    steps = {node.attrs["covariate"]: node.to_dataset().to_pandas() for node in stored.children.values()}
    for name, by in (("dose", "sex"), ("x", None)):
        found = fit.contrast(name, by=by, scale="link", groups="typical")
        assert list(steps[name]["change"]) == list(found.index.get_level_values("contrast"))
        close(steps[name][COLUMNS], found)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"covariate": "dos"}, "no covariate 'dos'. Did you mean 'dose'"),
        ({"covariate": "height"}, "no covariate"),
        ({"covariate": 3}, "column's name"),
        ({"covariate": "dose", "values": ["low"]}, "two or more"),
        ({"covariate": "dose", "values": "low"}, "two or more"),
        ({"covariate": "dose", "values": ["low", "huge"]}, "'huge' in no fitted row"),
        ({"covariate": "x", "values": [1, np.nan]}, "no value"),
        ({"covariate": "x", "values": [1, "many"]}, "not a number"),
        ({"covariate": "t", "values": [1, 0]}, r"With t set to '0': log\(t\) is not a finite"),
        ({"covariate": "x", "by": "age"}, "no column 'age'"),
        ({"covariate": "x", "by": 3}, "by must be"),
        ({"covariate": "x", "data": FRAME.assign(t=np.nan)}, "'t' has no value"),
        ({"covariate": "site", "groups": "new"}, "only through its groups"),
        ({"covariate": "x", "interval": 95}, "interval"),
    ],
)
def test_bad_requests(counts, arguments, message):
    with pytest.raises(InputError, match=message):
        counts.contrast(**arguments)


def test_an_empty_cell_is_refused_and_a_curve_beyond_its_data_is_named():
    frame = FRAME[(FRAME["dose"] != "high") | (FRAME["sex"] == "f")]
    fit = noise_fit("count ~ dose * sex + s(x, k=4)", frame)
    for scale in ("response", "link"):
        with pytest.raises(InputError, match=r"With sex set to .*No fitted row has"):
            fit.contrast("sex", scale=scale)
    assert len(fit.contrast("sex", data=frame[frame["dose"] != "high"])) == 1
    with pytest.warns(InputWarning, match="With x set to '50': .* outside the range"):
        fit.contrast("x", [5, 50])


@pytest.mark.parametrize(
    ("terms", "marked"),
    [
        ("dose + sex + s(x, k=4, by=sex)", ["Intercept", "sex[m]", "x:sex[f]", "x:sex[m]"]),
        ("dose + s(x, k=4, by=z)", ["z", "x:z"]),
        ("sex + krige(x, z, k=4)", ["Intercept", "x", "z"]),
        ("sex + s(x, period=7, k=5)", []),
    ],
)
def test_the_parts_of_a_curve_are_marked(terms, marked):
    fit = noise_fit(f"count ~ {terms}", FRAME, draws=20)
    table = fit.summary()
    assert re.findall(r"^(\S+) .*\*$", str(fit), re.MULTILINE) == marked
    assert (list(table.index[table["in_curve"] == 1]) if "in_curve" in table else []) == marked


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("reports.sections.one_fit.traces_blocks", lambda *_: [])  # most of the time
    FRAME.assign(dose="=" + FRAME["dose"]).to_csv(tmp_path / "d.csv")

    def run(*words):
        options = ["--family", "poisson", "--sampler", NOISE, "--budget", "quick", "--results", str(tmp_path)]
        return main(
            ["fit", str(tmp_path / "d.csv"), "count ~ dose + x", *options, *words]
        ), *capsys.readouterr()

    return run


def test_the_command_writes_contrasts_whose_labels_stay_text(command, tmp_path):
    status, out, _ = command("--contrast", "x", "-1", "2", "5")
    file = tmp_path / "report" / "tables" / "contrasts_d.csv"
    assert status == 0 and f"Contrasts: {file}" in out and "x: 5 against -1, ratio" in out
    table = pd.read_csv(file).set_index(["Measure", "Covariate", "Change"]).sort_index()
    fit = noise_fit("count ~ dose + x", tmp_path / "d.csv", chains=None, draws=None)
    for measure in ("difference", "ratio"):
        for name, values, mark in (("x", [-1, 2, 5], ""), ("dose", None, "'")):
            known = fit.contrast(name, values, ratio=measure == "ratio")
            found = table.loc[measure, name].loc[mark + known.index]
            close(
                found[["Mean", "2.5%", "Chance of a rise"]], known[["mean", "lower", "positive"]], rtol=1e-4
            )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--contrast", "z"], "no covariate 'z'"),
        (["--contrast", "x", "1", "a"], "not a number"),
        (["--contrast", "x", "--contrast", "x"], "twice"),
        (["--threshold", "2"], "no regions"),
    ],
)
def test_the_command_refuses_a_bad_question_before_it_samples(command, tmp_path, words, message):
    status, _, err = command(*words)
    assert status == 2 and message in err and not (tmp_path / "runs").exists()


def test_the_report_names_the_contrasts_that_would_take_long(tmp_path, monkeypatch):
    monkeypatch.setattr("bench.storage.fitted_answers._MOST_VALUES", 4)
    stored = xr.load_datatree(noise_fit("count ~ sex + dose + x", FRAME).save(tmp_path) / "fitted.nc")
    assert [node.attrs["covariate"] for node in stored["contrasts"].children.values()] == ["sex", "x"]
    assert stored.attrs["not_contrasted"] == "dose"


# Against R. An estimate is no posterior mean, so beyond Monte Carlo error the two may differ by a small part of an sd.


def assert_near(found, estimate, error, ess=2_000):
    assert abs(found["mean"] - estimate) < (0.15 + 4 / np.sqrt(ess)) * error
    assert abs(found["sd"] / error - 1) < 0.1 + 4 / np.sqrt(2 * ess)


@pytest.mark.xdist_group("structured")
def test_two_curves_differ_by_what_mgcv_says_and_the_summary_says_so():
    fit = bench.fit("y ~ arm + s(age, by=arm)", ROOT / "tests/simulated/two_curves.csv", "gaussian")
    # m <- gam(y ~ arm + s(age, by = arm), data = d, method = "REML")
    # X <- function(...) colMeans(predict(m, transform(d, ...), type = "lpmatrix"))
    # w <- X(arm = "b") - X(arm = "a"); c(w %*% coef(m), sqrt(w %*% vcov(m) %*% w))
    found = fit.contrast("arm").loc["b against a"]
    assert_near(found, 0.8362, 0.1055)
    # w <- X(arm = "b", age = 60) - X(arm = "b", age = 40)
    assert_near(fit.contrast("age", [40, 60], "arm").loc["b", "60 against 40"], -0.1507, 0.2027)
    assert re.search(
        rf"^arm\[b\] .*\*$[\s\S]*^arm: b against a +{found['mean']:.4g} ", str(fit), re.MULTILINE
    )

    a, b = fit.plot_curves().axes
    plt.close("all")
    data = pd.read_csv(ROOT / "tests/simulated/two_curves.csv")
    close([a.get_xlim(), b.get_xlim()], [[data["age"].min(), data["age"].max()]] * 2)
    assert a.get_ylim() == b.get_ylim()
    assert {tick[0, 0] for tick in b.collections[1].get_segments()} == set(data["age"][data["arm"] == "b"])


@pytest.mark.xdist_group("structured")
def test_risk_differences_are_those_of_lme4():
    fit = bench.fit(
        "use ~ urban + children + age + (1 | district)", ROOT / "problems/data/contraception.csv", "bernoulli"
    )
    # m <- glmer(use ~ urban + children + age + (1 | district), d, binomial, nAGQ = 15)
    # eta <- function(u, ...) predict(m, transform(d, urban = u), ...)
    # fitted: mean(plogis(eta(1)) - plogis(eta(0))); typical: the same with re.form = NA
    # z <- getME(m, "theta") * qnorm(ppoints(2000))
    # new <- function(u) mean(plogis(outer(eta(u, re.form = NA), z, "+"))); new(1) - new(0)
    found = {groups: fit.contrast("urban", groups=groups).iloc[0] for groups in ("fitted", "typical", "new")}
    ess = fit.summary().loc["urban", "ess_bulk"]
    for groups, known in (("fitted", 0.1618), ("typical", 0.1652), ("new", 0.1588)):
        assert abs(found[groups]["mean"] - known) < (0.15 + 4 / np.sqrt(ess)) * found[groups]["sd"]
    assert found["typical"]["mean"] / found["new"]["mean"] == pytest.approx(0.1652 / 0.1588, abs=0.01)
    assert_near(fit.contrast("urban", scale="link").iloc[0], 0.7232, 0.1192)  # coef(summary(m))["urban", ]
