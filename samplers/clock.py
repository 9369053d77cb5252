"""The stopwatch that the harness hands to a sampler."""

import os
import resource
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil

PHASES = ("setup", "warmup", "sampling")


def processor_seconds() -> float:
    """The processor time of this process's threads and of its descendants, whether they have ended or not."""
    ended = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = time.process_time() + ended.ru_utime + ended.ru_stime
    for child in psutil.Process().children(recursive=True) if _has_children() else ():
        with suppress(psutil.Error):
            seconds += sum(child.cpu_times()[:4])  # its own, and that of its children that have ended
    return seconds


def _has_children() -> bool:
    """A quick look, as psutil reads the whole table of processes."""
    try:
        if hasattr(os, "waitid"):
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


def finish_started_work() -> bool:
    """Wait for all that JAX is still computing, and say whether there was any. Its calls return at once."""
    # Asking for its arrays would start JAX, before the sampler has had the chance to configure it.
    bridge = sys.modules.get("jax._src.xla_bridge")
    if bridge is None or not getattr(bridge, "backends_are_initialized", lambda: True)():
        return False
    had_work = False
    for array in sys.modules["jax"].live_arrays():
        with suppress(RuntimeError):  # a computation that failed is raised to whoever uses its result
            if not array.is_ready():
                had_work = True
                array.block_until_ready()
    return had_work


class Clock:
    """Seconds in each phase: `with clock("warmup"): ...`.

    A phase ends when the work that was started in it has finished. An inner phase pauses the outer one. Each
    thread's time is added, so parallel chains sum as serial ones do.

    Attributes:
        seconds: By phase.
        apportioned: Set when the split between warm-up and sampling is estimated.
        setup_processor: The processor's seconds while every thread that was on the clock was in setup.
        reported: The seconds of warm-up and sampling that came through `add`.
        reading: The seconds that the clock itself took between phases, for which no sampler is charged.
    """

    def __init__(
        self, now: Callable[[], float] = time.perf_counter, processor: Callable[[], float] = processor_seconds
    ) -> None:
        self.seconds = dict.fromkeys(PHASES, 0.0)
        self.apportioned = False
        self.setup_processor = 0.0
        self.reported = 0.0
        self.reading = 0.0
        self._now, self._processor = now, processor
        self._lock = threading.Lock()
        self._running: dict[int, tuple[str, float]] = {}  # each thread's phase, and since when
        self._setup_began: float | None = None  # on the processor's clock

    @contextmanager
    def __call__(self, phase: str) -> Iterator[None]:
        self.add(phase, 0.0)
        outer = self._switch(phase)
        try:
            yield
        finally:
            self._switch(outer)

    def add(self, phase: str, seconds: float) -> None:
        """Count time that was measured elsewhere, such as by a library or another process."""
        if phase not in PHASES:
            raise ValueError(f"Unknown phase {phase!r}. Choose from: {', '.join(PHASES)}.")
        with self._lock:
            self.seconds[phase] += seconds
            self.reported += seconds if phase != "setup" else 0.0

    def add_process(self, setup: float, warmup: float, sampling: float, processor_share: float) -> None:
        """Count the whole life of a child process that ran outside any phase.

        It had `processor_share` seconds of the processor for each that is counted.
        """
        with self._lock:
            for phase, seconds in zip(PHASES, (setup, warmup, sampling), strict=True):
                self.seconds[phase] += seconds
            self.setup_processor += setup * processor_share

    def setup_so_far(self) -> float:
        """With the setup that is under way. It takes no lock, so that a signal's handler may ask."""
        now, running = self._now(), list(self._running.values())
        return self.seconds["setup"] + sum(now - since for phase, since in running if phase == "setup")

    def _switch(self, phase: str | None) -> str | None:
        ended, thread = self._now(), threading.get_ident()
        if finish_started_work():
            ended = self._now()
        with self._lock:
            previous, since = self._running.pop(thread, (None, ended))
            if previous is not None:
                self.seconds[previous] += ended - since
            phases = {phase, *(other for other, _ in self._running.values())} - {None}
            self._count_processor(is_setup=phases == {"setup"})
            began = self._now()
            self.reading += began - ended
            if phase is not None:
                self._running[thread] = (phase, began)
        return previous

    def _count_processor(self, is_setup: bool) -> None:
        if is_setup and self._setup_began is None:
            self._setup_began = self._processor()
        elif not is_setup and self._setup_began is not None:
            self.setup_processor += self._processor() - self._setup_began
            self._setup_began = None
