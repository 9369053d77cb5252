"""`glmmbench report`."""

import argparse
from collections.abc import Iterator
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    folders = "results folders, from one machine or several (default: results)"
    parser.add_argument("folders", nargs="*", type=Path, metavar="DIR", help=folders)
    parser.add_argument("--out", type=Path, help="where to write it (default: report, in the first DIR)")


def main(arguments: argparse.Namespace) -> int:
    from rich.console import Console

    from reports.document.text import printable
    from reports.render.console import print_ranking
    from reports.render.page import write_report

    folders = arguments.folders or [Path("results")]
    print_ranking(folders)
    for folder in dict.fromkeys(folders):
        for line in _faults(folder):
            print(printable(line))
    with Console(stderr=True).status("Writing the report"):
        page = write_report(folders, arguments.out)
    print(f"Report: {page}")
    return 0


def _faults(folder: Path) -> Iterator[str]:
    """What is amiss with runs, beyond the damaged records that the ranking names."""
    from bench.storage.store import RERUN_LOG, Store

    store = Store(folder)
    for run in sorted((folder / "runs").glob("[!.]*/")):
        for file in store.damaged_files(run.name):
            yield f"Damaged: {file} is cut short or unreadable. The command that made the run makes it again."
        if store.failed_rerun(run.name):
            yield f"A rerun failed, and the earlier run is shown. Its log is {run / RERUN_LOG}"
