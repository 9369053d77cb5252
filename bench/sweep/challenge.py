"""A challenge as a sweep: one sampler in turn with the published leaders, on each problem that it supports."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from bench.config.settings import FOLDER
from bench.isolation.tasks import Task
from bench.sweep.compose import composing
from bench.sweep.overrides import Axis, Grid, Request, entry_address
from bench.sweep.resolve import resolve
from bench.sweep.studies import study_grids
from problems.catalog.entries import builtin_names, builtin_settings
from problems.errors import InputError

LEADERS = str(FOLDER / "study" / "leaders.yaml")
LARGE = str(FOLDER / "study" / "large_real.yaml")
# For a problem with no published leaders: each kind of sampler that leads somewhere, at its defaults.
USUAL_LEADERS = ["structured", "block", "gibbs", "polya_gamma", "nuts_numpyro"]

_RESULTS = "results/challenge"
_CHALLENGERS_OWN = ("sampler", "centering", "orthogonalise", "budget")


class Challenge(NamedTuple):
    request: Request
    entered: list[Task]  # the challenger's runs
    skipped: dict[str, str]  # the problems that it does not support, each with the reason


def plan_challenge(sampler: str, request: Request) -> Challenge:
    """The typed settings of the sampler, its centering and its budget apply to it alone, but for the time limit.

    A typed study gives the problems and the rivals.
    """
    if "sampler" in request.settings:
        raise InputError("A challenge takes no sampler=. It has one sampler, and the leaders as its rivals.")
    if any(word.lstrip("+").startswith("hydra/sweeper") for word in request.hydra):
        raise InputError("A challenge needs glmmbench's own sweeper. Leave out hydra/sweeper.")
    own = {key: axis for key, axis in request.settings.items() if _is_challengers_own(key)}
    shared = {"results": Axis([_RESULTS])} | {k: axis for k, axis in request.settings.items() if k not in own}
    leaders = study_grids([LEADERS], {})
    terms = {key: axis for key, axis in leaders[0].items() if key not in ("problem", "sampler")}
    if studies := shared.pop("study", None):
        published = [terms | grid | {"seed": terms["seed"]} for grid in study_grids(studies.values, {})]
        usual_problems = _problems_in(published)
    else:
        large = study_grids([LARGE], {})
        published = [*leaders, *(terms | grid | {"seed": terms["seed"]} for grid in large)]
        usual_problems = [name for name in _real_problems() if name not in _problems_in(large)]
    problems = shared.pop("problem", Axis(usual_problems))
    budget_free = {key: axis for key, axis in terms.items() if not key.startswith("budget.")}
    challenger = (budget_free if "budget" in own else terms) | own
    challenger["sampler"] = Axis([entry_address(sampler)], typed=True)
    alone = replace(request, settings=shared, grids=(challenger | {"problem": problems},))
    with composing(alone):
        sweep = resolve(alone)

    entered = [task for task in sweep.tasks if not task.skip]
    supported = list(dict.fromkeys(sweep.origins[task.run.id].choices["problem"] for task in entered))
    skipped = {
        task.run.labels["problem"]: task.skip
        for task in sweep.tasks
        if task.skip and sweep.origins[task.run.id].choices["problem"] not in supported
    }
    if not entered:
        examples = {reason: problem for problem, reason in skipped.items()}
        reasons = " ".join(f"On {problem}, {reason}." for reason, problem in examples.items())
        raise InputError(f"{sampler} supports none of these problems. {reasons}")
    grids = [challenger | {"problem": problems._replace(values=supported)}]
    for problem in supported:
        grids += _leaders_on(problem, published, terms)
    return Challenge(replace(alone, grids=tuple(grids)), entered, skipped)


def _problems_in(grids: Sequence[Grid]) -> list[str]:
    if not all("problem" in grid for grid in grids):
        raise InputError(
            "A study that gives a challenge its rivals must name the problems in each of its grids."
        )
    return list(dict.fromkeys(problem for grid in grids for problem in grid["problem"].values))


def _real_problems() -> list[str]:
    return [
        name for name in builtin_names("problem") if not builtin_settings("problem", name).get("generator")
    ]


def _is_challengers_own(key: str) -> bool:
    return key.partition(".")[0] in _CHALLENGERS_OWN and key != "budget.timeout"


def _leaders_on(problem: str, published: Sequence[Grid], terms: Grid) -> list[Grid]:
    only = {"problem": Axis([problem])}
    grids = [grid | only for grid in published if problem in grid["problem"].values]
    return grids or [terms | only | {"sampler": Axis(USUAL_LEADERS)}]
