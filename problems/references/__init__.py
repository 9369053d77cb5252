"""Reference posteriors: small summaries of long runs, each tied to its model by the model's fingerprint."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Reference:
    """`parameters` has, by headline name, at least mean, sd, q025, median, q975, mcse and ess_bulk."""

    name: str
    sampler: str
    confirmed: bool  # by a library's NUTS, or made by one
    parameters: Mapping[str, Mapping[str, float]]


@cache
def _stored(folder: Path) -> dict[str, dict[str, Any]]:
    records = (
        json.loads(file.read_text(encoding="utf-8")) | {"name": file.stem} for file in folder.glob("*.json")
    )
    return {record["fingerprint"]: record for record in records}


def find_reference(fingerprint: str) -> Reference | None:
    """The reference for a model. An external one has the last word on each parameter that it holds."""
    own, external = (_stored(folder).get(fingerprint) for folder in (FOLDER, FOLDER / "external"))
    if external is not None:
        parameters = (own["parameters"] if own and own["confirmed"] else {}) | external["parameters"]
        return Reference(external["name"], external["sampler"], True, parameters)
    return (own and Reference(own["name"], own["sampler"], own["confirmed"], own["parameters"])) or None
