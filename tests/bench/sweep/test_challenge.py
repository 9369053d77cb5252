"""Who meets whom in a challenge, and what is made again."""

import json
from pathlib import Path

import pytest
from support.programs import fake_program
from support.sweeps import records_in

from bench.cli import main
from bench.sweep.challenge import USUAL_LEADERS, plan_challenge
from bench.sweep.compose import composing
from bench.sweep.overrides import read_request
from bench.sweep.resolve import resolve

BORROWED = """
from dataclasses import dataclass
from samplers.componentwise import Gibbs

@dataclass(frozen=True)
class Mine(Gibbs):
    max_tree_depth: int = 1
"""
LEADERS = """
shared: {seed: [1, 2, 3], budget: converge, budget.chains: 2, keep_draws: false}
grids:
- {problem: [epilepsy, grouseticks, toenail], sampler: structured}
- {problem: [epilepsy, grouseticks], sampler: gibbs, centering: interweaved}
- {problem: toenail, sampler: nuts_numpyro, centering: partial}
"""


@pytest.fixture(autouse=True)
def leaders(tmp_path, monkeypatch):
    """The published ones change with each study."""
    (tmp_path / "leaders.yaml").write_text(LEADERS)
    monkeypatch.setattr("bench.sweep.challenge.LEADERS", str(tmp_path / "leaders.yaml"))


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.py").write_text(BORROWED)
    return str(tmp_path / "mine.py")


def runs_of(sampler, *words):
    challenge = plan_challenge(str(sampler), read_request(words))
    with composing(challenge.request):
        return challenge, [task.run for task in resolve(challenge.request).tasks]


def test_it_meets_each_problems_leaders_in_turn_on_the_real_problems_that_it_supports(tmp_path):
    challenge, runs = runs_of(
        fake_program(tmp_path, families=["poisson"], terms=["intercepts", "ar1"]), "seed=1,2"
    )
    met = [(run.labels["problem"], run.config["seed"], run.labels["sampler"]) for run in runs]
    rivals = {
        "epilepsy": ["structured", "gibbs"],
        "epilepsy_ar1": USUAL_LEADERS,
        "grouseticks": ["structured", "gibbs"],
    }
    assert met == [
        (problem, seed, sampler)
        for problem in rivals
        for seed in (1, 2)
        for sampler in ("fake", *rivals[problem])
    ]
    assert (
        "bernoulli family" in challenge.skipped["toenail"]
        and "bym2 terms" in challenge.skipped["ny_leukemia_bym2"]
    )


def test_a_study_widens_it_to_the_large_problems(tmp_path):
    _, runs = runs_of(
        fake_program(tmp_path, families=["poisson"], terms=["spline"]), "study=large_real", "seed=1"
    )
    met = [(run.labels["problem"], run.labels["sampler"]) for run in runs]
    assert met == [("testis", sampler) for sampler in ("fake", "structured", "block", "block", "gibbs")]


def test_its_settings_leave_the_leaders_as_they_were_published(mine):
    words = ["sampler.max_tree_depth=2", "centering=none", "budget.warmup=50", "budget.timeout=77"]
    _, runs = runs_of(mine, "problem=toenail", "seed=5", *words)
    found = [(run.labels["sampler"], run.config["centering"], run.budget.warmup, run.timeout) for run in runs]
    assert found == [
        ("mine max_tree_depth=2", "none", 50, 77),
        ("structured", None, 1000, 77),
        ("nuts_numpyro", "partial", 1000, 77),
    ]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["sampler=gibbs"], "takes no sampler="),
        (["sampler.stepz=2"], "has a setting 'stepz'"),
        (["problem=sleepstudy"], "supports none of these problems"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(tmp_path, words, message, capsys):
    assert (
        main(["challenge", str(fake_program(tmp_path)), "problem=toenail", *words, f"results={tmp_path}"])
        == 2
    )
    assert message in capsys.readouterr().err and not (tmp_path / "runs").exists()


@pytest.mark.slow
def test_it_makes_a_missing_reference_and_after_an_edit_runs_the_challenger_alone(mine, tmp_path, capsys):
    words = ["challenge", mine, "problem=epilepsy", "prior=half_t", "seed=1", f"results={tmp_path}"]
    assert main(words) == 0
    out = capsys.readouterr().out
    assert "3 to run, 0 to reuse" in out and "mine: 0 wins, 0 ties, 0 losses and 1 undecided." in out
    (reference,) = tmp_path.glob("references/*.json")
    assert json.loads(reference.read_text())["confirmed"]
    assert all(record["reference"] for record in records_in(tmp_path))
    assert "mine against the best rival" in (tmp_path / "report/index.html").read_text()

    slip = "    def sample(self, job):\n        draws = super().sample(job)\n"
    slip += "        draws.parameters.sd[:] *= 1.3\n        return draws\n"
    Path(mine).write_text(BORROWED + slip)
    assert main([*words, "hydra/launcher=joblib"]) == 1
    out = capsys.readouterr().out
    assert "1 to run, 2 to reuse" in out and "wrong on epilepsy" in out and "sd[patient]" in out
