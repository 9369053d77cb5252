import math
import time
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from support.models import small_model
from support.sweeps import SMALL, tasks_of

from bench.running.execute import attempts, execute
from bench.running.lengthen import MOST_KEPT_DRAWS, longer
from bench.running.records import new_record
from bench.storage.store import Store, save_run
from bench.sweep.plan import plan, settle
from problems.building.build import build_model
from problems.catalog.entries import load_priors, load_problem
from problems.predict.headline import headline
from samplers.interface import Budget, Estimate, Job
from samplers.registry import load_sampler


def prepared(*words):
    (task,) = tasks_of(*SMALL, *words)
    config = task.run.config
    model = build_model(load_problem(config["problem"]), load_priors(config["prior"]))
    return task.run, model, load_sampler(task.adapter, **task.options)


class Custom:
    def __init__(self, sample):
        self.sample = sample


def test_the_score_is_the_smallest_ess_over_warm_up_and_sampling():
    run, model, scripted = prepared()

    def sample(job):
        with job.clock("setup"):
            time.sleep(0.05)
        draws = scripted.sample(replace(job, clock=type(job.clock)()))
        job.clock.add("warmup", 3.0)
        job.clock.add("sampling", 7.0)
        return draws

    record = execute(run, model, Custom(sample)).record
    assert record["score"]["ess_per_second"] == min(p["ess_bulk"] for p in record["parameters"].values()) / 10
    sizes = [
        p[kind] for p in record["parameters"].values() for kind in ("ess_bulk", "ess_tail", "ess_folded")
    ]
    assert record["score"]["worst_ess_per_second"] == min(sizes) / 10
    assert record["score"]["worst_ess"] in record["parameters"][record["score"]["worst_parameter"]].values()
    assert record["seconds"]["setup"] >= 0.05
    assert record.keys() == new_record(run, "failed").keys()


def test_the_warm_up_that_was_used_is_recorded_if_the_sampler_says():
    run, model, scripted = prepared()
    early = Custom(lambda job: replace(scripted.sample(job), warmup_used=37))
    assert execute(run, model, early).record["warmup_used"] == 37
    assert execute(run, model, scripted).record["warmup_used"] is None


def test_time_outside_the_clock_is_warm_up_and_ignoring_the_clock_gains_nothing():
    run, model, scripted = prepared("sampler.fault=dawdle")
    assert execute(run, model, scripted).record["seconds"]["warmup"] >= 0.3
    record = execute(run, model, Custom(lambda job: scripted.sample(Job(model, job.budget)))).record
    assert record["seconds"]["sampling"] >= 0.3
    assert "did not time" in record["notes"][0]


def test_converged_noise_is_wrong_where_there_is_a_reference():
    record = execute(*prepared("problem=epilepsy", "prior=ig_0.01")).record
    assert record["status"] == "wrong"
    assert min(record["reference"]["distance"], record["reference"]["gap"]) > 3


@pytest.mark.parametrize("correlation", [0.9, -0.9])
def test_converge_lengthens_warm_up_and_sampling_until_the_gate_passes(correlation):
    records = [o.record for o in attempts(*prepared("budget=converge", f"sampler.correlation={correlation}"))]
    assert [r["status"] for r in records] == ["unconverged"] * (len(records) - 1) + ["ok"]
    last = records[-1]["attempt"]
    assert last["number"] == len(records) > 1
    assert last["warmup"] > 1000
    assert last["draws"] * last["thin"] > 500 == records[-1]["config"]["budget"]["draws"]


@pytest.mark.parametrize(
    ("words", "out_of_time"),
    [
        (["sampler.fault=diverge"], False),
        (["budget.chains=1"], False),
        (["sampler.correlation=0.99", "budget.lengthen=1e-6"], False),
        (["sampler.correlation=0.99", "budget.timeout=1e-6"], True),
    ],
)
def test_converge_stops_when_length_cannot_help_or_time_is_up(words, out_of_time):
    record = execute(*prepared("budget=converge", *words)).record
    assert (record["status"], record["attempt"]["number"]) == ("unconverged", 1)
    assert record["out_of_time"] is out_of_time


def test_a_longer_attempt_thins_and_fits_the_time_left():
    budget = longer(Budget(), 30, 1.0, math.inf)
    assert (budget.warmup, budget.draws, budget.thin) == (30_000, MOST_KEPT_DRAWS, 15)
    assert 5_000 < longer(Budget(), 30, 1.0, 10.0).warmup < 10_000


@pytest.mark.parametrize(("converged", "status"), [(True, "approximate"), (False, "unconverged")])
def test_an_estimate_gets_wald_intervals_and_no_score(converged, status):
    run, model, _ = prepared("budget=converge")
    estimate = Custom(lambda job: Estimate(job.start(0), {"x": 0.5, "sd[group]": 0.1}, converged))
    outcome = execute(run, model, estimate)
    x, sd, intercept = (outcome.record["parameters"][name] for name in ("x", "sd[group]", "Intercept"))
    assert outcome.record["status"] == status
    assert x["q975"] - x["mean"] == pytest.approx(0.98, abs=1e-4)
    assert sd["q025"] * sd["q975"] == pytest.approx(sd["mean"] ** 2)
    assert intercept["sd"] is intercept["q025"] is outcome.record["score"]["ess_bulk"] is outcome.tree is None


@pytest.mark.parametrize("case", ["everything", "spline", "kriging", "fixed_only"])
def test_stored_draws_are_the_headline_parameters_in_the_datas_units(case, tmp_path):
    run, _, scripted = prepared()
    model, budget = small_model(case), Budget(draws=500, stored_effects=20_000)
    outcome = execute(run, model, Custom(lambda job: scripted.sample(replace(job, budget=budget))))
    with xr.open_datatree(save_run(tmp_path, outcome.record, outcome.tree) / "draws.nc") as stored:
        tree = stored.load()
    posterior, values = tree["posterior"], headline(model, outcome.result.parameters)
    np.testing.assert_allclose(posterior["beta"].sel(coefficient="x"), values["x"])
    if case == "everything":
        np.testing.assert_allclose(posterior["sd"].sel(component="x|g"), values["sd[x|g]"])
        assert posterior["effects_1"].dims == ("chain", "kept_draw", "level_1", "column_1")
        middle = posterior["curve"].sel(point="s(z)[q50]")
        curve, regions = tree["curves/term_0"], tree["maps/term_3"].to_dataset()
        assert np.interp(middle["at"], curve["x"], curve["mean"]) == pytest.approx(
            np.exp(middle.values).mean(), 1e-3
        )
        rows = model.terms[3].codes == model.terms[3].levels.index("4")
        fitted = np.exp(model.linear_predictor(outcome.result.joint(model)))[..., rows].mean()
        assert regions["ratio"].sel(region="4") == pytest.approx(fitted)
        assert regions["observed"].sel(region="4") == pytest.approx(model.y[rows].mean())
        assert np.isnan(regions["ratio"].sel(region="11"))
    if case == "spline":
        assert [tree[f"curves/term_{i}"].attrs["ylabel"] for i in (0, 1)] == [
            "mean count",
            "coefficient of w",
        ]
    if case == "kriging":
        assert 0.3 < np.isfinite(tree["surfaces/term_0"]["mean"]).mean() < 1


@pytest.mark.parametrize(
    ("status", "words", "flags", "action"),
    [
        ("ok", ["keep_draws=false"], {"retry_failed": True}, "reuse"),
        ("ok", ["keep_draws=false", "budget.timeout=9999"], {}, "reuse"),
        ("ok", ["keep_draws=false"], {"force": True}, "run"),
        ("ok", [], {}, "run"),
        ("failed", [], {}, "reuse"),
        ("failed", [], {"retry_failed": True}, "run"),
        ("timeout", [], {}, "reuse"),
        ("timeout", ["budget.timeout=9999"], {}, "run"),
        ("skipped", [], {}, "run"),
    ],
)
def test_what_a_sweep_does_with_a_stored_run(status, words, flags, action, tmp_path):
    (task,) = tasks_of(*SMALL)
    save_run(tmp_path, new_record(task.run, status) | {"transitions": 2000 if status == "ok" else None})
    steps = plan(tasks_of(*SMALL, *words), Store(tmp_path), **flags)
    assert [step.action for step in steps] == [action]
    assert len(settle(steps, Store(tmp_path))) == (action == "run")
    assert (Store(tmp_path).folder(task.run.id) / "used").exists() == (action == "reuse")


@pytest.mark.parametrize("content", ["", '{"format": 1, "sta', "[]", '{"format": 1, "status": "ok"}'])
def test_a_damaged_record_is_named_and_made_again(content, tmp_path):
    (task,) = tasks_of(*SMALL)
    file = save_run(tmp_path, new_record(task.run, "ok")) / "run.json"
    file.write_text(content)
    (step,) = plan([task], Store(tmp_path))
    assert step.action == "run"
    assert str(file) in step.why
