"""A fit's curves, surfaces and maps as pyplot figures, in the user's own style."""

import math
from collections.abc import Mapping

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from xarray import Dataset, DataTree

from bench.record.curves import draw_curve, is_alike
from bench.record.lines import draw_lines
from bench.record.maps import draw_regions, figure_size
from problems.errors import InputError

_ACROSS = 3


def plot_curves(tree: DataTree, rugs: Mapping[int, Dataset], heading: str) -> Figure:
    groups = [tree.children[name] for name in ("curves", "surfaces", "lines") if name in tree.children]
    panels = [panel.to_dataset() for group in groups for panel in group.children.values()]
    if not panels:
        raise InputError("The formula has no s(), te(), krige() or ar1() term, so there is no curve to plot.")
    across, down = min(len(panels), _ACROSS), math.ceil(len(panels) / _ACROSS)
    figure = plt.figure(figsize=(4.2 * across, 3.2 * down), layout="constrained")
    ticks = {rug.attrs["term"]: rug["x"].values for rug in rugs.values()}
    curves, drawn = panels[: len(ticks)], list[Axes]()
    for place, panel in enumerate(panels):
        first = next(
            (axes for axes, curve in zip(drawn, curves, strict=False) if is_alike(panel, curve)), None
        )
        axes = figure.add_subplot(down, across, place + 1, sharex=first, sharey=first)
        drawn.append(axes)
        if place < len(curves):
            draw_curve(axes, panel, curves, ticks[panel.attrs["term"]], "C0", ("C0", 0.25))
        elif "series" in panel:
            draw_lines(axes, panel)
        else:
            heights = axes.contourf(panel["x"].values, panel["y"].values, panel["mean"].values, 12)
            figure.colorbar(heights, label="link scale")
        axes.set_title(panel.attrs["term"], parse_math=False)
        axes.set_xlabel(panel.attrs.get("covariate") or panel.attrs["xlabel"], parse_math=False)
        axes.set_ylabel(panel.attrs.get("ylabel", "effect on the link scale"), parse_math=False)
    if heading:
        figure.suptitle(heading)
    return figure


def plot_map(regions: Dataset, heading: str) -> Figure:
    figure = plt.figure(figsize=figure_size(regions, 10.0), layout="constrained")
    draw_regions(figure, regions)
    if heading:
        figure.suptitle(heading)
    return figure
