"""Summaries and convergence diagnostics of headline parameters."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bench.record import diagnostics
from bench.record.format import ESS_KINDS, QUANTILES, STATISTICS, Statistic, Summary
from problems.arrays import Floats


class WorstEss(NamedTuple):
    parameter: str
    kind: str  # bulk, tail or folded
    ess: float


def summarise(values: Mapping[str, Floats]) -> dict[str, Summary]:
    """Each parameter's summary, from its draws of shape (chains, draws)."""
    with np.errstate(all="ignore"):
        return {name: _summary(np.ascontiguousarray(draws, np.float64)) for name, draws in values.items()}


def _summary(draws: Floats) -> Summary:
    summary: Summary = dict.fromkeys(STATISTICS, math.nan)
    summary["mean"] = float(draws.mean())
    summary["sd"] = float(draws.std(ddof=1))
    summary.update(zip(QUANTILES, np.quantile(draws, list(QUANTILES.values())).tolist(), strict=True))
    # The formulas would give a chain that never moves a full ESS.
    if np.isfinite(draws).all() and np.ptp(draws, axis=1).min() > 0:
        summary["mcse"] = diagnostics.mcse_mean(draws)
        summary["mcse_sd"] = diagnostics.mcse_sd(draws)
        summary["mcse_q025"] = diagnostics.mcse_quantile(draws, 0.025)
        summary["mcse_q975"] = diagnostics.mcse_quantile(draws, 0.975)
        summary["ess_bulk"] = diagnostics.ess_bulk(draws)
        summary["ess_tail"] = diagnostics.ess_tail(draws)
        summary["ess_folded"] = diagnostics.ess_folded(draws)
        summary["rhat"] = diagnostics.rhat(draws)
    return summary


def slowest(summaries: Mapping[str, Summary], key: Statistic = "ess_bulk") -> tuple[str, float]:
    """The parameter with the smallest ESS of one kind, and that ESS. An undefined one counts as the smallest."""
    name = min(summaries, key=lambda name: _undefined_first(summaries[name][key]))
    return name, summaries[name][key]


def worst_ess(summaries: Mapping[str, Summary]) -> WorstEss:
    """The least of bulk, tail and folded ESS over the parameters. An undefined one counts as the least."""
    every = (
        WorstEss(parameter=name, kind=key.removeprefix("ess_"), ess=summary[key])
        for name, summary in summaries.items()
        for key in ESS_KINDS
    )
    return min(every, key=lambda found: _undefined_first(found.ess))


def _undefined_first(ess: float) -> float:
    return -1.0 if math.isnan(ess) else ess
