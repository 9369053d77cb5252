"""Which built-in problems are the large ones, and how long R takes over a point estimate of each."""

import csv
from functools import cache
from importlib import resources
from typing import NamedTuple

import yaml

from reports.stored.records import Problem, group_by

SMALL, LARGE, SIMULATED = "small real", "large real", "simulated"
POINT_ESTIMATES = resources.files("conf") / "point_estimates.csv"


class PointEstimate(NamedTuple):
    function: str  # with its package and version
    seconds: float
    finished: bool  # if not, it was stopped after those seconds


@cache
def _kinds() -> dict[str, str]:
    """Of the built-in problems, by name. The large ones are those of the study `large_real`."""
    conf = resources.files("conf")
    study = yaml.safe_load((conf / "study" / "large_real.yaml").read_text(encoding="utf-8"))
    names = (file.name.removesuffix(".yaml") for file in (conf / "problem").iterdir())
    return dict.fromkeys(names, SMALL) | dict.fromkeys(study["grids"][0]["problem"], LARGE)


def kind_of_data(problem: Problem) -> str:
    """A user's own data are just `real`."""
    return SIMULATED if problem.simulated else _kinds().get(problem.name, "real")


def point_estimates() -> dict[str, PointEstimate]:
    """By problem, as `make point-estimates` timed them. Of several, the fastest."""
    if not POINT_ESTIMATES.is_file():
        return {}
    rows = csv.DictReader(POINT_ESTIMATES.read_text(encoding="utf-8").splitlines())
    return {
        problem: min(map(_point_estimate, same), key=lambda one: (not one.finished, one.seconds))
        for problem, same in group_by(rows, lambda row: row["problem"]).items()
    }


def _point_estimate(row: dict[str, str]) -> PointEstimate:
    function = f"{row['function']} ({row['package']} {row['version']})"
    return PointEstimate(function, float(row["seconds"]), row["finished"].lower() == "true")
