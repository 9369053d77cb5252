"""A map's raw and smoothed ratios (Figure 6) and its exceedance chances, for a fit's own plot and for its report.

They take a `regions` group of fitted.nc (docs/results.md). Its `exceeds` and its rings may be absent.
"""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PathCollection
from matplotlib.colors import BoundaryNorm, Colormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.ticker import NullLocator

from problems.arrays import Floats

_NO_DATA, _BORDER = "#bbbbbb", "#555555"
_CHANCES = (0, 0.05, 0.2, 0.8, 0.95, 1)
_LEAST_REACH = 1.5  # of the colours, as a ratio to their centre
_MOST_CORNERS = 50_000  # more are drawn as pixels, even in a PDF
_MOST_NAMED = 50


def has_places(regions: Any) -> bool:
    return "ring_size" in regions or np.isfinite(regions["x"].values + regions["y"].values).mean() > 0.5


def figure_size(regions: Any, width: float) -> tuple[float, float]:
    """One that leaves little room empty."""
    if not has_places(regions):
        return width, 0.55 * width
    x, y, stretch = _extent(regions)
    tall = np.clip(stretch * np.ptp(y) / np.ptp(x), 0.4, 1.8) if np.ptp(x) > 0 else 1.0
    return width, float(tall * width / (2 + ("exceeds" in regions)) + 1.2)


def draw_regions(figure: Figure, regions: Any) -> str:
    """Filled polygons, or else dots, or without coordinates the regions in order. Returns a caption."""
    label, centre = str(regions.attrs["ratio_label"]), regions.attrs.get("threshold")
    if not has_places(regions):
        return _in_order(figure, regions, label, centre)
    panels = figure.subplots(1, 2 + ("exceeds" in regions), sharex=True, sharey=True)
    norm, name = _scale(regions["ratio"].values, centre)
    colours = colormaps[name].resampled(15).with_extremes(bad=_NO_DATA)
    for axes, key, title in zip(panels, ("raw", "ratio"), ("Observed", "Smoothed"), strict=False):
        drawn = _panel(axes, regions, np.clip(regions[key].values, norm.vmin, norm.vmax), colours, norm)
        axes.set_title(title)
    bar = figure.colorbar(drawn, ax=panels[:2], extend="both", location="bottom", shrink=0.7, aspect=35)
    bar.set_label(label.removeprefix("smoothed ").removeprefix("fitted "), parse_math=False)
    if isinstance(norm, LogNorm):
        ticks = _ticks(norm.vmin or 1, norm.vmax or 1)
        bar.set_ticks(ticks, labels=[_short(tick) for tick in ticks])
        bar.ax.xaxis.set_minor_locator(NullLocator())
    shapes = (
        "Each region" if "ring_size" in regions else "Each region at its centre, joined to its neighbours"
    )
    caption = (
        f"{shapes}: the raw figure, and the posterior mean that the model smooths it to, on one colour scale"
    )
    caption += "." if centre is None else f" about {_short(centre)}."
    if "exceeds" in regions:
        colours = colormaps["RdBu_r"].resampled(len(_CHANCES) - 1).with_extremes(bad=_NO_DATA)
        drawn = _panel(
            panels[2], regions, regions["exceeds"].values, colours, BoundaryNorm(_CHANCES, colours.N)
        )
        panels[2].set_title(f"Chance above {_short(centre)}")
        bar = figure.colorbar(drawn, ax=panels[2], location="bottom", aspect=24, format="{x:g}")
        bar.set_label("posterior probability")
        caption += " The last panel is the chance that the smoothed figure is above that."
    return f"{caption} A grey region has no data."


def _short(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"


def _ticks(low: float, high: float) -> list[float]:
    """The centre of a log scale, and two numbers on each side of it, of two figures if those tell them apart."""
    ticks = low * (high / low) ** np.linspace(0.05, 0.95, 5)
    return [
        float(f"{tick:.2g}") if place != 2 and high > 2 * low else tick for place, tick in enumerate(ticks)
    ]


def _scale(smoothed: Floats, centre: float | None) -> tuple[Normalize, str]:
    """Colours that diverge from the centre, in ratios if all is positive, and their name."""
    known = smoothed[np.abs(smoothed) < 1e100]
    if centre is None or not len(known):
        return Normalize(*(np.quantile(known, [0, 1]) if len(known) else (0, 1))), "viridis"
    if centre > 0 and known.min() > 1e-100:
        reach = max(known.max() / centre, centre / known.min(), _LEAST_REACH if centre == 1 else 1.001)
        return LogNorm(centre / reach, centre * reach), "PuOr_r"
    reach = np.abs(known - centre).max() or 1.0
    return Normalize(centre - reach, centre + reach), "PuOr_r"


def _extent(regions: Any) -> tuple[Floats, Floats, float]:
    """The points that are drawn, and how much longer a unit is northwards: polygons in degrees need that."""
    if "ring_size" not in regions:
        x, y = regions["x"].values, regions["y"].values
        return x[np.isfinite(x + y)], y[np.isfinite(x + y)], 1.0
    x, y = regions["corner_x"].values, regions["corner_y"].values
    in_degrees = np.abs(x).max() <= 360 and np.abs(y).max() <= 85
    return x, y, 1 / math.cos(math.radians((y.min() + y.max()) / 2)) if in_degrees else 1.0


def _panel(axes: Axes, regions: Any, values: Floats, colours: Colormap, norm: Normalize) -> Collection:
    (x, y, stretch), count = _extent(regions), regions.sizes["region"]
    look: dict[str, Any] = {"cmap": colours, "norm": norm, "edgecolors": _BORDER}
    if "ring_size" in regions:
        drawn = PathCollection(_paths(regions), linewidths=min(0.3, 3 / math.sqrt(count)), **look)
        drawn.set(array=np.ma.masked_invalid(values), rasterized=len(x) > _MOST_CORNERS)
        axes.add_collection(drawn, autolim=False)
        axes.update_datalim([(x.min(), y.min()), (x.max(), y.max())])
        axes.margins(0.01)
        axes.set_aspect(stretch)
        axes.set_axis_off()
        return drawn
    places = np.column_stack([regions["x"].values, regions["y"].values])
    placed = np.isfinite(places).all(axis=1)
    ends = np.column_stack([regions["edge_a"].values, regions["edge_b"].values]).astype(int)
    edges = places[ends[placed[ends].all(axis=1)]]
    axes.add_collection(LineCollection(list(edges), colors="#d0d0d0", linewidths=0.35, zorder=1))
    if np.ptp(x) / 4 < np.ptp(y) < np.ptp(x) * 4:
        axes.set_aspect("equal")
    size = float(np.clip(4000 / len(x), 3, 70))
    return axes.scatter(x, y, size, values[placed], linewidths=0.3, plotnonfinite=True, zorder=2, **look)


def _paths(regions: Any) -> list[Path]:
    """One for each region, of all its rings. A hole runs the other way, so it is not filled."""
    corners = np.column_stack([regions["corner_x"].values, regions["corner_y"].values])
    rings: list[list[Path]] = [[] for _ in range(regions.sizes["region"])]
    ends = np.cumsum(regions["ring_size"].values)
    for region, ring in zip(regions["ring_region"].values, np.split(corners, ends[:-1]), strict=True):
        rings[region].append(Path(ring, closed=True))
    return [Path.make_compound_path(*own) for own in rings]


def _in_order(figure: Figure, regions: Any, label: str, centre: float) -> str:
    above, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    ordered = regions.isel(region=np.argsort(regions["ratio"].values))
    places = np.arange(1, regions.sizes["region"] + 1)
    raw, ratio, lower, upper = (
        np.where(np.abs(values := ordered[key].values) < 1e100, values, np.nan)
        for key in ("raw", "ratio", "lower", "upper")
    )
    above.vlines(places, lower, upper, "#9db7d2", linewidth=1)
    above.plot(places, ratio, ".", color="#222222", markersize=3)
    above.plot(places, raw, "x", color="#cc3311", markersize=3, markeredgewidth=0.5, scaley=False)
    above.axhline(centre, color=_BORDER, linewidth=0.6)
    above.set_ylabel(label, parse_math=False)
    below.plot(places, ordered["exceeds"].values, ".", color="#222222", markersize=3)
    below.set(ylim=(-0.05, 1.05), ylabel=f"Chance above {_short(centre)}", xlabel="Regions, in order")
    if len(places) <= _MOST_NAMED:
        names = [str(name)[:22] for name in ordered["region"].values]
        below.set_xticks(places, names, rotation=90, fontsize=6, parse_math=False)
    return (
        "Posterior means with 95% credible intervals, and the raw figures as crosses. A map needs polygons or the "
        "regions' coordinates."
    )
