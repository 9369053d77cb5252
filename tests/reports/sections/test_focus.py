"""A report about a sampler that is not ours, a narrowed report, and a challenge's last screen."""

import re

import pytest
from support.records import read_table, store, store_seeds

from bench.cli import main
from reports.render.verdict import print_verdict
from reports.stored.selection import read_only

SPEEDS = {
    "toenail": {"mine": 2000, "structured": 1000, "gibbs": 100},
    "epilepsy": {"mine": 500, "structured": 5000, "gibbs": 1000},
    "verbagg": {"mine": 310, "structured": 100, "gibbs": 300},
}


@pytest.fixture
def results(tmp_path):
    for problem, speeds in SPEEDS.items():
        for sampler, speed in speeds.items():
            store_seeds(tmp_path, problem, sampler, speed)
    return tmp_path


def headline(results, *flags):
    assert main(["report", str(results), *flags]) == 0
    rows = read_table(results / "report/index.html", "headline")
    return {
        row["Problem"]: (row["Outcome"], row["Best rival"], float(row["Ratio"]))
        for row in rows
        if row["Outcome"]
    }


def test_a_report_with_one_plug_in_is_about_it(results):
    assert headline(results) == {
        "toenail": ("win", "structured", 2.0),
        "epilepsy": ("loss", "structured", 0.1),
        "verbagg": ("tie", "gibbs", pytest.approx(31 / 30, rel=1e-3)),
    }
    page = (results / "report/index.html").read_text()
    assert "mine gives" in page and "The mine sampler loses to a rival on epilepsy" in page
    assert "structured gives" not in page and "structured against" not in page


def test_the_focus_and_the_runs_can_be_chosen(results):
    store_seeds(results, "toenail", "theirs", 4000)
    narrowed = ["--only", "problem=toenail"]
    assert headline(results, *narrowed) == {"toenail": ("loss", "theirs", 0.25)}  # of two plug-ins, neither
    assert headline(results, "--focus", "gibbs", "--only", "problem=toenail,sampler=gibbs,structured") == {
        "toenail": ("loss", "structured", 0.1)
    }
    assert {row["Sampler"] for row in read_table(results / "report/index.html", "ranking")} == {
        "gibbs",
        "structured",
    }


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--focus", "mien"], "Did you mean 'mine'"),
        (["--focus", "mine", "--only", "sampler=gibbs"], "No run here is of the sampler"),
        (["--only", "problem=toenial"], "Did you mean 'toenail'"),
        (["--only", "toenail"], "KEY=VALUE"),
        (["--only", "problems=toenail"], "Did you mean 'problem'"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(results, flags, message, capsys):
    assert main(["report", str(results), *flags]) == 2
    assert message in capsys.readouterr().err and not (results / "report").exists()


def test_a_label_may_hold_an_equals_sign():
    assert read_only(["sampler=mine steps=2,mine steps=3", "seed=1"]) == {
        "sampler": ["mine steps=2", "mine steps=3"],
        "seed": ["1"],
    }


def test_the_verdict_begins_with_failures_and_a_wrong_seed_forfeits_the_problem(results, capsys):
    store(results, "toenail", "mine", 2000, seed=4, status="wrong", reason="the mean of sd[patient] is off")
    store_seeds(results, "verbagg", "mine steps=9", 3000)
    store_seeds(results, "verbagg", "left out", 9000)
    ids = [file.parent.name for file in results.glob("runs/*/run.json") if "left out" not in file.read_text()]
    assert not print_verdict([results], ids, "mine")
    text = capsys.readouterr().out
    assert text.index("wrong on toenail (mine; seed 4): the mean of sd[patient]") < text.index("Outcome")
    rows = re.findall(r"^ *(\w+) +(win|tie|loss) +(.*?) +(\w+) *$", text, re.MULTILINE)
    assert [(problem, outcome, rival) for problem, outcome, _, rival in rows] == [
        ("toenail", "loss", "structured"),
        ("epilepsy", "loss", "structured"),
        ("verbagg", "win", "gibbs"),
    ]
    assert rows[0][2] == "failed the gate" and re.fullmatch(r"10 +\d\.\d to 1\d", rows[2][2])
    assert "mine: 1 win, 0 ties and 2 losses." in text
