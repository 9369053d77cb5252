"""Fitted curves (Figures 2 and 5), maps (Figure 6), surfaces and series."""

import textwrap
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bench.record.curves import draw_curve
from bench.record.lines import draw_lines, lines_caption
from bench.record.maps import draw_regions, figure_size, has_places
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


def curve(name: str, run: Run, fitted: Any, draws: Draws, rug: Any) -> Picture:
    """`rug` is the term's group of fitted.nc, or None."""
    term = str(fitted.attrs.get("term", ""))
    points = [point for point in draws.quartiles if point.rpartition("[")[0] == term]
    with style.canvas(7.5, 3.2) as figure:
        grid = figure.add_gridspec(max(len(points), 1), 2 if points else 1)
        axes = figure.add_subplot(grid[:, 0])
        draw_curve(
            axes, fitted, draws.curves, None if rug is None else rug["x"].values, style.INK, style.BAND
        )
        axes.set(
            xlabel=_attribute(fitted, "covariate"), ylabel=textwrap.fill(_attribute(fitted, "ylabel", 80), 42)
        )
        dated = fitted["x"].dtype.kind == "M"  # the quartiles are then days since 1970-01-01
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
            "thinned traces on the link scale at the covariate's quartiles (dotted)."
            + " Ticks show where the data lie."
            * (rug is not None),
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


def regions(name: str, run: Run, fitted: Any, stored: Any) -> Picture:
    """From the term's `stored` group of fitted.nc. If that is None, there are no chances and no polygons."""
    title = f"{fitted.attrs.get('term', '')} in {run.problem.title}"
    if stored is None and has_places(fitted):
        stored = fitted.rename(observed="raw").assign_attrs(_about_one(fitted))
    with style.canvas(*((7.5, 3.8) if stored is None else figure_size(stored, 7.5))) as figure:
        _heading(figure, run, fitted)
        caption = (
            _effects_in_order(figure.subplots(), fitted) if stored is None else draw_regions(figure, stored)
        )
        return style.save(figure, name, title, caption)


def _about_one(fitted: Any) -> dict[str, float]:
    """The threshold of a map of SIRs. An offset need not be an expected count."""
    smoothed = fitted["ratio"].values
    is_near = (smoothed < 1.5).any() and (smoothed > 1 / 1.5).any()
    return {"threshold": 1.0} if is_near and "SIR" in _attribute(fitted, "ratio_label") else {}


def _effects_in_order(axes: Axes, fitted: Any) -> str:
    order = np.argsort(fitted["mean"].values)
    places = np.arange(1, len(order) + 1)
    axes.vlines(places, fitted["q025"].values[order], fitted["q975"].values[order], "#9db7d2", lw=1)
    axes.plot(places, fitted["mean"].values[order], ".", color=style.INK, markersize=3)
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    axes.set(xlabel="Regions, in order of their effect", ylabel="Effect on the link scale")
    if len(order) <= 50:
        labels = [shortened(str(label), 22) for label in fitted["region"].values[order]]
        axes.set_xticks(places, labels, rotation=90, fontsize=6)
    return "Posterior means and 95% credible intervals. A map needs the regions' coordinates."
