"""Where hierarchical centering wins and where it loses."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from problems.arrays import Floats
from reports.analysis.contrasts import PAPERS_CENTERING, Alternatives, contrasts_with, other_centerings
from reports.analysis.estimates import LEAST_SEEDS, TOO_FEW, figures
from reports.analysis.ranking import NOT_PASSED
from reports.document.parts import Picture
from reports.document.text import shortened
from reports.figures import style
from reports.stored.records import group_by

_DARK = 6.3  # from this ratio on, either way, a cell's colour is too dark for black text


def by_problem(sets: Sequence[Alternatives]) -> Picture:
    def label(choice: Alternatives) -> str:
        plain = "not orthogonalised" if choice.configuration.orthogonalise is False else ""
        return style.named(choice.contest.problem, *choice.contest.speed_remarks, plain)

    def has_a_mark(choice: Alternatives) -> bool:
        contrasts = (choice.contrast(PAPERS_CENTERING, other) for other in others)
        return any(contrast and contrast.passed for contrast in contrasts)

    others = other_centerings(sets)
    rows = group_by([choice for choice in sets if has_a_mark(choice)] or sets, label)
    samplers = style.in_order(choice.sampler_name for choice in sets)
    with style.canvas(
        max(8, 2.5 + 1.9 * len(others)), 1.2 + len(rows) * (0.2 + 0.02 * len(samplers))
    ) as figure:
        panels = figure.subplots(1, len(others), sharex=True, sharey=True, squeeze=False)[0]
        values = [1.0]
        for axes, other in zip(panels, others, strict=True):
            axes.set(xscale="log", title=f"hierarchical / {other}", xlabel="Ratio of worst ESS/s")
            axes.axvline(1, color=style.INK, linewidth=0.7)
            for row, same in enumerate(rows.values()):
                for choice in same:
                    if (contrast := choice.contrast(PAPERS_CENTERING, other)) and contrast.passed:
                        y = row + style.dodge(samplers.index(choice.sampler_name), len(samplers))
                        look, number = style.look(choice.sampler_name), contrast.number
                        axes.plot([number.low, number.high], [y, y], color=look["color"], linewidth=0.8)
                        axes.plot(number.value, y, **look, markersize=4.5)
                        values.append(number.value)
            style.banded_rows(axes, list(rows))
        panels[0].set_xlim(min(values) / 2, max(values) * 2)
        style.plain_log(panels[0].xaxis)
        style.sampler_legend(figure, samplers)
        return style.save(
            figure,
            "centering",
            "Hierarchical centering against the others",
            "To the right of the line it was faster. Bars are 95% intervals, where each side has "
            f"{LEAST_SEEDS} seeds. There is a mark only where both centerings ran and every run passed the gate.",
        )


def over_grid(name: str, title: str, sets: Sequence[Alternatives]) -> Picture:
    """The same ratio over group sizes and true sds, a panel for each sampler and rival centering."""
    sizes, sds = (sorted({choice.grid_point[axis] for choice in sets}) for axis in (0, 1))
    samplers = group_by(sets, lambda choice: choice.configuration.sampler)
    others = other_centerings(sets)
    width = max(1.4 + len(samplers) * (0.3 + 0.45 * len(sizes)), 5.5)
    with style.canvas(width, 0.8 + len(others) * max(0.6 + 0.3 * len(sds), 1.6)) as figure:
        grid = figure.subplots(len(others), len(samplers), squeeze=False, sharex=True, sharey=True)
        colours = colormaps["PuOr"].resampled(13).with_extremes(bad="white")
        for panels, other in zip(grid, others, strict=True):
            for axes, (sampler, same) in zip(panels, samplers.items(), strict=True):
                ratios = _write_cells(axes, same, other, sizes, sds)
                norm = LogNorm(1 / 30, 30, clip=True)
                mesh = axes.pcolormesh(
                    np.ma.masked_invalid(ratios), norm=norm, cmap=colours, ec="white", lw=1
                )
                axes.set_title(f"{textwrap.fill(shortened(sampler), 24)}\nagainst {other}")
                axes.set_xticks(np.arange(len(sizes)) + 0.5, [f"{size:g}" for size in sizes])
                axes.set_yticks(np.arange(len(sds)) + 0.5, [f"{sd:g}" for sd in sds])
                axes.tick_params(length=0)
                axes.spines[:].set_visible(False)
            panels[0].set_ylabel("True sd")
        for axes in grid[-1]:
            axes.set_xlabel("Observations a group")
        figure.suptitle(style.named(sets[0].swept_problem, *sets[0].contest.speed_remarks))
        bar = figure.colorbar(mesh, ax=grid, label="hierarchical / other", aspect=30)
        style.plain_log(bar.ax.yaxis)
        return style.save(
            figure,
            name,
            f"Hierarchical centering by group size and true sd: {title}",
            "Its worst ESS per second over the other centering's: purple where it was faster, orange where "
            f"slower. Round brackets mark a tie, square ones a ratio with {TOO_FEW} to tell, and {NOT_PASSED} a "
            "point at which a run did not pass the gate.",
        )


def _write_cells(
    axes: Axes, sets: Sequence[Alternatives], other: str, sizes: list[float], sds: list[float]
) -> Floats:
    """Write each point's ratio in its cell. Returns the ratios by sd and size, NaN where there is none."""
    ratios = np.full((len(sds), len(sizes)), np.nan)
    points = group_by((c for c in sets if c.contrast(PAPERS_CENTERING, other)), lambda c: c.grid_point)
    for (size, sd), same in points.items():
        contrast = max(contrasts_with(same, other), key=lambda contrast: contrast.passed)
        row, column, number = sds.index(sd), sizes.index(size), contrast.number
        ratios[row, column] = number.value
        text = figures(number.value, 2) + number.mark
        ink = "white" if number.value <= 1 / _DARK or number.value >= _DARK else style.INK
        shown = {"tie": f"({text})", TOO_FEW: f"[{text}]"}.get(contrast.outcome, text)
        axes.text(column + 0.5, row + 0.5, shown, color=ink, ha="center", va="center", fontsize=7)
    for (row, column), _ in np.ndenumerate(ratios):
        if (sizes[column], sds[row]) not in points:
            axes.text(
                column + 0.5, row + 0.5, "not\nrun", color=style.GREY, ha="center", va="center", fontsize=6
            )
    return ratios
