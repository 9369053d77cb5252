"""Finding a sampler: built in, registered by an installed package, or in a user's Python or YAML file."""

import dataclasses
import importlib
import inspect
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from importlib import metadata, resources
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import yaml

from problems.errors import InputError
from problems.settings_file import YAML_SUFFIXES
from samplers.sources import files_used, hash_files
from samplers.user_files import load_file, source_of

if TYPE_CHECKING:
    from samplers.interface import Sampler

ENTRY_POINT_GROUP = "glmmbench.samplers"

_NOT_OPTIONS = ("name", "adapter", "description", "cannot")  # in a built-in sampler's file


@dataclass(frozen=True, eq=False)
class Adapter:
    """A sampler's class, before its options are chosen."""

    name: str
    address: str  # finds it again in another process: its name, or its file's absolute path
    factory: Callable[..., "Sampler"]  # takes the options
    configured: Mapping[str, Any]  # options whose defaults come from a YAML file
    hash_code: Callable[[], str]

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """Every option's default; None where it has none."""
        fields: Any = dataclasses.fields(self.factory) if dataclasses.is_dataclass(self.factory) else ()
        return {item.name: _default_of(item) for item in fields if item.init} | dict(self.configured)

    @cached_property
    def source(self) -> str:
        """A hash of its own code and of the shared sampler code that it uses."""
        return self.hash_code()

    def options(self, **changes: Any) -> dict[str, Any]:
        """The changes, checked, in the types of their defaults."""
        for key in changes:
            if key not in self.defaults:
                choices = f"Choose from: {', '.join(self.defaults)}." if self.defaults else "It has none."
                raise InputError(f"The sampler {self.name} has no option {key!r}. {choices}")
        return {key: _like(self.defaults[key], value, key) for key, value in changes.items()}

    def build(self, **changes: Any) -> "Sampler":
        try:
            return self.factory(**(dict(self.configured) | self.options(**changes)))
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"The sampler {self.name} refuses its options: {error}") from error


def load_sampler(name_or_path: str | os.PathLike[str], /, **options: Any) -> "Sampler":
    """The sampler of that name, or in that file, with the given options."""
    return find_adapter(name_or_path).build(**options)


def sampler_names() -> list[str]:
    return sorted({*_builtin(), *metadata.entry_points(group=ENTRY_POINT_GROUP).names})


def find_adapter(name_or_path: str | os.PathLike[str]) -> Adapter:
    text = os.fspath(name_or_path)
    if not text.endswith((".py", *YAML_SUFFIXES)):
        return _named(text)
    file = Path(text).expanduser().resolve()
    if text.endswith(YAML_SUFFIXES):
        return _of_program(file)
    try:
        return _in_file(file, load_file(file))
    except OSError as error:
        raise InputError(f"Cannot read the sampler file {text}: {error.strerror}.") from None


@cache
def _builtin() -> dict[str, Any]:
    files = (resources.files("conf") / "sampler").iterdir()
    return {file.name.removesuffix(".yaml"): file for file in files if file.name.endswith(".yaml")}


@cache
def _named(name: str) -> Adapter:
    if name in _builtin():
        settings = yaml.safe_load(_builtin()[name].read_text(encoding="utf-8"))
        module, _, attribute = settings["adapter"].partition(":")
        options = {key: value for key, value in settings.items() if key not in _NOT_OPTIONS}
        return _installed(name, getattr(importlib.import_module(module), attribute), options)
    for entry in metadata.entry_points(group=ENTRY_POINT_GROUP, name=name):
        try:
            found = entry.load()
        except Exception as error:
            raise InputError(f"The sampler {name} ({entry.value}) did not load: {error!r}") from error
        return _installed(name, found if inspect.isclass(found) else _only_class(found, entry.value), {})
    raise InputError(
        f"Unknown sampler {name!r}. Choose from: {', '.join(sampler_names())}, or the path of a .py file, "
        "or of a .yaml file that names a program."
    )


def _installed(name: str, factory: type, options: Mapping[str, Any]) -> Adapter:
    def hash_code() -> str:
        file, module = Path(inspect.getfile(factory)), factory.__module__
        root = file.parents[module.count(".") + (file.name == "__init__.py")]
        return hash_files({file, *files_used(module, root)})

    return Adapter(name, name, factory, options, hash_code)


@cache
def _in_file(file: Path, module: ModuleType) -> Adapter:
    factory = _only_class(module, str(file))
    return Adapter(_name_of(file, file.stem), str(file), factory, {}, partial(source_of, file))


def _of_program(file: Path) -> Adapter:
    from samplers.programs.description import describe

    name, program, files = describe(file)
    return Adapter(
        _name_of(file, name), str(file), program.with_options, program.options, partial(hash_files, files)
    )


def _name_of(file: Path, wanted: str) -> str:
    """A user's sampler never takes the name of another."""
    return file.name if wanted in sampler_names() else wanted


def _only_class(module: ModuleType, where: str) -> type:
    """The module's own public class with a `sample` method. One that another extends does not count."""
    classes = {
        value
        for name, value in vars(module).items()
        if inspect.isclass(value) and value.__module__ == module.__name__ and not name.startswith("_")
        if callable(getattr(value, "sample", None))
    }
    leaves = [value for value in classes if not any(value in other.__mro__[1:] for other in classes)]
    if len(leaves) != 1:
        found = ", ".join(sorted(value.__name__ for value in leaves)) or "none"
        raise InputError(f"{where} must define one class with a sample(self, job) method; it has {found}.")
    return leaves[0]


def _default_of(item: "dataclasses.Field[Any]") -> Any:
    if item.default_factory is not dataclasses.MISSING:
        return item.default_factory()
    return None if item.default is dataclasses.MISSING else item.default


def _like(default: Any, value: Any, key: str) -> Any:
    if isinstance(default, tuple) and isinstance(value, list):
        return tuple(value)
    if type(default) is float and type(value) is int:
        return float(value)
    if isinstance(default, str) and isinstance(value, float) and not math.isfinite(value):
        return str(value)  # Hydra reads the words nan and inf as numbers
    number = isinstance(value, int | float) and not isinstance(value, bool)
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise InputError(f"sampler.{key} must be true or false, not {value!r}.")
    elif isinstance(default, int | float) and value is not None and not number:
        raise InputError(f"sampler.{key} must be a number, not {value!r}.")
    return value
