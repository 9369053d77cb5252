"""A map's table and its plot."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from support.fits import EVERY_LIKELIHOOD, NOISE, noise_fit, simulated, with_terms

import bench
from bench.cli import main
from bench.record.maps import draw_regions

SIMULATED = Path(__file__).parents[2] / "simulated"
MAP = pd.read_csv(SIMULATED / "map.csv")
FORMULA = "cases ~ icar(region) + offset(log(expected))"
close = np.testing.assert_allclose


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(("response", "family", "link"), EVERY_LIKELIHOOD)
def test_a_regions_ratio_is_its_fitted_total_over_its_exposure(response, family, link, monkeypatch):
    monkeypatch.setattr("problems.predict.regions._NUMBERS_AT_ONCE", 80)
    monkeypatch.setattr("problems.predict.pieces._NUMBERS_AT_ONCE", 200)
    fit, frame = with_terms(response, "bym2(site) + offset(log(t))", family, link=link)
    trials = frame["n"] ** (family == "binomial")
    exposure = trials if family in ("bernoulli", "binomial", "gaussian") else frame["t"]
    sites = pd.get_dummies(frame["site"]).to_numpy(float)
    y, size = frame[response.split()[0]].to_numpy() @ sites, exposure.to_numpy() @ sites
    totals = (fit.predict_draws().values.reshape(-1, len(frame)) * trials.to_numpy()) @ sites
    found, ratios = fit.regions(None, interval=0.8), totals / size
    assert list(found.index) == [f"s{k}" for k in range(5)]
    close(found[["observed", "fitted", "exposure", "raw"]].T, [y, totals.mean(axis=0), size, y / size])
    close(
        found[["ratio", "lower", "upper"]].T, [ratios.mean(axis=0), *np.quantile(ratios, [0.1, 0.9], axis=0)]
    )
    close(found["exceeds"], (ratios > y.sum() / size.sum()).mean(axis=0))
    close(fit.regions(np.median(ratios))["exceeds"], (ratios > np.median(ratios)).mean(axis=0))


def test_a_region_without_data_has_a_ratio_and_no_totals():
    data = pd.read_csv(SIMULATED / "map_zero_exposure.csv")
    fit = noise_fit(
        "cases ~ lon + icar(region) + (1 | region) + offset(log(expected))",
        data,
        graph=SIMULATED / "map_edges.csv",
    )
    assert list(fit.predict().index) == list(data.index[data["region"] != 9])
    with pytest.warns(bench.InputWarning, match="new group"):
        known = fit.predict(
            {"region": [9], "expected": [1], "lon": [data["lon"][data["region"] != 9].mean()]}
        )
    found = fit.regions().loc["9"]
    close(found[["ratio", "sd", "lower", "upper"]], known[["mean", "sd", "lower", "upper"]].iloc[0])
    close(found[["observed", "fitted", "exposure", "raw"]], [0, 0, 0, np.nan])


def test_bad_requests():
    frame, graph = (
        simulated().assign(other=lambda frame: frame["site"][::-1].to_numpy()),
        [("s0", f"s{k}") for k in range(1, 5)],
    )
    fit = noise_fit("ill ~ icar(site) + bym2(other)", frame, "bernoulli", graph=graph)
    with pytest.raises(bench.InputError, match=r"one of: icar\(site\), bym2\(other\)"):
        fit.regions()
    with pytest.raises(bench.InputError, match="must be a number"):
        fit.plot_map(np.nan, term="site")
    with pytest.warns(bench.InputWarning, match="probabilities"):
        assert not fit.regions(term="other")["exceeds"].any()
    with pytest.raises(bench.InputError, match="no regions"):
        noise_fit("count ~ x", frame).plot_map()


@pytest.mark.stack
def test_polygons_are_filled_on_a_scale_about_one():
    pytest.importorskip("pyogrio")
    fit = noise_fit(FORMULA, MAP, graph=SIMULATED / "map.geojson")
    table, figure = fit.regions(), fit.plot_map()
    FigureCanvasAgg(figure).draw()
    raw, smoothed, chances = (axes.collections[0] for axes in figure.axes[:3])
    assert raw.norm is smoothed.norm and smoothed.norm(1.0) == pytest.approx(0.5)
    close(smoothed.get_array(), table["ratio"])
    close(chances.get_array(), table["exceeds"])
    places = MAP.set_index(MAP["region"].astype(str)).loc[table.index, ["lon", "lat"]].to_numpy()
    assert np.array_equal([path.contains_points(places) for path in smoothed.get_paths()], np.eye(42))


def test_a_hole_is_not_filled():
    square = np.array([(0, 0), (3, 0), (3, 3), (0, 3), (0, 0)])
    x, y = np.vstack([square, 1 + square[::-1] / 3]).T
    variables = {
        "raw": ("region", [2.0]),
        "ratio": ("region", [2.0]),
        "corner_x": ("corner", x),
        "corner_y": ("corner", y),
    }
    rings = {"ring_region": ("ring", [0, 0]), "ring_size": ("ring", [5, 5])}
    figure = Figure()
    draw_regions(figure, xr.Dataset(variables | rings, attrs={"ratio_label": "SIR", "threshold": 1.0}))
    (canvas := FigureCanvasAgg(figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3]
    places = figure.axes[0].transData.transform([(1.5, 1.5), (0.5, 1.5)]).astype(int)
    assert [bool(pixels[row, column].min() == 255) for column, row in places] == [True, False]


def test_without_polygons_there_are_dots_or_intervals_about_the_overall_rate():
    data = MAP.assign(expected=1000 * MAP["expected"])  # a population, so the ratios are rates
    options = {"graph": SIMULATED / "map_edges.csv"}
    dotted = noise_fit(FORMULA, data, coordinates=["lon", "lat"], **options).plot_map()
    dots = dotted.axes[1].collections[1]
    assert len(dots.get_offsets()) == 42
    assert dots.norm(data["cases"].sum() / data["expected"].sum()) == pytest.approx(0.5)
    fit = noise_fit(FORMULA, data, **options)
    above, below = fit.plot_map(0.002).axes
    assert (above.get_ylabel(), below.get_ylabel()) == ("smoothed rate", "Chance above 0.002")
    close(below.lines[0].get_ydata(), fit.regions(0.002).sort_values("ratio")["exceeds"])


def test_the_command_writes_the_regions_with_labels_that_stay_text(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("reports.sections.one_fit.traces_blocks", lambda *_: [])  # most of the time
    monkeypatch.chdir(tmp_path)
    MAP.assign(region="=A" + MAP["region"].astype(str)).to_csv("d.csv")
    ("=A" + pd.read_csv(SIMULATED / "map_edges.csv").astype(str)).to_csv("g.csv", index=False)
    options = f"--family poisson --graph g.csv --budget quick --threshold 1.1 --results out --sampler {NOISE}"
    assert main(["fit", "d.csv", FORMULA, *options.split(maxsplit=11)]) == 0
    file = Path("out/report/tables/regions_d_icar_region.csv")
    assert f"Regions: {file}" in capsys.readouterr().out
    found, known = (
        pd.read_csv(file),
        noise_fit(FORMULA, "d.csv", graph="g.csv", chains=None, draws=None).regions(1.1),
    )
    assert list(found["Region"]) == list("'" + known.index)
    close(
        found[["Observed", "Smoothed", "97.5%", "Chance above 1.1"]],
        known[["observed", "ratio", "upper", "exceeds"]],
        rtol=1e-4,
    )


@pytest.mark.xdist_group("structured")
def test_the_smoothed_ratios_are_those_of_mgcv():
    # m <- gam(cases ~ s(region, bs = "mrf", xt = list(nb = nb)) + offset(log(expected)), poisson, d, method = "REML")
    # p <- predict(m, transform(d, expected = 1), se.fit = TRUE, unconditional = TRUE), for regions 1, 7, ... 37
    log_ratios = np.array([0.061, -0.351, -0.300, -0.029, -0.054, 0.083, 0.328])
    errors = np.array([0.230, 0.228, 0.196, 0.167, 0.175, 0.161, 0.163])
    chances = [0.604, 0.062, 0.063, 0.430, 0.379, 0.698, 0.978]  # pnorm(p$fit / p$se.fit)
    table = bench.fit(FORMULA, MAP, "poisson", graph=SIMULATED / "map_edges.csv").regions()
    found = table.loc[[str(region) for region in range(1, 42, 6)]]
    # mgcv's is a normal about the mode, at one smoothing parameter, so the two agree to a part of an sd.
    assert (np.abs(np.log(found["median"]) - log_ratios) < 0.25 * errors).all()
    close(np.log(found["upper"] / found["lower"]) / (2 * 1.96), errors, rtol=0.15)
    close(found["exceeds"], chances, atol=0.06)
    # Under a flat prior on the intercept, the fitted total is Gamma(the observed total, 1).
    assert abs(table["fitted"].sum() - MAP["cases"].sum()) < 4 * np.sqrt(MAP["cases"].sum() / 2_000)
