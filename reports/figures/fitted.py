"""Fitted curves (Figures 2 and 5), maps (Figure 6), surfaces and series."""

import textwrap
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from bench.record.lines import draw_lines, lines_caption
from reports.analysis.estimates import figures
from reports.document.parts import Picture
from reports.document.text import shortened
from reports.figures import style
from reports.figures.diagnostics import thinned
from reports.stored.draws import Draws
from reports.stored.records import Run


def _attribute(dataset: Any, name: str, length: int = 40) -> str:
    return shortened(str(dataset.attrs.get(name, "")), length)


def _heading(figure: Figure, run: Run, dataset: Any) -> None:
    figure.suptitle(style.named(run.problem, _attribute(dataset, "term"), run.status * (not run.ok)))


def curve(name: str, run: Run, fitted: Any, draws: Draws) -> Picture:
    term = str(fitted.attrs.get("term", ""))
    points = [point for point in draws.quartiles if point.rpartition("[")[0] == term]
    with style.canvas(7.5, 3.2) as figure:
        grid = figure.add_gridspec(max(len(points), 1), 2 if points else 1)
        axes = figure.add_subplot(grid[:, 0])
        x = fitted["x"].values
        axes.fill_between(x, fitted["q025"].values, fitted["q975"].values, color="#cfdcea", linewidth=0)
        axes.plot(x, fitted["mean"].values, color=style.INK, linewidth=1.4)
        axes.set(
            xlabel=_attribute(fitted, "covariate"), ylabel=textwrap.fill(_attribute(fitted, "ylabel", 80), 42)
        )
        axes.margins(x=0)
        dated = x.dtype.kind == "M"  # the quartiles are then days since 1970-01-01
        if dated:
            axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
        for row, point in enumerate(points):
            at = draws.quartiles[point]
            shown = str(np.datetime64(int(at // 1), "D")) if dated else figures(at)
            axes.axvline(at, color=style.GREY, linewidth=0.6, linestyle=":")
            trace = figure.add_subplot(grid[row, 1])
            numbers, chains = thinned(draws.values[point], 400)
            for chain, colour in zip(chains, cycle(style.CHAINS)):
                trace.plot(numbers, chain, color=colour, linewidth=0.4)
            trace.set_title(f"At {_attribute(fitted, 'covariate')} = {shown}", size=7.5, pad=2)
            trace.margins(x=0)
            trace.tick_params(labelbottom=row == len(points) - 1, labelsize=7)
            trace.set_xlabel("Draw" if row == len(points) - 1 else "")
        _heading(figure, run, fitted)
        return style.save(
            figure,
            name,
            f"{term} in {run.problem.title}",
            "The posterior mean and pointwise 95% credible band, with the other covariates at their averages, and "
            "thinned traces on the link scale at the covariate's quartiles (dotted).",
        )


def series(name: str, run: Run, lines: Any) -> Picture:
    with style.canvas(7.5, 3.2) as figure:
        axes = figure.subplots()
        draw_lines(axes, lines)
        axes.set(xlabel=_attribute(lines, "covariate"), ylabel="Effect on the link scale")
        _heading(figure, run, lines)
        return style.save(
            figure, name, f"{lines.attrs.get('term', '')} in {run.problem.title}", lines_caption(lines)
        )


def surface(name: str, run: Run, fitted: Any) -> Picture:
    with style.canvas(7.5, 3.3) as figure:
        panels = (("mean", "Posterior mean", "viridis"), ("sd", "Posterior sd", "cividis"))
        x, y = fitted["x"].values, fitted["y"].values
        for axes, (key, title, colours) in zip(figure.subplots(1, 2), panels, strict=True):
            heights = np.ma.masked_invalid(fitted[key].transpose("y", "x").values)
            figure.colorbar(axes.contourf(x, y, heights, 12, cmap=colours), ax=axes)
            axes.set(title=title, xlabel=_attribute(fitted, "xlabel"), ylabel=_attribute(fitted, "ylabel"))
            _true_shape(axes, x, y)
        _heading(figure, run, fitted)
        return style.save(
            figure,
            name,
            f"{fitted.attrs.get('term', '')} in {run.problem.title}",
            "The fitted surface on the link scale, with the other covariates at their averages. It is blank far "
            "from the data.",
        )


def _true_shape(axes: Axes, x: Any, y: Any) -> None:
    if np.ptp(x) / 4 < np.ptp(y) < np.ptp(x) * 4:
        axes.set_aspect("equal")


def regions(name: str, run: Run, fitted: Any) -> Picture:
    """A map where the regions have coordinates, and otherwise their effects in order."""
    title = f"{fitted.attrs.get('term', '')} in {run.problem.title}"
    placed = np.isfinite(fitted["x"].values + fitted["y"].values)
    with style.canvas(7.5, 3.8) as figure:
        _heading(figure, run, fitted)
        if placed.mean() > 0.5 and (fitted["ratio"].values[placed] > 0).any():
            _map(figure, fitted, placed, "SIR" in _attribute(fitted, "ratio_label"))
            caption = (
                "Each region at its centre, joined to its neighbours: the raw figure, and the posterior mean that "
                "the model smooths it to, on one colour scale. A grey region has no data."
            )
        else:
            axes, order = figure.subplots(), np.argsort(fitted["mean"].values)
            places = np.arange(1, len(order) + 1)
            axes.vlines(places, fitted["q025"].values[order], fitted["q975"].values[order], "#9db7d2", lw=1)
            axes.plot(places, fitted["mean"].values[order], ".", color=style.INK, markersize=3)
            axes.axhline(0, color=style.GREY, linewidth=0.6)
            axes.set(xlabel="Regions, in order of their effect", ylabel="Effect on the link scale")
            if len(order) <= 50:
                labels = [shortened(str(label), 22) for label in fitted["region"].values[order]]
                axes.set_xticks(places, labels, rotation=90, fontsize=6)
            caption = "Posterior means and 95% credible intervals. A map needs the regions' coordinates."
        return style.save(figure, name, title, caption)


def _map(figure: Figure, fitted: Any, placed: Any, standardised: bool) -> None:
    x, y, smoothed = (fitted[key].values for key in ("x", "y", "ratio"))
    known = smoothed[placed & (smoothed > 0)]
    ratios = (
        standardised and known.min() < 1.5 and known.max() > 1 / 1.5
    )  # an offset need not be an expected count
    if ratios:
        reach = max(known.max(), 1 / known.min(), 1.5)
        norm: Normalize = LogNorm(1 / reach, reach)
    else:
        norm = Normalize(known.min(), known.max())
    colours = colormaps["PuOr_r" if ratios else "viridis"].resampled(15).with_extremes(bad="#bbbbbb")
    ends = np.column_stack([fitted["edge_a"].values, fitted["edge_b"].values]).astype(int)
    edges = np.column_stack([x, y])[ends[placed[ends].all(axis=1)]]
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    size = float(np.clip(5000 / placed.sum(), 3, 70))
    for axes, key, title in zip(panels, ("observed", "ratio"), ("Observed", "Smoothed"), strict=True):
        axes.add_collection(LineCollection(list(edges), colors="#d0d0d0", linewidths=0.35, zorder=1))
        values = np.clip(fitted[key].values[placed], norm.vmin, norm.vmax)
        dots = axes.scatter(
            *(x[placed], y[placed], size, values),
            cmap=colours,
            norm=norm,
            edgecolors="#555555",
            linewidths=0.3,
            plotnonfinite=True,
            zorder=2,
        )
        axes.set_title(title)
        _true_shape(axes, x[placed], y[placed])
    bar = figure.colorbar(
        dots, ax=panels, label=_attribute(fitted, "ratio_label", 50), extend="both", shrink=0.85
    )
    if ratios:
        style.plain_log(bar.ax.yaxis)
