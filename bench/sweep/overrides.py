"""The words of a command line, in Hydra's grammar, as the axes of a grid."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, IntervalSweep, Override, Quote, QuotedString
from hydra.errors import HydraException

from bench.config.settings import names_in, searching, users_entries
from bench.config.source import FILE_SUFFIXES, as_choice
from bench.sweep.interpolation import Interpolator
from problems.errors import InputError, did_you_mean

GROUPS = ("problem", "prior", "sampler", "budget")  # those with settings of their own
AXES = (*GROUPS, "centering", "orthogonalise", "seed", "keep_draws")
KEYS = (*AXES, "study", "results")
PATHS = ("problem.data", "problem.graph")
OPEN = ("prior.terms.", "problem.read.")  # any key may follow these
OPTIONAL = (
    "prior.conditional_means",
    "problem.link",
    "problem.truth.sigma",
    "problem.truth.shape",
)  # no entry need list these
ANY_VALUE = ...  # of `~key`, which deletes whatever is there

_MOST_VALUES = 1_000_000


class Axis(NamedTuple):
    values: list[Any]
    prefix: str = ""  # + or ++ adds a setting that need not exist, and ~ deletes one
    typed: bool = False  # on the command line, not in a study
    sweep: str | None = None  # as it was written, if it is in Hydra's grammar
    is_interval: bool = False  # between its two values


Grid: TypeAlias = dict[str, Axis]


@dataclass(frozen=True)
class Request:
    """What a command line asks for."""

    settings: Grid
    groups: Grid  # choices in the user's own groups, such as `experiment`
    hydra: list[str]  # the overrides of Hydra's own settings
    folders: tuple[Path, ...] = ()  # of the user's entries
    config_name: str = "config"
    grids: tuple[Grid, ...] = ()  # in place of a study's; `settings` apply to each


def read_request(words: Sequence[str], folders: Sequence[Path] = (), config_name: str = "config") -> Request:
    """Sort the overrides by what they change, and expand their sweeps."""
    hydra = [word for word in words if re.match(r"[+~]*hydra[./]", word)]
    folders = [*(folder.expanduser().absolute() for folder in folders), *_search_path(hydra)]
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"There is no folder of configurations {folder}.")
    settings: Grid = {}
    groups: Grid = {}
    with searching(folders):
        for word in (word for word in words if word not in hydra):
            key, axis = _read_word(word)
            if key not in KEYS and any((folder / key.partition("@")[0]).is_dir() for folder in folders):
                groups[key] = axis
                continue
            if key.partition(".")[0] in KEYS or not (axis.prefix or folders):
                check_key(key, KEYS)
            settings[key] = axis
    return Request(settings, groups, hydra, tuple(folders), config_name)


def split_prefix(written: str) -> tuple[str, str]:
    key = written.lstrip("+~")
    return written.removesuffix(key), key


def check_key(key: str, choices: Sequence[str]) -> None:
    head, dot, _ = key.partition(".")
    if head not in choices or (dot and head not in GROUPS):
        hint = " It needs --config-dir." if head == "experiment" else did_you_mean(head, choices)
        raise InputError(f"Unknown setting {key!r}.{hint} Choose from: {', '.join(choices)}.")


def _search_path(hydra: Sequence[str]) -> list[Path]:
    """The folders of `hydra.searchpath=[...]`, which are read as --config-dir is."""
    places = [word.partition("=")[2] for word in hydra if word.lstrip("+").startswith("hydra.searchpath=")]
    folders = []
    for place in read_axis("hydra.searchpath", places[-1]).values[0] if places else ():
        scheme, _, path = str(place).rpartition("://")
        package, _, inner = path.partition("/")
        try:
            folders.append(Path(str(resources.files(package)), inner) if scheme == "pkg" else Path(path))
        except ImportError:
            raise InputError(f"hydra.searchpath names {place}, which is not installed.") from None
    return [folder.absolute() for folder in folders]


def _read_word(word: str) -> tuple[str, Axis]:
    written, _, text = word.partition("=")
    prefix, key = split_prefix(written)
    if prefix == "~" and key and not text:
        return key, Axis([ANY_VALUE], prefix, typed=True)
    if not key or not text or prefix not in ("", "+", "++", "~"):
        raise InputError(f"Expected key=value, such as sampler=slice, not {word!r}.")
    if key in ("study", "results"):
        axis = Axis([text[1:-1] if text[0] == text[-1] in "'\"" else text])
    else:
        axis = read_axis(key, text)
    if key in (*GROUPS, "centering", "study"):
        axis = axis._replace(values=[entry_address(value) for value in _entries(key, axis.values)])
    return key, axis._replace(prefix=prefix, typed=True)


def _entries(key: str, values: list[Any]) -> list[Any]:
    """Several studies make one sweep, unless the comma is in a file's name."""
    values = Interpolator().resolve({key: values})[key]
    if key == "study" and not os.path.isfile(os.path.expanduser(values[0])):
        return [name for name in values[0].split(",") if name != "null"] or [None]
    return values


def entry_address(choice: Any) -> Any:
    """An entry's name as it is, and its path made absolute."""
    is_path = isinstance(choice, str) and choice.endswith(FILE_SUFFIXES)
    return str(Path(choice).expanduser().absolute()) if is_path else choice


def read_axis(key: str, text: str) -> Axis:
    """The values that the text sweeps over."""
    is_path = key in (*GROUPS, *PATHS)
    if is_path and re.search(r"\.\w+$", text) and "," in text and os.path.exists(text):
        return Axis([text])
    try:
        override = OverridesParser.create().parse_override(f"value={text}")
    except HydraException as error:
        # Hydra wants inner quotes round formulas, and paths with accents or =.
        if key == "problem.formula":
            return Axis([text])
        if is_path and not re.match(r"\w+\(|['\"]", text):
            return Axis(text.split(","))
        fault = str(error).partition("\n")[0]
        raise InputError(f"Cannot read {key}={text}: {fault}. Text may need inner quotes.") from None
    if isinstance(interval := override.value(), IntervalSweep):
        return Axis([interval.start, interval.end], sweep=text, is_interval=True)
    values = _swept(key, override) if override.is_sweep_override() else [override.value()]
    if not values:
        raise InputError(f"{key}={text} has no values.")
    return Axis(values, sweep=text)


def _swept(key: str, override: Override) -> list[Any]:
    if isinstance(pattern := override.value(), Glob):
        from samplers.registry import sampler_names

        built_in = sampler_names() if key == "sampler" else names_in(key)
        return pattern.filter(sorted({*built_in, *users_entries(key)}))
    values = [_unquoted(value) for value in islice(override.sweep_iterator(), _MOST_VALUES + 1)]
    if len(values) > _MOST_VALUES:
        raise InputError(f"{key} has more than {_MOST_VALUES:,} values.")
    return values


def _unquoted(value: Any) -> Any:
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    if isinstance(value, dict):
        return {key: _unquoted(item) for key, item in value.items()}
    return value.text if isinstance(value, QuotedString) else value


def as_override(key: str, value: Any, prefix: str = "") -> str:
    """One value in Hydra's grammar, with the quotes and the `++` that Hydra needs and our users may omit."""
    if value is ANY_VALUE:
        return f"~{key}"
    if key in (*GROUPS, "centering", "study") and prefix != "~":
        return f"{key}={_as_text(as_choice(value) if isinstance(value, str) else value)}"
    if key.startswith(OPEN) and prefix != "~":
        group, section, name = key.split(".", 2)
        if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
            return f"++{group}.{section}={_as_text({name: value})}"
        prefix = "++"
    if key in OPTIONAL and not prefix:
        prefix = "++"
    return f"{prefix}{key}={_as_text(value)}"


def as_overrides(grid: Grid) -> list[str]:
    """The whole grid in Hydra's grammar."""
    words = []
    for key, axis in grid.items():
        each = [as_override(key, value, axis.prefix) for value in axis.values]
        head, texts = each[0].partition("=")[0], [word.partition("=")[2] for word in each]
        if len(each) == 1:
            words += each
        elif axis.sweep and key not in (*GROUPS, "centering") and head.endswith(key):
            words.append(f"{head}={axis.sweep}")
        else:
            words.append(f"{head}={','.join(texts)}")
    return words


def _as_text(value: Any) -> str:
    if isinstance(value, dict):
        names = (re.sub(r"([\\()\[\]{}:=, ])", r"\\\1", str(name)) for name in value)
        pairs = (f"{name}:{_as_text(item)}" for name, item in zip(names, value.values(), strict=True))
        return f"{{{','.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{','.join(map(_as_text, value))}]"
    if not isinstance(value, str):
        return "null" if value is None else str(value).lower()
    is_word = re.fullmatch(r"(?!(null|true|false|inf|nan)$)[a-z][\w.]*", value, re.ASCII | re.IGNORECASE)
    return value if is_word else QuotedString(value, Quote.single).with_quotes()
