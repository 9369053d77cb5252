"""A fit's curves and surfaces as a pyplot figure, in the user's own style."""

import math

import matplotlib.pyplot as plt
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from xarray import DataTree

from bench.record.lines import draw_lines
from problems.errors import InputError

_ACROSS = 3


def plot_curves(tree: DataTree, heading: str) -> Figure:
    groups = [tree.children[name] for name in ("curves", "surfaces", "lines") if name in tree.children]
    panels = [panel.to_dataset() for group in groups for panel in group.children.values()]
    if not panels:
        raise InputError("The formula has no s(), te(), krige() or ar1() term, so there is no curve to plot.")
    across, down = min(len(panels), _ACROSS), math.ceil(len(panels) / _ACROSS)
    figure = plt.figure(figsize=(4.2 * across, 3.2 * down), layout="constrained")
    for place, panel in enumerate(panels, start=1):
        axes, x, mean = figure.add_subplot(down, across, place), panel["x"].values, panel["mean"].values
        if "series" in panel:
            draw_lines(axes, panel)
        elif mean.ndim == 1:
            axes.fill_between(x, panel["q025"].values, panel["q975"].values, alpha=0.25, linewidth=0)
            axes.plot(x, mean)
            if x.dtype.kind == "M":
                axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
        else:
            figure.colorbar(axes.contourf(x, panel["y"].values, mean, 12), label="link scale")
        axes.set_title(panel.attrs["term"], parse_math=False)
        axes.set_xlabel(panel.attrs.get("covariate") or panel.attrs["xlabel"], parse_math=False)
        axes.set_ylabel(panel.attrs.get("ylabel", "effect on the link scale"), parse_math=False)
    if heading:
        figure.suptitle(heading)
    return figure
