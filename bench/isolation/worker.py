"""The process of one run. It leaves each finished attempt, or the reason that it failed, in its folder."""

import faulthandler
import sys
import time
import traceback
from contextlib import suppress
from pathlib import Path

from bench.isolation.supervisor import INPUT_CHANGED, NO_ROOM, NO_ROOM_TO_SAMPLE, PROGRESS_FILE
from bench.isolation.tasks import Task, read_tasks
from bench.running.cautions import warning_once
from bench.running.execute import Progress, attempts
from bench.running.time_limit import TimeLimit
from bench.storage.store import write_run
from bench.storage.writing import is_lack_of_room
from samplers.registry import find_adapter

_REPORT_EVERY = 0.5  # seconds
_LONGEST_REASON = 500


def main(folder: str) -> int:
    staging = Path(folder)
    faulthandler.enable()
    with suppress(OSError):  # when memory runs out, Linux should end this process and no other
        Path("/proc/self/oom_score_adj").write_text("1000")
    try:
        return _work(read_tasks(staging / "task.json")[0], staging)
    except BaseException as error:
        if isinstance(error, OSError) and is_lack_of_room(error):
            return NO_ROOM if str(error.filename).startswith(folder) else NO_ROOM_TO_SAMPLE
        kind = "out of memory" if isinstance(error, MemoryError) else type(error).__name__
        try:
            traceback.print_exc()
            reason = " ".join(f"{kind}: {error}".removesuffix(": ").split())[:_LONGEST_REASON]
            (staging / "error.txt").write_text(reason, "utf-8", "replace")
        except OSError:
            return NO_ROOM
        return 1


def _work(task: Task, staging: Path) -> int:
    began, run = time.monotonic(), task.run
    adapter = find_adapter(task.adapter)
    with warning_once() as warned:
        model = task.model()
    # Simulated data may differ between a cluster's machines in their last bits.
    same_data = run.problem["truth"] or model.fingerprint == run.problem["fingerprint"]
    if adapter.source != run.source or not same_data:
        return INPUT_CHANGED
    sampler = adapter.build(**task.options)
    (staging / "files").mkdir()
    prepared, progress = time.monotonic() - began, _reporter(staging.parent / PROGRESS_FILE)
    run, limit = run.with_warnings(warned), TimeLimit(run.timeout - prepared)
    for outcome in attempts(run, model, sampler, staging / "files", progress, limit, prepared):
        record = outcome.record
        number = record["attempt"]["number"] or 1
        print(f"Attempt {number}: {record['status']}. {record['reason'] or ''}")
        write_run(staging / f"attempt-{number:03}", record, outcome.tree if task.keep_draws else None)
    return 0


def _reporter(file: Path) -> Progress:
    due = 0.0

    def report(attempt: int, share: float) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + _REPORT_EVERY
            with suppress(OSError):
                file.write_text(f"{attempt} {share:.3f}")

    return report


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
