"""Which stored runs count."""

import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from support.records import make_older, read_table, store, store_seeds

from bench.record.format import STATUSES
from problems.errors import InputError
from reports.render.console import print_ranking
from reports.render.page import write_report
from reports.stored.results import load_runs


def test_a_changed_adapter_makes_the_earlier_run_stale_until_it_is_reused(tmp_path):
    old = store(tmp_path, source="old")
    new = store(tmp_path, source="new", finished="2025-02-01T00:00:00Z")
    results = load_runs([tmp_path])
    assert ([run.folder for run in results.runs], [left.path for left in results.stale]) == ([new], [old])
    (old / "used").touch()
    assert [run.folder for run in load_runs([tmp_path]).runs] == [old]


def test_a_run_in_two_folders_counts_once_and_on_two_machines_twice(tmp_path):
    store(tmp_path / "a")
    store(tmp_path / "b")
    store(tmp_path / "b", hardware="two")
    results = load_runs([tmp_path / "a", tmp_path / "b"])
    assert sorted(run.hardware for run in results.runs) == ["one", "two"]
    assert not results.stale


@pytest.mark.parametrize(
    "damage",
    [
        lambda record: json.dumps(record)[:100],
        lambda record: "",
        lambda record: "[]",
        lambda record: json.dumps(record | {"format": 2}),
        lambda record: json.dumps(record | {"status": "fine"}),
        lambda record: json.dumps(record | {"score": {"ess_per_second": "fast"}}),
        lambda record: json.dumps(record | {"score": None}),
        lambda record: json.dumps(record | {"versions": [1]}),
        lambda record: json.dumps({key: value for key, value in record.items() if key != "labels"}),
    ],
)
def test_a_damaged_record_is_named_and_skipped(tmp_path, damage):
    store(tmp_path)
    broken = store(tmp_path, seed=2)
    (broken / "run.json").write_text(damage(json.loads((broken / "run.json").read_text())))
    (tmp_path / "runs" / "unfinished").mkdir()
    results = load_runs([tmp_path])
    assert len(results.runs) == 1
    assert [left.path for left in results.damaged] == [broken]


def test_the_page_names_what_it_left_out(tmp_path, report):
    stale = store(tmp_path, speed=999, source="old")
    store(tmp_path, speed=10, finished="2025-02-01T00:00:00Z")
    damaged = store(tmp_path, seed=2)
    (damaged / "run.json").write_text("{")
    page = report()
    left = {row["Fault"]: row["Record"] for row in read_table(page, "left_out")}
    assert left["stale"].endswith(stale.name) and left["damaged"].endswith(damaged.name)
    assert [row["Worst ESS/s"] for row in read_table(page, "ranking")] == ["10"]
    assert str(tmp_path) not in page.read_text(encoding="utf-8")


def test_different_data_under_one_label_are_different_problems(tmp_path):
    store(tmp_path, sampler="gibbs", data="old")
    store(tmp_path, sampler="ars", data="new", finished="2025-02-01T00:00:00Z")
    store(tmp_path, sampler="slice", data="new", prior="ig_0.1", finished="2025-02-01T00:00:00Z")
    titles = {run.sampler: run.problem.title for run in load_runs([tmp_path]).runs}
    assert titles == {
        "gibbs": "toenail (version 1)",
        "ars": "toenail (version 2)",
        "slice": "toenail (version 2)",
    }


@pytest.mark.parametrize("status", STATUSES)
def test_a_lone_run_of_any_status_has_a_report(tmp_path, report, status):
    store(tmp_path, status=status)
    assert [row["status"] for row in read_table(report(), "runs")] == [status]


def test_folders_without_runs_get_one_line(tmp_path):
    with pytest.raises(InputError, match="not a results folder"):
        write_report([tmp_path])
    (tmp_path / "runs").mkdir()
    with pytest.raises(InputError, match="no finished runs"):
        write_report([tmp_path])
    store(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written"):
        write_report([tmp_path], tmp_path / "file")


def test_the_terminal_ranks_the_runs_asked_for_and_prints_labels_as_text(tmp_path, capsys):
    store_seeds(tmp_path, "toenail", "slice", 20)
    chosen = [
        store(tmp_path, "toenail", name, speed).name for name, speed in (("ars", 50), ("[bold]\x1b", 500))
    ]
    print_ranking([tmp_path], {"run": chosen})
    text = capsys.readouterr().out
    assert text.index("[bold]") < text.index("ars")
    assert "slice" not in text and "\x1b" not in text


def test_the_terminal_ranking_imports_nothing_heavy():
    code = "import sys, reports.render.console; print({'matplotlib', 'xarray', 'pandas', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_an_older_record_is_rescored_from_its_draws_or_else_marked(tmp_path, report, capsys):
    kept, damaged, _ = (make_older(store(tmp_path, sampler=name)) for name in ("structured", "ars", "slice"))
    random = np.random.default_rng(0)
    alternating = np.repeat(random.exponential(size=(4, 100)), 10, axis=1) * (-1) ** np.arange(1000)
    variables = {
        "beta": (("chain", "draw", "coefficient"), alternating[..., None]),
        "sd": (("chain", "draw", "component"), random.exponential(size=(4, 1000, 1))),
    }
    posterior = xr.Dataset(variables, {"coefficient": ["x"], "component": ["g"]})
    posterior.to_netcdf(kept / "draws.nc", group="posterior", engine="h5netcdf")
    (damaged / "draws.nc").write_bytes(b"not netCDF")
    before = {file: file.read_bytes() for file in tmp_path.glob("runs/*/*")}

    page = report()
    rows = {row["Sampler"]: row for row in read_table(page, "ranking")}
    folded = array_stats.ess(np.abs(alternating - np.median(alternating)), method="bulk")
    assert float(rows["structured"]["Worst ESS/s"]) == pytest.approx(folded / 8, rel=1e-4)
    assert (rows["structured"]["Worst parameter"], rows["structured"]["Worst ESS/s mark"]) == ("x", "")
    assert {rows[name]["Worst ESS/s"] + rows[name]["Worst ESS/s mark"] for name in ("ars", "slice")} == {
        "100†"
    }
    assert read_table(page, "headline")[0]["Ratio mark"] == "†"
    print_ranking([tmp_path])
    assert "bulk and tail ESS alone" in capsys.readouterr().out
    assert "bulk and tail ESS alone" in page.read_text(encoding="utf-8")
    assert before == {file: file.read_bytes() for file in tmp_path.glob("runs/*/*")}
