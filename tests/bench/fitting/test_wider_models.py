"""Series, BYM2 maps, tensor products, cyclic splines and pooled curves, as a user fits them."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bench
from bench.cli import main
from reports.render.page import write_report

SIMULATED = Path(__file__).parents[2] / "simulated"
GRID = [(f"{a}", f"{b}") for a in range(64) for b in (a + 1, a + 8) if b < 64 and (b == a + 8 or b % 8)]

pytestmark = [
    pytest.mark.xdist_group("structured"),
    pytest.mark.filterwarnings("ignore::bench.ModelWarning"),
]


def means(fit):
    assert fit.converged, fit.verdict
    return fit.summary()["mean"]


def page_of(fit, folder):
    """The report, once the fit has been through every other way out."""
    stored = bench.load(fit.save(folder))
    assert set(fit.summary().index) <= set(stored.posterior)
    (stored_rows,) = stored.log_likelihood.values()
    np.testing.assert_allclose(
        stored_rows.mean(("chain", "draw")), fit.log_likelihood().mean(("chain", "draw")), atol=0.1
    )
    return write_report([folder], folder / "report").read_text()


def test_a_tensor_product_ignores_the_units_of_its_axes(tmp_path):
    """mgcv's sigma is 0.302."""
    data = pd.read_csv(SIMULATED / "unlike_axes.csv")
    fit = bench.fit("y ~ te(depth, salt)", data, "gaussian")
    assert means(fit)["sigma"] == pytest.approx(0.302, abs=0.01)
    other = bench.fit("y ~ s(depth) + te(depth, salt)", data.assign(depth=data.depth / 1e3), "gaussian")
    assert [term["name"] for term in other.record["problem"]["terms"]] == [
        term["name"] for term in fit.record["problem"]["terms"]
    ]
    np.testing.assert_allclose(other.predict()["mean"], fit.predict()["mean"], atol=0.02)
    assert [axes.get_title() for axes in fit.plot_curves().axes][:3] == [
        "s(depth)",
        "s(salt)",
        "te(depth,salt)",
    ]
    plt.close("all")
    assert "te(depth,salt)" in page_of(fit, tmp_path)


def test_a_cyclic_spline_finds_the_seasons_and_joins_its_ends():
    """The means are mgcv's on the same basis, a knot at each month: bs="cc", k=13, from 1 to 13, by REML.

    A tenth of a posterior sd is four Monte Carlo errors at an ESS of 1,600.
    """
    known = [26.99, 16.22, 8.75, 9.16, 10.46, 6.83, 5.15, 9.60, 17.85, 14.16, 12.82, 20.86]
    fit = bench.fit("count ~ s(month, period=12)", SIMULATED / "seasons.csv", "poisson")
    predicted = fit.predict({"month": np.arange(1, 25)})
    first_year, second_year = predicted[:12], predicted[12:]
    np.testing.assert_array_less(abs(first_year["mean"] - known), 0.1 * first_year["sd"])
    np.testing.assert_allclose(second_year["mean"], first_year["mean"])


@pytest.mark.parametrize("call", ["icar", "bym2"])
def test_each_part_of_a_map_can_have_its_own_level(call, tmp_path):
    data = pd.read_csv(SIMULATED / "archipelago.csv")
    formula = f"cases ~ {call}(region, intercepts=true) + offset(log(expected))"
    fit = bench.fit(formula, data, "poisson", graph=SIMULATED / "archipelago_edges.csv")
    outer = data.region > data.region.max() - 6
    assert data.cases[outer].sum() == 169
    assert fit.predict()["mean"][outer].sum() == pytest.approx(169, abs=1)
    assert f"Effects of {call}(region)" in page_of(fit, tmp_path)


@pytest.mark.parametrize("share", [0.0, 1.0])
def test_a_share_at_either_end_of_its_range(share):
    """Two regions are islands."""
    rng, region = np.random.default_rng(0), np.arange(66)
    smooth = np.where(region < 64, np.sin(region % 8 / 2.5) + np.cos(region // 8 / 2.5), 0.8)
    cases = rng.poisson(400 * np.exp(0.5 * (smooth if share else rng.normal(size=66))))
    data = pd.DataFrame({"region": region, "cases": cases})
    with pytest.warns(bench.InputWarning, match="neighbours"):
        fit = bench.fit("cases ~ bym2(region)", data, "poisson", graph=GRID, prior="half_normal")
    assert fit.converged
    found = fit.summary().loc["share[bym2(region)]"]
    assert abs(found["q975" if share else "q025"] - share) < 0.025 and abs(found["median"] - share) < 0.25
    assert fit.record["divergences"] == 0
    assert fit.effects("region").index.get_level_values("coefficient").unique().tolist() == [
        "bym2(region)",
        "spatial part",
    ]
    with pytest.warns(bench.InputWarning, match="neighbours"):
        estimate = bench.fit("cases ~ bym2(region)", data, "poisson", graph=GRID, sampler="laplace")
    assert means(estimate)["share[bym2(region)]"] == pytest.approx(share, abs=0.1)


def walk(rows=300, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {"day": np.arange(rows), "y": np.cumsum(rng.normal(0, 0.2, rows)) + rng.normal(0, 0.3, rows)}
    )
    return data[(data.day % 7 < 5) & ~data.day.between(100, 130)]


def test_a_series_with_gaps_whose_rho_is_near_one(tmp_path):
    data = walk()
    fit = bench.fit("y ~ ar1(day)", data, "gaussian", prior="half_normal")
    found = means(fit)
    assert found["rho[ar1(day)]"] > 0.95 and found["sigma"] == pytest.approx(0.3, abs=0.05)
    assert fit.record["divergences"] == 0
    widths = fit.predict({"day": [99, 102, 115, 301, 330, 5000]})["sd"].to_numpy()
    assert widths[0] < widths[1] < widths[2] and widths[3] < widths[4] < widths[5]
    assert fit.plot_curves().axes[0].get_title() == "ar1(day)"
    plt.close("all")
    assert "rho is the correlation" in page_of(fit, tmp_path)


@pytest.mark.parametrize(("frequency", "step"), [("7D", "7 days"), ("MS", "1 month"), ("QS", "3 months")])
def test_dates_are_counted_in_their_own_steps(frequency, step):
    data = walk(90)
    dated = data.assign(day=pd.date_range("2001-01-01", periods=90, freq=frequency)[data.day])
    fits = [bench.fit("y ~ ar1(day)", each, "gaussian", sampler="laplace") for each in (data, dated)]
    assert f"One step of ar1(day) is {step}." in fits[1].notes
    np.testing.assert_allclose(*map(means, fits))


def test_a_subject_may_have_one_time_or_fewer_rows_than_knots(tmp_path):
    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(20), [1, 2, *[12] * 18])
    time = np.concatenate([[3], [0, 11], np.tile(np.arange(12), 18)])
    y = np.sin(time / 2) + rng.normal(size=20)[subject] * np.cos(time / 3) + rng.normal(0, 0.2, len(time))
    data = pd.DataFrame({"subject": subject, "time": time, "y": y})
    series = bench.fit("y ~ ar1(time, by=subject)", data, "gaussian", sampler="laplace")
    assert len(series.effects("ar1(time):subject")) == len(data)
    fit = bench.fit("y ~ s(time) + s(time, by=subject, pooled=true)", data, "gaussian")
    assert means(fit)["sigma"] == pytest.approx(0.2, abs=0.04)
    with pytest.warns(bench.InputWarning):
        widths = fit.predict({"subject": [5, 0, 99], "time": [3, 3, 3]})["sd"].to_numpy()
    assert widths[0] < widths[1] < widths[2]
    assert "s(time):subject" in page_of(fit, tmp_path)


@pytest.mark.parametrize(
    ("term", "advice"),
    [
        ("ar1(I(day / 4))", r"whole numbers of steps"),
        ("ar1(day + 0 | g)", r"Write ar1\(day, by=g\)"),
        ("ar1(one)", "has one time"),
        ('s(day, bs="cc")', "period="),
        ('s(day, g, bs="fs")', r"s\(day, by=g, pooled=true\)"),
        ("s(day, pooled=true)", "needs the subjects"),
        ("car(W, gr=g)", r"icar\(|bym2\("),
        ("te(day, day)", r"write s\(day\)"),
    ],
)
def test_what_cannot_be_read_is_told_what_to_write(term, advice):
    data = walk(40).assign(g=lambda table: table.day % 3, one=1)
    with pytest.raises(bench.InputError, match=advice):
        bench.fit(f"y ~ {term}", data, "gaussian")


def test_a_link_from_the_command_line_reaches_the_record_and_the_report(tmp_path, capsys):
    rng = np.random.default_rng(0)
    x = np.append(rng.normal(size=400), [-40, 40])  # the last two have linear predictors of that size
    pd.DataFrame({"x": x, "ill": 1 * (x > rng.normal(size=402))}).to_csv(
        file := tmp_path / "ill.csv", index=False
    )
    words = ["fit", str(file), "ill ~ x", "--results", str(tmp_path), "--link", "probit", "--family"]
    assert main([*words, "bernoulli"]) == 0
    out = capsys.readouterr().out
    assert "bernoulli(link=probit)" in out and "Converged" in out
    assert "Difference in the probit" in (tmp_path / "report" / "index.html").read_text()
    assert main([*words, "poisson"]) != 0
    assert "only the log link" in capsys.readouterr().err
