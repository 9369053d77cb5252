"""Loading a sampler from a user's own file, with the modules that lie beside it."""

import hashlib
import importlib
import sys
import traceback
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

from problems.errors import InputError
from samplers.sources import hash_files, helper_files


class _BesideSamplers:
    """Finds a module in a sampler's folder, but only after every other place, so that it can hide nothing."""

    def __init__(self) -> None:
        self.folders: list[str] = []  # that of the latest sampler first

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, self.folders) if path is None else None


_FINDER = _BesideSamplers()
_LOADED: dict[Path, tuple[str, ModuleType]] = {}  # by file: the hash of its code then, and its module


def source_of(file: Path) -> str:
    """A hash of the file and of the modules that it imports from its own folder."""
    return hash_files({file, *helper_files(file)})


def load_file(file: Path) -> ModuleType:
    """The file as a module. It is loaded afresh, with its helpers, if any of them has changed."""
    if file in _LOADED and _LOADED[file][0] == source_of(file):
        return _LOADED[file][1]
    code = file.read_bytes()
    _forget_helpers(file)
    _FINDER.folders = list(dict.fromkeys([str(file.parent), *_FINDER.folders]))
    if _FINDER not in sys.meta_path:
        sys.meta_path.append(_FINDER)
    module = ModuleType(f"glmmbench_adapter_{hashlib.sha256(bytes(file) + code).hexdigest()[:16]}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    try:
        exec(compile(code, file, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        lines = [at.lineno for at in traceback.extract_tb(error.__traceback__) if at.filename == str(file)]
        place = f"{file}, line {lines[-1]}," if lines else str(file)
        raise InputError(f"{place} did not load: {type(error).__name__}: {error}") from error
    _LOADED[file] = source_of(file), module
    return module


def _forget_helpers(file: Path) -> None:
    """Drop the helpers that an earlier load left, of this file or of another sampler's with the same names."""
    wanted = {
        helper.parent.name if helper.stem == "__init__" else helper.stem for helper in helper_files(file)
    }
    earlier = {str(helper) for loaded in _LOADED if loaded.exists() for helper in helper_files(loaded)}
    for name, module in list(sys.modules.items()):
        if name.rpartition(".")[2] in wanted and getattr(module, "__file__", None) in earlier:
            del sys.modules[name]
    importlib.invalidate_caches()
