"""`fit`, `compare` and `glmmbench fit`."""

import json
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bench import ConvergenceWarning, InputError, InputWarning, compare, fit
from bench.cli import main

# Its draws are independent noise: enough wherever the posterior itself does not matter.
NOISE = str(Path(__file__).parents[2] / "support" / "scripted.py")
FORMULA = "y ~ x + (1 + x | g) + offset(log(t))"
close = np.testing.assert_allclose


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    x, t, g = rng.normal(5, 2, 60).round(2), rng.uniform(1, 2, 60).round(2), np.arange(60) % 6
    columns = {"y": rng.poisson(t * np.exp(0.2 * x)), "x": x, "t": t, "g": [f"g{i}" for i in g]}
    return pd.DataFrame(columns, index=np.arange(60) + 100)


@pytest.fixture(scope="module")
def result(frame):
    gapped = frame.assign(x=frame["x"].mask(frame.index == 103))
    return fit(FORMULA, gapped, "poisson", sampler=NOISE, draws=500)


def predictor(result, rows, groups=True):
    """From the stored draws, which are in the data's own units."""
    posterior = result.tree["posterior"]
    design = np.column_stack([np.ones(len(rows)), rows["x"]])
    eta = posterior["beta"].values @ design.T + np.log(rows["t"].to_numpy())
    if groups:
        eta += (posterior["effects_0"].sel(level_0=list(rows["g"])).values * design).sum(axis=-1)
    return eta


def test_the_posterior_of_a_poisson_rate_is_the_exact_one(frame):
    fitted = fit("y ~ offset(log(t))", frame, "poisson", sampler="slice", warmup=100, draws=500)
    exact, ess = (
        stats.gamma(frame["y"].sum(), scale=1 / frame["t"].sum()),
        fitted.summary()["ess_bulk"].iloc[0],
    )
    assert abs(fitted.predict({"t": [1.0]})["mean"][0] - exact.mean()) < 4 * exact.std() / np.sqrt(ess)
    rest = frame["y"].sum() - frame["y"], frame["t"].sum() - frame["t"]
    left_out = stats.nbinom.logpmf(frame["y"], rest[0], rest[1] / (rest[1] + frame["t"]))
    error = fitted.log_likelihood().std(("chain", "draw")).values / np.sqrt(ess)
    assert np.all(np.abs(fitted.loo().elpd_i.values - left_out) < 5 * error)


def test_summary_and_notes(result):
    assert list(result.summary().index) == ["Intercept", "x", "sd[g]", "sd[x|g]", "cor[Intercept,x|g]"]
    close(result.summary().loc["x", "mean"], result.tree["posterior"]["beta"].sel(coefficient="x").mean())
    assert result.converged
    assert "Dropped 1 of 60 rows" in str(result)


def test_predictions_for_known_groups_and_the_population(result, frame, monkeypatch):
    monkeypatch.setattr("problems.predict.pieces._NUMBERS_AT_ONCE", 30_000)
    rows = frame.drop(103)
    means = np.exp(predictor(result, rows))
    table = result.predict(interval=0.8)
    assert table.index.equals(rows.index)
    close(table["mean"], means.mean(axis=(0, 1)))
    close(table[["lower", "upper"]].T, np.quantile(means, [0.1, 0.9], axis=(0, 1)))
    close(result.predict(rows[::-7], interval=0.8), table[::-7])
    typical = result.predict(rows[["x", "t"]], population=True, scale="link")
    close(typical["mean"], predictor(result, rows, groups=False).mean(axis=(0, 1)))


def test_an_unseen_group_is_integrated_over(result):
    rows = pd.DataFrame({"x": [9.0, 9.0], "t": 1.0, "g": ["new", "g5"]})
    with pytest.warns(InputWarning, match="index 0.*not fitted"):
        table = result.predict(rows, scale="link")
    posterior = result.tree["posterior"]
    (a, b), cor = posterior["sd"].values.T, posterior["cor"].values.T[0]
    eta = predictor(result, rows[:1], groups=False)
    variance = eta.var() + (a**2 + 2 * 9 * a * b * cor + 81 * b**2).mean()
    assert abs(table["sd"][0] ** 2 / variance - 1) < 4 * np.sqrt(2 / eta.size)
    assert abs(table["mean"][0] - eta.mean()) < 4 * np.sqrt(variance / eta.size)
    close(table["mean"][1], predictor(result, rows[1:]).mean())


def test_log_likelihoods_line_up_with_thinned_effects(frame, result):
    rows = frame.drop(103)
    close(result.log_likelihood(), stats.poisson.logpmf(rows["y"], np.exp(predictor(result, rows))))
    thinned = fit(FORMULA, rows, "poisson", sampler=NOISE, draws=500, stored_effects=12_000)
    some = thinned.log_likelihood(max_draws=500)
    assert some["draw"].values[:3].tolist() == [0, 4, 8]
    close(some, result.log_likelihood().sel(draw=some["draw"]))


def test_a_fit_keeps_effects_that_a_benchmark_would_thin():
    data = {"y": np.arange(600) % 3, "g": np.arange(600) // 2}
    assert (
        fit("y ~ (1 | g)", data, "poisson", sampler=NOISE, draws=500).tree["posterior/effects_0"].shape[1]
        == 500
    )


def test_what_would_not_fit_in_memory_is_refused(frame, result, monkeypatch):
    with pytest.raises(InputError, match="Lower draws"):
        fit(FORMULA, frame, "poisson", sampler=NOISE, draws=10**13)
    with pytest.raises(InputError, match="Lower --stored-effects"):
        fit(FORMULA, frame, "poisson", sampler=NOISE, draws=10**13, stored_effects=10**15)
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"total": 100_000}))
    with pytest.raises(InputError, match="Lower max_draws"):
        result.log_likelihood()


def test_bad_requests(frame, result):
    with pytest.raises(InputError, match=r"'x'.*index 103"):
        result.predict(frame.assign(x=frame["x"].mask(frame.index == 103)))
    with pytest.raises(InputError, match="no curve"):
        result.plot_curves()
    with pytest.raises(InputError, match="no draws"):
        fit("y ~ x", frame, "poisson", sampler="pql").predict()
    with pytest.raises(InputError, match="it declines"):
        fit("y ~ x", frame, "poisson", sampler=NOISE, sampler_options={"fault": "decline"})


def test_curves_are_plotted(frame):
    fitted = fit("y ~ s(x, k=4) + krige(x, t, k=4)", frame, "poisson", sampler=NOISE, draws=300)
    figure = fitted.plot_curves()
    grid, mean = figure.axes[0].lines[0].get_data()
    close(mean, fitted.tree["curves/term_0/mean"])
    assert (grid[0], figure.axes[1].get_title()) == (frame["x"].min(), "krige(x,t)")
    plt.close(figure)


def test_a_short_run_is_lengthened_unless_the_data_are_separated():
    def run(y, **options):
        return fit("y ~ x", {"y": y, "x": range(4)}, "bernoulli", sampler=NOISE, draws=20, **options)

    assert run([0, 1, 0, 1]).converged
    with (
        pytest.warns(InputWarning, match="'x'.*--beta-sd"),
        pytest.warns(ConvergenceWarning, match="NOT conv"),
    ):
        assert run([0, 0, 1, 1]).tree["posterior"].sizes["draw"] == 20
    with pytest.warns(InputWarning, match="depends on their prior"):
        assert run([0, 0, 1, 1], beta_sd=2.5).converged


def test_a_numerical_breakdown_is_explained(tmp_path):
    (tmp_path / "broken.py").write_text("class Broken:\n    def sample(self, job):\n        1 / 0\n")
    with (
        pytest.warns(InputWarning, match="Separation"),
        pytest.raises(InputError, match=r"broke down.*--beta-sd"),
    ):
        fit("y ~ x", {"y": [0, 0, 1, 1], "x": range(4)}, "bernoulli", sampler=tmp_path / "broken.py")


def test_compare_ranks_and_survives_a_failure(frame, tmp_path):
    (tmp_path / "broken.py").write_text("class Broken:\n    def sample(self, job):\n        1 / 0\n")
    with pytest.warns(ConvergenceWarning, match="broken: failed: ZeroDivisionError"):
        table = compare("y ~ x", frame, "poisson", samplers=["pql", tmp_path / "broken.py", NOISE], draws=300)
    assert table["status"].to_dict() == {"scripted": "ok", "pql": "approximate", "broken": "failed"}
    assert table.index[0] == "scripted"
    assert table["fit"]["scripted"].summary()["ess_bulk"].min() == table["ess_bulk"]["scripted"]
    with pytest.raises(InputError, match="Did you mean 'samplers'"):
        compare("y ~ x", frame, "poisson", sampler="pql")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main(["fit", "--sampler", NOISE, "--draws", "300", *words])
        return status, *capsys.readouterr()

    return run


def test_the_command_stores_a_run_and_its_report(command, frame):
    frame.to_csv("d.csv", sep=";", decimal=",", encoding="utf-16")
    status, out, _ = command("d.csv", "y ~ x", "--family", "poisson")
    assert status == 0
    assert "Converged" in out
    assert "y ~ x" in Path("results/fits/d-1/report/index.html").read_text()
    (file,) = Path("results/fits/d-1").glob("runs/*/run.json")
    same = fit("y ~ x", frame, "poisson", sampler=NOISE, draws=300)
    assert json.loads(file.read_text())["parameters"]["x"]["mean"] == same.summary().loc["x", "mean"]


def test_the_summary_is_printed_before_anything_is_stored(command, frame, monkeypatch):
    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("bench.fitting.result.save_run", full_disk)
    frame.to_csv("d.csv")
    status, out, err = command("d.csv", "y ~ x", "--family", "poisson")
    assert (status, "Converged" in out, "No space" in err) == (1, True, True)


def test_the_command_overwrites_nothing_and_says_each_thing_once(command, monkeypatch):
    monkeypatch.setattr("reports.render.page.write_report", lambda folders, out: out)
    Path("d.csv").write_text("ill,g\nyes,a\nno,A\nNA,b\nno,b\nyes,b\n")
    for _ in range(2):
        status, out, err = command(
            *("d.csv", "ill ~ (1 | g)", "--family", "bernoulli", "--results", "out", "--success", "no"),
            *("--budget", "quick", "--draws", "10"),
        )
    assert status == 0
    assert (out.count("Success is ill = 'no'"), out.count("Dropped 1 of 5")) == (1, 1)
    assert ((out + err).count("different labels"), err.count("Warning: The fit has NOT converged")) == (1, 1)
    assert len(list(Path("out").glob("runs/*/draws.nc"))) == 2
    assert f"Report: {Path('out', 'report-2')}" in out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["y ~ icar(r)"], "needs a graph"),
        (["y ~ icar(r)", "--graph", "g.gal"], "g.gal does not list 'Jura'"),
        (["y ~ icar(r)", "--graph", "g.csv"], "--graph-header-row 1"),
        (["y ~ icar(r)", "--graph", "g.csv", "--graph-decimal", "x"], "--graph-decimal"),
        (["y ~ 1", "--decimal", "x"], "--decimal"),
        (["y ~ 1", "--beta-sd", "0"], "beta_sd"),
        (["y ~ 1", "--timeout", "nan"], "timeout"),
        (["y ~ 1", "--prior", "flat"], "Unknown prior"),
        (["y ~ 1", "--threads", "2"], "no option 'threads'"),
        (["y ~ 1", "--results", "d.csv"], "d.csv"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(command, words, message):
    Path("d.csv").write_text("y,r\n1,Bern\n2,Uri\n3,Jura\n")
    Path("g.csv").write_text("Ort,Rand\nBern,Uri\nBern,Jura\n")
    Path("g.gal").write_text("2\nBern 1\nUri\nUri 1\nBern\n")
    status, _, err = command("d.csv", "--family", "poisson", *words)
    assert status != 0
    assert message in err
    assert err.count("\n") == 1
    assert not Path("results").exists()


def test_imports_are_lazy_and_the_default_sampler_needs_no_jax_or_pymc():
    code = (
        "import sys, bench, bench.cli.fit; assert 'numpy' not in sys.modules;"
        "from bench import fit; import samplers.structured.runner;"
        "assert not {'jax', 'pymc', 'pytensor', 'reports', 'arviz_stats', 'xarray', 'pandas'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
