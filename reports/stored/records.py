"""One stored run, as the reports use it."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from bench.record.agreement import Gap
from bench.record.format import ESS_KINDS, STATISTICS, USABLE, Comparison, Record, Statistic, Status, Summary
from problems.families import FAMILIES, DispersedFamily

MANY_REPLICATES = 3  # this many data sets of one problem make a simulation study

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)


def group_by(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups: dict[Key, list[Item]] = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def number(value: float | None) -> float:
    """A stored number; what is undefined is NaN."""
    return math.nan if value is None else float(value)


def divide(top: float, bottom: float) -> float:
    return top / bottom if bottom > 0 else math.nan


class Problem(NamedTuple):
    """One data set and model. Only runs of the same problem are ever compared."""

    name: str
    label: str
    simulated: bool
    replicate: int | None
    version: str = ""  # tells apart different data or models that were stored under one label
    shows_replicate: bool = False

    @property
    def title(self) -> str:
        remarks = [
            "simulated" if self.simulated else "",
            f"replicate {self.replicate}" if self.shows_replicate else "",
            self.version,
        ]
        return f"{self.label} ({', '.join(filter(None, remarks))})" if any(remarks) else self.label

    @property
    def stem(self) -> str:
        """For the names of its files."""
        return f"{self.label} {self.replicate if self.shows_replicate else ''} {self.version}"

    @property
    def resized(self) -> bool:
        """Whether its size or truth was changed from the problem's own, as in a sweep."""
        return self.simulated and any(
            word.startswith(("scale=", "size.", "truth.")) for word in self.label.split()
        )

    def without(self, *settings: str) -> "Problem":
        """What the points of a sweep over these settings have in common."""
        starts = tuple(setting + end for setting in settings for end in "=.")
        words = [word for word in self.label.split(" ") if not word.startswith(starts)]
        # Another replicate of one point must not part that point from the rest.
        return self._replace(label=" ".join(words), shows_replicate=self.replicate not in (None, 1))

    @property
    def order(self) -> tuple[bool, str, int, str]:
        return self.simulated, self.label, self.replicate or 0, self.version


class Reference(NamedTuple):
    sampler: str
    confirmed: bool
    distance: float
    parameter: str
    sd_distance: float
    sd_parameter: str


class Agreement(NamedTuple):
    """The largest gap between two samplers that converged on a model without a reference."""

    gap: Gap
    first: str
    second: str

    @property
    def agreed(self) -> bool:
        return self.gap.excess <= 1

    def __str__(self) -> str:
        return f"under {self.first}, {self.gap.against(self.second)}"


@dataclass(frozen=True, eq=False)
class Run:
    """A run's record. Undefined numbers are NaN; `record` has what is only ever shown as text."""

    folder: Path
    record: Record
    id: str
    slot: str
    status: Status
    reason: str
    currency: float
    problem: Problem
    fingerprint: str
    rows: int | None
    structure: str
    term_kinds: tuple[str, ...]
    truth: Mapping[str, float]
    sampler_name: str
    sampler: str
    prior: str
    budget: str
    centering: str | None
    orthogonalise: bool | None
    seed: int
    hardware: str
    setup_seconds: float
    seconds: float  # warm-up and sampling, summed over the chains
    iterations: float
    peak_memory: float
    evaluation_kind: str
    evaluations: float
    worst_parameter: str
    worst_ess: float
    worst_ess_per_second: float
    slowest: str
    ess_bulk: float
    ess_tail: float
    ess_folded: float
    rhat: float
    ess_per_second: float
    reference: Reference | None
    parameters: Mapping[str, Summary]
    agreement: Agreement | None = None

    @property
    def is_unchecked(self) -> bool:
        """Whether it converged, with no reference to say that it did so to the right posterior."""
        return self.status == "ok" and self.reference is None

    @property
    def is_disputed(self) -> bool:
        return self.agreement is not None and not self.agreement.agreed

    @property
    def verdict(self) -> str:
        """Its status as it is shown beside its speed."""
        return "disagrees" if self.is_disputed else "unchecked" if self.is_unchecked else self.status

    @property
    def ok(self) -> bool:
        return self.status == "ok" and not self.is_disputed

    @property
    def usable(self) -> bool:
        """Whether it passed the gate, or is a point estimate that converged."""
        return self.status in USABLE and not self.is_disputed

    @property
    def is_estimate(self) -> bool:
        return self.status == "approximate" or (bool(self.parameters) and not self.record["transitions"])

    @property
    def is_fit(self) -> bool:
        """Whether `glmmbench fit` or `Fit.save` stored it. Only they put the fingerprint in the settings."""
        return "fingerprint" in self.record["config"]["problem"]

    @property
    def dispersion(self) -> str:
        """The name of its family's dispersion, if it has one. In other families a covariate may be called that."""
        family = FAMILIES.get(str(self.record["problem"]["family"]))
        return family.dispersion_name if isinstance(family, DispersedFamily) else ""

    @property
    def gradients(self) -> float:
        return self.evaluations if self.evaluation_kind == "gradient" else math.nan

    def worst_ess_of(self, name: str) -> float:
        sizes = (self.parameters[name][kind] for kind in ESS_KINDS)
        return min((ess for ess in sizes if not math.isnan(ess)), default=math.nan)

    def problem_setting(self, *path: str) -> float:
        """A number in the problem's settings, or NaN. One given by family is the run's family's."""
        value: Any = self.record["config"]["problem"]
        for key in path:
            value = value.get(key) if isinstance(value, dict) else None
        if isinstance(value, dict):
            value = value.get(self.record["problem"]["family"])
        return float(value) if isinstance(value, int | float) else math.nan


def run_of(record: Record, folder: Path) -> Run:
    """Each value is converted here, so that one of the wrong type marks its record as damaged."""
    config, labels, problem = record["config"], record["labels"], record["problem"]
    seconds, score, attempt = record["seconds"], record["score"], record["attempt"]
    counts = {kind: number(n) for kind, n in record["evaluations"].items() if n}
    kind = "gradient" if "gradient" in counts else next(iter(counts), "")
    each_chain = number(attempt["warmup"]) + number(attempt["draws"]) * number(attempt["thin"])
    used, replicate = folder / "used", problem["replicate"]
    run = Run(
        folder=folder,
        record=record,
        id=str(record["id"]),
        slot=str(record["slot"]),
        status=record["status"],
        reason=str(record["reason"] or ""),
        currency=max(
            datetime.fromisoformat(record["finished"]).timestamp(),
            used.stat().st_mtime if used.exists() else 0,
        ),
        problem=Problem(
            str(problem["name"]),
            str(labels["problem"]),
            bool(problem["simulated"]),
            None if replicate is None else int(replicate),
        ),
        fingerprint=str(problem["fingerprint"] or ""),
        rows=int(problem["rows"]) if problem["rows"] else None,
        structure=str(problem["structure"] or ""),
        term_kinds=tuple(str(term["kind"]) for term in problem["terms"] or ()),
        truth={name: number(value) for name, value in (problem["truth"] or {}).items()},
        sampler_name=str(config["sampler"]["name"]),
        sampler=str(labels["sampler"]),
        prior=str(labels["prior"] or ""),
        budget=str(labels["budget"] or ""),
        centering=config["centering"] and str(config["centering"]),
        orthogonalise=None if config["orthogonalise"] is None else bool(config["orthogonalise"]),
        seed=int(config["seed"]),
        hardware=str(record["hardware"]["id"]),
        setup_seconds=number(seconds["setup"]),
        seconds=number(seconds["warmup"] or 0) + number(seconds["sampling"]),
        iterations=number(attempt["chains"]) * each_chain,
        peak_memory=number(record["peak_memory_bytes"]),
        evaluation_kind=kind,
        evaluations=counts.get(kind, math.nan),
        worst_parameter=str(score["worst_parameter"] or ""),
        worst_ess=number(score["worst_ess"]),
        worst_ess_per_second=number(score["worst_ess_per_second"]),
        ess_folded=number(score["ess_folded"]),
        slowest=str(score["slowest"] or ""),
        ess_bulk=number(score["ess_bulk"]),
        ess_tail=number(score["ess_tail"]),
        rhat=number(score["rhat"]),
        ess_per_second=number(score["ess_per_second"]),
        reference=_reference(record["reference"]) if record["reference"] else None,
        parameters=summaries_of(record["parameters"]),
    )
    speeds = (run.worst_ess_per_second, run.ess_per_second)
    if run.ok and not (run.parameters and all(0 < speed < math.inf for speed in speeds)):
        raise ValueError("it is marked ok but has no score")
    return run


def summaries_of(stored: Mapping[str, Mapping[Statistic, float | None]]) -> dict[str, Summary]:
    return {name: {key: number(summary[key]) for key in STATISTICS} for name, summary in stored.items()}


def _reference(known: Comparison) -> Reference:
    return Reference(
        sampler=str(known["sampler"] or ""),
        confirmed=bool(known["confirmed"]),
        distance=number(known["distance"]),
        parameter=str(known["parameter"] or ""),
        sd_distance=number(known["sd_distance"]),
        sd_parameter=str(known["sd_parameter"] or ""),
    )
