"""The ranking of all samplers across problems, worked out by hand."""

import re

import pytest
from support.records import read_table, store, store_seeds

SPEEDS = {
    "toenail": {"gibbs": 100, "slice": 50, "ars": 5},
    "epilepsy": {"gibbs": 10, "slice": 80, "ars": "unconverged"},
    "verbagg": {"gibbs": 60, "slice": 12, "ars": "timeout", "jags": 30},
    "grouseticks": {"gibbs": 40, "slice": 2, "ars": "skipped"},
}


@pytest.fixture
def page(tmp_path, report):
    for problem, speeds in SPEEDS.items():
        for sampler, speed in speeds.items():
            if isinstance(speed, str):
                store(tmp_path, problem, sampler, 1e6, status=speed)
            else:
                store_seeds(tmp_path, problem, sampler, speed)
    return report()


def test_it_leads_the_page_and_counts_a_failure_against_a_sampler_but_not_a_skip(page):
    assert re.findall('<section id="(.*?)"', page.read_text(encoding="utf-8"))[0] == "overview"
    shown = (
        "Sampler",
        "Median factor behind",
        "Problems tried",
        "Passed",
        "Fastest",
        "Within 10×",
        "Skipped",
    )
    assert [tuple(row[heading] for heading in shown) for row in read_table(page, "overall")] == [
        ("gibbs", "1", "4", "4", "3", "4", "0"),
        ("jags", "2", "1", "1", "0", "1", "0"),
        ("slice", "5", "4", "4", "1", "3", "0"),
        ("ars", "", "3", "1", "0", "0", "1"),
    ]


def test_a_curve_rises_at_each_factor_and_ends_at_the_share_that_passed(page, report):
    points = [line for line in report.figures["profile"].axes[0].lines if line.get_linestyle() == "None"]
    *_, of_slice, of_ars = (line.get_xydata().ravel() for line in points)
    assert of_slice == pytest.approx([1, 0.25, 2, 0.5, 5, 0.75, 20, 1])
    assert of_ars == pytest.approx([20, 1 / 3])


def test_a_pair_is_compared_where_both_passed(page):
    rows = {row["Sampler"]: row for row in read_table(page, "head_to_head")}
    assert float(rows["gibbs"]["over slice"]) == pytest.approx((2 / 8 * 5 * 20) ** (1 / 4), rel=1e-4)
    assert (rows["ars"]["over gibbs"], rows["ars"]["over gibbs mark"].strip()) == ("0.05", "(1)")
    assert (rows["ars"]["over jags"], rows["ars"]["over jags mark"]) == ("", "none shared")


def test_a_lead_on_small_problems_does_not_hide_a_loss_on_large_ones(tmp_path, report):
    for problem, speed in (("toenail", 1000), ("epilepsy", 1000), ("houses", 25)):
        store_seeds(tmp_path, problem, "structured", speed)
        store_seeds(tmp_path, problem, "block", 100)
    store_seeds(tmp_path, "toenail", "jags", 1)
    shown = ("Median factor behind", "On large real data", "On small real data")
    ours, block, jags = read_table(report(), "overall")
    assert [[row[heading] for heading in shown] for row in (ours, block)] == [
        ["1", "4", "1"],
        ["10", "1", "10"],
    ]
    assert jags["On large real data mark"] == "none tried"
