"""The built-in reference posteriors: `make references`."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from rich.progress import track

from bench.conformance.reference_runs import SECONDS, NoReference, make_reference, write_reference
from problems.building.build import build_model
from problems.catalog.entries import builtin_names, builtin_priors, builtin_problem, builtin_settings
from problems.model import Model
from problems.predict.watched import watched_names
from problems.references import FOLDER

APPLICATIONS = ("indonesia", "caregiver_stress", "cape_cod")
OTHER_PAPER_PRIORS = ("ig_0.001", "ig_0.1", "half_cauchy_12", "half_cauchy_25", "uniform_100")

_VARIANTS = {"family": "poisson", "kernel": "thin_plate"}


class Wanted(NamedTuple):
    problem: str
    changes: dict[str, str]
    prior: str

    @property
    def name(self) -> str:
        return "-".join([self.problem, *self.changes.values(), self.prior])

    def model(self) -> Model:
        return build_model(builtin_problem(self.problem, **self.changes), builtin_priors(self.prior))


def wanted() -> Iterator[Wanted]:
    """Every built-in problem and its `_VARIANTS` under the default prior; the applications under the paper's."""
    for problem in builtin_names("problem"):
        settings = builtin_settings("problem", problem)
        variants: list[dict[str, str]] = [{}]
        for key, value in _VARIANTS.items():
            if "generator" in settings and settings.get(key, value) != value:
                variants += [changes | {key: value} for changes in variants]
        yield from (Wanted(problem, changes, "ig_0.01") for changes in variants)
    yield from (Wanted(problem, {}, prior) for problem in APPLICATIONS for prior in OTHER_PAPER_PRIORS)


def brought_up_to_date(item: Wanted, stored: dict[str, Any] | None, seconds: float) -> dict[str, Any] | None:
    """The record to store in place of `stored`, or None if that is of today's model and watched effects.

    If only the watched effects changed, it keeps the headline's values, which published runs were held to.
    """
    model = item.model()
    if stored is None or stored["fingerprint"] != model.fingerprint:
        return item._asdict() | make_reference(model, seconds)
    if list(stored.get("effects", {})) == watched_names(model):
        return None
    new = make_reference(model, seconds, held_to=stored["parameters"])
    if not new["confirmed"]:
        raise NoReference(f"Its effects are unconfirmed. {'. '.join(new['confirmation']['faults'])}.")
    effects = new.pop("effects")
    del new["parameters"], new["fingerprint"]
    return stored | {"effects_from": new, "effects": effects}


def main() -> int:
    parser = argparse.ArgumentParser(
        description="Make the reference posteriors that are missing or out of date."
    )
    parser.add_argument("names", nargs="*", help="only references whose names start with one of these")
    parser.add_argument("--force", action="store_true", help="make them all again")
    parser.add_argument(
        "--seconds", type=float, default=SECONDS, help="the sampling allowed to each of the two runs"
    )
    parser.add_argument("--folder", type=Path, default=FOLDER)
    arguments = parser.parse_args()
    chosen = [item for item in wanted() if item.name.startswith(tuple(arguments.names or [""]))]
    if not chosen:
        parser.error(f"no reference's name starts with {' or '.join(arguments.names)}")
    failures = 0
    for item in track(chosen, "References"):
        file = arguments.folder / f"{item.name}.json"
        stored = json.loads(file.read_bytes()) if file.exists() and not arguments.force else None
        try:
            record = brought_up_to_date(item, stored, arguments.seconds)
        except NoReference as error:
            print(item.name, "NOT STORED:", error, flush=True)
            failures += 1
            continue
        if record is not None:
            write_reference(file, record)
            print(item.name, "confirmed" if record["confirmed"] else "UNCONFIRMED", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    raise SystemExit(main())
