"""Which of a sweep's runs are to be made, which are stored already, and which cannot run."""

from dataclasses import replace
from typing import Literal, NamedTuple

from bench.isolation.tasks import Task
from bench.record.format import FAILURES, Record
from bench.running.records import new_record
from bench.storage.store import DamagedRecord, Store, save_run, time_allowed
from problems.references import find_reference


class Step(NamedTuple):
    action: Literal["run", "reuse", "skip"]
    task: Task
    why: str = ""
    damaged: bool = False


def plan(tasks: list[Task], store: Store, retry_failed: bool = False, force: bool = False) -> list[Step]:
    """Reads the store, and changes nothing."""
    for fingerprint in {task.run.problem["fingerprint"] for task in tasks}:
        find_reference(fingerprint, store.root)  # a damaged one is bad input, and no fault of a run
    return [_step(task, store, retry_failed, force) for task in tasks]


def _step(task: Task, store: Store, retry_failed: bool, force: bool) -> Step:
    task = replace(task, replaces=store.stamp(task.run.id))
    try:
        record = store.read(task.run.id)
    except DamagedRecord as fault:
        return Step("skip", task, task.skip, True) if task.skip else Step("run", task, str(fault), True)
    is_new = record is None or record["status"] == "skipped"
    if task.skip and (record is None or record["status"] in ("skipped", *FAILURES)):
        return Step("skip", task, task.skip)
    if is_new or record is None:
        return Step("run", task)
    if task.keep_draws and not task.skip and (files := store.damaged_files(task.run.id)):
        return Step("run", task, f"{files[0]} is damaged: it is cut short or unreadable", True)
    why = None if task.skip else "forced" if force else _why_again(task, record, store, retry_failed)
    return Step("run", task, why) if why else Step("reuse", task, record["status"])


def _why_again(task: Task, record: Record, store: Store, retry_failed: bool) -> str | None:
    if retry_failed and record["status"] in FAILURES:
        return f"retrying: {record['status']}"
    if retry_failed and record["contended"]:
        return "retrying: it had to wait for the processor"
    if retry_failed and store.failed_rerun(task.run.id):
        return "retrying: its rerun failed"
    is_unchecked = record["status"] == "ok" and record["reference"] is None
    has_draws = (store.folder(task.run.id) / "draws.nc").exists()
    if is_unchecked and not has_draws and find_reference(task.run.problem["fingerprint"], store.root):
        return "it has a reference now, and kept no draws to judge"
    if record.get("out_of_time") and task.run.timeout > time_allowed(record):
        return "it ran out of time, and now has more"
    if task.keep_draws and record.get("transitions") and not has_draws:
        return "its draws were not kept"
    return None


def settle(steps: list[Step], store: Store) -> list[Task]:
    """Store the skipped runs and mark the reused ones. Returns those that are left to make."""
    for action, task, why, damaged in steps:
        if action == "skip" and (damaged or not (old := store.read(task.run.id)) or old["reason"] != why):
            save_run(store.root, new_record(task.run, "skipped", why))
        elif action != "run":
            store.mark_used(task.run.id)
    return [step.task for step in steps if step.action == "run"]
