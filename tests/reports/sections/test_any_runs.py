"""What a report says must hold whatever runs it is given, and no cell is blank without a reason."""

from itertools import product

import pytest
from support.records import read_table, store, store_seeds

from reports.analysis import large
from reports.analysis.focus import focus_of
from reports.document.tables import Table
from reports.render.contents import sections_of
from reports.stored.results import load_runs

STATUSES = ("ok", "unconverged", "wrong", "timeout", "failed", "skipped")


def sections(results):
    loaded = load_runs([results])
    return sections_of(loaded, focus_of(loaded.runs))


def table(results, name):
    return next(b for s in sections(results) for b in s.blocks if isinstance(b, Table) and b.name == name)


def findings(results):
    return " ".join(finding for section in sections(results) for finding in section.findings)


@pytest.mark.usefixtures("report")
@pytest.mark.parametrize("status", STATUSES)
def test_no_cell_is_blank(tmp_path, status):
    form = {"centering": "hierarchical", "orthogonalise": True}
    for problem, ours, theirs in (
        ("indonesia", "ok", status),
        ("toenail", status, "ok"),
        ("epilepsy", "ok", "ok"),
    ):
        store_seeds(tmp_path, problem, "structured", 1000, status=ours)
        store(tmp_path, problem, "pql", status="approximate")
        for change in ({}, {"centering": "none"}, {"orthogonalise": False}, {"prior": "ig_0.001"}):
            store_seeds(tmp_path, problem, "gibbs", 100, status=theirs, evaluations={}, **form | change)
    for centering in ("hierarchical", "partial"):
        store(tmp_path, "epilepsy", "nuts_pymc", 500, centering=centering, options={"metric": "dense"})
    for scale, (sampler, usual) in product((1, 10), (("gibbs", "ok"), ("pql", "approximate"))):
        label, end = (
            ("example1 scale=10", status)
            if scale > 1 and usual == "ok"
            else (f"example1 scale={scale}", usual)
        )
        store(tmp_path, label, sampler, status=end, settings={"scale": scale})
    for replicate, (sampler, end) in product((1, 2, 3), (("structured", "ok"), ("gibbs", status))):
        store(tmp_path, "example2", sampler, status=end, replicate=replicate, truth={"x": 1.0, "sd[g]": 2.0})
    tables = [b for s in sections(tmp_path) for b in s.blocks if isinstance(b, Table) and not b.csv_only]
    assert {"headline", "ranking", "centering", "scaling", "simulation"} <= {one.name for one in tables}
    blank = {
        (one.name, heading)
        for one in tables
        for row, heading in product(one.rows, one.headings)
        if not one.text(row, heading) and not one.text(row, "Problem").startswith("Geometric mean")
    }
    assert not blank


def test_the_headline_parts_small_from_large_with_the_least_flattering_first(tmp_path, report, monkeypatch):
    timings = tmp_path / "timings.csv"
    timings.write_text(
        "problem,package,function,version,seconds,finished\n"
        "lecturers,lme4,lmer,1.1,300,false\nhouses,mgcv,bam,1.9,3.7,true\nhouses,mgcv,gam,1.9,40,true\n"
    )
    monkeypatch.setattr(large, "POINT_ESTIMATES", timings)
    leads = {"epilepsy": 8, "toenail": 2, "houses": 0.25, "lecturers": 4, "rainforest": 1, "example1": 0.1}
    for problem, lead in leads.items():
        store_seeds(tmp_path, problem, "structured", 100 * lead)
        store_seeds(tmp_path, problem, "block", 100)
    page = report()
    columns = ("Problem", "Ratio", "Point estimate", "Its seconds", "Its seconds mark")
    assert [[row[column] for column in columns] for row in read_table(page, "headline")] == [
        ["houses", "0.25", "bam (mgcv 1.9)", "3.7", ""],
        ["rainforest", "1", "not timed", "", "not timed"],
        ["lecturers", "4", "lmer (lme4 1.1)", "300", " (stopped)"],
        ["Geometric mean, 3 large real problems", "1", "", "", ""],
        ["toenail", "2", "not timed", "", "not timed"],
        ["epilepsy", "8", "not timed", "", "not timed"],
        ["Geometric mean, 2 small real problems", "4", "", "", ""],
        ["example1 (simulated)", "0.1", "not timed", "", "not timed"],
    ]
    text = page.read_text(encoding="utf-8")
    assert text.index("On 3 large real problems") < text.index("On 2 small real problems")
    assert "not with these runs, and compare only with runs made there" in text


@pytest.mark.usefixtures("report")
def test_one_seed_is_never_called_a_win_a_tie_or_a_loss(tmp_path):
    for problem, speed in (("toenail", 10), ("epilepsy", 1000)):
        store(tmp_path, problem, "structured", speed)
        store(tmp_path, problem, "gibbs", 100, centering="hierarchical")
        store(tmp_path, problem, "gibbs", 50, centering="none")
    text = findings(tmp_path)
    assert "was the slower, on too few seeds to call it a loss, on toenail" in text
    assert "has too few seeds to call a win on epilepsy" in text
    assert "undecided for want of seeds in 2 of 2" in text
    assert not any(words in text for words in ("loses", "ties", "faster in"))


@pytest.mark.usefixtures("report")
def test_failures_are_counted_and_named_for_what_they_are(tmp_path):
    for problem, status in (("toenail", "ok"), ("indonesia", "wrong")):
        store(tmp_path, problem, "structured")
        store(tmp_path, problem, "gibbs", status=status)
        store(tmp_path, problem, "jags", status="skipped")
    text = findings(tmp_path)
    assert "On 1 of 2 small real problems" in text and "1 of the 4 runs made did not pass" in text
    assert "disagreed with other results, for gibbs on indonesia" in text and "stopped before" not in text


@pytest.mark.usefixtures("report")
def test_no_lead_is_claimed_for_structured_when_it_is_behind_or_absent(tmp_path):
    for sampler, speed in (("nuts_pymc", 100), ("gibbs", 50)):
        store_seeds(tmp_path, "toenail", sampler, speed)
    assert "structured" not in findings(tmp_path)
    store_seeds(tmp_path, "toenail", "structured", 10)
    assert not [section.title for section in sections(tmp_path) if "lead" in section.title]


@pytest.mark.usefixtures("report")
@pytest.mark.parametrize("status", ["timeout", "failed"])
def test_a_problem_on_which_structured_gave_nothing_stays_in_the_headline(tmp_path, status):
    for problem, ours in (("lecturers", "ok"), ("houses", status)):
        store_seeds(tmp_path, problem, "structured", 1000, status=ours)
        store_seeds(tmp_path, problem, "block", 100)
    first = table(tmp_path, "headline").rows[0]
    assert (first["Problem"], first["Outcome"]) == ("houses", "loss")
    text = findings(tmp_path)
    assert "On 1 of 2 large real problems" in text and "did not pass the gate on houses" in text
    assert "The fastest sampler on 1 of 2 problems, houses, is block. No rival passed on houses." in text


@pytest.mark.parametrize("status", STATUSES[1:])
def test_nothing_is_called_faster_when_no_run_passed(tmp_path, report, status):
    for problem, sampler in product(("indonesia", "houses"), ("structured", "nuts_pymc")):
        store_seeds(tmp_path, problem, sampler, 100, status=status)
    for centering in ("none", "hierarchical"):
        store_seeds(tmp_path, "indonesia", "gibbs", 10, centering=centering, status=status)
    report()
    text = findings(tmp_path)
    assert not any(words in text for words in ("fastest", "faster", " times", "supported", "loses", "ties"))
    assert ("18 of the 18 runs made did not pass" in text) == (status != "skipped")


@pytest.mark.usefixtures("report")
@pytest.mark.parametrize("sampler", ["structured", "gibbs"])
def test_a_sampler_alone_is_compared_with_nothing(tmp_path, sampler):
    for prior in ("ig_0.01", "half_t"):
        store_seeds(tmp_path, "toenail", sampler, 100, prior=prior)
    store(tmp_path, "toenail", "jags", status="skipped")
    store(tmp_path, "toenail", "pql", status="approximate")
    text = findings(tmp_path)
    assert "largest move of a mean" in text and "rival" not in text and "fastest" not in text


@pytest.mark.usefixtures("report")
def test_a_tie_and_a_loss_are_named(tmp_path):
    for problem, speed in (("toenail", 101), ("epilepsy", 10)):
        store_seeds(tmp_path, problem, "structured", speed)
        store_seeds(tmp_path, problem, "gibbs", 100)
    text = findings(tmp_path)
    assert "loses to a rival on epilepsy; it ties with a rival on toenail." in text
    assert "It ties with gibbs on toenail." in text
    assert "structured gives 0.318 times" in text


@pytest.mark.usefixtures("report")
def test_a_prior_in_a_list_of_problems_is_not_taken_for_a_problem(tmp_path):
    for problem, prior in (("toenail", "ig_0.01"), ("epilepsy", "half_cauchy_25")):
        store_seeds(tmp_path, problem, "structured", 101, prior=prior)
        store_seeds(tmp_path, problem, "gibbs", 100, prior=prior)
    ties = findings(tmp_path).partition("ties with a rival on ")[2].partition(".")[0]
    assert sorted(ties.split(" and ")) == ["epilepsy under half_cauchy_25", "toenail"]


@pytest.mark.usefixtures("report")
def test_a_wrong_run_is_not_hidden_behind_a_longer_one_that_lacked_time(tmp_path):
    store(tmp_path, "indonesia", "structured")
    store(tmp_path, "indonesia", "jags", 100, status="wrong")
    store(tmp_path, "indonesia", "jags", 1, status="unconverged", seed=2)
    assert "disagreed with other results, for jags on indonesia" in findings(tmp_path)


@pytest.mark.usefixtures("report")
def test_the_headline_needs_no_timings_of_point_estimates(tmp_path, monkeypatch):
    monkeypatch.setattr(large, "POINT_ESTIMATES", tmp_path / "absent.csv")
    for sampler in ("structured", "block"):
        store(tmp_path, "houses", sampler)
    assert table(tmp_path, "headline").rows[0]["Point estimate"] == "not timed"
