"""Reference posteriors: small summaries of long runs, each tied to its model by the model's fingerprint."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from problems.errors import InputError

FOLDER = Path(__file__).parent

_NEEDED = ("mean", "sd", "q025", "median", "q975", "mcse", "ess_bulk")


@dataclass(frozen=True)
class Reference:
    """The summaries have at least the `_NEEDED` statistics."""

    name: str
    sampler: str
    confirmed: bool  # by a second sampler, or made outside the project
    parameters: Mapping[str, Mapping[str, float]]  # by headline name
    effects: Mapping[str, Mapping[str, float]]  # the watched ones
    made: str | None  # when, in ISO 8601


@cache
def _stored(folder: Path) -> dict[str, dict[str, Any]]:
    records = (
        json.loads(file.read_text(encoding="utf-8")) | {"name": file.stem} for file in folder.glob("*.json")
    )
    return {record["fingerprint"]: record for record in records}


def reference_file(results: str | Path, fingerprint: str) -> Path:
    """Where a results folder keeps the reference that was made for a model."""
    return Path(results) / "references" / f"{fingerprint}.json"


def find_reference(fingerprint: str, *results: str | Path | None) -> Reference | None:
    """The reference for a model: a confirmed one if there is any, and of those the results folders' first.

    An external one has the last word on each parameter that it holds.

    Raises:
        InputError: If a results folder's is damaged.
    """
    files = [reference_file(folder, fingerprint) for folder in results if folder is not None]
    found = [read_reference(file, fingerprint) for file in files if file.exists()]
    if built_in := _stored(FOLDER).get(fingerprint):
        found.append(_reference(built_in))
    own = max(found, key=lambda reference: reference.confirmed, default=None)
    if (external := _stored(FOLDER / "external").get(fingerprint)) is None:
        return own
    outside = _reference(external | {"confirmed": True})
    if own is None or not own.confirmed:
        return outside
    return replace(
        outside, parameters={**own.parameters, **outside.parameters}, effects=own.effects, made=own.made
    )


def _reference(record: Mapping[str, Any]) -> Reference:
    parts = {key: record[key] for key in ("name", "sampler", "confirmed", "parameters")}
    return Reference(**parts, effects=record.get("effects", {}), made=record.get("made"))


def read_reference(file: Path, fingerprint: str) -> Reference:
    """The one in a results folder's file. Raises `InputError` if that is damaged."""
    try:
        record = json.loads(file.read_bytes())
        reference = _reference(record | {"name": record["problem"]})
        summaries = [*reference.parameters.values(), *reference.effects.values()]
        complete = all(math.isfinite(summary[key]) for summary in summaries for key in _NEEDED)
        if complete and reference.parameters and record["fingerprint"] == fingerprint:
            return reference
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(
        f"The reference {file} is damaged. Delete it, or make it again with `glmmbench reference`."
    )
