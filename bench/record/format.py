"""The record of a run, run.json, in format 1. docs/results.md says what each key holds.

Every key is always present, and what is undefined is None.
"""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias, TypedDict, get_args

FORMAT = 1

Status: TypeAlias = Literal["ok", "unconverged", "wrong", "approximate", "skipped", "timeout", "failed"]
STATUSES: tuple[Status, ...] = get_args(Status)
FAILURES: tuple[Status, ...] = ("failed", "timeout")  # nothing was measured
USABLE: tuple[Status, ...] = ("ok", "approximate")  # the method did what it sets out to do

Statistic: TypeAlias = Literal[
    "mean", "sd", "q025", "median", "q975",
    "mcse", "mcse_sd", "mcse_q025", "mcse_q975",
    "ess_bulk", "ess_tail", "ess_folded", "rhat",
]  # fmt: skip
STATISTICS: tuple[Statistic, ...] = get_args(Statistic)
ESS_KINDS: tuple[Statistic, ...] = ("ess_bulk", "ess_tail", "ess_folded")  # the worst ESS is the least
Summary: TypeAlias = dict[Statistic, float]  # NaN where a statistic is undefined
QUANTILES: dict[Statistic, float] = {"q025": 0.025, "median": 0.5, "q975": 0.975}

SMOOTH_KINDS = ("spline", "kriging", "tensor")  # of terms; every other kind has levels

Check: TypeAlias = Literal["identification", "prior", "basis", "components", "dispersion", "zeros"]


class Config(TypedDict):
    """The resolved configuration. Each entry has its `name`, and settings of its own."""

    problem: dict[str, Any]
    sampler: dict[str, Any]
    prior: dict[str, Any]
    centering: str | None
    orthogonalise: bool | None
    budget: dict[str, Any]
    seed: int


class Labels(TypedDict):
    """Each entry's name, and those of its settings that differ from their defaults."""

    problem: str
    sampler: str
    prior: str
    budget: str


class TermFacts(TypedDict):
    name: str
    kind: str
    size: int
    width: int


class ProblemFacts(TypedDict):
    name: str
    simulated: bool
    family: str
    link: str | None  # None if it is the family's own
    formula: str
    credit: str | None
    rows: int
    replicate: int | None
    fingerprint: str
    terms: list[TermFacts]
    structure: str
    truth: dict[str, float] | None


class Seconds(TypedDict):
    """Summed over the chains."""

    setup: float | None
    warmup: float | None
    sampling: float | None
    apportioned: bool


class Attempt(TypedDict):
    """The lengths that were really used."""

    number: int | None
    chains: int | None
    warmup: int | None
    draws: int | None
    thin: int | None


class Score(TypedDict):
    """The worst over the headline parameters, or the watched effects. Seconds are those of warm-up and sampling."""

    worst_ess: float | None  # the least of bulk, tail and folded ESS
    worst_parameter: str | None
    worst_ess_per_second: float | None  # what runs are ranked by
    slowest: str | None  # the parameter with the least bulk ESS
    ess_bulk: float | None
    ess_tail: float | None
    ess_folded: float | None
    rhat: float | None
    ess_per_second: float | None  # of bulk ESS
    effects_ess: float | None  # the least ESS of the watched effects, in the draws that were kept of them
    effects_shortfall: float | None  # above 1, they need a run about so many times as long to converge


class Comparison(TypedDict):
    """A run beside the reference posterior. Distances are in the reference's posterior sds."""

    name: str
    sampler: str
    confirmed: bool
    made: str | None  # when the reference was, which tells it from a later one
    distance: float | None  # the largest error of a mean
    parameter: str
    sd_distance: float | None  # the largest error of an sd
    sd_parameter: str | None
    gap: float | None  # the worst disagreement, in Monte Carlo errors


class Finding(TypedDict):
    """What one of a fit's checks found (docs/checks.md)."""

    check: Check
    subject: str  # a headline parameter, a term or the response
    message: str  # whole sentences: what was found, what follows for the estimates, and what mends it


class Refit(TypedDict):
    """A fit's model under another prior on the variances, for its sensitivity analysis."""

    prior: str
    status: Status
    reason: str | None
    parameters: dict[str, dict[Statistic, float | None]]


class Hardware(TypedDict):
    id: str
    cpu: str
    cores: int | None
    memory_bytes: int
    system: str


class Record(TypedDict):
    format: int
    id: str
    slot: str
    source: str
    status: Status
    reason: str | None
    finished: str
    config: Config
    labels: Labels
    problem: ProblemFacts
    seconds: Seconds
    cpu_seconds: float | None
    contended: bool  # the scored phases had to wait for the processor, so their seconds are too many
    peak_memory_bytes: int | None
    evaluations: dict[str, float]
    divergences: int | None
    transitions: int | None
    warmup_used: int | None
    attempt: Attempt
    out_of_time: bool
    score: Score
    reference: Comparison | None
    parameters: dict[str, dict[Statistic, float | None]]
    effects: dict[str, dict[Statistic, float | None]]  # the watched ones
    notes: list[str]
    checked: list[Check]  # the checks that were made: none in a benchmark's run
    checks: list[Finding]
    refits: list[Refit]
    versions: dict[str, str]
    commit: str | None  # of glmmbench itself, where it is known
    hardware: Hardware


def blank(part: type) -> Any:
    """One of the parts above, with nothing defined."""
    return dict.fromkeys(part.__annotations__)


def scored_seconds(seconds: Seconds) -> float:
    """The seconds that a score is divided by: warm-up and sampling, without setup."""
    return (seconds["warmup"] or 0.0) + (seconds["sampling"] or 0.0)


def plain(value: Any) -> Any:
    """The value in strict JSON's types: what is not finite becomes None."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return getattr(value, "__qualname__", None) or str(value)
