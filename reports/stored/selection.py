"""Narrowing a report to some of its runs."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TypeAlias

from problems.errors import InputError, did_you_mean
from reports.stored.records import Run

Only: TypeAlias = Mapping[str, Collection[str]]  # a run must have one of each key's values

# What a run answers to: the entry's name, and its label, which adds the settings that were changed.
_KEYS: dict[str, Callable[[Run], tuple[str, ...]]] = {
    "problem": lambda run: (run.problem.name, run.problem.label),
    "sampler": lambda run: (run.sampler_name, run.sampler),
    "prior": lambda run: (run.prior.partition(" ")[0], run.prior, str(run.record["labels"]["prior"])),
    "budget": lambda run: (run.budget.partition(" ")[0], run.budget),
    "centering": lambda run: (run.centering or "default",),
    "seed": lambda run: (str(run.seed),),
    "run": lambda run: (run.id,),
}


def read_only(texts: Sequence[str]) -> Only:
    """From texts such as `problem=toenail,epilepsy,sampler=gibbs`. A value with no key has the one before."""
    only: dict[str, list[str]] = {}
    for text in texts:
        key = None
        for word in map(str.strip, text.split(",")):
            head, equals, value = word.partition("=")
            if equals and " " not in head:
                key, word = head, value
            if key not in _KEYS or not word:
                hint = did_you_mean(key, _KEYS) if key and word else ""
                raise InputError(
                    f"--only takes KEY=VALUE,..., not {text!r}.{hint} The keys are: {', '.join(_KEYS)}."
                )
            only.setdefault(key, []).append(word)
    return only


def check_values(runs: Sequence[Run], only: Only) -> None:
    """Raises `InputError` unless each value is some run's, and some run has one of every key's."""
    for key, values in only.items():
        known = sorted({name for run in runs for name in _KEYS[key](run)})
        if (unknown := next((value for value in values if value not in known), None)) is not None:
            raise InputError(
                f"No run has the {key} {unknown!r}.{did_you_mean(unknown, known)} "
                f"Choose from: {', '.join(known[:40])}."
            )
    if only and not selected(runs, only):
        raise InputError(f"No run has the {' and the '.join(only)} that --only asks for.")


def selected(runs: Sequence[Run], only: Only) -> list[Run]:
    wanted = {key: set(values) for key, values in only.items()}
    return [
        run for run in runs if all(values.intersection(_KEYS[key](run)) for key, values in wanted.items())
    ]
