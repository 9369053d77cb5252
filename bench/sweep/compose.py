"""Having Hydra compose the entries that a run chooses, and saying in one line why it cannot."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, cast

from hydra import compose, initialize_config_module
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from bench.config.settings import find_entry, searching, users_entries
from bench.config.source import FILE_GROUPS, entry_settings, from_choice
from bench.sweep.overrides import GROUPS, Request, as_override
from problems.errors import InputError
from problems.settings_file import YAML_SUFFIXES

CHOSEN = (*GROUPS, "centering")  # the groups from which every run has an entry


class Composed(NamedTuple):
    config: dict[str, Any]  # unresolved, and not to be changed
    choices: dict[str, Any]  # each group's entry, by name or path


class Usual(NamedTuple):
    """An entry by itself, before an experiment or an override changes it."""

    settings: dict[str, Any]
    folder: Path  # where its relative paths start


@contextmanager
def composing(request: Request) -> Iterator[None]:
    """Hydra's compose function works within this, as it does within the application."""
    with searching(request.folders), initialize_config_module("conf", "glmmbench", version_base="1.3"):
        yield


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turns the errors of Hydra and OmegaConf into ours."""
    try:
        yield
    except MissingConfigException as error:
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        if not group:
            raise InputError(f"There is no configuration {name!r}. Is --config-dir missing?") from None
        if group in FILE_GROUPS:
            entry_settings(group, name)  # raises, with the names and the kind of file that it takes
        choices = f" Choose from: {', '.join(error.options)}." if error.options else ""
        if (group, name) == ("hydra/sweeper", "optuna"):
            choices = " Install it with: pip install 'glmmbench[optuna]'"
        raise InputError(f"Unknown {group.removeprefix('hydra/')} {name!r}.{choices}") from None
    except (HydraException, OmegaConfBaseException) as error:
        cause = error.__cause__ if isinstance(error.__cause__, OmegaConfBaseException) else ""
        lines = [*str(error).splitlines()[:2], *str(cause).splitlines()[:1]]
        said = [line.strip().rstrip(".") for line in lines if not re.match(r"\s*(full_key|See http|$)", line)]
        raise InputError(f"{'. '.join(said)}.") from None


def compose_hydra(request: Request, words: Sequence[str]) -> DictConfig:
    """The configuration with Hydra's own settings. A mistake in a launcher's is answered with those that it has."""
    try:
        with plain_errors():
            return compose(request.config_name, [*words, *request.hydra], return_hydra_config=True)
    except InputError as error:
        if "'hydra.launcher." not in str(error):
            raise
        others = [word for word in request.hydra if "hydra.launcher." not in word]
        launcher = compose(request.config_name, [*words, *others], return_hydra_config=True).hydra.launcher
        keys = ", ".join(key for key in launcher if key != "_target_")
        advice = f"The launcher's settings are: {keys}" if keys else "First set hydra/launcher, as to joblib"
        raise InputError(f"{str(error).partition('. ')[0]}. {advice}.") from None


class Composer:
    """Composes as seldom as it can: Hydra takes a tenth of a second, and a study may have 50,000 runs."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._composed: dict[tuple[str, ...], Composed] = {}
        self._usual: dict[tuple[str, str], Usual] = {}

    def compose(self, context: Sequence[str], chosen: Mapping[str, Any]) -> Composed:
        """The configuration with the `chosen` entries. `context` chooses in the user's own groups."""
        if self._request.folders:  # a user's file can change any part of the configuration
            return self._by_hydra([*context, *(as_override(group, name) for group, name in chosen.items())])
        # Otherwise each entry fills its own part alone, so it is the same in every combination.
        base = self._by_hydra(context)
        entries = {group: self.usual(group, name).settings for group, name in chosen.items()}
        return Composed(base.config | entries, base.choices | dict(chosen))

    def usual(self, group: str, name: str) -> Usual:
        if (group, name) not in self._usual:
            settings = entry_settings(group, name)
            if "defaults" in settings:
                with plain_errors():
                    settings = unresolved(compose(None, [f"+{as_override(group, name)}"]))[group]
            is_file = name.endswith(YAML_SUFFIXES) or name in users_entries(group)
            self._usual[group, name] = Usual(
                settings, find_entry(group, name).folder if is_file else Path.cwd()
            )
        return self._usual[group, name]

    def _by_hydra(self, words: Sequence[str]) -> Composed:
        if tuple(words) not in self._composed:
            with plain_errors():
                config = unresolved(compose(self._request.config_name, list(words), return_hydra_config=True))
            choices = config.pop("hydra")["runtime"]["choices"]
            choices = {
                group: name and from_choice(name)
                for group, name in choices.items()
                if not group.startswith("hydra/")
            }
            self._composed[tuple(words)] = Composed(config, choices)
        return self._composed[tuple(words)]


def unresolved(config: DictConfig) -> dict[str, Any]:
    return cast(dict[str, Any], OmegaConf.to_container(config, resolve=False))
