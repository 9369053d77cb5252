"""`glmmbench report`."""

import argparse
from collections.abc import Iterator
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    folders = "results folders, from one machine or several (default: results)"
    parser.add_argument("folders", nargs="*", type=Path, metavar="DIR", help=folders)
    parser.add_argument("--out", type=Path, help="where to write it (default: report, in the first DIR)")
    focus = "the sampler that the headline is about (default: the only plug-in, or else structured)"
    parser.add_argument("--focus", metavar="LABEL", help=focus)
    only = "only these problems, samplers, priors, budgets, centerings or seeds; may be repeated"
    parser.add_argument("--only", action="append", default=[], metavar="KEY=VALUE,...", help=only)


def main(arguments: argparse.Namespace) -> int:
    from rich.console import Console

    from reports.analysis.focus import focus_of
    from reports.document.text import printable
    from reports.render.console import print_ranking
    from reports.render.page import write_report
    from reports.stored.results import load_runs
    from reports.stored.selection import check_values, read_only, selected

    folders, only = arguments.folders or [Path("results")], read_only(arguments.only)
    if only or arguments.focus is not None:
        runs = load_runs(folders).runs
        check_values(runs, only)
        focus_of(selected(runs, only), arguments.focus)
    print_ranking(folders, only)
    for folder in dict.fromkeys(folders):
        for line in _faults(folder):
            print(printable(line))
    with Console(stderr=True).status("Writing the report"):
        page = write_report(folders, arguments.out, arguments.focus, only)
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
