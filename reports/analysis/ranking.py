"""Which runs are comparable, and their order.

A contest is one problem under one prior on one kind of machine. Its entries are configurations (sampler,
centering, orthogonalising and budget), each run over some seeds.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from reports.analysis.estimates import LEAST_SEEDS, Number, Ratio, geometric_mean, over_seeds, positive, ratio
from reports.analysis.focus import OUR_FOCUS, Focus
from reports.analysis.large import kind_of_data
from reports.stored.records import MANY_REPLICATES, Problem, Run, group_by

DEFAULT_PRIOR = "ig_0.01"
NOT_PASSED = "*"
SEEDS_NEEDED = f"An interval, a rank or a tie needs {LEAST_SEEDS} seeds that passed the gate."

# What a reader must know of a speed: each mark, the runs that it is for, and what it means.
REMARKS: dict[str, tuple[Callable[[Run], bool], str]] = {
    "†": (
        lambda run: run.worst_ess > 0 and math.isnan(run.ess_folded),
        "rests on bulk and tail ESS alone, as an older run kept no draws to rescore.",
    ),
    "?": (
        lambda run: run.verdict == "unchecked",
        "is unchecked: it converged, but no reference says that it is right. "
        "The command glmmbench reference makes one.",
    ),
    "‡": (
        lambda run: run.record["contended"],
        "rests on a contended run, whose speed is too low: it had to wait for the processor. "
        "The flag --retry-failed makes it again.",
    ),
}


def marks_of(runs: Sequence[Run]) -> str:
    return "".join(mark for mark, (applies, _) in REMARKS.items() if any(map(applies, runs)))


class Configuration(NamedTuple):
    sampler: str
    centering: str | None
    orthogonalise: bool | None
    budget: str

    @classmethod
    def of(cls, run: Run) -> "Configuration":
        return cls(run.sampler, run.centering, run.orthogonalise, run.budget)

    def __str__(self) -> str:
        centering = "no centering" if self.centering == "none" else self.centering
        plain = "not orthogonalised" if self.orthogonalise is False else None
        return ", ".join(filter(None, [self.sampler, centering, plain]))


@dataclass(frozen=True, eq=False)
class Entry:
    """One configuration's runs in a contest. A run that failed the gate enters no mean and no ratio."""

    configuration: Configuration
    runs: list[Run]

    @property
    def sampler_name(self) -> str:
        return self.runs[0].sampler_name

    @cached_property
    def passed(self) -> list[Run]:
        """None, if any converged to a wrong posterior: the others then passed for want of precision."""
        is_wrong = any(run.status == "wrong" for run in self.runs)
        return [run for run in self.runs if run.ok and not is_wrong]

    @property
    def is_replicated(self) -> bool:
        """Whether enough seeds passed to give its speed an interval."""
        return len(self.passed) >= LEAST_SEEDS

    @property
    def all_passed(self) -> bool:
        return len(self.passed) == len(self.runs)

    @cached_property
    def usable(self) -> list[Run]:
        """Those that passed, or the point estimates that converged."""
        return [run for run in self.runs if run.usable]

    @cached_property
    def scored(self) -> list[Run]:
        """The runs behind its speed: those that passed or, where none did, the fastest alone."""
        timed = [run for run in self.runs if positive([run.worst_ess_per_second])]
        return self.passed or sorted(timed, key=lambda run: run.worst_ess_per_second)[-1:]

    @property
    def skipped(self) -> bool:
        return all(run.status == "skipped" for run in self.runs)

    @property
    def is_estimate(self) -> bool:
        return any(run.is_estimate for run in self.runs)

    @property
    def mark(self) -> str:
        """What a reader must know of its ESS."""
        failed = NOT_PASSED if self.scored and not self.passed else ""
        return failed + marks_of(self.scored)

    @cached_property
    def speed(self) -> Number:
        """Worst ESS per second."""
        return over_seeds((run.worst_ess_per_second for run in self.scored), self.mark)

    @property
    def bulk_speed(self) -> float:
        return self.average(lambda run: run.ess_per_second)

    @property
    def seconds_with_setup(self) -> float:
        return self.average(lambda run: run.seconds + run.setup_seconds)

    @property
    def brief(self) -> Number:
        """Its speed without the interval, marked if any seed did not pass."""
        partly = f" ({self.seeds})" if 0 < len(self.passed) < len(self.runs) else ""
        return Number(self.speed.value, mark=self.speed.mark + partly if self.scored else self.status)

    @property
    def settings(self) -> str:
        """All of the sampler's options, its defaults too."""
        options = self.runs[0].record["config"]["sampler"]
        return ", ".join(f"{key}={value}" for key, value in options.items() if key != "name")

    @property
    def seeds(self) -> str:
        return f"{len(self.passed)} of {len(self.runs)}"

    @property
    def status(self) -> str:
        counts = Counter(run.verdict for run in self.runs)
        if len(counts) == 1:
            return self.runs[0].verdict
        return ", ".join(f"{count} {status}" for status, count in counts.most_common())

    @property
    def worst_parameter(self) -> str:
        names = Counter(run.worst_parameter for run in self.scored)
        return names.most_common(1)[0][0] if names else ""

    def average(self, measure: Callable[[Run], float]) -> float:
        """The geometric mean over its usable runs or, where there is none, one run's own figure."""
        return geometric_mean(map(measure, self.usable or self.scored or self.runs[:1]))

    def against(self, other: "Entry") -> Ratio:
        """The ratio of their speeds. Both must have passed."""
        top, bottom = ([run.worst_ess_per_second for run in entry.passed] for entry in (self, other))
        return ratio(top, bottom)

    def fitness_to_meet(self, rival: "Entry") -> tuple[bool, int, bool, float]:
        """The order of preference among the budgets that one of our samplers ran under."""
        same_budget = self.configuration.budget == rival.configuration.budget
        return bool(self.passed), len(self.runs), same_budget, self.runs[0].iterations


def doubts_about(entries: Iterable[Entry]) -> list[str]:
    """Words for a figure of speeds, which has no room for a mark on each."""
    scored = [run for entry in entries for run in entry.scored]
    doubts = {
        "unchecked": any(run.is_unchecked for run in scored),
        "contended": any(run.record["contended"] for run in scored),
    }
    return [word for word, applies in doubts.items() if applies]


def entries_of(runs: Iterable[Run]) -> list[Entry]:
    """Those that passed, fastest first; then the others."""
    entries = [Entry(key, same) for key, same in group_by(runs, Configuration.of).items()]

    def order(entry: Entry) -> tuple[bool, float, bool, bool, str]:
        speed = entry.speed.value if entry.scored else 0
        return not entry.passed, -speed, not entry.usable, entry.skipped, str(entry.configuration)

    return sorted(entries, key=order)


def _across_budgets(entries: Iterable[Entry]) -> list[list[Entry]]:
    """Entries that differ only in their budget, together."""
    return list(group_by(entries, lambda entry: entry.configuration._replace(budget="")).values())


def best_replicated(entries: Sequence[Entry]) -> list[Entry]:
    """Of a configuration that ran under several budgets, only those with most seeds that passed. Order is kept."""
    most = {
        entry: max(len(other.passed) for other in same) for same in _across_budgets(entries) for entry in same
    }
    return [entry for entry in entries if len(entry.passed) == most[entry]]


@dataclass(frozen=True, eq=False)
class Contest:
    problem: Problem
    prior: str
    machine: str  # empty when all the runs of its problem share their hardware
    entries: list[Entry]
    focus: Focus = OUR_FOCUS

    @property
    def title(self) -> str:
        return f"{self.problem.title}, {self.machine}" if self.machine else self.problem.title

    @property
    def remarks(self) -> list[str]:
        """What sets it apart besides its problem."""
        return [remark for remark in (self.prior, self.machine) if remark and remark != DEFAULT_PRIOR]

    @property
    def full_title(self) -> str:
        return ", ".join([self.problem.title, *self.remarks])

    @property
    def in_words(self) -> str:
        """Its full title without commas, for a list in a sentence."""
        prior = f" under {self.prior}" if self.prior in self.remarks else ""
        return self.problem.title + prior + (f" on {self.machine}" if self.machine else "")

    @property
    def speed_remarks(self) -> list[str]:
        return [*self.remarks, *doubts_about(self.entries)]

    @property
    def kind_of_data(self) -> str:
        is_fit = all(run.is_fit for run in self.runs)  # named after its file, whatever that holds
        return "real" if is_fit and not self.problem.simulated else kind_of_data(self.problem)

    @property
    def runs(self) -> list[Run]:
        return [run for entry in self.entries for run in entry.runs]

    def is_on(self, *problems: str) -> bool:
        """Whether it is a benchmark on one of these. A fit takes its name from its file, whatever its model."""
        return self.problem.label in problems and not all(run.is_fit for run in self.runs)

    @property
    def structure(self) -> str:
        return next((run.structure for run in self.runs if run.structure), "")

    @cached_property
    def best_rival(self) -> Entry | None:
        tried = best_replicated([e for e in self.entries if not e.skipped and not e.is_estimate])
        return next((entry for entry in tried if entry.sampler_name not in self.focus.no_rivals), None)

    @cached_property
    def compared(self) -> list[Entry]:
        """Its entries in order, but each configuration of our own samplers under one budget only.

        A longer run spends less of its time in warm-up, so the fastest of several budgets would flatter us.
        """
        if not self.focus.is_ours or (rival := self.best_rival) is None:
            return self.entries
        ours = [entry for entry in self.entries if entry.sampler_name in self.focus.no_rivals]
        kept = [max(same, key=lambda entry: entry.fitness_to_meet(rival)) for same in _across_budgets(ours)]
        return [entry for entry in self.entries if entry in kept or entry not in ours]

    @property
    def leader(self) -> Entry:
        return self.compared[0]

    @cached_property
    def best_by_sampler(self) -> dict[str, Entry]:
        """Each sampler's best entry among those compared, in the contest's order."""
        return {name: same[0] for name, same in group_by(self.compared, lambda e: e.sampler_name).items()}

    @property
    def contenders(self) -> list[Entry]:
        """The best entry of each sampler that has an ESS."""
        return [entry for entry in self.best_by_sampler.values() if entry.scored]

    @property
    def is_contested(self) -> bool:
        """Whether several samplers tried it. One that failed or ran out of time has lost, and still counts."""
        tried = (entry for entry in self.best_by_sampler.values() if not (entry.skipped or entry.is_estimate))
        return len(list(tried)) > 1

    def places(self) -> dict[Entry, str]:
        """The ranks that the seeds leave open, among the entries that passed with enough of them.

        An entry comes after all that beat it beyond noise, and before all that it beats: "2 to 4". Entries that
        tie with each other and with no more share one rank: "2 (tie)".
        """
        ranked = [entry for entry in self.entries if entry.is_replicated]
        spans = {}
        for entry in ranked:
            outcomes = Counter(entry.against(other).outcome for other in ranked)
            spans[entry] = (1 + outcomes["loss"], len(ranked) - outcomes["win"])
        sharing = Counter(spans.values())

        def in_words(best: int, worst: int) -> str:
            if best == worst:
                return str(best)
            return f"{best} (tie)" if sharing[best, worst] == worst - best + 1 else f"{best} to {worst}"

        return {entry: in_words(*span) for entry, span in spans.items()}


def machine_names(runs: Iterable[Run]) -> dict[str, str]:
    """A short name for each hardware id; empty if there is only one."""
    ids = sorted({run.hardware for run in runs})
    return {key: f"machine {place}" if len(ids) > 1 else "" for place, key in enumerate(ids, 1)}


def _on_several_machines(runs: Iterable[Run]) -> set[str]:
    """The names of the problems that ran, at whatever size, on more than one kind of machine."""
    problems = group_by(runs, lambda run: run.problem.name)
    return {name for name, same in problems.items() if len({run.hardware for run in same}) > 1}


def without_replicates(runs: Sequence[Run]) -> list[Run]:
    """Of a problem with many replicate data sets, only the one on which most was run."""
    kept = []
    for labelled in group_by(runs, lambda run: run.problem.label).values():
        replicates = list(group_by(labelled, lambda run: run.problem.replicate).values())
        busiest = max(replicates, key=len)
        kept += busiest if len(replicates) >= MANY_REPLICATES else labelled
    return kept


def contests_of(runs: Sequence[Run], focus: Focus = OUR_FOCUS) -> list[Contest]:
    """A problem that ran on one machine does not name it, as only its ratios are pooled with other problems'."""
    machines, kept = machine_names(runs), without_replicates(runs)
    divided = _on_several_machines(kept)

    def machine(run: Run) -> str:
        return machines[run.hardware] if run.problem.name in divided else ""

    groups = group_by(kept, lambda run: (run.problem, run.prior, machine(run)))
    contests = [Contest(*key, entries_of(same), focus) for key, same in groups.items()]
    return sorted(contests, key=lambda c: (c.machine, c.problem.order, c.prior != DEFAULT_PRIOR, c.prior))


def is_a_benchmark(runs: Sequence[Run]) -> bool:
    """Whether speeds are of interest. Of users' fits they are only if one posterior had several samplers."""
    posteriors = group_by(runs, lambda run: (run.problem, run.prior)).values()
    return not all(run.is_fit for run in runs) or any(
        len({run.sampler for run in same}) > 1 for same in posteriors
    )


def main_contests(contests: Sequence[Contest]) -> list[Contest]:
    """One contest a problem and machine, under the prior with most samplers.

    The points of a sweep, and problems with a single sampler, count only when there is nothing else.
    """
    chosen = [
        max(same, key=lambda contest: (contest.is_contested, len(contest.contenders)))
        for same in group_by(contests, lambda contest: (contest.problem, contest.machine)).values()
    ]
    chosen = [contest for contest in chosen if contest.is_contested] or [c for c in chosen if c.contenders]
    return [contest for contest in chosen if not contest.problem.resized] or chosen
