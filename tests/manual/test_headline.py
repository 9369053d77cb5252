"""The README's table is the published one, and the published one is as fair as the manual says."""

import csv
import re
import runpy
from collections import defaultdict
from itertools import product
from pathlib import Path

import pytest
import yaml
from support.records import store
from support.sampling import REAL
from support.sweeps import tasks_of

from bench.sweep.studies import study_grids
from reports.render.page import write_report

ROOT = Path(__file__).parents[2]
SCRIPT = runpy.run_path(str(ROOT / "docs/write_headline.py"))
headline, with_headline = SCRIPT["headline"], SCRIPT["with_headline"]


def test_the_readme_has_the_published_table():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert headline() in readme
    assert with_headline(readme, headline()) == readme


def test_the_leaders_that_a_challenger_meets_are_the_published_ones():
    assert SCRIPT["LEADERS"].read_text(encoding="utf-8") == SCRIPT["leaders"]()


def test_a_leader_keeps_its_options_centering_and_warm_up(tmp_path):
    (tmp_path / "headline.csv").write_text(
        "Problem,Outcome,Best rival,Budget\n"
        'toenail,win,"nuts_numpyro max_tree_depth=3, no centering, not orthogonalised",'
        "converge chains=2; converge chains=2 warmup=100\n"
    )
    (tmp_path / "leaders.yaml").write_text(SCRIPT["leaders"](tmp_path / "headline.csv"))
    ours, rival = (task.run for task in tasks_of(f"study={tmp_path / 'leaders.yaml'}", "seed=1"))
    assert (ours.labels["sampler"], ours.labels["budget"]) == ("structured", "converge chains=2")
    assert rival.title == (
        "toenail, nuts_numpyro max_tree_depth=3, ig_0.01, none, not orthogonalised, "
        "converge chains=2 warmup=100, seed 1"
    )


def test_every_real_problem_has_three_seeds_a_side_under_one_budget_but_for_the_rivals_warm_up():
    with SCRIPT["PUBLISHED"].open(encoding="utf-8", newline="") as file:
        rows = {row["Problem"]: row for row in csv.DictReader(file)}
    for problem in REAL:
        passed = [int(side.split()[0]) for side in rows[problem]["Seeds passed"].split(";")]
        assert min(passed) >= 3, problem
        ours, *theirs = rows[problem]["Budget"].split("; ")
        assert "warmup=" not in ours, problem
        assert all(re.sub(r" warmup=\d+", "", budget) == ours for budget in theirs), problem


def test_the_speed_study_offers_each_rival_shorter_warm_ups_and_structured_none():
    lengths = defaultdict(set)
    for grid in study_grids(["speed"], {}):
        for entrant in product(grid["problem"].values, grid["sampler"].values):
            lengths[entrant].update(grid["budget.warmup"].values if "budget.warmup" in grid else [1000])
    assert {problem for problem, sampler in lengths if sampler == "structured"} >= set(REAL)
    for (_, sampler), offered in lengths.items():
        assert max(offered) == 1000
        assert (min(offered) < 1000) == (sampler != "structured")


def test_large_problems_have_a_table_of_their_own_with_the_seconds_of_r_and_are_no_leaders(
    tmp_path, monkeypatch
):
    (tmp_path / "timings.csv").write_text(
        "problem,package,function,version,seconds,finished\n"
        "lecturers,lme4,lmer,1.1,300,false\nhouses,mgcv,bam,1.9,3.7,true\n"
    )
    monkeypatch.setattr("reports.analysis.large.POINT_ESTIMATES", tmp_path / "timings.csv")
    for problem, lead in {"toenail": 8, "houses": 0.25, "lecturers": 2, "rainforest": 16}.items():
        budget = "converge chains=2" + " draws=1000" * (problem != "toenail")
        store(tmp_path, problem, "structured", 100 * lead, budget=budget)
        store(tmp_path, problem, "block", 100, budget=budget)
    published = write_report([tmp_path]).parent / "tables/headline.csv"
    large, small = (
        [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()]
        for table in headline(published).strip().split("\n\n")
    )
    assert [(row[0], row[5]) for row in large[2:]] == [
        ("`houses`", "3.7, bam (mgcv 1.9)"),
        ("`lecturers`", "over 300, lmer (lme4 1.1)"),
        ("`rainforest`", "not timed"),
        ("Geometric mean, 3 large real problems", ""),
    ]
    assert [(row[0], len(row)) for row in small[::2]] == [("Small real data", 5), ("`toenail`", 5)]
    leaders = yaml.safe_load(SCRIPT["leaders"](published))
    assert leaders["grids"][0]["problem"] == ["toenail"] and "budget.draws" not in leaders["shared"]


def test_a_loss_comes_first_and_is_named(tmp_path):
    (tmp_path / "headline.csv").write_text(
        "Problem,Ratio,Ratio low,Ratio high,Ratio in bulk ESS,Outcome,Best rival,"
        "structured seconds with setup,Best rival seconds with setup\n"
        "toenail,12.34,10.1,15.2,20,win,polya_gamma,1.26,30\n"
        "epilepsy,0.5,0.4,0.6,0.7,loss,gibbs,2,1\n"
        '"Geometric mean, 2 real problems",2.48,,,3.74,,,,\n'
        "example1 (simulated),9,8,10,9,win,gibbs,1,1\n"
    )
    assert headline(tmp_path / "headline.csv").strip().splitlines()[2:] == [
        "| `epilepsy` | 0.50 (0.40 to 0.60), **loss** | 0.70 | gibbs | 2.0; 1.0 |",
        "| `toenail` | 12 (10 to 15) | 20 | polya_gamma | 1.3; 30 |",
        "| Geometric mean, 2 real problems | **2.5** | 3.7 | | |",
    ]


def test_a_readme_without_the_marks_is_refused():
    with pytest.raises(SystemExit, match="must mark one place"):
        with_headline("# glmmbench\n", "table")


def test_a_report_without_the_figure_leaves_the_published_table_alone(tmp_path):
    (tmp_path / "tables").mkdir()
    for name in ("headline.csv", "headline.md", "hardware.md"):
        (tmp_path / "tables" / name).touch()
    with pytest.raises(SystemExit, match=r"no figures/headline\.png"):
        SCRIPT["copy_parts"](tmp_path, tmp_path / "published")
    assert not (tmp_path / "published").exists()
