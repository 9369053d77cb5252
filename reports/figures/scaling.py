"""Time, memory and efficiency against the size of the data."""

import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes

from reports.analysis.estimates import positive
from reports.analysis.ranking import doubts_about
from reports.analysis.scaling import MEASURES, Series
from reports.document.parts import Picture
from reports.document.text import listed
from reports.figures import style
from reports.stored.records import group_by


def growth(every: Sequence[Series]) -> Picture | None:
    columns = list(group_by(every, lambda series: series.title).values())
    names = [
        name for name in MEASURES if any(positive([s.value(x, name)[0]]) for s in every for x in s.points)
    ]
    if "Seconds per 1,000 iterations" in names and not any(series.is_estimate for series in every):
        names.remove("Seconds")
    if not names:
        return None
    with style.canvas(max(0.9 + 1.5 * len(columns), 4.5), 1 + 1.3 * len(names)) as figure:
        grid = figure.subplots(len(names), len(columns), sharex=True, sharey="row", squeeze=False)
        for panels, name in zip(grid, names, strict=True):
            panels[0].set(xscale="log", yscale="log", ylabel=textwrap.fill(name, 17))
            for axes, column in zip(panels, columns, strict=True):
                axes.grid()
                for series in column:
                    _draw(axes, series, name)
            low, high = panels[0].get_ylim()
            panels[0].set_ylim(low / 1.6, high * 1.6)
            style.plain_log(panels[0].yaxis)
        for top, bottom, column in zip(grid[0], grid[-1], columns, strict=True):
            doubts = doubts_about(entry for series in column for entry in series.points.values())
            title = style.named(column[0].problem, *column[0].remarks, *doubts)
            top.set_title(textwrap.fill(title.replace("=", " = "), 20))  # a long setting breaks at its sign
            bottom.set_xlabel("Scale")
        style.plain_log(grid[0, 0].xaxis)
        style.sampler_legend(figure, (series.sampler_name for series in every), [style.hollow_key()])
        return style.save(
            figure,
            "scaling",
            "Cost and efficiency as simulated data grow",
            " ".join(
                ["The scale multiplies the number of rows. Both axes are logarithmic.", *_gaps(columns)]
            ),
        )


def _gaps(columns: Sequence[Sequence[Series]]) -> list[str]:
    """A sentence for each reason why a line lacks a point at a scale that its panel has."""
    missing = [
        (reason, f"{series.configuration} at scale {scale:g} of {series.title}")
        for column in columns
        for series in column
        for scale in sorted({scale for other in column for scale in other.points})
        if (reason := series.why_missing(scale))
    ]
    return [
        f"{reason}: {listed((where for _, where in same))}."
        for reason, same in group_by(missing, lambda gap: gap[0]).items()
    ]


def _draw(axes: Axes, series: Series, name: str) -> None:
    points = [(scale, *series.value(scale, name)) for scale in series.points]
    points = [point for point in points if positive([point[1]])]
    colour = style.look(series.sampler_name)["color"]
    axes.plot([point[0] for point in points], [point[1] for point in points], color=colour)
    for scale, value, trusted in points:
        axes.plot(scale, value, **style.look(series.sampler_name, trusted), markersize=4)
