"""Hydra's view of the entries: a config source, and the plug-in that puts it on the search path.

Hydra's own file source would not do. It reads YAML 1.1, in which `no` is false and `007` is 7, so the same
file would give one run by its path and another through --config-dir. Nor does it take a path as a choice.
"""

import re
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import OmegaConf
from omegaconf.errors import GrammarParseError

from bench.config.settings import CONFIG_FOLDERS, FOLDER, find_entry, names_in, users_entries
from problems.errors import InputError
from problems.settings_file import YAML_SUFFIXES, read_yaml

FILE_GROUPS = ("problem", "prior", "sampler", "budget", "study")  # a choice may be the path of a file
FILE_SUFFIXES = (*YAML_SUFFIXES, ".py")
HOW_TO_ESCAPE = "To keep ${ as text, write \\${."

_SCHEME = "glmmbench"
_MASK = "$%7B"  # stands for ${ in a chosen path, since a choice cannot escape it


def escaped(text: str) -> str:
    """What OmegaConf resolves to exactly this text."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def as_choice(name_or_path: str) -> str:
    """The name or path, as Hydra is to be given it."""
    return name_or_path.replace("${", _MASK)


def from_choice(choice: str) -> str:
    return choice.replace(_MASK, "${")


def as_config(value: Any) -> Any:
    """An adapter's default in the types that a configuration can hold."""
    if value is None or type(value) in (bool, int, float):
        return value
    if isinstance(value, Mapping):
        return {str(key): as_config(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_config(item) for item in value]
    if hasattr(value, "tolist"):
        return as_config(value.tolist())
    return escaped(getattr(value, "__qualname__", None) or str(value))


def entry_settings(group: str, name_or_path: str) -> dict[str, Any]:
    """An entry as Hydra is given it, with its interpolations unresolved."""
    if group == "sampler":
        return _sampler_settings(name_or_path)
    settings = find_entry(group, name_or_path).settings
    if group == "budget" and "defaults" not in settings:
        return find_entry("budget", str(FOLDER / "budget" / "standard.yaml")).settings | settings
    if "kernel" in settings and isinstance(settings.get("formula"), str):
        settings["formula"] = settings["formula"].replace("${kernel}", "$kernel")  # the problem fills this in
    return settings


def _sampler_settings(name_or_path: str) -> dict[str, Any]:
    """`adapter` is what finds the sampler again: its name, or its file. A built-in one is not imported."""
    if name_or_path in users_entries("sampler") or name_or_path.endswith(YAML_SUFFIXES):
        settings, folder = find_entry("sampler", name_or_path)
        if "command" in settings and "adapter" not in settings:
            return _adapter_settings(str(users_entries("sampler").get(name_or_path, name_or_path)))
        address = str(settings.get("adapter", ""))
        if address.endswith(FILE_SUFFIXES) and not address.startswith("${"):
            settings["adapter"] = str(Path(escaped(str(folder))) / Path(address).expanduser())
        elif ":" in address and not address.startswith("${"):  # a copy of a built-in sampler's file
            settings["adapter"] = settings["name"]
        return settings
    if name_or_path in names_in("sampler"):
        return find_entry("sampler", name_or_path).settings | {"adapter": name_or_path}
    return _adapter_settings(name_or_path)


def _adapter_settings(name_or_path: str) -> dict[str, Any]:
    from samplers.registry import find_adapter

    adapter = find_adapter(name_or_path)
    return as_config({"name": adapter.name, "adapter": adapter.address} | adapter.defaults)


class EntrySource(ConfigSource):
    """A folder of entries. The built-in folder also answers for paths, and for other packages' samplers."""

    @staticmethod
    def scheme() -> str:
        return _SCHEME

    def available(self) -> bool:
        return Path(self.path).is_dir()

    def is_group(self, config_path: str) -> bool:
        return (self._folder / config_path).is_dir() and (
            self._folder != FOLDER or config_path in FILE_GROUPS
        )

    def is_config(self, config_path: str) -> bool:
        group, _, name = config_path.partition("/")
        if self._folder != FOLDER:
            return config_path not in ("config", "config.yaml") and self._file(config_path).is_file()
        return group in FILE_GROUPS and (name.endswith(FILE_SUFFIXES) or name in self.list(group, None))

    def load_config(self, config_path: str) -> ConfigResult:
        group, _, name = config_path.partition("/")
        file, package = self._file(config_path), None
        if self._folder == FOLDER:
            settings = entry_settings(group, file.stem if file.is_file() else from_choice(name))
        else:
            settings = entry_settings(group, str(file)) if group in FILE_GROUPS else read_yaml(file)
            package = _package_of(file)
        try:
            config = OmegaConf.create(settings)
        except GrammarParseError as error:
            raise InputError(f"Cannot read {error.full_key} in {name or group}. {HOW_TO_ESCAPE}") from None
        return ConfigResult(self.provider, self.full_path(), config, {"package": package})

    @property
    def _folder(self) -> Path:
        return Path(self.path)

    def _file(self, config_path: str) -> Path:
        return Path(f"{self.path}/{config_path.removesuffix('.yaml')}.yaml")

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        folder, names = self._folder / config_path, set()
        if results_filter != ObjectType.CONFIG:
            names |= {
                inner.name for inner in folder.iterdir() if inner.is_dir() and inner.name[0] not in "._"
            }
        if results_filter != ObjectType.GROUP:
            names |= {file.stem for file in folder.glob("*.yaml")}
            if folder == FOLDER / "sampler":
                names |= _installed_samplers()
        return sorted(names)


@cache
def _installed_samplers() -> set[str]:
    return metadata.entry_points(group="glmmbench.samplers").names


def _package_of(file: Path) -> str | None:
    """The `# @package` directive among a file's opening comments."""
    text = file.read_text(encoding="utf-8-sig", errors="replace")
    found = re.match(r"(?:\s*#.*\n)*?\s*#\s*@package\s+(\S+)", text)
    return found[1] if found else None


class EntrySearchPath(SearchPathPlugin):
    """Puts the user's folders, then the built-in entries, ahead of Hydra's own reading of `conf`."""

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if (folders := CONFIG_FOLDERS.get()) is None:
            return  # this is another application
        for folder in (*folders, FOLDER):
            provider = "glmmbench" if folder == FOLDER else "command-line"
            search_path.prepend(provider, f"{_SCHEME}://{folder}", anchor=SearchPathQuery(provider="main"))
