"""One point of a grid as a whole configuration.

Hydra composes the entries. The settings are applied here, by a rule that Hydra lacks: a setting that an entry
does not have is passed over, so that one sweep can mix samplers or problems.
"""

import copy
import re
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from bench.config.settings import budget_settings, flatten, label
from bench.config.source import as_config
from bench.sweep.compose import CHOSEN, Composer, Usual
from bench.sweep.interpolation import Interpolator
from bench.sweep.overrides import ANY_VALUE, GROUPS, KEYS, OPEN, OPTIONAL, PATHS, Grid, as_override, check_key
from problems.errors import InputError, InputWarning, did_you_mean
from problems.settings_file import YAML_SUFFIXES
from samplers.registry import Adapter, find_adapter

_NOT_OPTIONS = ("name", "adapter", "description", "cannot")
_UNLABELLED = {"problem": ("seed",), "prior": (), "budget": ("timeout",)}


class Configured(NamedTuple):
    written: dict[str, Any]  # as Hydra keeps it, unresolved
    overrides: list[str]  # those that took effect
    choices: dict[str, Any]  # each group's entry
    config: dict[str, Any]  # resolved
    adapter: Adapter
    options: dict[str, Any]  # those that differ from the adapter's defaults
    labels: dict[str, str]
    folder: Path  # where the problem's relative paths start


class Configurer:
    """Configures a sweep's runs, and remembers which settings took effect in any of them."""

    def __init__(self, composer: Composer, interpolator: Interpolator) -> None:
        self._composer, self._interpolator = composer, interpolator
        self._adapter = cache(find_adapter)
        self._applied: set[str] = set()
        self._from_files: set[str] = set()  # sampler options that a user's file sets
        self._extra: set[str] = set()  # top-level keys that are the user's own
        self._referred: set[str] = set()  # top-level keys that an interpolation names
        self._offered: dict[str, dict[str, None]] = defaultdict(dict)
        self.lacking: set[str] = set()  # settings that some entry, as Hydra composes it, does not have

    def configure(self, context: Sequence[str], point: Mapping[str, Any], grid: Grid) -> Configured:
        """`point` has one value of each of the grid's axes."""
        chosen = _chosen(point, grid)
        composed, choices = self._composer.compose(context, chosen)
        for group in GROUPS:
            if not isinstance(composed.get(group), dict) or not choices.get(group):
                raise InputError(
                    f"A file chooses its {group} under `defaults`, by `- override /{group}: NAME`."
                )
        usual = {group: self._composer.usual(group, choices[group]) for group in GROUPS}
        written = copy.deepcopy(composed)
        adapter = self._offer_options(written)
        for group in GROUPS:
            self._offered[group] |= dict.fromkeys(flatten(written[group]))
        overrides = [*context, *(as_override(group, name) for group, name in chosen.items())]
        # The command line has the last word over a study, even where they name a setting at different depths.
        for key in sorted(
            point.keys() - set(CHOSEN), key=lambda key: (grid[key].typed, list(grid).index(key))
        ):
            if key not in flatten(composed):
                self.lacking.add(key)
            if _apply(written, key, copy.deepcopy(point[key]), grid[key].prefix):
                self._applied.add(key)
                overrides.append(as_override(key, point[key], grid[key].prefix))
        usual["budget"] = _for_problem(written, usual["budget"], usual["problem"].settings["name"], point)
        self._extra |= written.keys() - set(KEYS)
        self._referred |= set(re.findall(r"\$\{\.*(\w+)", repr(written)))

        named = as_config({"name": adapter.name, "adapter": adapter.address})
        written["sampler"] = named | (given := written["sampler"])
        config = copy.deepcopy(self._interpolator.resolve(written, choices))
        _anchor_paths(config, written, usual["problem"], point)
        labels = {group: _label(group, config, written, usual[group].settings) for group in _UNLABELLED}
        options = {
            key: config["sampler"][key]
            for key, value in given.items()
            if repr(value) != repr(as_config(adapter.defaults[key]))
        }
        return Configured(
            written=written,
            overrides=overrides,
            choices=choices,
            config=config,
            adapter=adapter,
            options=options,
            labels=labels,
            folder=usual["problem"].folder,
        )

    def _offer_options(self, written: dict[str, Any]) -> Adapter:
        """Gives the sampler all of its adapter's options, and no others."""
        given = written["sampler"]
        if "adapter" not in given:
            raise InputError(
                f"The sampler {given['name']} needs `command`, the program to run, or `adapter`: a sampler's "
                "name or file."
            )
        adapter = self._adapter(self._interpolator.resolve({"adapter": str(given["adapter"])})["adapter"])
        self._from_files |= {f"sampler.{key}" for key in given if key not in _NOT_OPTIONS}
        self._applied |= {f"sampler.{key}" for key in given if key in adapter.defaults}
        kept = {
            key: value for key, value in given.items() if key in adapter.defaults.keys() - set(_NOT_OPTIONS)
        }
        written["sampler"] = as_config(adapter.defaults) | kept
        return adapter

    def check_all_applied(self, grids: Sequence[Grid]) -> None:
        """A setting that no entry has is a typing mistake, unless it is a study's for entries now replaced."""
        wanted = sorted(self._from_files)
        for grid in grids:
            for key, axis in grid.items():
                group = key.partition(".")[0]
                if key not in CHOSEN and (axis.typed or group not in grid or not grid[group].typed):
                    wanted.append(key)
                if group in self._extra - self._referred and axis.prefix == "+":
                    check_key(key, KEYS)
        for key in (key for key in wanted if key not in self._applied):
            group, _, rest = key.partition(".")
            check_key(key, GROUPS if rest else KEYS)
            known = [name for name in self._offered[group] if name != "name" and "by_problem" not in name]
            choices = f" Choose from: {', '.join(known)}." if known else " It has no options."
            adding = f" To add a setting, write +{key}." if group == "problem" else ""
            raise InputError(
                f"No {group} here has a setting {rest!r}.{did_you_mean(rest, known)}{choices}{adding}"
            )
        for key in sorted(self._extra - self._referred):
            warnings.warn(f"Nothing uses the setting {key!r}.{did_you_mean(key, KEYS)}", InputWarning, 2)


def _chosen(point: Mapping[str, Any], grid: Grid) -> dict[str, str]:
    chosen = {}
    for group in (group for group in CHOSEN if group in point):
        is_deleted = grid[group].prefix == "~" or point[group] is None
        if is_deleted and group != "centering":
            raise InputError(f"A run needs a {group}, so it cannot be deleted.")
        if group == "centering" and str(point[group]).endswith(YAML_SUFFIXES):
            raise InputError("A centering is chosen by its name, not by a file.")
        chosen[group] = "default" if is_deleted else str(point[group])
    return chosen


def _apply(written: dict[str, Any], key: str, value: Any, prefix: str) -> bool:
    """Whether the configuration has the setting, which is then changed, added or deleted."""
    *sections, name = key.split(".", 2 if key.startswith(OPEN) else -1)
    needs_no_plus = key.startswith(OPEN) or (key in OPTIONAL and _has_section(written, sections))
    may_add = prefix != "~" and (needs_no_plus or (bool(prefix) and not key.startswith("sampler.")))
    settings = written
    for section in sections:
        if settings.get(section) is None and may_add:
            settings[section] = {}
        if not isinstance(settings.get(section), dict):
            return False
        settings = settings[section]
    if name not in settings and not may_add:
        return False
    if prefix == "~":
        if key in KEYS:
            raise InputError(f"A run needs {key}, so it cannot be deleted.")
        if value is not ANY_VALUE and value != settings[name]:
            raise InputError(f"Cannot delete {key}={value}: its value is {settings[name]}.")
        del settings[name]
    elif isinstance(value, dict) and isinstance(settings.get(name), dict):
        settings[name] |= value
    else:
        settings[name] = value
    return True


def _has_section(written: Mapping[str, Any], sections: Sequence[str]) -> bool:
    first, *others = sections
    return first in written and (not others or _has_section(written[first], others))


def _for_problem(written: dict[str, Any], usual: Usual, problem: str, point: Mapping[str, Any]) -> Usual:
    """Applies the budget's `by_problem` section to what no one has changed. Returns the usual budget with it."""
    budget = written["budget"]
    special = (budget.pop("by_problem", None) or {}).get(problem, {})
    for key, value in special.items():
        if f"budget.{key}" not in point and budget.get(key) == usual.settings.get(key):
            budget[key] = value
    written["budget"] = budget_settings("standard") | budget  # as for what a file leaves out
    return usual._replace(settings=usual.settings | (usual.settings.get("by_problem") or {}).get(problem, {}))


def _anchor_paths(
    config: dict[str, Any], written: Mapping[str, Any], usual: Usual, point: Mapping[str, Any]
) -> None:
    """A path that does not come from the problem's own file starts where the command was typed."""
    for key in PATHS if usual.folder != Path.cwd() else ():
        name = key.removeprefix("problem.")
        path = config["problem"].get(name)
        is_changed = key in point or written["problem"].get(name) != usual.settings.get(name)
        if is_changed and isinstance(path, str) and ":" not in path:
            config["problem"][name] = str(Path(path).expanduser().absolute())


def _label(
    group: str, config: Mapping[str, Any], written: Mapping[str, Any], usual: Mapping[str, Any]
) -> str:
    """An entry's own interpolations are no change to it; a deletion is."""
    resolved, unresolved = flatten(config[group]), flatten(written[group])
    before = flatten(usual)
    before |= {key: value for key, value in resolved.items() if unresolved.get(key, ...) == before.get(key)}
    deleted = dict.fromkeys(usual.keys() - {"description", "credit"})
    return label(deleted | config[group], before, _UNLABELLED[group])
