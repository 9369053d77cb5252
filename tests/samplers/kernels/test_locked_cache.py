"""Processes that share the kernels' cache take turns at it, and do without it when they cannot."""

import errno
import sys
from importlib import import_module
from pathlib import Path

import numba
import pytest
from filelock import FileLock
from numba.core.caching import IndexDataCacheFile

from samplers.kernels import locked_cache
from samplers.kernels.compile import addressable, kernel

pytestmark = pytest.mark.stack


def as_kernel(function):
    compiled = kernel(function)
    assert compiled(2) == 4
    return len(compiled.stats.cache_hits)


def as_c_function(function):
    compiled = addressable(function, numba.int64(numba.int64))
    assert compiled.ctypes(2) == 4
    return compiled.cache_hits


@pytest.fixture(params=[as_kernel, as_c_function])
def cache_hits(request, tmp_path, monkeypatch):
    """Compiles one function as a new process would, and says how often the cache served."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(locked_cache, "PATIENCE_SECONDS", 0.0)
    (tmp_path / "double.py").write_text("def double(x):\n    return 2 * x")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "double", raising=False)
    function = import_module("double").double
    return lambda: request.param(function)


def test_the_cache_is_neither_read_nor_written_while_another_holds_it(cache_hits, tmp_path):
    assert [cache_hits(), cache_hits()] == [0, 1]
    (index,) = tmp_path.rglob("*.nbi")
    with FileLock(Path(index.parent, "double.lock")):
        assert cache_hits() == 0
        index.unlink()
        cache_hits()
        assert not index.exists()
    assert [cache_hits(), cache_hits()] == [0, 1]


def test_a_full_disk_costs_only_the_cache(cache_hits, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", refuse)
    assert [cache_hits(), cache_hits()] == [0, 0]
