"""`glmmbench reference`."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from problems.errors import InputError

if TYPE_CHECKING:
    from bench.isolation.tasks import Task

_EXAMPLES = """examples:
  glmmbench reference problem=mine.yaml results=results
  glmmbench reference problem=toenail prior=half_t,exponential results=results

Give the problem and the prior as for `glmmbench run`. Runs and reports in that results folder then use it."""

SECONDS = 600.0

_ABOUT_RUNS = ("sampler", "centering", "orthogonalise", "budget", "seed", "keep_draws")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="the problem, prior and results")
    parser.add_argument(
        "--seconds", type=float, default=SECONDS, help="the sampling allowed to each run (600)"
    )
    parser.add_argument("--force", action="store_true", help="make it again, though it is there")
    parser.add_argument("-cd", "--config-dir", type=Path, action="append", default=[], metavar="DIR")


def main(arguments: argparse.Namespace) -> int:
    from bench.sweep.compose import composing
    from bench.sweep.overrides import read_request
    from bench.sweep.resolve import resolve

    if not arguments.seconds > 0:
        raise InputError(f"--seconds must be a positive number, not {arguments.seconds:g}.")
    request = read_request(arguments.overrides, arguments.config_dir)
    # A command line of `run` serves as it is: what does not change the model is passed over.
    kept = {key: axis for key, axis in request.settings.items() if key.split(".")[0] not in _ABOUT_RUNS}
    request = replace(request, settings=kept)
    with composing(request):
        sweep = resolve(request)
    by_model = {task.run.problem["fingerprint"]: task for task in sweep.tasks}
    made = [make_for(task, sweep.results, arguments.seconds, arguments.force) for task in by_model.values()]
    return 0 if all(made) else 1


def make_for(task: "Task", results: Path, seconds: float, force: bool) -> bool:
    """Whether the task's model now has a confirmed reference in the results folder."""
    from bench.conformance.reference_runs import NoReference, confirmed_in, store_reference
    from bench.sweep.command import stderr, stdout
    from problems.references import reference_file

    run, model, out = task.run, task.model(), stdout()
    labels = {"problem": run.labels["problem"], "prior": run.labels["prior"]}
    title, file = ", ".join(labels.values()), reference_file(results, model.fingerprint)
    if not force and confirmed_in(results, model):
        out.print(f"{title}: its reference is already in {file}; --force makes it again.")
        return True
    try:
        record = store_reference(model, labels, results, seconds, stderr().print)
    except NoReference as error:
        stderr().print(f"{title}: nothing was stored. {error}")
        return False
    confirmation = record["confirmation"]
    if record["confirmed"]:
        out.print(f"{title}: made by {record['sampler']}, and confirmed by {confirmation['sampler']}.")
    else:
        out.print(
            f"{title}: made by {record['sampler']}, and UNCONFIRMED ({'. '.join(confirmation['faults'])}). "
            "Reports will say so. A larger --seconds may confirm it."
        )
    out.print(f"Stored in {file}")
    return record["confirmed"]
