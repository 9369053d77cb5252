"""A run's log, which stays small however much the run prints."""

import time
from contextlib import suppress
from pathlib import Path

KEPT_BYTES = 100_000  # at each end

_REWRITE_EVERY = 1.0  # seconds


class BoundedLog:
    """Appends to a file. Beyond twice `KEPT_BYTES` it keeps the head and the tail, and says what lay between.

    A write that fails is no error: the log is worth less than the run.
    """

    def __init__(self, file: Path) -> None:
        self._file = file
        self._head_end = KEPT_BYTES
        with suppress(OSError):
            file.touch()
            self._head_end += file.stat().st_size
        self._total = 0
        self._tail = b""
        self._due = 0.0

    @property
    def _left_out(self) -> int:
        return self._total - 2 * KEPT_BYTES

    def write(self, content: bytes) -> None:
        if self._left_out < 0:
            with suppress(OSError), self._file.open("ab") as stream:
                stream.write(content[: -self._left_out])
        self._total += len(content)
        self._tail = (self._tail + content)[-KEPT_BYTES:]
        if time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        """Bring the tail on the disk up to date."""
        if self._left_out <= 0:
            return
        self._due = time.monotonic() + _REWRITE_EVERY
        with suppress(OSError), self._file.open("r+b") as stream:
            stream.seek(self._head_end)
            stream.write(f"\n[... {self._left_out:,} bytes are left out ...]\n".encode() + self._tail)
