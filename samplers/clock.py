"""The stopwatch that the harness hands to a sampler."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

PHASES = ("setup", "warmup", "sampling")


class Clock:
    """Seconds in each phase: `with clock("warmup"): ...`.

    An inner phase pauses the outer one. Each thread's time is added, so parallel chains sum as serial ones do.
    """

    def __init__(self, now: Callable[[], float] = time.perf_counter) -> None:
        self.seconds = dict.fromkeys(PHASES, 0.0)
        self.apportioned = False  # set when the split between warm-up and sampling is estimated
        self._now = now
        self._lock = threading.Lock()
        self._thread = threading.local()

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

    def _switch(self, phase: str | None) -> str | None:
        now = self._now()
        previous, since = getattr(self._thread, "running", (None, now))
        if previous is not None:
            self.add(previous, now - since)
        self._thread.running = (phase, now)
        return previous
