"""Point estimators against MCMC on replicate data sets."""

import math
from collections.abc import Sequence
from statistics import fmean

from reports.analysis.simulation import KINDS, Arm, Performance, arms_of
from reports.document.parts import Block, Section, not_all_drawn
from reports.document.tables import Row, Table
from reports.document.text import counted, listed
from reports.figures.simulation import DRAWN_KINDS, coverage_and_bias
from reports.sections.blanks import explained
from reports.stored.records import Run, group_by

_FORMATS = {"Bias": "+.3f", "Bias, %": "+.1f", "RMSE": ".3f", "Coverage, %": ".1f"}
_BLANKS = {"Bias, %": "n/a", "Coverage, %": "no interval", "Parameters": "no estimate"}
_MOST_ARMS = 120  # in the figure
_KEY = (
    "Estimates are posterior means, or point estimates, on the link scale, ± one Monte Carlo error. Failed "
    "replicates did not pass the gate or did not converge, and are left out, which can flatter a method. "
    "Coverage is of 95% intervals, among the replicates that gave one. A bias in percent is given only for sds "
    "and dispersions, whose truth is away from zero, and is n/a elsewhere."
)


def simulation_section(runs: Sequence[Run]) -> Section | None:
    arms = arms_of(runs)
    if not arms:
        return None
    by_kind: list[Row] = []
    for arm in arms:
        found = [(kind, names) for kind in KINDS if (names := arm.parameters(kind))]
        by_kind += [
            _row(arm, {"Parameters": kind}, arm.performance(names, outward=kind == "coefficients"))
            for kind, names in found
        ] or [_row(arm, {"Parameters": ""}, arm.performance([]))]
    by_parameter = [
        _row(arm, {"Parameter": name, "Truth": arm.truth(name)}, arm.performance([name]))
        for arm in arms
        for name in arm.parameters()
    ]
    by_kind, by_parameter = (explained(rows, "no estimate", _BLANKS) for rows in (by_kind, by_parameter))
    caption = f"{_KEY} The coefficients' bias is measured away from zero, so a negative one is shrinkage."
    filters = ("Problem", "Method", "Parameters", "Parameter")
    blocks: list[Block] = [Table("simulation", "By kind of parameter", caption, by_kind, filters, _FORMATS)]
    if by_parameter:
        blocks.append(
            Table("simulation_parameters", "By parameter", _KEY, by_parameter, filters, _FORMATS, True)
        )
    if drawn := [arm for arm in arms if any(map(arm.parameters, DRAWN_KINDS))]:
        remark = not_all_drawn(_MOST_ARMS, len(drawn), "pairs of problem and method")
        blocks = [coverage_and_bias(drawn[:_MOST_ARMS]), *remark, *blocks]
    findings = [_finding(name, same) for name, same in group_by(arms, lambda arm: arm.sampler_name).items()]
    return Section("simulation", "Simulation", blocks, findings)


def _row(arm: Arm, what: Row, performance: Performance) -> Row:
    return {
        "Problem": ", ".join([arm.problem.title, *arm.remarks]),
        "Method": str(arm.configuration),
        **what,
        "Bias": performance.bias,
        "Bias, %": performance.relative_bias,
        "RMSE": performance.rmse,
        "Coverage, %": performance.coverage,
        "Replicates": len(arm.runs),
        "Failed": len(arm.runs) - len(arm.usable),
        "Intervals": performance.intervals,
        "Budget": arm.configuration.budget,
    }


def _finding(sampler: str, arms: Sequence[Arm]) -> str:
    total, usable = sum(len(arm.runs) for arm in arms), sum(len(arm.usable) for arm in arms)
    problems = counted(len({arm.problem for arm in arms}), "problem")
    text = f"In {total:,} runs on simulated data sets of {problems}, {sampler} failed in {total - usable or 'none'}."
    coverages = []
    for kind in KINDS:
        shares = [arm.performance(arm.parameters(kind)).coverage.value for arm in arms]
        if shares := [share for share in shares if math.isfinite(share)]:
            coverages.append(f"{fmean(shares):.0f}% of {kind}")
    text += f" On average its 95% intervals cover {listed(coverages)}." if coverages else ""
    biases = [(arm.performance(arm.parameters("sds")).relative_bias, arm) for arm in arms]
    if biases := [(bias, arm) for bias, arm in biases if math.isfinite(bias.error)]:
        bias, arm = max(biases, key=lambda pair: abs(pair[0].value))
        text += (
            f" The largest bias of its sds is {bias.value:+.0f} ± {bias.error:.0f}%, on {arm.problem.label}."
        )
    return text
