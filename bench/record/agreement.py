"""Whether a run agrees with a reference. It lives beside the record so that a report can judge a run again."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bench.record.diagnostics import Chains, ess_mean
from bench.record.format import QUANTILES, Comparison, Statistic, Summary
from bench.record.limits import EFFECTS_SHARE, FALSE_ALARM, largest_allowed_gap
from problems.references import Reference

Known: TypeAlias = Mapping[Any, float]  # a reference's statistics of one parameter, named as in a summary

_HEAVY_TAIL_KURTOSIS = 4.0


class Quantities(NamedTuple):
    """A run's headline parameters, or its watched effects, by name. Without their draws, only means are compared."""

    values: Mapping[str, Chains]
    summaries: Mapping[str, Summary]


class Gap(NamedTuple):
    """How far one statistic of a run is from the reference's, in their joint Monte Carlo errors."""

    parameter: str
    statistic: str
    value: float
    reference: float
    errors: float
    limit: float

    @property
    def excess(self) -> float:
        """Above 1, the two disagree."""
        return self.errors / self.limit

    def against(self, other: str) -> str:
        return (
            f"the {self.statistic} of {self.parameter} is {self.value:.4g} against {other}'s "
            f"{self.reference:.4g} ({self.errors:.1f} Monte Carlo errors; the limit is {self.limit:.1f})"
        )

    def __str__(self) -> str:
        return self.against("the reference")


def gate_gap(
    headline: Quantities,
    effects: Quantities,
    parameters: Mapping[str, Known],
    watched: Mapping[str, Known],
    false_alarm: float = FALSE_ALARM,
) -> Gap:
    """`largest_gap` over the headline and the watched effects, which divide one chance of a false alarm.

    An older run or reference may have no watched effects.
    """
    shared = {name: known for name, known in watched.items() if name in effects.summaries}
    if not shared:
        return largest_gap(*headline, parameters, false_alarm)
    gaps = (
        largest_gap(*headline, parameters, (1 - EFFECTS_SHARE) * false_alarm),
        largest_gap(*effects, shared, EFFECTS_SHARE * false_alarm),
    )
    return max(gaps, key=lambda gap: gap.excess)


def gaps_between(runs: Sequence[tuple[Quantities, Quantities]]) -> dict[tuple[int, int], Gap]:
    """For each pair of converged runs of one model, the `gate_gap` of the first with the second as its reference.

    Each run is its headline and its watched effects. All the pairs divide one chance of a false alarm.
    """
    pairs = list(combinations(range(len(runs)), 2))
    known = [(headline.summaries, effects.summaries) for headline, effects in runs]
    return {
        (one, other): gate_gap(*runs[one], *known[other], FALSE_ALARM / len(pairs)) for one, other in pairs
    }


def largest_gap(
    values: Mapping[str, Chains],
    summaries: Mapping[str, Summary],
    reference: Mapping[str, Known],
    false_alarm: float = FALSE_ALARM,
) -> Gap:
    """The comparison that comes nearest its limit, or goes furthest past it.

    An exact reference has `mcse` 0 and an infinite `ess_bulk`.
    """
    found = [
        (name, statistic, errors)
        for name, known in reference.items()
        for statistic, errors in _comparisons(name, values.get(name), summaries[name], known)
    ]
    gaps = []
    for name, statistic, errors in found:
        size = min(summaries[name]["ess_bulk"], reference[name]["ess_bulk"])
        limit = largest_allowed_gap(size, len(found), false_alarm)
        gaps.append(
            Gap(name, statistic, summaries[name][statistic], reference[name][statistic], errors, limit)
        )
    return max(gaps, key=lambda gap: gap.excess)


def _comparisons(
    name: str, draws: Chains | None, run: Summary, known: Known
) -> Iterator[tuple[Statistic, float]]:
    yield "mean", abs(run["mean"] - known["mean"]) / math.hypot(run["mcse"], known["mcse"])
    if draws is None:
        return

    # Antithetic chains estimate spreads less well than their bulk ESS suggests.
    known_tail = min(known["ess_bulk"], known.get("ess_tail", known["ess_bulk"] / 2))
    kurtosis = float((((draws - run["mean"]) / run["sd"]) ** 4).mean())
    if not name.startswith(("sd[", "rms[")) and kurtosis < _HEAVY_TAIL_KURTOSIS:
        known_error = known.get("mcse_sd", known["sd"] * math.sqrt((kurtosis - 1) / (4 * known_tail)))
        yield "sd", abs(run["sd"] - known["sd"]) / math.hypot(run["mcse_sd"], known_error)

    # A quantile is judged by the share of draws below the reference's. That needs no density estimate, and
    # the arcsine of its root has variance 1 / (4 ESS) whatever the tail is like.
    for statistic, level in QUANTILES.items():
        below = (draws < known[statistic]).astype(np.float64)
        with np.errstate(all="ignore"):  # no draw may be below it
            size = float(np.fmin(ess_mean(below), run["ess_tail"]))
        gap = math.asin(math.sqrt(below.mean())) - math.asin(math.sqrt(level))
        yield statistic, 2 * abs(gap) / math.sqrt(1 / size + 1 / known_tail)


def comparison(
    reference: Reference | None, summaries: Mapping[str, Summary], gap: float | None
) -> Comparison | None:
    """The record's entry for a run's distance from the reference."""
    if reference is None:
        return None
    of_means, of_sds = {}, {}
    for name, known in reference.parameters.items():
        of_means[name] = abs(summaries[name]["mean"] - known["mean"]) / known["sd"]
        if math.isfinite(summaries[name]["sd"]):  # a point estimate may come without a standard error
            of_sds[name] = abs(summaries[name]["sd"] - known["sd"]) / known["sd"]
    return Comparison(
        name=reference.name,
        sampler=reference.sampler,
        confirmed=reference.confirmed,
        made=reference.made,
        distance=max(of_means.values()),
        parameter=max(of_means, key=of_means.__getitem__),
        sd_distance=max(of_sds.values(), default=None),
        sd_parameter=max(of_sds, key=of_sds.__getitem__, default=None),
        gap=gap,
    )
