"""Numba, with the options and the disk cache that all kernels use."""

import hashlib
import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.ccallback import CFunc
from numba.core.sigutils import normalize_signature

from samplers.kernels.locked_cache import LockedCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
_REORDER = {"contract", "reassoc", "nsz", "arcp"}

_SHARED = Path(__file__).parent


def package_of(file: Path) -> Path:
    """The folder of the sampler that `file` belongs to, however deep in its subpackages the file lies.

    For a file outside this project, it is the outermost package that holds the file, or else its own folder.
    """
    folder = file.parent
    while folder.parent != _SHARED.parent and (folder.parent / "__init__.py").exists():
        if folder in (_SHARED.parent, folder.parent):
            break
        folder = folder.parent
    return folder


def callable_files(package: Path) -> list[Path]:
    """The source files that a kernel in `package` may take code or constants from: its own, and the shared."""
    own = package.rglob("*.py") if (package / "__init__.py").exists() else package.glob("*.py")
    return sorted({*own, *_SHARED.rglob("*.py")})


@cache
def _cache_folder(package: Path) -> str:
    """A folder named for Numba's version, and for every source file that a kernel in `package` can call.

    Numba checks only a function's own file, so would keep stale code after a callee's file changed. The
    folder is the user's, since the installation may be read-only.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for file in callable_files(package):
        digest.update(file.read_bytes())
    root = (
        os.environ.get("NUMBA_CACHE_DIR")
        or os.environ.get("XDG_CACHE_HOME")
        or os.path.expanduser("~/.cache")
    )
    return os.path.join(root, "glmmbench", f"{package.name}-{digest.hexdigest()[:16]}")


def _enable_caching(compiled: Any, function: Callable[..., Any]) -> None:
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, _cache_folder(package_of(Path(inspect.getfile(function))))
    try:
        with suppress(RuntimeError):  # nowhere is writable, so each process compiles
            compiled._cache = LockedCache(function)
    finally:
        config.CACHE_DIR = usual


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    config: Any = numba.config
    if not config.DISABLE_JIT:
        _enable_caching(compiled, function)
    return cast(Function, compiled)


def addressable(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a `hot_kernel` for one signature now, as a C function. Its `address` lasts as long as the result."""
    options = {"error_model": "numpy", "fastmath": _REORDER, "_nrt": False}
    compiled = CFunc(function, normalize_signature(signature), locals={}, options=options)
    _enable_caching(compiled, function)
    compiled.compile()
    return compiled


def keep_compact(builder: Any) -> None:
    """From an intrinsic, ask LLVM neither to unroll the calling kernel's loops nor to make vector copies of them.

    Most of its time on a large kernel otherwise goes into such copies, which code written in vectors never needs.
    """
    builder.function.attributes.add("optsize")


def kernel(function: Function) -> Function:
    """Compile a function that releases the GIL."""
    return _compile(function, fastmath=_REORDER)


def hot_kernel(function: Function) -> Function:
    """Compile a function without Numba's runtime: it counts no references, and cannot compile if it allocates."""
    return _compile(function, fastmath=_REORDER, _nrt=False)


def elementwise(function: Function) -> Function:
    """Compile scalar arithmetic in the order written, to be inlined in loops that then vectorise."""
    return _compile(function, fastmath={"contract"}, forceinline=True)


def subroutine(function: Function) -> Function:
    """A `hot_kernel` that only kernels can call. Unpacking large tuples from Python is slow to compile."""
    return _compile(function, fastmath=_REORDER, _nrt=False, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """A `subroutine` that becomes part of its callers."""
    return _compile(function, fastmath=_REORDER, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def expanded(function: Function) -> Function:
    """A function whose body Numba pastes into its callers before compiling them.

    Numba optimises a function's callees again with it, so each level of calls above a large kernel adds seconds
    of compiling. This names a step of such a kernel without adding a level.
    """
    return _compile(function, fastmath=_REORDER, _nrt=False, no_cpython_wrapper=True, inline="always")
