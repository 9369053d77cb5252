"""Running a program to its end, and leaving none of its processes behind."""

import os
import re
import select
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from samplers.clock import Clock, processor_seconds
from samplers.interface import BadOutput

_MARK = "GLMMBENCH_JOB"  # in the environment of the program and of all that it starts
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_LOOK_EVERY = 0.25  # seconds
_GRACE = 1.0  # seconds in which the program's children may follow it
_PIPE_BYTES = 65_536
_LAST_WORDS = 300  # characters


class Spent(NamedTuple):
    """The seconds of a program's whole life."""

    wall: float
    processor: float  # its children's too


def run_program(
    command: Sequence[str],
    home: Path,
    job_folder: Path,
    environment: Mapping[str, str],
    watch: Callable[[], None],
    clock: Clock,
) -> Spent:
    """Run the command in `home`, with the job's folder as its last argument. What it prints is passed on.

    `watch` is called a few times a second, and may raise to end it. The program itself runs outside the `clock`.

    Raises:
        BadOutput: If it does not start, does not end well, or leaves processes running.
    """
    variables = _ONE_THREAD | dict(os.environ) | dict(environment) | {_MARK: str(job_folder)}
    processor, began = processor_seconds(), time.perf_counter()
    try:
        process = subprocess.Popen(
            [*command, str(job_folder)],
            cwd=home,
            env=variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            process_group=0,
        )
    except OSError as error:
        raise BadOutput(f"the program {command[0]} did not start: {error.strerror}") from None
    with process:
        try:
            tail = _follow(process, watch)
            spent = Spent(time.perf_counter() - began, processor_seconds() - processor)
            with clock("setup"):
                left = psutil.wait_procs(_processes_of(job_folder), timeout=_GRACE)[1]
                names = sorted(filter(None, map(_name_if_running, left)))
        finally:
            with clock("setup"):
                _end_all(process.pid, job_folder)
    if process.returncode:
        raise BadOutput(f"the program {_ending(process.returncode)}{_last_words(tail)}")
    if names:
        raise BadOutput(
            f"the program ended while processes that it started were still running ({', '.join(names[:5])}), "
            "so their work could not be timed; wait for them"
        )
    return spent


def _follow(process: "subprocess.Popen[bytes]", watch: Callable[[], None]) -> bytes:
    """Wait for the program itself, though a child may hold its output open. Returns the last that it printed."""
    assert process.stdout is not None
    output, tail, due = process.stdout.fileno(), b"", 0.0
    is_open = True
    while True:
        has_ended = process.poll() is not None
        if is_open and select.select([output], [], [], 0 if has_ended else _LOOK_EVERY / 10)[0]:
            printed = os.read(output, _PIPE_BYTES)
            is_open, tail = bool(printed), (tail + printed)[-_PIPE_BYTES:]
            with suppress(OSError):
                sys.stderr.write(printed.decode(errors="replace"))
        elif not is_open:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_LOOK_EVERY / 10)
        if has_ended:
            return tail
        if time.monotonic() >= due:
            due = time.monotonic() + _LOOK_EVERY
            watch()


def _processes_of(job_folder: Path) -> list[psutil.Process]:
    """Those that the program started, even if they have left its process group."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.environ().get(_MARK) == str(job_folder):
                found.append(process)
    return found


def _name_if_running(process: psutil.Process) -> str | None:
    with suppress(psutil.Error):
        return None if process.status() == psutil.STATUS_ZOMBIE else process.name()
    return None


def _end_all(leader: int, job_folder: Path) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)
    for process in _processes_of(job_folder):
        with suppress(psutil.Error):
            process.kill()


def _ending(code: int) -> str:
    if code > 0:
        return f"exited with status {code}"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})"


def _last_words(tail: bytes) -> str:
    """From the last line that begins with `Error`, as R's and Julia's do, or else the last lines."""
    text = tail.decode(errors="replace").strip()
    errors = [found.start() for found in re.finditer(r"^(fatal )?error", text, re.IGNORECASE | re.MULTILINE)]
    words = (
        " ".join(text[errors[-1] :].split())[:_LAST_WORDS]
        if errors
        else " ".join(text.split())[-_LAST_WORDS:]
    )
    return f": {words}" if words else ", and printed nothing"
