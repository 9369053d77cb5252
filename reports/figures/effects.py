"""Ratios or differences for all covariates, and predicted means along each."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter

from bench.record.format import SMOOTH_KINDS
from reports.analysis.scales import Scale
from reports.document.parts import Picture
from reports.document.text import listed, shortened
from reports.figures import style
from reports.stored.records import Run

_ENDS = ("median", "lower", "upper")
_MOST_POINTS = 40  # of a factor
_LARGEST_LOG_RATIO = 14.0  # about a million; separated data give far more
_NARROW_LOG_RANGE = 2.0  # within this, round multiples would leave a log axis nearly bare


def conditions(run: Run, means: Any) -> str:
    """What predicted means are predicted for."""
    held = ["with the other covariates at their averages"]
    if set(run.term_kinds) - set(SMOOTH_KINDS):
        held.insert(0, "for a typical group")
    if means.attrs["offset"]:
        held.append(f"where the offset {means.attrs['offset']} is zero")
    return listed(held)


def _with_cell(text: str, cell: str) -> str:
    return shortened(text, 36) + (f"\n{shortened(cell, 36)}" if cell else "")


def _height(labels: Sequence[str]) -> float:
    return 1.0 + len(labels) * (0.32 if any("\n" in label for label in labels) else 0.2)


def estimates_are(run: Run) -> str:
    return "Point estimates" if run.is_estimate else "Posterior medians and 95% credible intervals"


def effects_forest(name: str, run: Run, scale: Scale, covariates: Sequence[Any]) -> Picture:
    labels = [
        _with_cell(f"{steps.attrs['covariate']}: {change}", str(cell))
        for steps in covariates
        for change, cell in zip(steps["change"].values, steps["cell"].values, strict=True)
    ]
    ends = np.array([np.concatenate([steps[key].values for steps in covariates]) for key in _ENDS])
    if scale.is_ratio:
        ends = ends.clip(-_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)
    caption = f"{estimates_are(run)}. The line marks no effect."
    if scale.is_ratio and (np.abs(ends) == _LARGEST_LOG_RATIO).any():
        caption += " Ratios are cut off at about a million, and a millionth."
    with style.canvas(style.NARROW, _height(labels)) as figure:
        axes = figure.subplots()
        style.interval_rows(axes, labels, *scale.shown(ends))
        axes.axvline(scale.no_effect, color=style.GREY, linewidth=0.8)
        axes.set_xlabel(scale.effect)
        if scale.is_ratio:
            _ratio_axis(axes)
        style.heading(figure, run, "Effects")
        return style.save(figure, name, f"{scale.effect} for each covariate", caption)


def _ratio_axis(axes: Axes) -> None:
    axes.set_xscale("log")
    style.plain_log(axes.xaxis, most=5)
    if np.ptp(np.log(axes.get_xlim())) < _NARROW_LOG_RANGE:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_locator(NullLocator())


def predicted_means(name: str, run: Run, means: Any) -> Picture | None:
    """None if there are too many levels or lines to tell apart."""
    covariate, quantity = str(means.attrs["covariate"]), str(means.attrs["quantity"])
    cells = list(dict.fromkeys(str(cell) for cell in means["cell"].values))
    by_level = "x" not in means
    if means.sizes["point"] > _MOST_POINTS if by_level else len(cells) > len(style.CHAINS):
        return None
    labels = list(map(_with_cell, means["at"].values.tolist(), means["cell"].values.tolist()))
    response = f"{shortened(str(means.attrs['response']), 28)}: {quantity}"
    with style.canvas(style.NARROW, _height(labels) if by_level else 2.8) as figure:
        axes = figure.subplots()
        if by_level:
            style.interval_rows(axes, labels, *(style.drawable(means[key].values) for key in _ENDS))
            axes.set_xlabel(response)
        else:
            _lines(axes, means, cells)
            axes.set(xlabel=shortened(covariate), ylabel=textwrap.fill(response, 36))
        title = f"{quantity.capitalize()} by {covariate}"
        style.heading(figure, run, shortened(title, 50))
        caption = f"{estimates_are(run)}, {conditions(run, means)}."
        return style.save(figure, name, title, caption)


def _lines(axes: Axes, means: Any, cells: Sequence[str]) -> None:
    lines = []
    for cell, colour in zip(cells, style.CHAINS, strict=False):
        own = means.isel(point=means["cell"].values == cell)
        median, lower, upper = (style.drawable(own[key].values) for key in _ENDS)
        axes.fill_between(own["x"].values, lower, upper, color=colour, alpha=0.2, linewidth=0)
        lines += axes.plot(own["x"].values, median, color=colour, linewidth=1.4)
    axes.margins(x=0)
    if means["x"].dtype.kind == "M":
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    if len(cells) > 1:
        axes.legend(lines, [shortened(cell, 36) for cell in cells])
