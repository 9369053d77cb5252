"""From the text of a run.json, of any age, to a record that has every key."""

import json
from typing import Any

from bench.record.format import (
    FORMAT,
    STATISTICS,
    STATUSES,
    Attempt,
    Comparison,
    Finding,
    Hardware,
    ProblemFacts,
    Record,
    Refit,
    Score,
    Seconds,
    blank,
)

# A record that lacks one of these is damaged. Any other key that is absent is taken as undefined.
_NEEDED = (
    *("format", "status", "id", "slot", "reason", "finished", "config", "labels", "problem", "seconds"),
    *("peak_memory_bytes", "evaluations", "attempt", "score", "reference", "parameters", "notes"),
    *("versions", "hardware"),
)
_NEEDED_WITHIN = {"problem": ("name", "simulated"), "hardware": ("id",)}
_PARTS = {
    "problem": ProblemFacts,
    "seconds": Seconds,
    "attempt": Attempt,
    "score": Score,
    "hardware": Hardware,
}


class DamagedRecord(Exception):
    """A stored run that cannot be read."""


def parse_record(text: str | bytes) -> Record:
    """The record in `text`. One from before folded ESS gets its worst ESS from bulk and tail alone.

    Raises:
        DamagedRecord: with a message that reads on from the file's name, such as "lacks 'labels'".
    """
    try:
        stored = json.loads(text)
        _check(stored)
        record = _completed(stored)
        if record["score"]["worst_ess"] is None:
            _score_on_bulk_and_tail(record)
    except KeyError as error:
        raise DamagedRecord(f"lacks {error}") from None
    except (ValueError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        raise DamagedRecord(f"cannot be read: {error}") from None
    return record


def _check(stored: Any) -> None:
    if stored["format"] != FORMAT:
        raise ValueError(f"it has format {stored['format']!r}, and this version reads format {FORMAT}")
    missing = [key for key in _NEEDED if key not in stored]
    missing = missing or [k for part, keys in _NEEDED_WITHIN.items() for k in keys if k not in stored[part]]
    if missing:
        raise KeyError(missing[0])
    if stored["status"] not in STATUSES:
        raise ValueError(f"the status {stored['status']!r} is unknown")
    if not isinstance(stored["versions"] or {}, dict) or not isinstance(stored["notes"] or [], list):
        raise ValueError("its versions or notes have the wrong type")


def _completed(stored: dict[str, Any]) -> Record:
    record = blank(Record) | stored
    for key, part in _PARTS.items():
        record[key] = blank(part) | (stored[key] or {})
    if stored["reference"]:
        record["reference"] = blank(Comparison) | stored["reference"]
    record["parameters"] = _summaries(stored["parameters"])
    record["contended"] = stored.get("contended") is True
    record["effects"] = _summaries(stored.get("effects"))
    record["evaluations"] = stored["evaluations"] or {}
    record["versions"] = stored["versions"] or {}
    record["notes"] = stored["notes"] or []
    record["checked"] = list(stored.get("checked") or [])
    record["checks"] = [
        Finding(check=found["check"], subject=str(found["subject"]), message=str(found["message"]))
        for found in stored.get("checks") or []
    ]
    record["refits"] = [
        Refit(
            prior=str(refit["prior"]),
            status=refit["status"],
            reason=refit["reason"],
            parameters=_summaries(refit["parameters"]),
        )
        for refit in stored.get("refits") or []
    ]
    return record


def _summaries(stored: dict[str, Any] | None) -> dict[str, Any]:
    return {name: dict.fromkeys(STATISTICS) | summary for name, summary in (stored or {}).items()}


def _score_on_bulk_and_tail(record: Record) -> None:
    score = record["score"]
    bulk, tail, speed = score["ess_bulk"], score["ess_tail"], score["ess_per_second"]
    if not bulk:
        return
    worst, name = bulk, score["slowest"]
    if tail is not None and tail < bulk:
        worst = tail
        name = next((n for n, summary in record["parameters"].items() if summary["ess_tail"] == tail), name)
    score["worst_ess"] = worst
    score["worst_parameter"] = name
    score["worst_ess_per_second"] = None if speed is None else speed * worst / bulk
