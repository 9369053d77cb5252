"""Choosing what to try next, and who has won, from the pilots so far. Nothing here runs a sampler.

A pilot is too short to pass the gate reliably, so one that lacks only ESS or R-hat is scored like any other.
One that diverged, or missed the reference, would probably fail in the comparison. It is *suspect*: it never
displaces a sound setting, but while it is clearly the faster it goes forward as well.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from statistics import geometric_mean
from typing import Any, NamedTuple, TypeAlias

from bench.record.format import Record, Status
from bench.record.limits import MAX_DIVERGENT
from bench.search.space import Setting

TIE = 1.25  # scores within this factor are not told apart
CONTENDING = 2.0  # a setting within this factor of its family's best may race on further seeds
HOPELESS = 10.0  # a family this far behind the best rival is not tuned further
RACERS = 3  # at most, of a family, in the race's first round; two in later ones


class Pilot(NamedTuple):
    status: Status
    score: float | None  # worst ESS per second
    is_suspect: bool = False


class Standing(NamedTuple):
    setting: Setting
    score: float  # the geometric mean over its pilots
    pilots: int
    is_suspect: bool


Pilots: TypeAlias = Mapping[Setting, Sequence[Pilot]]  # of one family on one problem


def pilot_of(record: Record) -> Pilot:
    diverged = (record["divergences"] or 0) > MAX_DIVERGENT * (record["transitions"] or 0)
    is_suspect = diverged or record["status"] in ("wrong", "failed")
    return Pilot(record["status"], record["score"]["worst_ess_per_second"], is_suspect)


def standings(pilots: Pilots) -> list[Standing]:
    """The settings that have a score, fastest first."""
    found = []
    for setting, runs in pilots.items():
        if scores := [run.score for run in runs if run.score]:
            is_suspect = any(run.is_suspect for run in runs)
            found.append(Standing(setting, geometric_mean(scores), len(scores), is_suspect))
    return sorted(found, key=lambda standing: -standing.score)


def leaders(ranked: Sequence[Standing], places: int = 1, within: float = 1.0) -> list[Standing]:
    """The best sound settings, `within` a factor of the first; and the fastest suspect one, if well ahead."""
    sound = [standing for standing in ranked if not standing.is_suspect]
    if not sound:
        return [standing for standing in ranked[:places] if standing.score * within >= ranked[0].score]
    best = [standing for standing in sound[:places] if standing.score * within >= sound[0].score]
    return [*best, ranked[0]] if ranked[0].score > TIE * sound[0].score else best


def is_hopeless(family: Pilots, rivals: Iterable[Pilots], factor: float = HOPELESS) -> bool:
    """Whether even its fastest setting is over `factor` times behind a sound one of some rival's."""
    own = standings(family)
    sound = [standing.score for rival in rivals for standing in standings(rival) if not standing.is_suspect]
    return bool(own) and own[0].score * factor < max(sound, default=0.0)


def variations(pilots: Pilots, key: str, values_for: Callable[[str, Setting], list[Any]]) -> list[Setting]:
    """Each value of `key`, on the leading setting among those that take it.

    So a metric that only one library has is tried even if that library is behind. If no setting that takes
    a value has a score, as when all timed out, the value is tried on the first of them.
    """
    ranked = standings(pilots)
    runnable = [setting for setting, runs in pilots.items() if runs[0].status != "skipped"]
    takers: dict[str, dict[Setting, Setting]] = {}  # by value, each setting that takes it and what it becomes
    for setting in runnable:
        for value in values_for(key, setting):
            if changed := setting.changed(key, value):
                takers.setdefault(repr(value), {})[setting] = changed
    wanted = []
    for becomes in takers.values():
        parents = [leader.setting for leader in leaders([one for one in ranked if one.setting in becomes])]
        wanted += [becomes[parent] for parent in parents or list(becomes)[:1]]
    return [setting for setting in dict.fromkeys(wanted) if setting not in pilots]


def racers(pilots: Pilots, round_number: int) -> list[Setting]:
    """The settings that are worth another seed. A clear leader needs none."""
    close = leaders(standings(pilots), RACERS if round_number == 1 else 2, CONTENDING)
    return [standing.setting for standing in close] if len(close) > 1 else []


def entries(winner: Setting, warmups: Pilots) -> list[Setting]:
    """A winner with the best of the warm-ups that were tried on it, and then with the comparison's own.

    A short warm-up can tune well on one seed and badly on the next, so it never costs a rival the usual one.
    """
    own = [standing for standing in standings(warmups) if standing.setting._replace(warmup=None) == winner]
    return [*(standing.setting for standing in leaders(own)), winner]


def winners(pilots: Pilots) -> list[Setting]:
    """The family's places in the comparison: its best setting, and each that is in doubt.

    A time limit includes compiling, which is not scored. So a sampler that was never measured because it
    ran out of time keeps a place, at its defaults.
    """
    ranked = standings(pilots)
    chosen = [standing.setting for standing in leaders(ranked, 2, TIE)]
    judged = {standing.setting.sampler for standing in ranked}
    for setting, runs in pilots.items():
        if setting.sampler not in judged and runs[0].status == "timeout":
            chosen.append(setting)
            judged.add(setting.sampler)
    return chosen
