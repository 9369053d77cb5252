"""Numba's disk cache, made safe for processes that share it, on one node or on several.

Numba numbers a function's compiled forms, and lists them in an index. It takes no lock, so two processes can choose
the same number, and the index then leads to code for other arguments or for another node's processor.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core.caching import FunctionCache

PATIENCE_SECONDS = 30.0  # the lock is held while two files are read or written, and never while compiling

# The disk is full, the lock's holder hangs, or the file system has no locks. The process then compiles for itself.
_UNUSABLE = (OSError, NotImplementedError)


class _LockedFiles:
    """A function's index and compiled forms. Readers lock too, as the index names a form before it is written."""

    def __init__(self, files: Any, lock: Path) -> None:
        self._files = files
        self._lock = lock

    def _call(self, method: Callable[..., Any], *arguments: Any) -> Any:
        with suppress(*_UNUSABLE), FileLock(self._lock, timeout=PATIENCE_SECONDS):
            return method(*arguments)
        return None

    def load(self, key: Any) -> Any:
        return self._call(self._files.load, key)

    def save(self, key: Any, data: Any) -> None:
        self._call(self._files.save, key, data)

    def flush(self) -> None:
        self._call(self._files.flush)


class LockedCache(FunctionCache):
    """The cache of one function. Raises `RuntimeError` if there is no folder in which it could be written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        lock = Path(self.cache_path, f"{function.__name__}.lock")
        self._cache_file: Any = _LockedFiles(self._cache_file, lock)
