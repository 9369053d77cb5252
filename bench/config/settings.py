"""The entries of the configuration groups: built in, or in a user's YAML file."""

import copy
import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import conf
from problems.errors import InputError
from problems.settings_file import YAML_SUFFIXES, read_yaml

FOLDER = Path(conf.__file__).parent

# The user's folders of entries, from --config-dir. None unless glmmbench is composing a configuration.
CONFIG_FOLDERS: ContextVar[tuple[Path, ...] | None] = ContextVar("config_folders", default=None)


class Entry(NamedTuple):
    settings: dict[str, Any]
    folder: Path  # where its relative paths start


@cache
def names_in(group: str) -> tuple[str, ...]:
    return tuple(sorted(file.stem for file in (FOLDER / group).glob("*.yaml")))


@cache
def _builtin(group: str, name: str) -> dict[str, Any]:
    return read_yaml(FOLDER / group / f"{name}.yaml")


@contextmanager
def searching(folders: Sequence[Path]) -> Iterator[None]:
    """Look for entries in these folders, and then among the built-in ones."""
    token = CONFIG_FOLDERS.set(tuple(folders))
    try:
        yield
    finally:
        CONFIG_FOLDERS.reset(token)


def users_entries(group: str) -> dict[str, Path]:
    """The group's files in the user's folders, by name. The first folder wins."""
    folders = reversed(CONFIG_FOLDERS.get() or ())
    return {file.stem: file for folder in folders for file in (folder / group).glob("*.yaml")}


def find_entry(group: str, name_or_path: str) -> Entry:
    """A fresh copy of an entry's settings. A file without a `name` takes its own."""
    name_or_path = str(users_entries(group).get(name_or_path, name_or_path))
    if name_or_path.endswith(YAML_SUFFIXES):
        file = Path(name_or_path).expanduser().absolute()
        settings = read_yaml(file)
        return Entry(settings | {"name": str(settings.get("name") or file.stem)}, file.parent)
    if name_or_path not in names_in(group):
        choices = ", ".join(sorted({*names_in(group), *users_entries(group)}))
        or_file = "" if group == "centering" else ", or the path of a .yaml file"
        raise InputError(f"Unknown {group} {name_or_path!r}. Choose from: {choices}{or_file}.")
    return Entry(copy.deepcopy(_builtin(group, name_or_path)), Path.cwd())


def budget_settings(name_or_path: str, problem: str = "") -> dict[str, Any]:
    """A budget as it applies to a problem. What a file leaves out is as in `standard`."""
    settings = find_entry("budget", name_or_path).settings
    special = settings.pop("by_problem", {}).get(problem, {})
    return _builtin("budget", "standard") | settings | special


def flatten(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings by dotted key."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def label(settings: Mapping[str, Any], defaults: Mapping[str, Any], silent: tuple[str, ...] = ()) -> str:
    """The entry's name, then each setting that differs from its default."""
    usual = flatten(defaults)
    changed = (
        f"{key}={_briefly(value)}"
        for key, value in sorted(flatten(settings).items())
        if key not in ("name", *silent) and as_text(value) != as_text(usual.get(key))
    )
    return " ".join([str(settings["name"]), *changed])


def _briefly(value: Any) -> str:
    """A list of entries is too long for a label, so stands there as its length and a checksum."""
    if isinstance(value, list) and value and all(isinstance(entry, Mapping) for entry in value):
        return f"{len(value)}#{zlib.crc32(json.dumps(value, sort_keys=True, default=str).encode()):08x}"
    return as_text(value)


def as_text(value: Any) -> str:
    """A value as it is typed in an override."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, list | tuple):
        return f"[{','.join(map(as_text, value))}]"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
