"""The claim that fits under IG(0.001, 0.001) behave erratically."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from bench.record.format import Statistic
from bench.record.limits import FALSE_ALARM, degrees_of_freedom
from reports.analysis.contrasts import Contrast
from reports.analysis.estimates import Number, figures, geometric_mean, positive
from reports.analysis.ranking import DEFAULT_PRIOR, Contest, Entry
from reports.document.tables import Row
from reports.document.text import counted, listed
from reports.sections.claims.verdict import Verdict, missing, weighed
from reports.stored.records import Run, group_by

VAGUE_PRIOR = "ig_0.001"


class PriorPair(NamedTuple):
    """One configuration's seeds under the vague prior and under the default."""

    name: str
    vague: Entry
    usual: Entry

    @property
    def behaviour(self) -> str:
        """Missing the gate is not erratic by itself: a run can miss it by a hair."""
        if _is_erratic(self.vague):
            return "erratic under both" if _is_erratic(self.usual) else "erratic"
        return "steady" if self.vague.all_passed else "not converged"

    def row(self) -> Row:
        def both(describe: Callable[[Entry], str]) -> str:
            return f"{describe(self.vague)}; {describe(self.usual)}"

        return {
            "Sampler": self.name,
            f"Under {VAGUE_PRIOR}": self.behaviour,
            f"Seeds passed ({VAGUE_PRIOR}; {DEFAULT_PRIOR})": both(lambda entry: entry.seeds),
            "Seeds disagree": both(lambda entry: "yes" if _seeds_disagree(entry) else "no"),
            "Spread": both(lambda entry: figures(_spread(entry), 2)),
            "Ratio of worst ESS/s": self.speed_ratio,
            "Budget": self.usual.configuration.budget,
        }

    @property
    def speed_ratio(self) -> Number:
        return Contrast(self.vague, self.usual, needs_every_seed=True).number


def _is_erratic(entry: Entry) -> bool:
    return any(run.status == "wrong" for run in entry.runs) or _seeds_disagree(entry)


def _sampled(entry: Entry) -> list[Run]:
    return [run for run in entry.runs if run.ess_bulk > 0]


def _by_parameter(entry: Entry, key: Statistic) -> np.ndarray:
    runs = _sampled(entry)
    names = [name for name in runs[0].parameters if all(name in run.parameters for run in runs)]
    return np.array([[run.parameters[name][key] for name in names] for run in runs])


def _spread(entry: Entry) -> float:
    return float(
        (np.ptp(_by_parameter(entry, "mean"), axis=0) / _by_parameter(entry, "sd").mean(axis=0)).max()
    )


def _seeds_disagree(entry: Entry) -> bool:
    """Cochran's test that the seeds estimate the same means, corrected for the number of parameters."""
    means, weights = _by_parameter(entry, "mean"), _by_parameter(entry, "mcse") ** -2.0
    statistic = (weights * (means - np.average(means, axis=0, weights=weights)) ** 2).sum(axis=0)
    # F, not chi-squared, because the Monte Carlo errors are themselves estimates.
    between, within = (
        len(means) - 1,
        [degrees_of_freedom(ess) for ess in _by_parameter(entry, "ess_bulk").min(axis=0)],
    )
    return bool(fdtrc(between, within, statistic / between).min() < FALSE_ALARM / means.shape[1])


def prior_pairs(contests: Sequence[Contest]) -> list[PriorPair]:
    entries = {
        (contest.prior, contest.machine, entry.configuration): entry
        for contest in contests
        for entry in contest.entries
        if len(_sampled(entry)) > 1 and entry.scored
    }
    pairs = [
        PriorPair(", ".join(filter(None, [str(configuration), machine])), entry, usual)
        for (prior, machine, configuration), entry in entries.items()
        if prior == VAGUE_PRIOR and (usual := entries.get((DEFAULT_PRIOR, machine, configuration)))
    ]
    return sorted(pairs, key=lambda pair: pair.name)


def erratic(pairs: Sequence[PriorPair]) -> Verdict:
    if not pairs:
        return missing(f"two or more seeds of one sampler under both {VAGUE_PRIOR} and {DEFAULT_PRIOR}")
    groups = group_by(pairs, lambda pair: pair.behaviour)
    text = " ".join(
        f"{behaviour.capitalize()}: {'; '.join(pair.name for pair in same)}."
        if len(same) <= 4
        else f"{behaviour.capitalize()}: {counted(len(same), 'configuration')} of "
        f"{listed(pair.vague.sampler_name for pair in same)}."
        for behaviour, same in groups.items()
    )
    text += (
        f" Erratic means that seeds disagree with each other or with the reference, where none do under "
        f"{DEFAULT_PRIOR}. Steady means that they agree and all pass the gate."
    )
    if ratios := positive(pair.speed_ratio.value for pair in pairs):
        speed = figures(geometric_mean(ratios), 2)
        text += (
            f" Where all pass under both, worst ESS per second is {speed} times that under {DEFAULT_PRIOR}."
        )
    if "erratic" not in groups and set(groups) != {"steady"}:
        return Verdict("inconclusive", text)
    return Verdict(weighed(len(groups.get("erratic", ())), len(groups.get("steady", ()))), text)
