"""A process that runs one child at a time, and leaves none of that child's descendants behind.

It reads requests from its standard input. That pipe closes however the sweep ends, even by `kill -9`, and
the warden then ends the child. On Linux it imports the harness once and forks each run, which spares every
run those imports; it never imports a sampler, so JAX and Numba start afresh in each. What a child
and its descendants print comes through a pipe, so that the warden alone writes the log, and can bound it.
"""

import ctypes
import gc
import importlib
import json
import math
import os
import select
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import psutil

from bench.isolation.log import BoundedLog

_THREAD_LIMITS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
    *("NUMEXPR_NUM_THREADS", "NUMBA_NUM_THREADS", "RAYON_NUM_THREADS", "PJRT_NPROC"),
)
_SHARED_IMPORTS = ("bench.isolation.worker", "bench.storage.draws_file", "h5netcdf", "h5py")
_EAGER = "--eager"
_LOOK_EVERY = 0.05
_PIPE_BYTES = 65_536
_GATHER = 0.005  # seconds in which small prints collect, so that the child is not interrupted for each
_COLLECT_EVERY = 10_000  # new objects
_LINUX = sys.platform == "linux"
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36


class Ending(NamedTuple):
    code: int  # the exit status, or minus the signal
    timed_out: bool


class Warden:
    """The sweep's handle on a warden. An `eager` one starts on its imports before the first request."""

    def __init__(self, eager: bool = False) -> None:
        self._asked = False
        # PYTHONSAFEPATH keeps the working directory off sys.path, here and in every Python that follows.
        environment = os.environ | dict.fromkeys((*_THREAD_LIMITS, "PYTHONSAFEPATH", "PYTHONUNBUFFERED"), "1")
        pipe, command = subprocess.PIPE, [sys.executable, "-m", __name__, *[_EAGER] * eager]
        self._process = subprocess.Popen(
            command, 0, None, pipe, pipe, env=environment, start_new_session=True
        )

    def __enter__(self) -> "Warden":
        return self

    def __exit__(self, *_: object) -> None:
        """Returns when it and every run have ended. Leaving it twice is harmless."""
        if not self._asked:
            self._process.kill()  # it has no child, and its imports are not worth waiting for
        self._process.__exit__(None, None, None)

    def run(
        self,
        module: str,
        arguments: Sequence[str],
        log: Path,
        timeout: float = math.inf,
        cores: Sequence[int] = (),
    ) -> Ending:
        """Call the module's `main(*arguments)` in a new process, and wait."""
        assert self._process.stdin and self._process.stdout
        self._asked = True
        request = {"module": module, "arguments": arguments, "log": str(log), "timeout": timeout}
        with suppress(BrokenPipeError):
            self._process.stdin.write(json.dumps(request | {"cores": cores}).encode() + b"\n")
        child, reply = self._process.stdout.readline(), self._process.stdout.readline()
        if not reply:
            if child:
                _kill_group(int(child))
            raise OSError("The process that oversees the runs was stopped")
        return Ending(*json.loads(reply))


def _serve() -> None:
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(1))
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)  # so that not even a daemon gets away
    everywhere = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    if _LINUX and _EAGER in sys.argv:
        _import_shared()
    while line := sys.stdin.buffer.readline():
        request = json.loads(line)
        _pin(request["cores"])
        if _forks(request):
            _import_shared()
        ending = _oversee(request)  # on the child's cores, so that its printing slows no other run
        _pin(everywhere)
        if ending.code == -signal.SIGTERM:
            time.sleep(1)  # if a scheduler is ending the whole job, this is not the run's failure
        print(json.dumps(ending), flush=True)


def _oversee(request: Mapping[str, Any]) -> Ending:
    log, (printed, inlet) = BoundedLog(Path(request["log"])), os.pipe()
    child = os.fork()
    if not child:
        os.close(printed)
        _become(request, inlet)
    try:
        print(child, flush=True)
        return _watch(child, request["timeout"], printed, log)
    finally:
        _end_descendants(child)
        if select.select([printed], [], [], 0)[0]:
            log.write(os.read(printed, 16 * _PIPE_BYTES))  # a pipe is that large where memory pages are
        log.flush()
        os.close(printed)
        os.close(inlet)  # only now, so that the pipe never ends while it is watched


def _import_shared() -> None:
    gc.disable()  # imports make little garbage, and looking for it takes a quarter of their time
    for module in _SHARED_IMPORTS:
        importlib.import_module(module)
    gc.freeze()
    gc.set_threshold(_COLLECT_EVERY)  # likewise for the samplers' own imports
    gc.enable()


def _forks(request: Mapping[str, Any]) -> bool:
    return _LINUX and request["module"] in _SHARED_IMPORTS


def _become(request: Mapping[str, Any], log: int) -> NoReturn:
    status = 1
    try:
        os.setpgid(0, 0)
        for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
            signal.signal(number, signal.SIG_DFL)
        _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        for source, target in ((os.open(os.devnull, os.O_RDONLY), 0), (log, 1), (log, 2)):
            os.dup2(source, target)
        if len(request["cores"]) > 1:
            os.environ["NUMBA_NUM_THREADS"] = str(len(request["cores"]))
        if not _forks(request):
            os.execv(sys.executable, [sys.executable, "-m", request["module"], *request["arguments"]])
        main: Callable[..., int] = importlib.import_module(request["module"]).main
        status = main(*request["arguments"])
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def _watch(child: int, timeout: float, printed: int, log: BoundedLog) -> Ending:
    deadline = time.monotonic() + timeout
    while True:
        ended, status = os.waitpid(child, os.WNOHANG)
        if ended:
            return Ending(os.waitstatus_to_exitcode(status), False)
        if time.monotonic() > deadline:
            return Ending(-signal.SIGKILL, True)
        ready = select.select([sys.stdin.fileno(), printed], [], [], _LOOK_EVERY)[0]
        if sys.stdin.fileno() in ready:
            sys.exit(1)  # the sweep has gone
        if ready:
            log.write(content := os.read(printed, _PIPE_BYTES))
            if len(content) < _PIPE_BYTES // 16:
                time.sleep(_GATHER)


def _end_descendants(child: int) -> None:
    """SIGTERM first, which lets joblib remove its shared memory, then SIGKILL until none is left."""
    for number in (signal.SIGTERM, *[signal.SIGKILL] * 10):
        if not (descendants := psutil.Process().children(recursive=True)):
            break
        for process in descendants:
            with suppress(psutil.Error):
                process.send_signal(number)
        psutil.wait_procs(descendants, timeout=0.5)
    _kill_group(child)


def _kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def _pin(cores: Sequence[int]) -> None:
    if cores and hasattr(os, "sched_setaffinity"):
        with suppress(OSError):
            os.sched_setaffinity(0, cores)


def _prctl(option: int, value: int) -> None:
    if _LINUX:
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)


if __name__ == "__main__":
    with suppress(BrokenPipeError):
        _serve()
    os._exit(0)
