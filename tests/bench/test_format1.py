"""format1/ is a results folder as format 1 was first written. Never change it: every version must read it."""

from pathlib import Path

import pytest
import xarray as xr
from support.sweeps import SMALL, records_in, tasks_of

from bench.cli import main
from bench.records import STATUSES, new_record
from bench.store import Store
from reports.records import load_runs

FIXTURE = Path(__file__).parent / "format1"


def test_the_harness_reads_every_status_and_still_writes_every_key():
    records = [Store(FIXTURE).read(folder.name) for folder in (FIXTURE / "runs").iterdir()]
    assert sorted(record["status"] for record in records) == sorted(STATUSES)
    today = new_record(tasks_of(*SMALL)[0].run, "failed")
    for record in records:
        assert record.keys() <= today.keys()
        for part in ("config", "labels", "problem", "seconds", "attempt", "score", "hardware"):
            assert record[part].keys() <= today[part].keys()


def test_the_stored_draws_give_the_stored_summary():
    (file,) = FIXTURE.glob("runs/*/draws.nc")
    with xr.open_datatree(file) as tree:
        mean = float(tree["posterior"]["sd"].sel(component="icar(tract)").mean())
    record = Store(FIXTURE).read(file.parent.name)
    assert record["parameters"]["sd[icar(tract)]"]["mean"] == pytest.approx(mean)


def test_it_is_reported(tmp_path):
    loaded = load_runs([FIXTURE])
    assert (len(loaded.runs), loaded.damaged, loaded.stale) == (7, [], [])
    assert main(["report", str(FIXTURE), "--out", str(tmp_path)]) == 0
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert all(record["config"]["sampler"]["name"] in page for record in records_in(FIXTURE))
