"""Stored labels, as words for a reader and as the lines of a study."""

import re
from collections.abc import Sequence
from dataclasses import replace

import yaml

from reports.stored.records import Run, group_by

_CONDITIONAL_MEANS = re.compile(r" conditional_means=(\d+)#[0-9a-f]{8}")


def settings_in(group: str, label: str) -> dict[str, object]:
    """A label such as `converge chains=2` as the lines of a study."""
    name, *changes = label.split()
    pairs = (change.split("=", 1) for change in changes)
    return {group: name} | {f"{group}.{key}": yaml.safe_load(value) for key, value in pairs}


def in_words(prior: str) -> str:
    """`ig_0.01 conditional_means=2#1c291ca3` as `ig_0.01 with 2 conditional means`."""
    if not (found := _CONDITIONAL_MEANS.search(prior)):
        return prior
    return f"{prior.replace(found[0], '')} with {found[1]} conditional mean{'s' * (found[1] != '1')}"


def with_readable_priors(runs: Sequence[Run]) -> list[Run]:
    """Different priors of one problem that would read alike are numbered."""
    named = []
    for (_, words), same in group_by(runs, lambda run: (run.problem.name, in_words(run.prior))).items():
        labels = sorted({run.prior for run in same})
        for run in same:
            number = f" (set {labels.index(run.prior) + 1})" if len(labels) > 1 else ""
            named.append(replace(run, prior=words + number))
    return named
