"""What `make publish` runs, and when it stops."""

import runpy
import subprocess
from itertools import product
from pathlib import Path

import pytest
from support.records import store
from support.sampling import LARGE
from support.sweeps import tasks_of

from bench.config.settings import FOLDER, names_in
from bench.search.space import read_space
from bench.sweep.overrides import read_request
from bench.sweep.studies import study_grids
from problems.catalog.entries import builtin_settings

ROOT = Path(__file__).parents[2]
REMATCH = runpy.run_path(str(ROOT / "docs/write_rematch.py"))
SEEDS = REMATCH["SEEDS"]
SMALL = {
    name for name in names_in("problem") if not builtin_settings("problem", name).get("generator")
} - set(LARGE)
BUDGET = "converge chains=2"


def planned(study):
    """Each problem, sampler and seed."""
    axes = ([grid[key].values for key in ("problem", "sampler", "seed")] for grid in study_grids([study], {}))
    return {run for values in axes for run in product(*values)}


@pytest.fixture(scope="module")
def space():
    return read_space(FOLDER / "published_search.yaml", read_request([]))


def test_every_sampler_runs_on_every_small_real_problem():
    assert set(product(SMALL, names_in("sampler"), SEEDS[:1])) <= planned("samplers")


def test_the_search_tries_warm_ups_on_every_small_problem_and_leaves_five_fresh_seeds(space):
    assert set(space.problems) == SMALL and len(space.warmups) > 1
    assert space.comparison["seed"] == SEEDS and len(SEEDS) >= 5 and not set(SEEDS) & set(space.seeds)


def test_each_family_has_a_sampler_on_each_large_problem():
    families = read_space(FOLDER / "search.yaml", read_request([])).families
    runs = planned("large_families")
    met = {(problem, families[sampler].name) for problem, sampler, _ in runs if sampler != "structured"}
    assert met == set(product(LARGE, (family.name for family in families.values())))
    assert set(product(LARGE, ["structured", "block"], SEEDS)) <= runs


def store_headline(results, contended=False):
    for seed in SEEDS:
        store(
            results,
            "epilepsy",
            "structured",
            1000,
            seed=seed,
            budget=BUDGET,
            contended=contended and seed == 103,
        )
        store(results, "epilepsy", "block", 100, seed=seed, budget=f"{BUDGET} warmup=200")


def test_a_lucky_rival_meets_structured_and_the_leader_in_turn_on_every_seed(tmp_path):
    store_headline(tmp_path)
    way = {"centering": "hierarchical", "orthogonalise": True, "budget": f"{BUDGET} draws=1500 warmup=500"}
    store(tmp_path, "epilepsy", "nuts_numpyro metric=diagonal", 200, **way)
    REMATCH["main"](tmp_path, tmp_path / "rematch.yaml")
    runs = [task.run for task in tasks_of(f"study={tmp_path / 'rematch.yaml'}")]
    assert [run.title for run in runs] == [
        f"epilepsy, {entrant}, seed {seed}"
        for seed in SEEDS
        for entrant in (
            f"structured, ig_0.01, {BUDGET}",
            f"nuts_numpyro metric=diagonal, ig_0.01, hierarchical, {BUDGET} warmup=500",
            f"block, ig_0.01, {BUDGET} warmup=200",
        )
    ]


def test_a_contended_headline_is_refused_and_a_sound_one_leaves_nothing_to_run(tmp_path):
    store_headline(tmp_path, contended=True)
    with pytest.raises(SystemExit, match="a contended run, on epilepsy"):
        REMATCH["main"](tmp_path)
    REMATCH["main"](tmp_path, tmp_path / "rematch.yaml")
    assert (tmp_path / "rematch.yaml").exists()
    store_headline(tmp_path)
    store(tmp_path, "epilepsy", "jags", 1)
    REMATCH["main"](tmp_path, tmp_path / "rematch.yaml")
    assert not (tmp_path / "rematch.yaml").exists()


def publish(folder, pieces, status, left=0):
    """With a `glmmbench` whose sweeps exit with `status` and leave some runs unmade. Gives the studies that began."""
    (folder / "bin").mkdir()
    program = folder / "bin/glmmbench"
    program.write_text(
        f'#!/bin/sh\ncase "$*" in *--dry-run) echo "{left} to run, 9 to reuse, 0 to skip."; exit;; esac\n'
        f'echo "began $3"\nexit {status}\n'
    )
    program.chmod(0o755)
    (folder / ".installed").touch()
    words = ["make", "--silent", "publish", f"VENV={folder}", f"RESULTS={folder}", f"PIECES={pieces}"]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, check=False)
    began = [line.split("=")[-1] for line in done.stdout.splitlines() if line.startswith("began")]
    return done.returncode == 0, began


@pytest.mark.parametrize(
    ("status", "left", "goes_on"),
    [(0, 0, True), (1, 0, True), (1, 10, False), (2, 0, False), (130, 0, False)],
)
def test_publishing_goes_on_past_a_time_limit_but_not_past_a_missing_run(tmp_path, status, left, goes_on):
    assert publish(tmp_path, "priors paper", status, left) == (goes_on, ["priors", "paper"][: 1 + goes_on])


@pytest.mark.parametrize("stage", [7, 8])
def test_the_comparison_waits_for_the_end_of_the_search(tmp_path, stage):
    winners = tmp_path / "pilots/winners.yaml"
    winners.parent.mkdir()
    winners.write_text(f"description: the entrants, after stage {stage} of 8 of a search\n")
    assert publish(tmp_path, "speed", 0) == ((True, [str(winners)]) if stage == 8 else (False, []))
