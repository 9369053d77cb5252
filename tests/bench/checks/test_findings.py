"""The checks as a user meets them, on simulated data."""

import json
import math
import re
import tracemalloc
import warnings
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import misfits

import bench
from bench.checks.examine import examine
from bench.cli import main
from bench.fitting.inputs import prepare_input
from bench.fitting.plan import plan_fit
from bench.running.execute import Outcome
from bench.running.records import new_record
from problems.catalog.entries import builtin_settings
from problems.model import Parameters
from samplers.interface import Draws

FILES = Path(__file__).parent / "simulated"
FIELD = Path(__file__).parents[2] / "simulated"
SIMPLE = "count ~ x + (1 | site)"
CUBIC = "count ~ year + I(year^2) + I(year^3) + (1 | site)"


def fit(formula, data, family="poisson", **options):
    """The fit, after making sure that its findings were warned of, listed and printed."""
    data = FILES / f"{data}.csv" if isinstance(data, str) else data
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = bench.fit(formula, data, family, threads=1, **{"draws": 1000} | options)
    warned = [item for item in caught if item.category is bench.ModelWarning]
    assert list(result.checks) == ["check", "subject", "message"]
    assert result.checks.to_dict("records") == result.record["checks"]
    for item, message in zip(warned, result.checks["message"], strict=True):
        assert (item.filename, message in str(item.message), message in str(result)) == (__file__, True, True)
    return result


def found(result):
    return [(finding["check"], finding["subject"]) for finding in result.record["checks"]]


def advice(result, check):
    return result.checks.query("check == @check")["message"].iloc[0]


def assert_near(result, name, value, error):
    """Against maximum likelihood, from which a posterior differs by a part of its sd."""
    assert result.summary().loc[name, "mean"] == pytest.approx(value, abs=error / 2)
    assert result.summary().loc[name, "sd"] == pytest.approx(error, rel=0.2)


def faulty(name):
    return misfits.FAULTS[name].simulate(np.random.default_rng(0))


def test_a_cubic_in_calendar_years_needs_a_flat_prior():
    result = fit(CUBIC, "cubic_year")
    assert (result.status, found(result)) == ("ok", [("prior", "I(year^3)")])
    assert "--beta-sd inf" in advice(result, "prior")
    assert "heed what the checks found: prior" in result.verdict
    flat = fit(CUBIC, "cubic_year", beta_sd=math.inf)
    assert not found(flat)
    assert_near(flat, "I(year^3)", 0.0053, 0.0006)
    assert not found(fit("count ~ poly(year, 3) + (1 | site)", "cubic_year"))


def test_the_inverse_gamma_decides_a_variance_that_is_zero():
    result = fit(SIMPLE, "zero_variance")
    assert (result.status, found(result)) == ("ok", [("prior", "sd[site]")])
    assert "--prior half_cauchy_25" in advice(result, "prior")
    mended = fit(SIMPLE, "zero_variance", prior="half_cauchy_25")
    assert (found(mended), "checks" in mended.verdict) == ([], False)
    assert mended.summary().loc["sd[site]", "mean"] == pytest.approx(0.002, abs=0.0005)


def test_independent_slopes_on_calendar_years():
    formula, data, _ = faulty("(year || g) in calendar years")
    result = fit(formula, data)
    assert {("identification", "year|g"), ("prior", "sd[year|g]")} <= set(found(result))
    prior = advice(result, "prior").partition("--prior ")[2].split()[0]
    assert "prior" not in set(fit(formula, data, prior=prior).checks["check"])
    assert not found(fit("y ~ year + (scale(year) || g)", data, prior=prior))


@pytest.mark.parametrize("prior", ["ig_0.01", "uniform_100"])
def test_two_groups_need_a_prior_that_says_something(prior):
    case = faulty("two groups")
    result = fit(*case, prior=prior, budget="standard")
    assert found(result) == [("prior", "sd[g]")]
    assert "--prior half_t" in advice(result, "prior")
    assert not found(fit(*case, prior="half_t", budget="standard"))


def test_separated_data_are_not_sent_to_a_flat_prior():
    data = {"x": np.arange(40.0), "y": np.arange(40) >= 20}
    result = fit("y ~ x", data, "bernoulli")
    assert found(result) == [("prior", "x")]
    assert "--beta-sd 2.5" in advice(result, "prior")
    assert not found(fit("y ~ x", data, "bernoulli", beta_sd=2.5))


def test_overdispersed_counts_need_the_negative_binomial():
    result = fit(SIMPLE, "overdispersed")
    assert (result.status, found(result)) == ("ok", [("dispersion", "count"), ("zeros", "count")])
    assert all("--family negative_binomial" in message for message in result.checks["message"])
    mended = fit(SIMPLE, "overdispersed", "negative_binomial")
    assert not found(mended)
    assert_near(mended, "x", 0.273, 0.098)


def test_overdispersed_successes_need_an_effect_for_each_row():
    formula, data, family = faulty("binomial, 1.5 of the variance")
    result = fit(formula, data, family)
    assert "(1 | row)" in advice(result, "dispersion")
    assert not found(fit(f"{formula} + (1 | row)", data, family))


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_underdispersed_counts(family):
    formula, data, _ = faulty("Poisson, 0.6 of the variance")
    message = advice(fit(formula, data, family), "dispersion")
    assert "underdispersed" in message
    assert "--family gaussian" in message


def test_excess_zeros_clear_when_the_rows_that_can_only_be_zero_are_dropped():
    formula, data, family = misfits.counts("poisson", misfits.poisson, 1.5)(np.random.default_rng(0))
    frame = pd.DataFrame(data)
    able = frame["row"] % 5 > 0
    frame["y"] *= able
    result = fit(formula, frame, "negative_binomial")
    assert found(result) == [("zeros", "y")]
    assert "no zero-inflated family" in advice(result, "zeros")
    assert not found(fit(formula, frame[able], family))


@pytest.mark.parametrize(
    "name", [name for name, fault in misfits.FAULTS.items() if fault.check in ("dispersion", "zeros")]
)
def test_a_point_estimate_has_its_responses_checked(name):
    result = fit(*faulty(name), sampler="laplace")
    assert result.record["checked"] == ["identification", "basis", "dispersion", "zeros"]
    assert (misfits.FAULTS[name].check, "y") in found(result)


@pytest.mark.parametrize("level", [-0.5, 3.0])
def test_estimated_row_effects_are_not_mistaken_for_a_misfit(level):
    rng = np.random.default_rng(0)
    data = {"y": rng.poisson(np.exp(rng.normal(level, 0.8, 2000))), "row": np.arange(2000)}
    assert not found(fit("y ~ (1 | row)", data, sampler="laplace"))


def test_too_few_knots_are_not_taken_for_overdispersion():
    data = pd.read_csv(FIELD / "seasons.csv")
    result = fit("count ~ s(month)", data)
    assert found(result) == [("basis", "s(month)")]
    assert re.search(r"With 3 knots.*s\(month, k=10\).*period=12", advice(result, "basis"))
    assert not found(fit("count ~ s(month, k=10)", data))


def test_nor_is_a_missing_curve_but_overdispersion_beside_it_is_still_found():
    data = pd.read_csv(FIELD / "seasons.csv")
    assert found(fit("count ~ month", data, sampler="laplace")) == [("basis", "month")]
    result = fit("count ~ s(month)", data.assign(count=3 * data["count"]), sampler="laplace")
    assert found(result) == [("basis", "s(month)"), ("dispersion", "count")]


@pytest.mark.parametrize(
    ("right", "subject"),
    [
        ("krige(t, u, k=10)", "krige(t,u)"),
        ("s(t, k=4) + s(u, k=4) + te(t, u, k=2)", "te(t,u)"),
        ("s(t, by=I(sin(4 * pi * u) > 0), k=2)", "s(t):I(sin(4*pi*u)>0)"),
        ("s(t, by=sin(4 * pi * u), period=2, k=4)", "s(t):sin(4*pi*u)"),
    ],
)
def test_every_kind_of_smooth_is_told_a_k_that_fits_better(right, subject):
    case = misfits.hills(right)(np.random.default_rng(0))
    result = fit(*case, sampler="pql")
    assert found(result)[0] == ("basis", subject)
    knots = re.search(r"k=\d+", advice(result, "basis"))[0]
    better = fit(re.sub(r"k=\d+(?=\)$)", knots, case.formula), case.data, sampler="pql")
    assert ("basis", subject) not in found(better)


def test_an_outlier_or_overdispersion_is_no_want_of_knots():
    formula, data, _ = misfits.waves("s(t, k=8)", "poisson", misfits.negative_binomial, 3.0, 1)(
        np.random.default_rng(0)
    )
    data["y"][data["t"].argsort()[3]] *= 8
    assert found(fit(formula, data, sampler="laplace")) == [("dispersion", "y")]


@pytest.mark.parametrize("call", ["icar", "bym2"])
def test_a_part_of_a_map_that_needs_its_own_level(call):
    data, graph = pd.read_csv(FIELD / "archipelago.csv"), FIELD / "archipelago_edges.csv"
    result = fit(f"cases ~ {call}(region) + offset(log(expected))", data, graph=graph)
    assert found(result) == [("components", f"{call}(region)")]
    assert "the 6 regions 65, 66, 67, 68 and 2 more above" in advice(result, "components")
    term = re.search(r"Write (.*\)),", advice(result, "components"))[1]
    mended = fit(f"cases ~ {term} + offset(log(expected))", data, graph=graph)
    assert ("components" in mended.record["checked"], found(mended)) == (True, [])
    # Under a flat prior the total is Gamma(169, 1), whose sd is 13.
    error = 13 / np.sqrt(mended.record["score"]["worst_ess"])
    assert mended.predict()["mean"][data["region"] > 64].sum() == pytest.approx(169, abs=4 * error)


@pytest.mark.parametrize("prior", ["ig_0.01", {"kind": "inverse_gamma", "shape": 1, "scale": 0.1}])
def test_large_poisson_counts_are_not_called_underdispersed(prior):
    formula, data, _ = misfits.counts("poisson", misfits.poisson, np.log(2000))(np.random.default_rng(0))
    result = fit(formula, data, "negative_binomial", prior=prior)
    assert found(result) == [("prior", "shape")]
    assert "--family poisson" in advice(result, "prior")


def test_the_new_york_map_has_no_more_zeros_than_it_predicts():
    data = files("problems") / "data"
    formula = builtin_settings("problem", "ny_leukemia")["formula"]
    result = fit(formula, data / "ny_leukemia.csv", graph=data / "ny_leukemia_edges.csv")
    assert ("zeros" in result.record["checked"], found(result)) == (True, [])


def test_zeros_on_a_map_suggest_bym2_or_an_effect_for_each_row():
    rng, region = np.random.default_rng(0), np.arange(600) // 6
    data = {"region": region, "y": rng.poisson(3, 600) * (rng.random(600) > 0.15)}
    result = fit("y ~ icar(region)", data, graph=[(r, r + 1) for r in range(99)], sampler="laplace")
    assert re.search(r"bym2\(region\).*\(1 \| row\)", advice(result, "zeros"))


def test_thinned_effects_give_the_same_findings_and_a_seed_the_same_words():
    first, again = (fit(SIMPLE, "overdispersed", stored_effects=1) for _ in range(2))
    assert first.record["checks"] == again.record["checks"]
    assert found(first) == [("dispersion", "count"), ("zeros", "count")]


def test_an_unconverged_fit_is_checked_with_a_caveat():
    result = fit(SIMPLE, "overdispersed", draws=10, budget="standard")
    assert (result.status, "prior" in result.record["checked"]) == ("unconverged", False)
    assert advice(result, "dispersion").endswith("so this finding is uncertain.")


def test_one_row_groups_are_warned_of_before_sampling(monkeypatch):
    monkeypatch.setattr("bench.fitting.plan.execute", None)
    with warnings.catch_warnings(), pytest.raises(bench.ModelWarning, match=r"Remove \(1 \| person\)"):
        warnings.simplefilter("error", bench.ModelWarning)
        bench.fit("ill ~ x + (1 | person)", FILES / "one_row_groups.csv", "bernoulli")


def test_the_command_advises_no_longer_run_for_one_row_groups(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("reports.render.page.write_report", lambda *_: "not written")
    words = [str(FILES / "one_row_groups.csv"), "ill ~ x + (1 | person)", "--family", "bernoulli"]
    assert main(["fit", *words, "--warmup", "100", "--draws", "100", "--results", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    assert out.index("Check (identification): Every level of person") < out.index("parameter")
    assert "NOT converged" in err
    assert "longer" not in out + err
    record = json.loads(next(tmp_path.glob("runs/*/run.json")).read_text())
    assert [(each["check"], each["subject"]) for each in record["checks"]] == [("identification", "person")]
    assert record["attempt"]["number"] == 1


def test_the_command_prints_the_summary_before_it_checks(tmp_path, capsys, monkeypatch):
    def spy(*arguments):
        assert "sd[site]" in capsys.readouterr().out
        return examine(*arguments)

    monkeypatch.setattr("bench.checks.examine.examine", spy)
    monkeypatch.setattr("reports.render.page.write_report", lambda *_: "not written")
    words = [str(FILES / "overdispersed.csv"), SIMPLE, "--family", "poisson", "--results", str(tmp_path)]
    assert main(["fit", *words]) == 0
    assert "Check (dispersion): The response count is overdispersed" in capsys.readouterr().out
    assert len(json.loads(next(tmp_path.glob("runs/*/run.json")).read_text())["checks"]) == 2


def test_compare_checks_each_fit_and_warns_once():
    with pytest.warns(bench.ModelWarning) as caught:
        table = bench.compare(SIMPLE, FILES / "overdispersed.csv", "poisson", samplers=["structured", "pql"])
    assert len(caught) == 2
    assert [len(result.checks) for result in table["fit"]] == [2, 2]


def test_memory_does_not_grow_as_rows_times_draws():
    rng, rows, lead = np.random.default_rng(0), 400_000, (4, 2500)
    data = {"y": rng.negative_binomial(2, 0.5, rows), "g": np.arange(rows) % 20}
    given = prepare_input("y ~ (1 | g)", data, "poisson")
    draws = Parameters(
        np.full((*lead, 1), np.log(2)),
        rng.uniform(0.4, 0.6, (*lead, 1)),
        np.empty((*lead, 0)),
        (np.zeros((*lead, 20, 1)),),
    )
    outcome = Outcome(new_record(plan_fit(given, "structured").run, "ok"), given.model, Draws(draws))
    tracemalloc.start()
    findings = examine(outcome, given.gaps)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [finding["check"] for finding in findings] == ["dispersion", "zeros"]
    assert "of 40,000 rows taken at random" in findings[1]["message"]
    assert peak < 10 * rows * 8
