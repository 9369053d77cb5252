"""What a search may try: its file, narrowed by the command line, and what the adapters declare."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from bench.config.settings import as_text, find_entry
from bench.config.source import as_config, escaped
from bench.sweep.overrides import ANY_VALUE, PATHS, Axis, Grid, Request
from bench.sweep.studies import study_axis
from problems.errors import InputError, did_you_mean
from problems.settings_file import read_yaml
from samplers.interface import Budget, centerings_of
from samplers.registry import find_adapter

DECLARED = "declared"  # a stage's values are those that each adapter lists
WARMUP = "budget.warmup"  # the one stage that varies no property of the sampler

_PILOT_LIMITS = ("budget.timeout", "budget.lengthen")
_SECTIONS = ("problem", "sampler", "families", "stages", "pilot", "entrants", "comparison", "within")
_OPTIONAL = ("families", "within")


class Setting(NamedTuple):
    """One way of running a sampler."""

    sampler: str  # its name, or its file
    centering: str | None = None
    options: str = "{}"  # in JSON, those that differ from its defaults
    warmup: int | None = None  # in place of the budget's

    def changed(self, key: str, value: Any) -> "Setting | None":
        """The same but for one value, or None if the adapter does not take that."""
        if (declared := self.declared(key)) is not None and value not in declared:
            return None
        if key == "centering":
            return self._replace(centering=value)
        adapter = find_adapter(self.sampler)
        options = json.loads(self.options) | {key.removeprefix("sampler."): value}
        try:
            adapter.build(**options)
        except InputError:
            return None
        options = {name: value for name, value in options.items() if value != adapter.defaults[name]}
        return self._replace(options=json.dumps(options, sort_keys=True))

    def declared(self, key: str) -> tuple[Any, ...] | None:
        """The values that the adapter lists: `centerings` for centering, `metrics` for sampler.metric."""
        sampler = find_adapter(self.sampler).build(**json.loads(self.options))
        if key == "centering":
            return centerings_of(sampler)
        plural = f"{key.removeprefix('sampler.')}s"
        is_option = plural in find_adapter(self.sampler).defaults
        listed = getattr(sampler, plural, None)
        return tuple(listed) if isinstance(listed, tuple | list) and not is_option else None

    def lines(self) -> dict[str, Any]:
        """As a grid of a study."""
        options = {
            f"sampler.{key}": as_line(value) for key, value in as_config(json.loads(self.options)).items()
        }
        centering = {"centering": self.centering} if self.centering else {}
        warmup = {} if self.warmup is None else {WARMUP: self.warmup}
        return {"sampler": escaped(self.sampler)} | centering | options | warmup

    def __str__(self) -> str:
        changes: dict[str, Any] = {"centering": self.centering} if self.centering else {}
        changes |= json.loads(self.options)
        changes |= {} if self.warmup is None else {WARMUP: self.warmup}
        return " ".join([find_adapter(self.sampler).name, *(f"{k}={as_text(v)}" for k, v in changes.items())])


class Family(NamedTuple):
    name: str
    pilot: dict[str, Any]  # the lines by which its pilots differ from others'


@dataclass(frozen=True)
class Space:
    problems: dict[str, str]  # each one's name or file, by its name
    families: dict[str, Family]  # of each rival
    stages: dict[str, list[Any]]  # those before the race
    warmups: list[int]  # what the last stage tries
    seeds: list[int]  # of the pilots
    pilot: dict[str, Any]  # the lines of a study that all pilots share
    entrants: list[str]
    comparison: dict[str, Any]  # the lines that the comparison's runs share
    within: float  # a family enters the comparison if it is within this factor of the best rival

    def values(self, key: str, setting: Setting) -> list[Any]:
        return list(setting.declared(key) or ()) if self.stages[key] == [DECLARED] else self.stages[key]

    @property
    def rehearsal(self) -> dict[str, Any]:
        """The pilots' lines with the comparison's lengths: a warm-up's worth depends on the draws after it."""

        def is_length(key: str) -> bool:
            return key.lstrip("+").partition(".")[0] == "budget" and key not in _PILOT_LIMITS

        lengths = {key: value for key, value in self.comparison.items() if is_length(key)}
        return lengths | {key: value for key, value in self.pilot.items() if not is_length(key)}


def read_space(file: Path, request: Request) -> Space:
    """A typed setting replaces a stage's values. Any other is fixed: a budget's for the pilots, the rest for all."""
    given, folder = read_yaml(file), file.absolute().parent
    for key in (*given, *_SECTIONS):
        if key not in _SECTIONS or (key not in given and key not in _OPTIONAL):
            fault = (
                f"has no section {key!r}.{did_you_mean(key, _SECTIONS)}"
                if key in given
                else f"needs {key!r}."
            )
            raise InputError(f"A search's file {fault} Its sections are: {', '.join(_SECTIONS)}.")
    if request.groups or "study" in request.settings:
        raise InputError("A search takes no study or experiment. It writes a study.")
    typed = {key: axis for key, axis in request.settings.items() if key != "results"}
    if intervals := [key for key, axis in typed.items() if axis.is_interval]:
        raise InputError(f"{intervals[0]} needs a list of values or a range(...), not an interval.")

    def values(key: str, section: str) -> list[Any]:
        return (typed.pop(key, None) or study_axis(key, given[section], folder)[1]).values

    problems, rivals = values("problem", "problem"), [str(name) for name in values("sampler", "sampler")]
    entrants = [str(name) for name in study_axis("sampler", given["entrants"], folder)[1].values]
    rivals = [find_adapter(name).address for name in rivals]
    stages = _grid(given["stages"], "stages", folder)
    warmups = _warmups(stages.pop(WARMUP, None), typed)
    for key in stages:
        if key != "centering" and not key.startswith("sampler."):
            raise InputError(f"A stage varies centering, a sampler's option or {WARMUP}, not {key}.")
    stages |= {key: typed.pop(key) for key in list(typed) if key == "centering" or key.startswith("sampler.")}
    pilot, comparison = (_grid(given[section], section, folder) for section in ("pilot", "comparison"))
    comparison |= {
        key: axis for key, axis in typed.items() if key.partition(".")[0] not in ("budget", "seed")
    }
    if "budget" in typed:
        pilot = {key: axis for key, axis in pilot.items() if not key.startswith("budget.")}
    pilot |= typed
    seeds = _pilot_seeds(pilot.pop("seed", None), comparison.get("seed"))
    if swept := [key for key, axis in pilot.items() if len(axis.values) > 1]:
        raise InputError(f"A search takes one value of {swept[0]}. Search once for each.")
    space = Space(
        problems=_by_name(problems),
        families=_families(rivals, given.get("families") or {}, folder, typed),
        stages={key: axis.values for key, axis in stages.items()},
        warmups=warmups,
        seeds=seeds,
        pilot=_lines(pilot),
        entrants=entrants,
        comparison=_lines(comparison),
        within=_within(given.get("within", math.inf)),
    )
    _check_choices(space, [key for key, axis in stages.items() if axis.typed])
    return space


def as_line(value: Any) -> Any:
    """One value as a study holds it, where a list would be several."""
    return [value] if isinstance(value, list) else value


def _grid(section: Any, name: str, folder: Path) -> Grid:
    if not isinstance(section, dict):
        raise InputError(f"A search's `{name}` must be `key: values` lines.")
    return dict(study_axis(key, values, folder) for key, values in section.items())


def _lines(grid: Grid) -> dict[str, Any]:
    """The grid as it is written in a study that may lie in any folder."""
    lines = {}
    for key, axis in grid.items():
        values = [None if value is ANY_VALUE else value for value in axis.values]
        if key in PATHS and isinstance(path := values[0], str) and not path.startswith(("builtin:", "${")):
            values = [str(Path(path).expanduser().absolute())]
        lines[axis.prefix + key] = as_line(values[0]) if len(values) == 1 else values
    return lines


def _warmups(stage: Axis | None, typed: Grid) -> list[int]:
    """Several typed lengths are the stage's, and leave `typed`. A single one is the other pilots' as well."""
    if WARMUP in typed and len(typed[WARMUP].values) > 1:
        stage = typed.pop(WARMUP)
    elif stage is None:
        return []
    return [Budget(warmup=length).warmup for length in dict.fromkeys(typed.get(WARMUP, stage).values)]


def _within(factor: Any) -> float:
    if type(factor) not in (int, float) or not factor >= 1:
        raise InputError(f"A search's `within` must be a number, 1 or more, not {factor!r}.")
    return float(factor)


def _pilot_seeds(pilot: Axis | None, comparison: Axis | None) -> list[int]:
    if pilot is None or comparison is None:
        raise InputError("A search's `pilot` and `comparison` each need their `seed`.")
    for seed in pilot.values:
        if type(seed) is not int or seed < 0:
            raise InputError(f"seed must be a whole number, zero or more, not {seed!r}.")
        if seed in comparison.values:
            raise InputError(f"The comparison uses seed {seed}, so the pilots cannot. Try seed=1001,1002.")
    return list(dict.fromkeys(pilot.values))


def _by_name(problems: list[Any]) -> dict[str, str]:
    named = {find_entry("problem", str(problem)).settings["name"]: str(problem) for problem in problems}
    if len(named) < len(set(map(str, problems))):
        raise InputError("Two of the problems have one name. Give them different names.")
    return named


def _families(rivals: list[str], section: Any, folder: Path, typed: Grid) -> dict[str, Family]:
    if not isinstance(section, dict):
        raise InputError("A search's `families` must be `name: {sampler: ...}` lines.")
    families = {rival: Family(find_adapter(rival).name, {}) for rival in rivals}
    for name, lines in section.items():
        grid = _grid(lines, f"families.{name}", folder)
        if "sampler" not in grid:
            raise InputError(f"The family {name} needs `sampler`.")
        members = [
            str(Path(one).resolve()) if one.endswith(".py") else one
            for one in map(str, grid.pop("sampler").values)
        ]
        family = Family(name, _lines({key: axis for key, axis in grid.items() if key not in typed}))
        families |= {rival: family for rival in rivals if rival in members}
    return families


def _check_choices(space: Space, typed: list[str]) -> None:
    """Mistakes that would otherwise show only after the first stage, or never."""
    for entrant in space.entrants:
        if find_adapter(entrant).address in space.families:
            raise InputError(f"{entrant} is an entrant, so it cannot be its own rival.")
    for key in (key for key in typed if space.stages[key] != [DECLARED]):
        for value in space.stages[key]:
            if not any(Setting(rival).changed(key, value) for rival in space.families):
                raise InputError(f"None of these samplers takes {key}={as_text(value)}.")
