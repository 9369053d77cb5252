import json
from pathlib import Path

import pytest

from bench.record.format import STATISTICS, Record, Score
from bench.record.reading import DamagedRecord, parse_record

RELEASED = sorted((Path(__file__).parents[2] / "release").glob("*/runs/*/run.json"))


@pytest.mark.parametrize("file", RELEASED, ids=lambda file: file.parent.name)
def test_an_older_record_gains_the_new_keys_and_keeps_its_own(file):
    stored, record = json.loads(file.read_bytes()), parse_record(file.read_bytes())
    score = record["score"]
    assert (record.keys(), score.keys()) == (Record.__required_keys__, Score.__required_keys__)
    assert all(summary.keys() == set(STATISTICS) for summary in record["parameters"].values())
    assert stored["score"].items() <= score.items()
    assert (record["status"], score["ess_folded"]) == (stored["status"], None)
    assert (record["checked"], record["checks"], record["contended"]) == ([], [], False)
    if score["ess_bulk"]:
        assert score["worst_ess"] == min(score["ess_bulk"], score["ess_tail"])
        assert score["worst_ess_per_second"] / score["worst_ess"] == pytest.approx(
            score["ess_per_second"] / score["ess_bulk"]
        )


def test_damage_is_named():
    stored = json.loads(RELEASED[0].read_bytes())
    with pytest.raises(DamagedRecord, match="lacks 'id'"):
        parse_record(json.dumps(stored | {"hardware": {}}))
    with pytest.raises(DamagedRecord, match="has format 2"):
        parse_record(json.dumps(stored | {"format": 2}))
    with pytest.raises(DamagedRecord, match="cannot be read"):
        parse_record(json.dumps(stored | {"parameters": {"x": 1}}))
    with pytest.raises(DamagedRecord, match="lacks 'message'"):
        parse_record(json.dumps(stored | {"checks": [{"check": "zeros", "subject": "y"}]}))
