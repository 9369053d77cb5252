"""The sections on centering, priors, simulation, scaling and the paper's claims, from runs with known answers."""

import json
import math
from itertools import product

import numpy as np
import pytest
import xarray as xr
from support.records import read_table, store, store_draws, store_seeds, summary

from problems.building.build import build_model
from problems.catalog.entries import builtin_problem
from reports.analysis.linearity import anywhere
from reports.analysis.ranking import contests_of
from reports.analysis.sensitivity import pool, sensitivities
from reports.sections.applications import applications_section
from reports.sections.claims import claims_section
from reports.sections.claims.stability import FIGURE_3_PRIORS
from reports.sections.fits import examples_section
from reports.stored.results import load_runs


def test_centering_over_a_grid_of_group_size_and_sd(tmp_path, report):
    for size, sd in product([2, 20], [0.1, 2]):
        label, settings = f"example1 size.per_group={size} truth.sd={sd}", {"size": {"per_group": size}}
        settings["truth"] = {"sd": {"bernoulli": sd, "poisson": 9}}
        for centering, speed in (("none", 100), ("hierarchical", 50 * size * sd)):
            store_seeds(tmp_path, label, "gibbs", speed, centering=centering, settings=settings)
    page = report()
    rows = read_table(page, "centering")
    assert [(row["hierarchical / none"], row["Best"]) for row in rows] == [
        *(("0.1", "none"), ("2", "hierarchical"), ("1", "hierarchical = none"), ("20", "hierarchical"))
    ]
    cells = {
        text.get_position(): text.get_text()
        for text in report.figures["centering_grid_example1"].axes[0].texts
    }
    assert cells == {(0.5, 0.5): "0.10", (0.5, 1.5): "2.0", (1.5, 0.5): "(1.0)", (1.5, 1.5): "20"}
    assert "from 0.10 (groups of 2, sd 0.1) to 20 (groups of 20, sd 2)" in page.read_text(encoding="utf-8")


def test_every_centering_that_was_run_is_shown(tmp_path, report):
    for centering, speed in (("hierarchical", 100), ("partial", 400), ("interweaved", 200)):
        store_seeds(tmp_path, "toenail", "gibbs", speed, centering=centering)
    (row,) = read_table(report(), "centering")
    assert (row["partial"], row["hierarchical / interweaved"], row["Best"]) == ("400", "0.5", "partial")
    titles = [axes.get_title() for axes in report.figures["centering"].axes]
    assert titles == ["hierarchical / interweaved", "hierarchical / partial"]


def test_orthogonalising_is_compared_within_one_budget(tmp_path, report):
    store_seeds(tmp_path, "toenail", "gibbs", 100, orthogonalise=True)
    store_seeds(tmp_path, "toenail", "gibbs", 10, orthogonalise=False)
    store_seeds(tmp_path, "toenail", "gibbs", 1, orthogonalise=False, budget="paper")
    assert [(row["Ratio"], row["Outcome"]) for row in read_table(report(), "orthogonalising")] == [
        ("10", "win")
    ]


def test_sensitivity_is_measured_from_the_default_prior(tmp_path, report):
    store(tmp_path, prior="ig_0.01", parameters={"x": summary(-2.0, 0.5, 0.03)})
    store(tmp_path, prior="half_t", parameters={"x": summary(-1.9, 0.55, 0.04)})
    store(tmp_path, prior="half_t", seed=2, status="wrong", parameters={"x": summary(50.0)})
    store(tmp_path, prior="ig_0.001", status="unconverged", parameters={"x": summary(-3.0)})
    passed, failed = read_table(report(), "sensitivity")
    expected = {"Mean, %": 5, "Mean, sds": 0.2, "Mean, sds error": 0.1, "Width, %": 10, "Width, sds": 0.4}
    expected |= {"Mean, % error": 50 * math.hypot(0.04, 0.03 * 0.95), "Width, sds error": 0.2 * 2**0.5}
    assert {key: float(passed[key]) for key in expected} == pytest.approx(expected, rel=1e-3)
    assert (failed["Mean"], failed["Mean, %"], failed["Width, sds"]) == ("-3", "", "")
    assert (passed["Mean, % mark"], failed["Mean, % mark"], passed["Baseline"]) == ("", "*", "ig_0.01")


def test_pooling_counts_the_same_draws_from_two_machines_once(tmp_path):
    for seed, hardware in product([1, 2], ["one", "two"]):
        store(tmp_path, seed=seed, hardware=hardware, parameters={"x": summary(seed, mcse=0.1)})
    pooled = pool(load_runs([tmp_path]).runs).parameters["x"]
    assert (pooled.mean, pooled.mean_error) == pytest.approx((1.5, 0.1 / 2**0.5))


def test_simulation_gives_bias_rmse_and_coverage_and_does_not_swamp_the_ranking(tmp_path, report):
    truth = {"x": -1.0, "sd[g]": 2.0}
    for replicate, error in enumerate([0.0, 0.0, 0.0, 2.0, 99.0], 1):
        options = {"replicate": replicate, "truth": truth}
        exact = {"x": summary(-1 + error), "sd[g]": summary(2.0)}
        store(
            tmp_path,
            "example1",
            "structured",
            status="ok" if error < 9 else "unconverged",
            parameters=exact,
            **options,
        )
        rough = {"x": summary(-0.8), "sd[g]": summary(1.0, q025=None, q975=None)}
        store(tmp_path, "example1", "pql", status="approximate", parameters=rough, **options)
    page = report()
    rows = {(row["Method"], row["Parameter"]): row for row in read_table(page, "simulation_parameters")}
    expected = {"Bias": 0.5, "Bias error": 0.5, "RMSE": 1, "RMSE error": 0.5, "Coverage, %": 75}
    expected |= {"Coverage, % error": 25, "Replicates": 5, "Failed": 1}
    assert {key: float(rows["structured", "x"][key]) for key in expected} == pytest.approx(expected)
    assert [rows["pql", "sd[g]"][key] for key in ("Bias, %", "Coverage, %", "Intervals")] == ["-50", "", "0"]
    assert float(rows["pql", "x"]["Coverage, % error"]) > 0
    shrunk = read_table(page, "simulation")[0]
    assert (shrunk["Problem"], shrunk["Parameters"], shrunk["Bias"]) == (
        "example1 (simulated)",
        "coefficients",
        "-0.2",
    )
    assert len(read_table(page, "ranking")) == 2


def test_scaling_slopes_leave_out_the_ess_of_unconverged_runs(tmp_path, report):
    for scale in (1, 10, 100):
        options = {"settings": {"scale": scale}, "peak_memory_bytes": 1e8 * scale**0.5}
        label, status = "example1" + f" scale={scale}" * (scale > 1), "ok" if scale < 100 else "unconverged"
        store(tmp_path, label, "structured", 1000 / scale, **options)
        store(tmp_path, label, "nuts_pymc", {1: 100, 10: 1, 100: 50}[scale], status=status, **options)
    store(tmp_path, "example1", "structured", 7, settings={"scale": 1}, budget="converge")
    nuts, structured = read_table(report(), "scaling_slopes")
    expected = {"Seconds": 1, "Microseconds per gradient": 1, "Peak memory": 0.5, "Worst ESS per second": -1}
    assert {key: float(structured[key]) for key in expected} == pytest.approx(expected)
    assert float(nuts["Worst ESS per second"]) == pytest.approx(-2)


def verdicts(results):
    runs = load_runs([results]).runs
    table = claims_section(contests_of(runs), sensitivities(runs)).blocks[0]
    names = (
        "vitamin",
        "nonlinear",
        "means",
        "widths",
        "erratic",
        "centering",
        "mixing",
        "caregiver",
        "cape_cod",
    )
    return dict(zip(names, (row["Verdict"] for row in table.rows), strict=True))


def test_claims_without_their_runs_are_not_measured(tmp_path):
    store(tmp_path, "indonesia", status="unconverged")
    assert set(verdicts(tmp_path).values()) == {"not measured"}


@pytest.mark.parametrize("section", [lambda contests: claims_section(contests, []), applications_section])
def test_a_fit_to_a_file_named_like_an_application_is_not_held_to_the_paper(tmp_path, section):
    store(tmp_path / "fit", "indonesia", settings={"fingerprint": "of a user's own model"})
    store(tmp_path / "benchmark", "indonesia")
    assert section(contests_of(load_runs([tmp_path / "fit"]).runs)) is None
    assert section(contests_of(load_runs([tmp_path / "benchmark"]).runs)) is not None


@pytest.mark.parametrize(
    ("mean", "verdict"),
    [(0.61, "agrees in sign"), (0.66, "agrees in sign"), (-0.2, "differs in sign"), (0.001, "inconclusive")],
)
def test_the_claim_on_vitamin_a(tmp_path, mean, verdict):
    store(tmp_path, "indonesia", parameters={"vit_a_deficient": summary(mean)})
    assert verdicts(tmp_path)["vitamin"] == verdict


@pytest.mark.parametrize(("bend", "verdict"), [(0.0, "inconclusive"), (0.5, "supported")])
def test_the_claim_on_age_allows_for_uneven_quartiles(tmp_path, bend, verdict):
    store_draws(store(tmp_path, "indonesia"), {"x": 1.0}, bend)
    assert verdicts(tmp_path)["nonlinear"] == verdict


@pytest.mark.parametrize(
    ("move", "mcse", "verdict"),
    [(1.01, 0.001, "supported"), (1.05, 0.001, "not supported"), (1.05, 0.05, "inconclusive")],
)
def test_the_claims_on_priors_allow_for_monte_carlo_error(tmp_path, move, mcse, verdict):
    def parameters(factor):
        uncovered = {name: summary(factor**20) for name in ("Intercept", "age", "sd[s(age)]")}
        return {"female": summary(-factor, 0.4 * factor**3, mcse), **uncovered}

    store(tmp_path, "indonesia", parameters=parameters(1))
    for prior in FIGURE_3_PRIORS:
        store(tmp_path, "indonesia", prior=prior, parameters=parameters(move))
    found = verdicts(tmp_path)
    assert (found["means"], found["widths"]) == (verdict, verdict)


@pytest.mark.parametrize(
    ("last_seed", "verdict"),
    [
        ({}, "not supported"),
        ({"status": "unconverged"}, "inconclusive"),
        ({"status": "wrong"}, "supported"),
        ({"parameters": {"x": summary(1.2), "sd[g]": summary(2.0)}}, "supported"),
    ],
)
def test_the_claim_that_the_vaguest_prior_is_erratic(tmp_path, last_seed, verdict):
    store_seeds(tmp_path, "indonesia", "gibbs", 100)
    store(tmp_path, "indonesia", "gibbs", prior="ig_0.001")
    assert verdicts(tmp_path)["erratic"] == "not measured"
    store(tmp_path, "indonesia", "gibbs", prior="ig_0.001", seed=2)
    store(tmp_path, "indonesia", "gibbs", prior="ig_0.001", seed=3, **last_seed)
    assert verdicts(tmp_path)["erratic"] == verdict


@pytest.mark.parametrize(
    ("speed", "status", "verdict"),
    [
        (300, "ok", "supported"),
        (105, "ok", "inconclusive"),
        (30, "ok", "not supported"),
        (300, "unconverged", "inconclusive"),
    ],
)
def test_the_claim_that_hierarchical_centering_helps(tmp_path, speed, status, verdict):
    store_seeds(tmp_path, "indonesia", "gibbs", 100, centering="none")
    store_seeds(tmp_path, "indonesia", "gibbs", speed, centering="hierarchical", status=status)
    assert verdicts(tmp_path)["centering"] == verdict


@pytest.mark.parametrize("lucky_seeds", [0, 3])
def test_a_centering_that_misses_the_gate_decides_nothing(tmp_path, report, lucky_seeds):
    store_seeds(tmp_path, "indonesia", "gibbs", 100, centering="hierarchical")
    for seed in range(lucky_seeds + 1):
        store(
            tmp_path,
            "indonesia",
            "gibbs",
            10,
            seed=seed,
            centering="none",
            status="ok" if seed else "unconverged",
        )
    assert verdicts(tmp_path)["centering"] == "inconclusive"
    (row,) = read_table(report(), "centering")
    assert (row["Best"], row["hierarchical / none"]) == ("undecided: runs did not pass", "")


@pytest.mark.parametrize(
    ("steady", "verdict"), [({}, "inconclusive"), ({"height": summary(3.0, mcse=0.001)}, "partly supported")]
)
def test_a_percentage_of_a_coefficient_near_zero_refutes_nothing(tmp_path, steady, verdict):
    for prior, mean in (("ig_0.01", 0.05), *((prior, 0.06) for prior in FIGURE_3_PRIORS)):
        store(tmp_path, "indonesia", prior=prior, parameters={"female": summary(mean, mcse=0.0001), **steady})
    assert verdicts(tmp_path)["means"] == verdict


@pytest.mark.parametrize(
    ("rhats", "verdict"),
    [((1.005, 1.009), "reproduced"), ((1.005, 1.02), "partly reproduced"), ((1.02,), "not reproduced")],
)
def test_the_claims_on_convergence_take_the_papers_settings_parameters_and_bounds(tmp_path, rhats, verdict):
    way = {"budget": "paper chains=2", "centering": "hierarchical", "orthogonalise": False}
    for (seed, rhat), problem in product(enumerate(rhats), ["indonesia", "caregiver_stress"]):
        parameters = {"x": summary(1.0, rhat=rhat), "sd[g]": summary(2.0, rhat=1.5)}
        store(tmp_path, problem, seed=seed, status="unconverged", parameters=parameters, **way)
    store(tmp_path, "indonesia", "structured", **way)
    store(tmp_path, "indonesia", **way | {"budget": "paper draws=50000"})
    found = verdicts(tmp_path)
    assert found["mixing"] == verdict
    assert (found["caregiver"], found["cape_cod"]) == ("reproduced on simulated data", "not measured")


def test_the_scaling_figure_tells_what_was_not_run_from_what_failed(tmp_path, report):
    ends = {"structured": "ok", "gibbs": None, "slice": "timeout", "ars": "failed"}
    for (sampler, last), scale in product(ends.items(), (1, 10, 100)):
        if status := last if scale == 100 else "ok":
            label = "example1" + f" scale={scale}" * (scale > 1)
            store(tmp_path, label, sampler, status=status, settings={"scale": scale})
    text = report().read_text(encoding="utf-8")
    for words in ("Not run: gibbs", "Out of time: slice", "Failed: ars"):
        assert f"{words} at scale 100 of example1 (simulated)." in text


@pytest.mark.parametrize("count", [6, 7])
def test_a_figure_that_leaves_problems_out_says_so(tmp_path, report, count):
    for number in range(1, count + 1):
        store(tmp_path, f"example{number} scale=10", settings={"scale": 10})
        for prior in ("ig_0.01", "half_cauchy_25"):
            store(tmp_path, f"example{number}", prior=prior, settings={"scale": 1})
    text = report().read_text(encoding="utf-8")
    assert f"Only the first 3 of the {count} problems are drawn." in text  # under each prior
    assert ("Only the first 6 of" in text) == (count > 6)  # at each scale


@pytest.mark.parametrize("count", [4, 5])
def test_sweeps_of_centerings_that_are_not_drawn_are_counted(tmp_path, report, count):
    for number, size, sd in product(range(1, count + 1), [2, 20], [0.1, 2]):
        label = f"example{number} size.per_group={size} truth.sd={sd}"
        settings = {"size": {"per_group": size}, "truth": {"sd": {"bernoulli": sd}}}
        for centering in ("none", "hierarchical"):
            store(tmp_path, label, "gibbs", centering=centering, settings=settings)
    text = report().read_text(encoding="utf-8")
    assert sum(name.startswith("centering_grid") for name in report.figures) == 4
    assert ("Only the first 4 of the 5 sweeps are drawn." in text) == (count > 4)


def test_a_fit_without_draws_does_not_stand_as_an_example_of_a_figure(tmp_path):
    for problem in ("indonesia", "caregiver_stress", "cape_cod"):
        store(tmp_path, problem)
    store(tmp_path, "ny_leukemia", kinds=("bym2",))
    shown = examples_section(load_runs([tmp_path]).runs).blocks[0]
    assert shown.text == "Shown here: the best run of 3 of the 4 problems fitted."


def test_priors_with_conditional_means_have_readable_labels_and_stay_apart(tmp_path, report):
    for means in (
        "",
        " conditional_means=1#0123abcd",
        " conditional_means=2#0123abcd",
        " conditional_means=2#ffff0000",
    ):
        store(tmp_path, prior=f"ig_0.01{means}")
    page = report()
    assert {row["Prior"] for row in read_table(page, "sensitivity")} == {
        "ig_0.01 with 1 conditional mean",
        "ig_0.01 with 2 conditional means (set 1)",
        "ig_0.01 with 2 conditional means (set 2)",
    }
    assert "#0123abcd" not in page.read_text(encoding="utf-8")


def test_the_search_for_a_bend_ignores_a_slope_and_keeps_its_false_alarm_rate():
    random = np.random.default_rng(0)
    x = np.linspace(0, 1, 100)
    basis = np.column_stack([x, *(np.cos(np.pi * k * x) for k in range(2, 8))])
    noise = random.normal(size=(1000, 7))
    assert not anywhere(x, basis, noise + 50 * np.eye(7)[0]).clear
    assert anywhere(x, basis, noise + 10 * np.eye(7)[1]).clear
    alarms = np.mean([anywhere(x, basis, noise + random.normal(size=7)).clear for _ in range(200)])
    assert alarms == pytest.approx(0.05, abs=3 * math.sqrt(0.05 * 0.95 / 200))


def test_the_claim_on_age_uses_the_whole_curve_of_the_built_in_model(tmp_path):
    model = build_model(builtin_problem("indonesia"))
    folder = store(tmp_path, "indonesia")
    record = json.loads((folder / "run.json").read_text())
    record["problem"]["fingerprint"] = model.fingerprint
    (folder / "run.json").write_text(json.dumps(record))
    store_draws(folder, {"x": 1.0}, bend=0.0)
    effects = np.random.default_rng(0).normal(1, 0.01, (4, 500, 12, 1))
    spline = xr.Dataset({"effects_0": (("chain", "draw", "level_0", "column_0"), effects)})
    spline.to_netcdf(folder / "draws.nc", "a", group="posterior", engine="h5netcdf")
    assert verdicts(tmp_path)["nonlinear"] == "supported"


def test_a_second_replicate_at_one_scale_leaves_the_series_whole(tmp_path, report):
    store(tmp_path, "example1", "structured", 1000, settings={"scale": 1})
    store(tmp_path, "example1", "structured", 1000, settings={"scale": 1}, replicate=2)
    store(tmp_path, "example1 scale=10", "structured", 100, settings={"scale": 10})
    [row] = read_table(report(), "scaling_slopes")
    assert (row["Scales"], float(row["Seconds per iteration"])) == ("1, 10", pytest.approx(1))
