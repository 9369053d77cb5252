"""Showing how far some work has got, once it has taken long enough to wonder."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from problems.predict.pieces import Progress

_PATIENCE = 2.0  # seconds before anything is shown
_BETWEEN_LINES = 10.0


@contextmanager
def showing_progress(doing: str) -> Iterator[Progress]:
    """On standard error: a bar on a terminal, and elsewhere, as in a notebook or a log, a line now and then."""
    due, bar = time.monotonic() + _PATIENCE, None
    with ExitStack() as stack:

        def report(share: float) -> None:
            nonlocal due, bar
            if bar is None and share < 1 and time.monotonic() >= due and sys.stderr is not None:
                if sys.stderr.isatty():
                    bar = stack.enter_context(_bar(doing))
                else:
                    print(f"{doing}: {share:.0%}", file=sys.stderr, flush=True)
                    due = time.monotonic() + _BETWEEN_LINES
            if bar is not None:
                bar.update(bar.task_ids[0], completed=share)

        yield report


def _bar(doing: str) -> Any:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    bar = progress.Progress(*columns, console=Console(stderr=True), transient=True)
    bar.add_task(doing, total=1.0)
    return bar
