"""What is ranked against what, and the headline."""

import numpy as np
import pytest
from support.records import read_table, store, store_seeds, summary

from reports.analysis.estimates import figures
from reports.analysis.ranking import contests_of
from reports.figures.speed import mcmc_samplers
from reports.stored.results import load_runs


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (12345.6, "12,300"),
        (9.996, "10.0"),
        (-0.012345, "-0.0123"),
        (0.0, "0"),
        (2e-7, "2.00e-07"),
        (np.nan, ""),
    ],
)
def test_significant_figures(value, text):
    assert figures(value) == text


def test_only_runs_that_pass_are_ranked_and_near_ones_tie(tmp_path, report):
    for sampler, speed in (("gibbs", 100), ("ars", 105), ("slice", 30)):
        store_seeds(tmp_path, "toenail", sampler, speed)
    store(tmp_path, "toenail", "slice", 9000, seed=4, status="unconverged")
    store(tmp_path, "toenail", "biased", 5000, status="wrong")
    store(tmp_path, "toenail", "jags", status="timeout")
    page = report()
    rows = read_table(page, "ranking")
    assert [(row["Sampler"], row["Rank"]) for row in rows] == [
        *(("ars", "1 (tie)"), ("gibbs", "1 (tie)"), ("slice", "3"), ("biased", ""), ("jags", ""))
    ]
    assert (rows[2]["Worst ESS/s"], rows[2]["Status"]) == ("30", "3 ok, 1 unconverged")
    assert (rows[1]["Bulk ESS/s"], rows[1]["Worst ESS per 1,000 evaluations"]) == ("125", "16")
    assert float(rows[1]["Worst ESS/s with setup"]) == pytest.approx(800 / 10, rel=0.01)
    reasons = [row["Reason"] for row in read_table(page, "not_passed")]
    assert reasons == [f"the reason it is {status}" for status in ("wrong", "timeout", "unconverged")]
    assert "It ties with gibbs on toenail" in page.read_text(encoding="utf-8")


def test_machines_and_priors_are_ranked_apart(tmp_path, report):
    store_seeds(tmp_path, "toenail", "structured", 1000)
    store_seeds(tmp_path, "toenail", "nuts_pymc", 10, hardware="two")
    store_seeds(tmp_path, "toenail", "nuts_pymc", 20, prior="ig_0.1")
    page = report()
    assert [row["Rank"] for row in read_table(page, "ranking")] == ["1", "1", "1"]
    assert not list(page.parent.glob("tables/headline*"))
    assert "2 kinds of machine" in page.read_text(encoding="utf-8")
    assert [row["Processor"] for row in read_table(page, "hardware")] == ["CPU one", "CPU two"]


def test_problems_that_each_kept_to_one_machine_are_pooled_and_the_machines_listed(tmp_path, report):
    for problem, hardware, ours, theirs in [("toenail", "one", 1000, 500), ("epilepsy", "two", 80, 10)]:
        store_seeds(tmp_path, problem, "structured", ours, hardware=hardware)
        store_seeds(tmp_path, problem, "gibbs", theirs, hardware=hardware)
    page = report()
    *problems, mean = read_table(page, "headline")
    assert [row["Problem"] for row in problems] == ["toenail", "epilepsy"]
    assert float(mean["Ratio"]) == pytest.approx(4, rel=0.01)
    assert "2 kinds of machine" in page.read_text(encoding="utf-8")
    assert [row["Problems"] for row in read_table(page, "hardware")] == ["toenail", "epilepsy"]


def test_sizes_of_one_problem_on_different_machines_are_kept_apart(tmp_path):
    store(tmp_path, "example1 scale=1", "structured", 1000)
    store(tmp_path, "example1 scale=10", "structured", 100, hardware="two")
    store(tmp_path, "toenail", "structured", 100)
    machines = {contest.problem.label: contest.machine for contest in contests_of(load_runs([tmp_path]).runs)}
    assert machines == {"toenail": "", "example1 scale=1": "machine 1", "example1 scale=10": "machine 2"}


def test_the_headline_takes_the_best_rival_and_shows_losses(tmp_path, report):
    store_seeds(tmp_path, "toenail", "structured", 1000)
    store(tmp_path, "toenail", "structured", 5000, budget="lucky")
    store_seeds(tmp_path, "toenail", "nuts_structured", 800)
    store_seeds(tmp_path, "toenail", "nuts_numpyro", 25)
    store_seeds(tmp_path, "toenail", "nuts_nutpie", 500, status="unconverged")
    store_seeds(tmp_path, "toenail", "polya_gamma", 200)
    store_seeds(tmp_path, "indonesia", "structured", 1000)
    options = {"options": {"metric": "dense", "target_accept": 0.8}, "centering": "partial"}
    store_seeds(tmp_path, "indonesia", "nuts_stan metric=dense", 50, **options)
    store_seeds(tmp_path, "epilepsy", "structured", 1000)
    store_seeds(tmp_path, "epilepsy", "nuts_pymc", 100, status="unconverged")
    store_seeds(tmp_path, "verbagg", "structured", 1000, status="unconverged")
    store_seeds(tmp_path, "verbagg", "nuts_pymc", 1)
    store(tmp_path, "grouseticks", "structured")
    store(tmp_path, "grouseticks", "laplace", status="approximate")
    store_seeds(tmp_path, "example1", "structured", 50)
    store_seeds(tmp_path, "example1", "mclmc", 200)
    store_seeds(tmp_path, "example1 scale=10", "structured", 50)
    store_seeds(tmp_path, "example1 scale=10", "nuts_pymc", 2)
    page = report()
    rows = read_table(page, "headline")
    assert [(row["Problem"], row["Ratio"] + row["Ratio mark"], row["Outcome"]) for row in rows] == [
        ("verbagg", "*", "loss"),
        ("epilepsy", "*", "no rival passed"),
        ("toenail", "5", "win"),
        ("indonesia", "20", "win"),
        ("Geometric mean, 2 small real problems", "10", ""),
        ("example1 (simulated)", "0.25", "loss"),
    ]
    assert (rows[3]["Best rival"], rows[3]["Its options"]) == (
        *("nuts_stan metric=dense, partial", "metric=dense, target_accept=0.8"),
    )
    assert [row["Ratio"] for row in read_table(page, "headline_other_settings")] == ["25"]
    assert "nuts_structured" not in " ".join(
        row["Next sampler"] for row in read_table(page, "recommendations")
    )
    text = page.read_text(encoding="utf-8")
    assert "The best rival is polya_gamma on toenail; nuts_stan (metric=dense, partial) on indonesia." in text
    assert "loses to a rival on example1 (simulated); it did not pass the gate on verbagg" in text
    assert text.index('id="findings"') < text.index('id="ranking"') < text.index('id="fits"')


def test_worst_ess_ranks_and_bulk_ess_comes_second(tmp_path, report):
    for problem, bulk in (("toenail", 4000.0), ("epilepsy", 16_000.0)):
        score = {"worst_ess": 500.0, "ess_folded": 500.0, "worst_ess_per_second": 50.0}
        store(tmp_path, problem, "structured", score=score | {"ess_bulk": bulk, "ess_per_second": bulk / 10})
        store(tmp_path, problem, "structured", 20, budget="unlucky")
        store(tmp_path, problem, "nuts_pymc", 100)  # 125 a second in bulk ESS
    page = report()
    assert [(row["Ratio"], row["Ratio in bulk ESS"]) for row in read_table(page, "headline")] == [
        *(("0.5", "12.8"), ("0.5", "3.2"), ("0.5", "6.4"))
    ]
    assert [row["Sampler"] for row in read_table(page, "ranking")] == ["nuts_pymc", *["structured"] * 2] * 2


def test_structured_is_not_given_its_faster_budget(tmp_path, report):
    store(tmp_path, "toenail", "structured", 1000)
    store(tmp_path, "toenail", "structured", 3000, budget="lucky")
    store(tmp_path, "toenail", "slice", 10)
    assert [row["Ratio"] for row in read_table(report(), "headline")] == ["100"]


@pytest.mark.parametrize("ours", ["structured", "nuts_structured"])
def test_no_summary_gives_our_samplers_their_faster_budget(tmp_path, report, ours):
    for problem, speed in (("epilepsy", 1000), ("toenail", 50)):
        store_seeds(tmp_path, problem, ours, speed)
        store_seeds(tmp_path, problem, ours, 3000, budget="long")
        store_seeds(tmp_path, problem, "slice", 100)
    page = report()
    assert [row[f"{ours} worst ESS/s"] for row in read_table(page, "best_of_each_sampler")] == ["1000", "50"]
    (advice,) = read_table(page, "recommendations")
    assert advice["Fastest"] == f"{ours} (1); slice (1)"
    assert float(advice["Margin"]) == pytest.approx(np.sqrt(10 * 2), abs=0.01)
    assert len(read_table(page, "ranking")) == 6


def test_a_point_estimator_that_skipped_a_problem_is_no_mcmc_sampler(tmp_path):
    store(tmp_path, "toenail", "gibbs")
    store(tmp_path, "toenail", "quadrature", status="approximate")
    store(tmp_path, "verbagg", "quadrature", status="skipped")
    store(tmp_path, "verbagg", "jags", status="skipped")
    assert mcmc_samplers(contests_of(load_runs([tmp_path]).runs)) == ["gibbs", "jags"]


def test_a_rivals_configuration_is_judged_under_the_budget_with_most_seeds(tmp_path, report):
    for problem in ("epilepsy", "toenail"):
        store_seeds(tmp_path, problem, "structured", 1000)
        store_seeds(tmp_path, problem, "gibbs", 100, centering="interweaved")
        store(tmp_path, problem, "gibbs", 125, centering="interweaved", budget="short")
    store(tmp_path, "toenail", "gibbs", 200, centering="none", budget="short")
    assert [row["Ratio"] for row in read_table(report(), "headline")[:2]] == ["5", "10"]


def test_a_rival_stands_on_its_best_warm_up(tmp_path, report):
    store_seeds(tmp_path, "toenail", "structured", 1000, budget="converge")
    for budget, speed in {"converge": 100, "converge warmup=300": 125, "converge warmup=100": 50}.items():
        store_seeds(tmp_path, "toenail", "gibbs", speed, budget=budget)
    (row,) = read_table(report(), "headline")
    assert (row["Ratio"], row["Budget"]) == ("8", "converge; converge warmup=300")


def test_the_headline_counts_setup_in_the_time_to_an_answer_and_says_who_is_later(tmp_path, report):
    slow_setup = {"setup": 20.0, "warmup": 0.2, "sampling": 0.6, "apportioned": False}
    store(tmp_path, "toenail", "structured", 1000, seconds=slow_setup)
    store(tmp_path, "toenail", "gibbs", 100)
    page = report()
    (row,) = read_table(page, "headline")
    assert (row["structured seconds with setup"], row["Best rival seconds with setup"]) == ("20.8", "10")
    assert "to an answer, once setup is counted, on toenail" in page.read_text(encoding="utf-8")
    (ratios,) = report.figures["headline"].axes[0].child_axes
    assert [label.get_text() for label in ratios.get_yticklabels()] == ["10×"]


def test_a_sampler_keeps_its_colour_whatever_else_was_run(tmp_path, report):
    colours = []
    for others in (["ars"], ["structured", "mine"]):
        for sampler in ["slice", *others]:
            store(tmp_path / others[0], sampler=sampler)
        report(tmp_path / others[0])
        legend = report.figures["ess_per_second"].legends[0]
        colours.append(
            {t.get_text(): h.get_color() for t, h in zip(legend.texts, legend.legend_handles, strict=True)}
        )
        assert report.figures["ess_per_second"].axes[0].get_xscale() == "log"
    assert colours[0]["slice"] == colours[1]["slice"]
    assert len({*colours[0].values(), *colours[1].values()}) == 4


def test_without_a_reference_the_samplers_are_checked_against_each_other(tmp_path, report):
    reference = {"name": "r", "sampler": "structured", "confirmed": False, "distance": 0.1, "parameter": "x"}
    for sampler, shift in (("gibbs", 0), ("ars", 1)):
        for problem, step in (("toenail", 0.01), ("epilepsy", 0.1)):
            moved = {"x": summary(1 + step * shift)}
            store_seeds(tmp_path, problem, sampler, 100, parameters=moved, reference=None)
        store_seeds(tmp_path, "verbagg", sampler, 100, reference=reference)
    page = report()
    rows = read_table(page, "agreement")
    assert [(row["Problem"], row["Agree"]) for row in rows] == [("epilepsy", "no"), ("toenail", "yes")]
    assert float(rows[1]["Largest gap"]) == pytest.approx(2**0.5, rel=1e-3)
    ranking = {(row["Problem"], row["Status"], bool(row["Rank"])) for row in read_table(page, "ranking")}
    assert ranking == {
        ("epilepsy", "disagrees", False),
        ("toenail", "unchecked", True),
        ("verbagg", "ok", True),
    }
    assert [row["Reference"] for row in read_table(page, "references")] == ["unconfirmed"]
    assert "unconfirmed ref." in [t.get_text() for t in report.figures["time_to_answer"].legends[0].texts]


def test_samplers_that_disagree_give_no_ratio_and_doubtful_speeds_are_marked(tmp_path, report):
    for sampler, shift in (("structured", 0), ("gibbs", 1)):
        store(tmp_path, "epilepsy", sampler, parameters={"x": summary(1 + shift)}, reference=None)
        store_seeds(tmp_path, "toenail", sampler, 100, reference=None)
        store_seeds(tmp_path, "verbagg", sampler, 100, contended=sampler == "gibbs")
    page = report()
    rows = [(row["Ratio"], row["Ratio mark"], row["Outcome"]) for row in read_table(page, "headline")]
    assert rows == [("", "*", "disagree"), ("1", "?", "tie"), ("1", "‡", "tie"), ("1", "?‡", "")]
    text = page.read_text(encoding="utf-8")
    assert "A figure marked ? is unchecked" in text
    assert "A figure marked ‡ rests on a contended run" in text
