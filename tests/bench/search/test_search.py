"""`glmmbench search`, on scripted samplers whose speeds are known."""

import re
import tempfile
from pathlib import Path

import pytest
from support.sweeps import SCRIPTED, records_in, tasks_of

from bench.cli import main
from problems.settings_file import read_yaml

# Its clock is scripted too, so that no result depends on the machine.
TUNABLE = """

@dataclass(frozen=True)
class Tunable(Scripted):
    metric: str = "plain"
    metrics = ("plain", "good", "reckless")
    centerings = ("noncentered", "none")

    def sample(self, job):
        draws = Scripted(fault="diverge" if self.metric == "reckless" else "none").sample(job)
        seconds = SECONDS * {"plain": 1, "good": 0.2, "reckless": 0.01}[self.metric]
        job.clock.add("sampling", seconds * (0.2 if job.centering == "none" else 1))
        job.clock.add("warmup", seconds * job.budget.warmup * (1e-4 if job.budget.warmup > 100 else 1))
        return draws
"""
SPACE = """\
problem: example1
sampler: [fast.py, slow.py, hopeless.py]
families:
  pair: {sampler: [fast.py, slow.py]}
stages: {sampler.metric: declared, centering: declared, sampler.target_accept: [0.9]}
pilot: {seed: [101, 102], budget.chains: 2, budget.draws: 500, keep_draws: false}
entrants: [structured]
comparison: {seed: [1, 2], budget: quick}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for name, seconds in {"fast": 1e4, "slow": 5e4, "hopeless": 1e8}.items():
        Path(f"{name}.py").write_text(f"{SCRIPTED.read_text()}\nSECONDS = {seconds}\n{TUNABLE}")
    Path("space.yaml").write_text(SPACE)


@pytest.mark.slow
def test_a_search_finds_the_best_settings_resumes_and_writes_the_comparison(capsys):
    words = ["search", "--space", "space.yaml", "prior=half_t", "--seconds", "300"]
    assert main(words) == 0
    pilots = {
        (r["labels"]["sampler"], r["config"]["centering"], r["config"]["seed"])
        for r in records_in(Path("results"))
    }
    tuned = [f"{name} metric={metric}" for name in ("fast", "hopeless") for metric in ("good", "reckless")]
    assert pilots == {
        *((name, "noncentered", 101) for name in ("fast", "slow", "hopeless")),
        *((name, centering, 101) for name in tuned for centering in ("noncentered", "none")),
        *(
            (name, "none", 102) for name in tuned[:2]
        ),  # the hopeless family has tried each geometry, but does not race
    }
    runs = [task.run for task in tasks_of("study=results/winners.yaml")]
    entered = [
        ("structured", None),
        ("fast metric=good", "none"),
        ("fast metric=reckless", "none"),
        ("hopeless metric=good", "none"),
        ("hopeless metric=reckless", "none"),
    ]
    assert [(run.config["seed"], run.labels["sampler"], run.config["centering"]) for run in runs] == [
        (seed, *entrant) for seed in (1, 2) for entrant in entered
    ]
    assert {(run.labels["prior"], run.labels["budget"]) for run in runs} == {("half_t", "quick")}

    capsys.readouterr()
    assert main([*words, "--out", "again/study.yaml"]) == 0
    assert set(re.findall(r"(\d+) to run", capsys.readouterr().out)) == {"0"}
    assert read_yaml(Path("again/study.yaml")) == read_yaml(Path("results/winners.yaml"))


def test_the_last_stage_finds_a_warm_up_under_the_comparisons_own_draws(capsys):
    words = ["sampler=fast.py", "sampler.metric=plain", "centering=noncentered", "seed=101"]
    Path("space.yaml").write_text(SPACE.replace("stages: {", "stages: {budget.warmup: [50], "))
    assert main(["search", "--space", "space.yaml", *words, "budget.warmup=100,200,30000"]) == 0
    assert "Stage 5 of 5, budget.warmup: 3 pilots" in capsys.readouterr().out
    budgets = [record["config"]["budget"] for record in records_in(Path("results"))]
    assert sorted((budget["warmup"], budget["draws"]) for budget in budgets) == [
        (100, 1000),
        (200, 1000),
        (1000, 500),
        (30000, 1000),
    ]
    runs = [task.run for task in tasks_of("study=results/winners.yaml", "seed=1")]
    assert [(run.labels["sampler"], run.budget.warmup) for run in runs] == [
        ("structured", 500),
        ("fast", 200),
        ("fast", 500),
    ]


def test_a_family_that_is_not_within_the_given_factor_stays_out(capsys):
    Path("space.yaml").write_text(SPACE.replace("[fast.py, slow.py]}", "[fast.py]}") + "within: 2\n")
    words = ["sampler=fast.py,slow.py", "sampler.metric=plain", "centering=noncentered", "seed=101"]
    assert main(["search", "--space", "space.yaml", *words, "prior=half_t", "budget.warmup=200,300"]) == 0
    assert "budget.warmup: 2 pilots" in capsys.readouterr().out
    entered = {task.run.labels["sampler"] for task in tasks_of("study=results/winners.yaml", "seed=1")}
    assert entered == {"structured", "fast"}


@pytest.mark.parametrize("factor", ["0.5", "two", ".nan", "true"])
def test_a_factor_that_could_leave_out_the_best_rival_is_refused(factor, capsys):
    Path("space.yaml").write_text(f"{SPACE}within: {factor}\n")
    assert main(["search", "--space", "space.yaml"]) == 2
    assert "`within` must be a number, 1 or more" in capsys.readouterr().err


def test_pilots_that_run_out_of_time_leave_the_rival_in(capsys):
    words = [
        "search",
        "--space",
        "space.yaml",
        "sampler=slow.py",
        "sampler.metric=plain",
        "centering=noncentered",
    ]
    assert main([*words, "--seconds", "0.001"]) == 0
    assert "1 pilots ran out of time" in capsys.readouterr().out
    assert [task.run.labels["sampler"] for task in tasks_of("study=results/winners.yaml", "seed=1")] == [
        "structured",
        "slow",
    ]


def test_the_built_in_search_starts_with_every_rival_and_shares_the_runs_of_nuts_search(capsys):
    assert main(["search", "problem=toenail", "--dry-run"]) == 0
    listed = dict(re.findall(r"(\w{16})  toenail, (\w+)", capsys.readouterr().out))
    assert {"nuts_numpyro", "nuts_nutpie", "gibbs", "jags"} <= set(listed.values())
    assert not {"structured", "nuts_structured", "pql"} & set(listed.values())
    nuts = {run_id for run_id, sampler in listed.items() if sampler.startswith("nuts_")}
    assert {task.run.id for task in tasks_of("study=nuts_search", "problem=toenail")} == nuts
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("seed=101,2", "The comparison uses seed 2"),
        ("seed=101,x", "whole number"),
        ("sampler=structured", "is an entrant"),
        ("sampler=fats", "Unknown sampler"),
        ("problem=exampel1", "Unknown problem"),
        ("sampler.metric=god", "None of these samplers takes sampler.metric=god"),
        ("centering=partial", "None of these samplers takes"),
        ("prior=half_t,ig_0.1", "one value of prior"),
        ("budget.drws=5", "Did you mean 'draws'?"),
        ("budget.warmup=100,-1", "budget.warmup must be a whole number"),
        ("study=quick", "takes no study"),
        ("hydra/sweeper=basic", "own sweeper"),
        ("--seconds=-1", "positive"),
        ("--out=winners.txt", ".yaml"),
        ("--space=nowhere.yaml", "Cannot read"),
    ],
)
def test_a_mistake_gets_one_line_and_no_pilot(word, expected, capsys):
    assert main(["search", "--space", "space.yaml", word]) == 2
    message = capsys.readouterr().err
    assert expected in message
    assert message.count("\n") == 1
    assert not Path("results").exists()
