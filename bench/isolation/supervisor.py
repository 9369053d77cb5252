"""Making runs one after another, each in a process of its own, and storing whatever becomes of them."""

import errno
import json
import shutil
import signal
import tempfile
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from pathlib import Path

from filelock import Timeout

from bench.isolation.cores import claim_cores
from bench.isolation.tasks import Task, write_tasks
from bench.isolation.warden import Ending, Warden
from bench.record.format import Record, Status
from bench.running.records import new_record
from bench.running.time_limit import CUT_SHORT
from bench.storage.store import Store, write_run

# A worker's exit statuses for what is not the run's own failure, and so is not stored.
NO_ROOM_TO_SAMPLE = 73
NO_ROOM = 74
INPUT_CHANGED = 75

PROGRESS_FILE = "progress"

_MOST_OWN_BYTES = 20_000_000  # in a sampler's files, beyond which a full disk is taken to be its doing
_SIGNALS = {
    signal.SIGSEGV: "crashed with a segmentation fault (SIGSEGV)",
    signal.SIGKILL: "killed by SIGKILL, which usually means that it ran out of memory",
}


def is_done(task: Task, store: Store) -> bool:
    """Whether anyone has stored the run, or a failed rerun of it, since it was planned."""
    return store.stamp(task.run.id) not in (None, task.replaces)


def work_through(
    tasks: Sequence[Task], store: Store, started: Warden | None = None, wait: bool = True
) -> None:
    """Make each run that no one else has. Those that others are making are waited for at the end, if `wait`."""
    with nullcontext(started) if started else Warden() as warden:
        busy = []
        for task in tasks:
            try:
                _make(task, store, warden, wait=False)
            except Timeout:
                busy.append(task)
        for task in busy if wait else ():
            _make(task, store, warden, wait=True)


def _make(task: Task, store: Store, warden: Warden, wait: bool) -> None:
    if is_done(task, store):
        return
    with store.claim(task.run.id, wait) as staging:
        if is_done(task, store):
            return
        write_tasks(staging / "task.json", [task])
        log = staging / "log.txt"
        log.touch()
        with claim_cores(task.threads) as cores:
            ending = warden.run("bench.isolation.worker", [str(staging)], log, task.run.timeout, cores)
        if ending.code in (NO_ROOM, NO_ROOM_TO_SAMPLE):
            ending = _after_filling_the_disk(staging, ending)
        if ending.code == NO_ROOM:
            raise OSError(errno.ENOSPC, "No room to store a run", str(store.root))
        if ending.code == NO_ROOM_TO_SAMPLE:
            places = f"{store.root} or {tempfile.gettempdir()}"
            raise OSError(errno.ENOSPC, f"No room for the sampler's own files in {task.run.title}", places)
        if ending.code != INPUT_CHANGED:
            store.publish(task.run.id, _assemble(task, staging, ending))


def _after_filling_the_disk(staging: Path, ending: Ending) -> Ending:
    """If the sampler's own files took the room, they are deleted, and the failure is this run's alone."""
    own = sum(file.lstat().st_size for file in (staging / "files").rglob("*"))
    if own <= _MOST_OWN_BYTES:
        return ending
    shutil.rmtree(staging / "files")
    reason = f"it found no more room after writing {own / 1e6:,.0f} MB to job.folder, which are deleted"
    (staging / "error.txt").write_text(reason, encoding="utf-8")
    return Ending(code=1, timed_out=False)


def _assemble(task: Task, staging: Path, ending: Ending) -> Path:
    """The folder to store: the last finished attempt, or a record of the failure."""
    finished = sorted(staging.glob("attempt-*/run.json"))
    record: Record | None = json.loads(finished[-1].read_bytes()) if finished else None
    is_last = record is not None and (ending.code == 0 or not record["out_of_time"])
    if record is not None and (is_last or ending.timed_out):
        ready = finished[-1].parent
        if not is_last:
            record["notes"].append(CUT_SHORT)
            write_run(ready, record)
    else:
        ready = staging / "failure"
        status: Status = "timeout" if ending.timed_out else "failed"
        write_run(ready, new_record(task.run, status, _reason(task, staging, ending)))
    (staging / "log.txt").rename(ready / "log.txt")
    if any((staging / "files").glob("*")):
        (staging / "files").rename(ready / "files")
    return ready


def _reason(task: Task, staging: Path, ending: Ending) -> str:
    if ending.timed_out:
        return f"not finished within budget.timeout, {task.run.timeout:g} s"
    with suppress(FileNotFoundError):
        return (staging / "error.txt").read_text(encoding="utf-8")
    if ending.code >= 0:
        return f"exited with status {ending.code} and no result"
    known = {int(number): text for number, text in _SIGNALS.items()}
    return known.get(-ending.code, f"ended by signal {-ending.code} ({signal.strsignal(-ending.code)})")
