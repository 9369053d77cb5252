"""`glmmbench challenge`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from bench.cli.reference import SECONDS, make_for
from bench.cli.run import report_failures, stored_records

if TYPE_CHECKING:
    from bench.isolation.warden import Warden
    from bench.sweep.challenge import Challenge

_EXAMPLES = """examples:
  glmmbench challenge mine.py
  glmmbench challenge mine.yaml problem=toenail,epilepsy sampler.steps=5,20
  glmmbench challenge mine.py study=large_real
  glmmbench challenge mine.py 'seed=range(1,11)' hydra/launcher=joblib

sampler.*, centering, orthogonalise and budget.* apply to your sampler alone, but for budget.timeout. Any other
setting is as in `glmmbench run`, and results is results/challenge by default. The exit status is 1 if any run of
your sampler does not pass the gate, or if a leader's fails."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLES
    add = parser.add_argument
    add("sampler", metavar="SAMPLER", help="a sampler's name, its Python file, or a program's YAML file")
    add("overrides", nargs="*", metavar="KEY=VALUE", help="other problems, seeds or settings")
    add("--dry-run", action="store_true", help="list the runs, and make none")
    add("--retry-failed", action="store_true", help="redo runs that failed, timed out or were contended")
    add("--force", action="store_true", help="redo all the runs")
    add("-cd", "--config-dir", type=Path, action="append", default=[], metavar="DIR")


def main(arguments: argparse.Namespace) -> int:
    from bench.isolation.warden import Warden

    with Warden(eager=not arguments.dry_run) as warden:
        return _challenge(arguments, warden)


def _challenge(arguments: argparse.Namespace, warden: "Warden") -> int:
    from bench.sweep.application import carry_out
    from bench.sweep.challenge import plan_challenge
    from bench.sweep.command import Command, stderr, stdout
    from bench.sweep.overrides import read_request

    request = read_request(arguments.overrides, arguments.config_dir)
    with stderr().status("Choosing the problems"):
        challenge = plan_challenge(arguments.sampler.removeprefix("sampler="), request)
    for problem, reason in challenge.skipped.items():
        stdout().print(f"Left out {problem}: {reason}.")
    if not arguments.dry_run:
        _make_missing_references(challenge)
    flags = {name: getattr(arguments, name) for name in ("dry_run", "retry_failed", "force")}
    command = Command(challenge.request, warden, multirun=True, **flags)
    carry_out(command)
    if command.outcome is None:
        return 0

    from reports.render.page import write_report
    from reports.render.verdict import print_verdict

    steps, store, _ = command.outcome
    records, name = stored_records(steps, store), challenge.entered[0].run.config["sampler"]["name"]
    is_whole = report_failures(steps, records, store)
    if not any(record["config"]["sampler"]["name"] == name for record in records):
        return 1
    ids = [record["id"] for record in records]
    with stderr().status("Writing the report"):
        page = write_report([store.root], focus=name, only={"run": ids})
    has_passed = print_verdict([store.root], ids, name)
    stdout().print(f"Report: {page}")
    return 0 if has_passed and is_whole else 1


def _make_missing_references(challenge: "Challenge") -> None:
    from problems.references import find_reference

    for fingerprint, task in {task.run.problem["fingerprint"]: task for task in challenge.entered}.items():
        assert task.run.results is not None
        if find_reference(fingerprint, task.run.results) is None:
            make_for(task, Path(task.run.results), SECONDS, force=False)
