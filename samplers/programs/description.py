"""A program's YAML file, and the files whose change makes its runs again."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from problems.density.centering import CENTERINGS
from problems.errors import InputError, did_you_mean
from problems.families import FAMILIES
from problems.priors import PRIOR_NAMES
from problems.settings_file import read_yaml
from samplers.interface import BUILT_IN_LINKS, BUILT_IN_TERMS
from samplers.programs.program import ALL_LANGUAGES, Program
from samplers.sources import helper_files

_CHOICES: dict[str, Sequence[str]] = {
    "families": tuple(FAMILIES),
    "links": BUILT_IN_LINKS,
    "terms": BUILT_IN_TERMS,
    "priors": PRIOR_NAMES,
    "centerings": CENTERINGS,
    "languages": ALL_LANGUAGES,
}
_SWITCHES = ("orthogonalises", "merges_rows")
_CODE = "r|jl|py|c|cc|cpp|h|hpp|f|f90|rs|m|js|sh|stan|bug|so|dylib|jar"
_NAMED_CODE = re.compile(rf"(?<![\w./-])[\w./-]+\.(?:{_CODE})\b".encode(), re.IGNORECASE)
_QUOTED_CODE = re.compile(rf"""["']([^"'\n\0]{{1,200}}\.(?:{_CODE}))["']""".encode(), re.IGNORECASE)
_LONGEST_SOURCE = 2_000_000  # bytes; a longer file is not searched for the names of others


class Description(NamedTuple):
    name: str
    program: Program
    files: set[Path]


def describe(file: Path) -> Description:
    """Raises `InputError` if the file does not describe a program."""
    settings, home = read_yaml(file), file.parent
    name = str(settings.pop("name", None) or file.stem)
    settings.pop("description", None)
    command = _command(settings.pop("command", None), file)
    declared: dict[str, Any] = {key: settings.pop(key) for key in (*_CHOICES, *_SWITCHES) if key in settings}
    for key, value in declared.items():
        if key in _CHOICES:
            declared[key] = _names(value, key, file)
        elif not isinstance(value, bool):
            raise InputError(f"{file}: {key} must be true or false, not {value!r}.")
    listed = _listed_files(settings.pop("files", []), file)
    for key, value in settings.items():
        if not re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII):
            raise InputError(f"{file}: an option's name is made of letters, digits and _, unlike {key!r}.")
        if isinstance(value, list | dict):
            hint = did_you_mean(key, [*_CHOICES, "files"])
            raise InputError(f"{file}: {key} is taken for an option, which cannot be a list.{hint}")
    program = Program(command, home, **declared).with_options(**settings)
    named = {home / word for word in command if os.path.isfile(home / word)}
    return Description(name, program, {file, *_with_named_code(named | listed, home)})


def _command(given: Any, file: Path) -> tuple[str, ...]:
    if not isinstance(given, list) or not given or not all(type(word) in (str, int, float) for word in given):
        raise InputError(
            f"{file} must give its `command` as a list of words, such as [Rscript, mine.R]. No shell reads it."
        )
    first, *others = map(str, given)
    first = os.path.expanduser(first)
    is_beside = os.sep not in first and os.path.isfile(file.parent / first)
    return (f".{os.sep}{first}" if is_beside else first, *others)


def _names(given: Any, key: str, file: Path) -> tuple[str, ...]:
    names = given if isinstance(given, list) else [given]
    for name in names:
        if name not in _CHOICES[key]:
            hint = did_you_mean(str(name), _CHOICES[key])
            raise InputError(
                f"{file}: {key} cannot hold {name!r}.{hint} Choose from: {', '.join(_CHOICES[key])}."
            )
    return tuple(names)


def _listed_files(patterns: Any, file: Path) -> set[Path]:
    found = set()
    for pattern in map(str, patterns if isinstance(patterns, list) else [patterns]):
        matched = {file.parent / name for name in glob.glob(pattern, root_dir=file.parent, recursive=True)}
        inside = {inner for path in matched if path.is_dir() for inner in path.rglob("*")}
        if not (files := {path for path in matched | inside if path.is_file()}):
            raise InputError(f"{file}: files has {pattern!r}, which matches no file.")
        found |= files
    return found


def _with_named_code(files: set[Path], home: Path) -> set[Path]:
    """The files, and all code that they name at any depth, as by `source`, `include` or `import`."""
    found, waiting = set(), list(files)
    while waiting:
        if (file := waiting.pop().resolve()) in found:
            continue
        found.add(file)
        content = file.read_bytes() if file.stat().st_size <= _LONGEST_SOURCE else b""
        names = map(os.fsdecode, {*_NAMED_CODE.findall(content), *_QUOTED_CODE.findall(content)})
        places = {
            folder / name for name in names if not os.path.isabs(name) for folder in (home, file.parent)
        }
        waiting += filter(os.path.isfile, places)
        waiting += helper_files(file) if file.suffix == ".py" else ()
    return found
