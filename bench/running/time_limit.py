"""Ending a run when its time is up: in the sampler's reports of its progress, or by an alarm."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

CUT_SHORT = "Time ran out during a longer attempt; this is the last that finished."

_GRACE = 2.0  # seconds past the limit, for an attempt that is about to finish
_ALARM_EVERY = 0.25  # seconds
_LONGEST_ALARM = 1e8  # seconds; a system's timer holds little more


class OutOfTime(BaseException):
    """Raised from `job.progress`. Like Ctrl-C, it passes through a sampler's `except Exception`."""

    def __init__(self, share: float) -> None:
        super().__init__(share)
        self.share = share


class TimeLimit:
    """The time that a run has, from now.

    Args:
        seconds: The limit; infinite for none.
        counts_setup: Whether compiling and other setup use it up.
        cuts_first_attempt: Whether it may end the first attempt, and so leave the run with no result.
    """

    def __init__(
        self,
        seconds: float,
        counts_setup: bool = True,
        cuts_first_attempt: bool = True,
        now: Callable[[], float] = time.monotonic,
    ) -> None:
        self._counts_setup, self._now = counts_setup, now
        self._began = now()
        self._deadline = self._began + seconds
        self._may_cut = cuts_first_attempt
        self._share = 0.0

    def check(self, share: float, setup: float) -> None:
        """Raise `OutOfTime` if it is. The attempt has done `share` of its work, and `setup` seconds of setup."""
        now, overrun, self._share = self._now(), self._overrun(setup), share
        # At a share of 0 the sampler may still be compiling.
        if self._may_cut and overrun > 0 and 0 < share < 1:
            to_finish = (now - self._began - setup) * (1 - share) / share
            if overrun + to_finish > _GRACE:
                raise OutOfTime(share)

    def _overrun(self, setup: float) -> float:
        return self._now() - self._deadline - (0.0 if self._counts_setup else setup)

    @contextmanager
    def enforced(self, setup: Callable[[], float]) -> Iterator[None]:
        """Within it, `OutOfTime` is also raised in a sampler that is silent, though not inside a compiled call.

        `setup()` gives the attempt's seconds of setup so far. A limit that counts those is a sweep's, whose
        warden ends the run. An alarm that is someone else's is left alone.
        """
        is_free = threading.current_thread() is threading.main_thread() and not any(
            signal.getitimer(signal.ITIMER_REAL)
        )
        left = self._deadline - self._now() + _GRACE
        if self._counts_setup or not self._may_cut or not is_free or not left < _LONGEST_ALARM:
            yield
            return

        def alarm(*_: object) -> None:
            if self._overrun(setup()) > _GRACE and self._share < 1:
                signal.setitimer(signal.ITIMER_REAL, 0)
                raise OutOfTime(self._share)

        before = signal.signal(signal.SIGALRM, alarm)
        signal.setitimer(signal.ITIMER_REAL, max(left, 1e-3), _ALARM_EVERY)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, before or signal.SIG_DFL)

    def start_again(self, setup: float) -> float:
        """After an attempt with `setup` seconds of setup: the seconds in which another could sample."""
        self._began, self._may_cut, self._share = self._now(), True, 0.0
        if self._counts_setup:
            return self._deadline - self._began - setup
        self._deadline += setup
        return self._deadline - self._began
