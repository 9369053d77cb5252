"""Results that b1d841d stored, by the two lines below, with tables of their reports."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from release.test_stored_results import assert_has_every_key, assert_holds_the_table, layout, records_in

from bench import InputWarning, load

pytestmark = pytest.mark.stack

HERE = Path(__file__).parent
SETTINGS = "problem=sleepstudy prior=uniform_shrinkage budget.chains=2 budget.warmup=20 budget.draws=20"
SWEEP = f"glmmbench run -m sampler=surveyor.py,laplace,structured {SETTINGS} results=sweep"
FIT = (
    "glmmbench fit simulated.csv 'height ~ arm + s(z, k=4) + krige(east, north, k=4) + icar(region) + (1 + x | site)' "
    "--family gaussian --graph edges.csv --coordinates cx cy --budget quick --chains 2 --warmup 100 --draws 15 "
    "--sensitivity --results fit"
)
(SURVEYED,) = (record for record in records_in(HERE / "sweep") if record["labels"]["sampler"] == "surveyor")


def survey_in(folder):
    (file,) = Path(folder).glob("runs/*/files/survey.json")
    return json.loads(file.read_bytes())


def test_the_plug_in_runs_and_sees_the_same_job(glmmbench):
    glmmbench(f"glmmbench run sampler=surveyor.py {SETTINGS}")
    (today,) = records_in("results")
    assert_has_every_key(today, SURVEYED)
    for key in ("id", "slot", "config", "labels", "status", "transitions", "divergences", "evaluations"):
        assert today[key] == SURVEYED[key], key
    assert today["parameters"].keys() == SURVEYED["parameters"].keys()
    for part, values in survey_in(HERE / "sweep").items():
        assert survey_in("results")[part] == pytest.approx(values, rel=1e-7, abs=1e-9)


def test_the_plug_in_keeps_the_interface(glmmbench):
    assert "1 passed, 0 failed" in glmmbench("glmmbench check surveyor.py --seconds 600 --only shapes")


def test_a_sweep_is_reported_with_the_same_figures_and_resumes(glmmbench):
    shutil.copytree(HERE / "sweep", "sweep")
    glmmbench("glmmbench report sweep")
    assert_holds_the_table("sweep/report/tables/runs.csv", HERE / "sweep/runs.csv", "run")
    plan = [line.split()[:2] for line in glmmbench(f"{SWEEP} --dry-run").splitlines()]
    assert ["reuse", SURVEYED["id"]] in plan


@pytest.mark.slow
def test_a_fit_is_reported_with_the_same_tables(glmmbench):
    glmmbench(f"glmmbench report '{HERE / 'fit'}' --out DIR")
    for stored in (HERE / "fit/tables").iterdir():
        then = pd.read_csv(stored)
        today = pd.read_csv(Path("DIR/tables", stored.name))
        pd.testing.assert_frame_equal(today[then.columns], then, rtol=1e-3, obj=stored.name)
    for kind in ("curve", "surface", "map", "diagnostics"):
        assert list(Path("DIR/figures").glob(f"fit_*_{kind}*.png")), kind


def test_a_fit_opens_in_arviz():
    with pytest.warns(InputWarning, match="unconverged"):
        data = load(HERE / "fit")
    (record,) = records_in(HERE / "fit")
    for name, summary in record["parameters"].items():
        assert float(data["posterior"][name].mean()) == pytest.approx(summary["mean"]), name
    assert {"1|site", "x|site", "icar(region)", "s(z)"} <= set(data["posterior"].data_vars)
    assert {"energy", "diverging", "deviance"} <= set(data["sample_stats"].data_vars)
    assert data["observed_data"]["height"].values == pytest.approx(pd.read_csv("simulated.csv")["height"])
    assert data["posterior_predictive"]["height"].shape == (2, 15, 96)
    assert float(data["log_likelihood"]["height"].mean()) == pytest.approx(-3.19020281)


@pytest.mark.slow
def test_a_fit_still_writes_every_key_and_variable(glmmbench):
    glmmbench(FIT)
    (today,), (stored,) = records_in("fit"), records_in(HERE / "fit")
    assert_has_every_key(today, stored)
    assert today["problem"]["fingerprint"] == stored["problem"]["fingerprint"]
    assert today["parameters"].keys() == stored["parameters"].keys()
    assert [refit["prior"] for refit in today["refits"]] == [refit["prior"] for refit in stored["refits"]]
    assert layout(HERE / "fit") <= layout("fit")
