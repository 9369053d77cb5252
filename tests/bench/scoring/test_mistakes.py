"""Authors' mistakes, on a problem of the author's own."""

import json
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import mistaken
from support.sweeps import records_in

from bench.cli import main
from bench.conformance.suite import Suite
from reports.stored.results import load_runs

pytestmark = pytest.mark.xdist_group("mistakes")

PROBLEM = "data: mine.csv\ngraph: edges.csv\nfamily: poisson\nformula: y ~ x + (1 | g) + icar(region)\n"
WORDS = ["problem=mine.yaml", "prior=firm.yaml", f"sampler={mistaken.__file__}"]
CAUGHT = {  # by `run`: the status, and words of the reason
    "zero_effects": ("unconverged", "rms[g] has no R-hat"),
    "shrunk_effects": ("wrong", "rms["),
    "levels_out_of_order": ("wrong", "effect[g #"),
    "no_jacobian": ("wrong", "sd[g]"),
    "prior_on_the_sd": ("wrong", "sd[g]"),
    "chain_twice": ("failed", "chains 1 and 4 move together"),
    "warm_up_kept": ("unconverged", "its draws were kept"),
    "no_constraint": ("failed", "do not sum to zero"),
    "one_nan": ("failed", "NaN or infinite values in the effects of icar(region)"),
}


def write_problem(folder):
    rng = np.random.default_rng(0)
    g, region, x = np.arange(120) % 5, np.arange(120) % 12, rng.normal(size=120)
    y = rng.poisson(np.exp(1.5 + 0.3 * x + np.linspace(-0.8, 0.8, 5)[g] + 0.5 * np.sin(region / 2)))
    pd.DataFrame({"y": y, "x": x, "g": g, "region": region}).to_csv(folder / "mine.csv", index=False)
    pd.DataFrame({"a": range(11), "b": range(1, 12)}).to_csv(folder / "edges.csv", index=False)
    (folder / "mine.yaml").write_text(PROBLEM)
    (folder / "firm.yaml").write_text("kind: inverse_gamma\nshape: 1\nscale: 0.05\n")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """`before` has runs that are older than the reference, and `results` those made after it."""
    folder = tmp_path_factory.mktemp("mistakes")
    write_problem(folder)
    with chdir(folder):
        assert main(["run", "-m", *WORDS, "sampler.mistake=none,shrunk_effects", "results=before"]) == 0
        assert main(["reference", *WORDS]) == 0
        assert main(["run", "-m", *WORDS, f"sampler.mistake={','.join(mistaken.MISTAKES)}"]) == 1
    return folder


def by_mistake(results):
    return {run.record["config"]["sampler"]["mistake"]: run for run in load_runs([results]).runs}


@pytest.mark.parametrize("mistake", CAUGHT)
def test_run_catches_it(folder, mistake):
    run, (status, words) = by_mistake(folder / "results")[mistake], CAUGHT[mistake]
    assert run.record["status"] == status
    assert words in run.reason


def test_the_right_sampler_passes_and_its_effects_stay_out_of_its_score(folder):
    record = by_mistake(folder / "results")["none"].record
    assert (record["status"], record["reference"]["confirmed"]) == ("ok", True)
    sizes = [
        each[kind] for each in record["effects"].values() for kind in ("ess_bulk", "ess_tail", "ess_folded")
    ]
    assert record["score"]["effects_ess"] == min(sizes)
    assert record["score"]["worst_parameter"] in record["parameters"]


@pytest.mark.parametrize("mistake", CAUGHT)
def test_check_catches_it(mistake):
    checks = Suite(mistaken.Mistaken(mistake), seconds=10, problems=()).checks()
    names = ("shapes", "seeds", "exact: nested, inverse gamma")
    assert "fail" in (checks[name]().status for name in names)


def test_check_passes_the_right_sampler():
    checks = Suite(mistaken.Mistaken(), problems=()).checks()
    assert {checks[name]().status for name in ("shapes", "seeds", "exact: nested, inverse gamma")} == {"pass"}


def test_without_a_reference_samplers_that_disagree_are_both_marked_and_unranked(folder, capsys):
    assert {record["status"] for record in records_in(folder / "before")} == {"ok"}
    assert {run.verdict for run in by_mistake(folder / "before").values()} == {"disagrees"}
    assert main(["report", str(folder / "before")]) == 0
    assert "Samplers disagree on mine" in capsys.readouterr().out
    ranking = pd.read_csv(folder / "before/report/tables/ranking.csv")
    assert ranking["Rank"].isna().all()


def test_a_lone_sampler_without_a_reference_is_shown_as_unchecked(folder, tmp_path, capsys):
    run = by_mistake(folder / "before")["shrunk_effects"]
    shutil.copytree(run.folder, tmp_path / "runs" / run.id)
    assert main(["report", str(tmp_path)]) == 0
    assert "? is unchecked" in capsys.readouterr().out
    ranking = pd.read_csv(tmp_path / "report/tables/ranking.csv")
    mark = "?‡" if run.record["contended"] else "?"  # that depends on what else the machine was doing
    assert ranking[["Status", "Worst ESS/s mark"]].values.tolist() == [["unchecked", mark]]


@pytest.mark.parametrize(("has_draws", "right"), [(True, "ok"), (False, "unchecked")])
def test_a_report_judges_older_runs_by_a_later_reference(folder, tmp_path, has_draws, right):
    results = Path(shutil.copytree(folder / "before", tmp_path / "results"))
    shutil.copytree(folder / "results/references", results / "references")
    for file in () if has_draws else results.glob("runs/*/draws.nc"):
        file.unlink()
    verdicts = {mistake: run.verdict for mistake, run in by_mistake(results).items()}
    assert verdicts == {"none": right, "shrunk_effects": "wrong"}
    assert {record["status"] for record in records_in(results)} == {"ok"}


def test_a_reference_is_made_once_by_two_samplers_and_a_damaged_one_is_named(folder, tmp_path, capsys):
    (file,) = Path(shutil.copytree(folder / "results/references", tmp_path / "references")).iterdir()
    record = json.loads(file.read_text())
    assert record["confirmation"]["sampler"] != record["sampler"]
    with chdir(folder):
        assert main(["reference", *WORDS, f"results={tmp_path}"]) == 0
        assert "already" in capsys.readouterr().out
        file.write_text(file.read_text()[:200])
        assert main(["run", *WORDS, f"results={tmp_path}"]) == 2
    assert f"{file} is damaged" in " ".join(capsys.readouterr().err.split())
