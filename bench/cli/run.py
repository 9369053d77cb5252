"""`glmmbench run`."""

import argparse
import atexit
import gc
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console

from problems.errors import InputError

if TYPE_CHECKING:
    from bench.isolation.warden import Warden
    from bench.record.format import Record
    from bench.storage.store import Store
    from bench.sweep.overrides import Request
    from bench.sweep.plan import Step

_QUESTIONS = ("cfg", "package", "resolve", "info", "help", "hydra-help")
_TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Hydra prints the help, from conf/hydra/help."""
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE")
    for names in ("-m --multirun", "-r --run", "--dry-run", "--retry-failed", "--force"):
        parser.add_argument(*names.split(), action="store_true")
    parser.add_argument("-cd", "--config-dir", type=Path, action="append", default=[], metavar="DIR")
    parser.add_argument("-cn", "--config-name", default="config", metavar="NAME")
    parser.add_argument("-p", "--package", metavar="KEY")
    parser.add_argument("--resolve", action="store_true")
    question = parser.add_mutually_exclusive_group()
    question.add_argument("-c", "--cfg", choices=("job", "hydra", "all"))
    question.add_argument("-i", "--info", nargs="?", const="all", choices=_TOPICS)
    parser.add_argument("-h", "--help", action="store_true")
    parser.add_argument("--hydra-help", action="store_true")


def main(arguments: argparse.Namespace) -> int:
    from bench.isolation.warden import Warden

    atexit.register(gc.freeze)  # spares Python's last collection, over every imported object
    if flags := _questions(arguments):
        from bench.sweep.application import show

        show(_request(arguments), flags)
        return 0
    # Its imports take longer than ours and the checking of the runs together, so it starts first.
    with Warden(eager=not arguments.dry_run) as warden:
        return _sweep(arguments, warden)


def _questions(arguments: argparse.Namespace) -> list[str]:
    """The flags that Hydra answers without running anything."""
    if arguments.resolve and not (arguments.cfg or arguments.help):
        raise InputError("--resolve goes with --cfg or --help.")
    if arguments.package and not arguments.cfg:
        raise InputError("--package goes with --cfg.")
    given = {name: getattr(arguments, name.replace("-", "_")) for name in _QUESTIONS}
    return [f"--{name}" if value is True else f"--{name}={value}" for name, value in given.items() if value]


def _request(arguments: argparse.Namespace) -> "Request":
    from bench.sweep.overrides import read_request

    return read_request(arguments.overrides, arguments.config_dir, arguments.config_name)


def _sweep(arguments: argparse.Namespace, warden: "Warden") -> int:
    request = _request(arguments)

    from bench.sweep.application import carry_out
    from bench.sweep.command import Command, stdout

    command = Command(
        request=request,
        warden=warden,
        multirun=arguments.multirun,
        dry_run=arguments.dry_run,
        retry_failed=arguments.retry_failed,
        force=arguments.force,
    )
    carry_out(command)
    if command.outcome is None:
        return 0
    steps, store, is_sweep = command.outcome
    return _conclude(steps, store, stdout(), is_sweep)


def _conclude(steps: list["Step"], store: "Store", out: Console, is_sweep: bool) -> int:
    from bench.sweep.command import stderr

    records = stored_records(steps, store)
    if records and is_sweep:
        from reports.render.console import print_ranking
        from reports.render.page import write_report

        print_ranking([store.root], {"run": [record["id"] for record in records]})
        with stderr().status("Writing the report"):
            page = write_report([store.root])
        out.print(f"Report: {page}")
    elif records:
        _show_run(steps[0].task.run.title, records[0], out)
        out.print(f"Stored in {store.folder(records[0]['id'])}")
    return 0 if report_failures(steps, records, store) else 1


def stored_records(steps: list["Step"], store: "Store") -> list["Record"]:
    from bench.isolation.supervisor import is_done
    from bench.storage.store import DamagedRecord

    records = []
    for action, task, *_ in steps:
        with suppress(DamagedRecord):
            if (action != "run" or is_done(task, store)) and (record := store.read(task.run.id)):
                records.append(record)
    return records


def report_failures(steps: list["Step"], records: list["Record"], store: "Store") -> bool:
    """Say which runs failed or were not made. Returns whether there are none."""
    from bench.isolation.supervisor import is_done
    from bench.record.format import FAILURES
    from bench.storage.store import RERUN_LOG
    from bench.sweep.application import RESUME
    from bench.sweep.command import stderr

    err = stderr()
    failures = [record for record in records if record["status"] in FAILURES]
    if failures:
        log = store.folder(failures[0]["id"]) / "log.txt"
        err.print(
            f"{len(failures)} of {len(steps)} runs failed or timed out; --retry-failed tries them again. "
            f"The first one's log is {log}"
        )
    remade = [task.run.id for action, task, *_ in steps if action == "run" and is_done(task, store)]
    if kept := [run_id for run_id in remade if store.failed_rerun(run_id)]:
        err.print(
            f"The rerun of {len(kept)} of {len(steps)} runs failed or timed out, so the earlier results are kept; "
            f"--retry-failed tries them again. The first one's log is {store.folder(kept[0]) / RERUN_LOG}"
        )
    if missing := len(steps) - len(records):
        err.print(f"{missing} runs were not made, as their data or sampler changed meanwhile. {RESUME}")
    return not (failures or kept or missing)


def _show_run(title: str, record: "Record", out: Console) -> None:
    from bench.record.text import summary_text
    from bench.sweep.progress import verdict

    if record["parameters"]:
        out.print(summary_text(record))
    for note in ["The data are simulated."] * record["problem"]["simulated"] + record["notes"]:
        out.print(note)
    out.print(verdict(title, record))
