"""The exported programs run as they are in JAGS and CmdStan, and give the model's own parameters."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from support.models import further_model, model_of
from support.programs import CMDSTAN, needs, needs_cmdstan
from support.sampling import builtin_model
from support.sweeps import records_in

from bench.cli import main
from bench.record.agreement import largest_gap
from bench.scoring.metrics import slowest, summarise
from problems.predict.headline import headline
from problems.references import find_reference
from samplers.interface import Budget, Job
from samplers.jags.console import take_coda
from samplers.programs.columns import as_parameters, as_row, column_names
from samplers.programs.languages import write_bugs, write_stan
from samplers.reported import reported_of

needs_jags = needs(shutil.which("jags"), "JAGS")


def run_jags(folder, chain):
    subprocess.run(["jags", f"chain{chain}.cmd"], cwd=folder, check=True, capture_output=True)
    return take_coda(folder, f"coda{chain}")


def assert_reported(model, parameters, reported, tolerance):
    named = headline(model, parameters)
    wanted = np.stack([named[name] for name in reported_of(model).names], axis=-1)
    np.testing.assert_allclose(reported, wanted, rtol=tolerance, atol=tolerance)


@needs_jags
@pytest.mark.parametrize("problem", ["epilepsy", "sleepstudy"])
def test_jags_gives_the_reference_posterior(problem, tmp_path):
    assert (
        main(["export", f"problem={problem}", "budget.chains=2", "budget.thin=2", "--out", str(tmp_path)])
        == 0
    )
    draws = np.stack([run_jags(tmp_path / "bugs", chain)["reported"] for chain in (1, 2)])
    names = json.loads((tmp_path / "names.json").read_text())["reported"]
    values = dict(zip(names, np.moveaxis(draws, -1, 0), strict=True))
    summaries = summarise(values)
    gap = largest_gap(values, summaries, find_reference(builtin_model(problem).fingerprint).parameters)
    assert slowest(summaries)[1] > 200 and gap.errors <= gap.limit, str(gap)


@needs_jags
@pytest.mark.parametrize("centering", ["hierarchical", "partial"])
def test_jags_gives_every_vector(centering, tmp_path):
    model = further_model("gaussian_everything")
    write_bugs(Job(model, Budget(chains=1, warmup=20, draws=10)), tmp_path / "bugs", centering)
    nodes = run_jags(tmp_path / "bugs", 1)
    parameters = as_parameters(model, nodes.__getitem__)
    assert_reported(model, parameters, nodes["reported"], 1e-3)
    spread = np.sqrt(np.mean((model.y - model.linear_predictor(parameters)) ** 2))
    assert spread == pytest.approx(
        parameters.sd[:, -1].mean(), rel=0.15
    )  # so the effects are in their places


def test_a_model_that_a_language_lacks_has_the_reason_in_its_place(tmp_path, capsys):
    assert main(["export", "problem=epilepsy_ar1", "--out", str(tmp_path)]) == 0
    assert "no form for ar1 terms" in capsys.readouterr().out
    assert os.listdir(tmp_path / "bugs") == ["missing.txt"] and (tmp_path / "stan/model.stan").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["problem=toenail,epilepsy"], "give one problem"),
        (["sampler=gibbs"], "is no program"),
        (["problem=ny_leukemia", "centering=hierarchical"], "needs a grouping term"),
        (["centering=interweaved"], "centering is one of"),
    ],
)
def test_export_refuses_what_is_not_one_job(words, message, tmp_path, capsys):
    assert main(["export", *words, "--out", str(tmp_path / "job")]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "job").exists()


def test_export_overwrites_nothing(tmp_path):
    (tmp_path / "rows.csv").write_text("mine")
    assert main(["export", "--out", str(tmp_path)]) == 2
    assert (tmp_path / "rows.csv").read_text() == "mine"


def compiled(folder):
    """Unoptimised, as the time goes on compiling. conda's CmdStan links only with the compiler beside it."""
    compiler = [f"CXX={file}" for file in Path(CMDSTAN).parent.glob("*-conda-*-c++")]
    command = ["make", "-C", CMDSTAN, "O=0", "PRECOMPILED_HEADERS=false", *compiler, folder / "model"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert not done.returncode, done.stderr[-2000:]
    return folder / "model"


EVERY_TERM = (
    "height ~ x + s(z, k=4) + (1 + x | g) + (1 | g:h) + icar(region) + bym2(region) + ar1(n, by=h)"
    " + s(w, by=c, pooled=true, k=3)"
)


@pytest.mark.slow
@needs_cmdstan
@pytest.mark.parametrize("centering", ["noncentered", "hierarchical"])
def test_cmdstan_gives_back_the_start_in_every_kind_of_term(centering, tmp_path):
    model = model_of(EVERY_TERM, "gaussian", "half_t")
    job, folder = Job(model, Budget(chains=1), centering=centering), tmp_path / "stan"
    write_stan(job, folder, centering)
    words = (
        "sample num_samples=1 algorithm=fixed_param data file=data.json init=inits1.json output sig_figs=15"
    )
    subprocess.run([compiled(folder), *words.split()], cwd=folder, check=True, capture_output=True)
    row = pd.read_csv(folder / "output.csv", comment="#").iloc[0]
    names = [name for vector in column_names(model).values() for name in vector]
    np.testing.assert_allclose(row[names], as_row(job.start(0)), atol=1e-10)
    assert_reported(model, job.start(0), row.filter(like="reported"), 1e-10)


CHAINS = """
import csv, os, subprocess, sys
os.chdir(sys.argv[2] + "/stan")
job = next(csv.DictReader(open("../job.csv")))
for chain in range(1, int(job["chains"]) + 1):
    words = f"sample num_warmup={job['warmup']} num_samples={job['draws']} data file=data.json init=inits{chain}.json"
    words += f" random seed={job['seed']} id={chain} output file=../draws{chain}.csv refresh=0"
    subprocess.run([sys.argv[1], *words.split()], check=True)
"""


@pytest.mark.slow
@needs_cmdstan
def test_cmdstan_enters_as_a_program_and_passes_the_gate(tmp_path):
    words = [
        "problem=epilepsy",
        "centering=partial",
        "budget.chains=2",
        "budget.warmup=300",
        "budget.draws=1000",
    ]
    assert main(["export", *words, "--out", str(tmp_path / "job")]) == 0
    (tmp_path / "chains.py").write_text(CHAINS)
    command = ["python3", "chains.py", str(compiled(tmp_path / "job/stan"))]
    settings = {"command": command, "centerings": ["partial"], "merges_rows": False}
    (tmp_path / "cmdstan.yaml").write_text(yaml.safe_dump(settings))
    assert main(["run", *words, f"sampler={tmp_path / 'cmdstan.yaml'}", f"results={tmp_path}"]) == 0
    (record,) = records_in(tmp_path)
    assert record["status"] == "ok" and record["reference"] and record["divergences"] is not None, record[
        "reason"
    ]
    assert record["seconds"]["warmup"] > 0 and not any("wrote no seconds" in note for note in record["notes"])
