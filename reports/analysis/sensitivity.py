"""How a posterior changes with the prior on the variances (Figure 3)."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bench.record.changes import Posterior, moves
from bench.record.format import Statistic
from reports.analysis.estimates import Number
from reports.analysis.ranking import DEFAULT_PRIOR, NOT_PASSED, without_replicates
from reports.stored.labels import in_words
from reports.stored.records import Problem, Run, divide, group_by


class Pooled(NamedTuple):
    parameters: dict[str, Posterior]
    passed: bool


class Change(NamedTuple):
    """From the baseline prior to another, each with its Monte Carlo error. Undefined unless both passed."""

    prior: str
    parameter: str
    mean_percent: Number
    mean_sds: Number
    width_percent: Number
    width_sds: Number
    passed: bool


_HYPERPARAMETER = re.compile(r"\w+\[\w+\(.+\).*\]$")  # of a term that is a call, as in rho[ar1(week)]


def kind_of(parameter: str, dispersion: str) -> str:
    """`dispersion` is the run's own, as in `Run.dispersion`."""
    if parameter == dispersion:
        return "dispersions"
    if parameter.endswith(("[q25]", "[q50]", "[q75]")):
        return "curves"
    if _HYPERPARAMETER.match(parameter):
        return "sds" if parameter.startswith("sd[") else "correlations"
    return {"sd": "sds", "cor": "correlations"}.get(parameter.partition("[")[0], "coefficients")


def covariates_among(names: Collection[str], dispersion: str) -> list[str]:
    """The coefficients of interest: neither the intercept nor the linear part of a curve or surface."""
    smoothed = {
        covariate.strip()
        for name in names
        if name.startswith(("sd[s(", "sd[krige("))
        for covariate in name.partition("(")[2].rpartition(")")[0].split(",")
    }
    return [
        n for n in names if kind_of(n, dispersion) == "coefficients" and n not in {"Intercept", *smoothed}
    ]


def pool(runs: Sequence[Run]) -> Pooled | None:
    """The runs that passed, weighted by ESS; if none did, the unconverged run with the largest ESS."""
    # Runs that differ only in their machine or threads have the same draws, which count once.
    chosen = list({_draws_of(run): run for run in runs if run.ok}.values())
    if not chosen:
        unconverged = [run for run in runs if run.status == "unconverged" and run.worst_ess > 0]
        chosen = sorted(unconverged, key=lambda run: run.worst_ess)[-1:]
    if not chosen:
        return None
    names = [name for name in chosen[0].parameters if all(name in run.parameters for run in chosen)]
    return Pooled({name: _pooled(name, chosen) for name in names}, chosen[0].ok)


def _draws_of(run: Run) -> tuple[object, ...]:
    sampler = [word for word in run.sampler.split() if not word.startswith("threads=")]
    return *sampler, run.fingerprint, run.centering, run.orthogonalise, run.budget, run.seed


def _pooled(name: str, runs: Sequence[Run]) -> Posterior:
    summaries = [run.parameters[name] for run in runs]
    total = sum(summary["ess_bulk"] for summary in summaries)

    def weighted(key: Statistic) -> list[float]:
        return [summary[key] * divide(summary["ess_bulk"], total) for summary in summaries]

    return Posterior(
        mean=sum(weighted("mean")),
        sd=sum(weighted("sd")),
        low=sum(weighted("q025")),
        high=sum(weighted("q975")),
        mean_error=math.hypot(*weighted("mcse")),
        width_error=math.hypot(*weighted("mcse_q025"), *weighted("mcse_q975")),
    )


def _change(prior: str, name: str, old: Posterior, new: Posterior) -> Change:
    numbers = {key: Number(move.value, error=move.error) for key, move in moves(old, new)._asdict().items()}
    return Change(prior, name, **numbers, passed=True)


def _no_change(prior: str, name: str) -> Change:
    unknown = Number(math.nan, mark=NOT_PASSED)
    return Change(prior, name, unknown, unknown, unknown, unknown, passed=False)


@dataclass(frozen=True, eq=False)
class Sensitivity:
    problem: Problem
    priors: dict[str, Pooled]  # the baseline first
    dispersion: str

    @property
    def baseline(self) -> str:
        return next(iter(self.priors))

    @property
    def covariates(self) -> list[str]:
        return covariates_among(self.priors[self.baseline].parameters, self.dispersion)

    def kind_of(self, parameter: str) -> str:
        return kind_of(parameter, self.dispersion)

    def changes(self) -> list[Change]:
        base = self.priors[self.baseline]
        return [
            _change(prior, name, old, new) if base.passed and other.passed else _no_change(prior, name)
            for name, old in base.parameters.items()
            for prior, other in self.priors.items()
            if other is not base and (new := other.parameters.get(name))
        ]


def refitted(run: Run) -> Sensitivity | None:
    """A fit beside the refits of its own sensitivity analysis, if it has any. Its prior is the baseline."""
    refits = [refit for refit in run.record["refits"] if refit["parameters"]]
    if not refits:
        return None
    fits = [(run.prior, run.status, run.record["parameters"])]
    fits += [(in_words(refit["prior"]), refit["status"], refit["parameters"]) for refit in refits]
    priors = {
        prior: Pooled({name: Posterior.of(summary) for name, summary in summaries.items()}, status == "ok")
        for prior, status, summaries in fits
    }
    return Sensitivity(run.problem, priors, run.dispersion)


def sensitivities(runs: Sequence[Run]) -> list[Sensitivity]:
    """Each problem that was sampled under two or more priors, those with the most priors first."""
    found = []
    for problem, same in group_by(without_replicates(runs), lambda run: run.problem).items():
        if study := refitted(max(same, key=lambda run: (bool(run.record["refits"]), run.currency))):
            found.append(study)
            continue
        by_prior = group_by(same, lambda run: run.prior)
        order = sorted(by_prior, key=lambda prior: (prior != DEFAULT_PRIOR, prior))
        priors = {prior: pooled for prior in order if (pooled := pool(by_prior[prior]))}
        if len(priors) > 1:
            found.append(Sensitivity(problem, priors, same[0].dispersion))
    found = [study for study in found if not study.problem.resized] or found
    return sorted(found, key=lambda study: -len(study.priors))
