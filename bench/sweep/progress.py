"""One display of a sweep's progress, read from the results folder so that it serves every launcher."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.text import Text

from bench.isolation.supervisor import PROGRESS_FILE, is_done
from bench.isolation.tasks import Task
from bench.record.format import FAILURES, Record
from bench.storage.store import DamagedRecord, Store

_LOOK_EVERY = 0.5  # seconds
_RUNS_A_SECOND = 500  # looked for, at most, so that watching a large sweep does not disturb its timings
_COLOURS = {"ok": "green", "unconverged": "yellow", "wrong": "red", "failed": "red", "timeout": "red"}


def verdict(title: str, record: Record) -> Text:
    """One line on what became of a run."""
    status, speed = record["status"], record["score"]["worst_ess_per_second"]
    detail = record["reason"]
    if status == "ok" and speed:
        doubts = ["unchecked"] * (record["reference"] is None) + ["contended"] * record["contended"]
        detail = ", ".join([f"{speed:,.1f} worst ESS/s", *doubts])
    return Text.assemble((status, _COLOURS.get(status, "")), f"  {title}", f": {detail}" if detail else "")


def rerun_verdict(title: str, rerun: Record) -> Text:
    """One line on a rerun that did not replace the stored run."""
    reason = "time ran out before it converged" if rerun["status"] == "unconverged" else rerun["reason"]
    return Text.assemble(
        ("rerun failed", "red"), f"  {title}: {(reason or '').rstrip('.')}. The earlier run is kept."
    )


@contextmanager
def showing_progress(tasks: list[Task], store: Store, console: Console) -> Iterator[None]:
    """A line for each run as it ends and, on a terminal, a bar."""
    columns = (BarColumn(), TextColumn("{task.description}", markup=False))
    bar = Progress(
        *columns, console=console, transient=True, auto_refresh=False, disable=not console.is_terminal
    )
    watcher, stop = _Watcher(tasks, store, bar), threading.Event()

    def watch() -> None:
        while not stop.wait(max(_LOOK_EVERY, len(tasks) / _RUNS_A_SECOND)):
            watcher.look()

    thread = threading.Thread(target=watch, daemon=True)
    with bar:
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
            watcher.look()


class _Watcher:
    def __init__(self, tasks: list[Task], store: Store, bar: Progress) -> None:
        self._waiting, self._total = {task.run.id: task for task in tasks}, len(tasks)
        self._store, self._bar, self._row = store, bar, bar.add_task("", total=len(tasks))
        self._failed, self._began = 0, time.monotonic()

    def look(self) -> None:
        running = self._running()
        for task in [task for task in self._waiting.values() if is_done(task, self._store)]:
            self._announce(self._waiting.pop(task.run.id))
        shares = [share for run_id, (attempt, share) in running.items() if run_id in self._waiting]
        done = self._total - len(self._waiting) + sum(shares)
        attempt = max((attempt for attempt, _ in running.values()), default=1)
        again = f", attempt {attempt}" if attempt > 1 and self._total == 1 else ""
        self._bar.update(self._row, completed=done, description=self._tally(done) + again, refresh=True)

    def _running(self) -> dict[str, tuple[int, float]]:
        """The attempt that each run at work is on, and the share of it that is done."""
        found = {}
        for file in (self._store.work / "running").glob(f"*/{PROGRESS_FILE}"):
            with suppress(OSError, ValueError):
                attempt, share = file.read_text().split()
                found[file.parent.name] = (int(attempt), min(1.0, max(0.0, float(share))))
        return found

    def _announce(self, task: Task) -> None:
        with suppress(DamagedRecord):
            if record := self._store.read(task.run.id):
                rerun = self._store.failed_rerun(task.run.id)
                self._failed += bool(rerun) or record["status"] in FAILURES
                tally = f"[{self._tally(self._total - len(self._waiting))}] "
                prefix = Text("" if self._bar.console.is_terminal else tally)
                line = rerun_verdict(task.run.title, rerun) if rerun else verdict(task.run.title, record)
                self._bar.console.print(prefix + line, soft_wrap=True)

    def _tally(self, done: float) -> str:
        text = f"{self._total - len(self._waiting)}/{self._total} done, {self._failed} failed"
        if 0 < done < self._total:
            left = (time.monotonic() - self._began) * (self._total - done) / done
            text += f", about {timedelta(seconds=round(left))} left"
        return text
