"""The command lines that the manual of b1d841d added to those of version 0.1.0, as it wrote them."""

import re
import shutil
from pathlib import Path

import pytest

# Each line with its number of runs.
RUNS = {
    "glmmbench run -m problem=toenail sampler=pql,laplace,quadrature,structured": 4,
    "glmmbench run -m problem=sleepstudy,epilepsy_overdispersed sampler=pql,laplace,quadrature": 6,
    "glmmbench run problem=toenail sampler=polya_gamma": 1,
    "glmmbench run problem=indonesia sampler=slice centering=hierarchical orthogonalise=false": 1,
    "glmmbench run -m problem=toenail sampler=nuts_numpyro,nuts_structured,structured": 3,
    "glmmbench run -m problem=indonesia prior=ig_0.01,uniform_shrinkage prior.beta_sd=10000,inf": 4,
    "glmmbench run -m problem=epilepsy sampler=nuts_stan,mclmc": 2,
    "glmmbench run -m problem=epilepsy,toenail sampler=mclmc sampler.metric=diagonal "
    "centering=partial,noncentered sampler.integration_steps=auto,2": 8,
    "glmmbench run --config-dir mine problem=tracts": 1,
    "glmmbench run --config-dir mine +experiment=careful seed=1,2,3": 3,
    # The manual gives these as fragments.
    "glmmbench run problem=epilepsy sampler=gibbs centering=interweaved keep_draws=false budget.lengthen=15": 1,
    "glmmbench run problem=example1 problem.family=gaussian problem.truth.sigma=2 'problem.seed=${seed}'": 1,
    "glmmbench run problem=example1 problem.family=negative_binomial,gamma problem.truth.shape=10": 2,
    "glmmbench run problem=epilepsy 'sampler=glob(nuts_n*)'": 2,
}
FLAGS = {
    "search": "--seconds --out --space --dry-run --retry-failed",
    "fit": "--sensitivity",
    "run": "--config-dir --config-name --cfg --package --resolve --info --hydra-help",
}
NAMES = """epilepsy_overdispersed prenatal sleepstudy sleepstudy_gamma laplace mclmc nuts_stan nuts_structured
polya_gamma quadrature uniform_shrinkage interweaved partial"""
EXPERIMENT = """\
# @package _global_
defaults:
  - override /problem: tracts
  - override /sampler: nuts_numpyro
sampler:
  target_accept: 0.95
"""


@pytest.fixture(autouse=True)
def config_dir(own_files):
    for group in ("problem", "experiment"):
        Path("mine", group).mkdir(parents=True)
    problem = "data: ../../simulated.csv\nformula: count ~ x + (1 | region)\nfamily: poisson\n"
    Path("mine/problem/tracts.yaml").write_text(problem)
    Path("mine/experiment/careful.yaml").write_text(EXPERIMENT)


@pytest.mark.stack
@pytest.mark.parametrize("line", RUNS)
def test_a_run_line_plans_the_same_number_of_runs(glmmbench, line):
    """A sampler whose program is not installed is planned as a skip."""
    plan = re.search(r"(\d+) to run, 0 to reuse, (\d+) to skip", glmmbench(f"{line} --dry-run"))
    assert sum(map(int, plan.groups())) == RUNS[line]
    assert plan[2] == "0" or "nuts_stan" in line


def test_an_experiment_is_shown(glmmbench):
    line = "glmmbench run --config-dir mine +experiment=careful --cfg job --resolve"
    assert "target_accept: 0.95" in glmmbench(line)


def test_a_narrowed_search_plans_its_first_stage(glmmbench):
    shutil.copy("surveyor.py", "mine.py")
    printed = glmmbench(
        "glmmbench search problem=epilepsy,toenail sampler=nuts_numpyro,nuts_nutpie,gibbs,mine.py "
        "centering=noncentered,partial,interweaved sampler.target_accept=0.65,0.9 --seconds 40 results=pilots "
        "--dry-run"
    )
    assert "8 to run, 0 to reuse, 0 to skip" in printed


def test_list_still_offers_every_name(glmmbench):
    assert set(NAMES.split()) <= set(glmmbench("glmmbench list").split())


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags(glmmbench, command):
    offered = re.findall(r"--[-\w]+", glmmbench(f"glmmbench {command} --help"))
    assert set(FLAGS[command].split()) <= set(offered)
