"""ESS per second by problem and sampler."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, LogNorm

from reports.analysis.estimates import LEAST_SEEDS, figures
from reports.analysis.ranking import NOT_PASSED, Contest, Entry
from reports.document.parts import Picture
from reports.document.text import shortened
from reports.figures import style


def _labels(contests: Sequence[Contest]) -> list[str]:
    return [style.named(contest.problem, *contest.speed_remarks) for contest in contests]


def ess_per_second(contests: Sequence[Contest]) -> Picture:
    samplers = style.in_order(entry.sampler_name for contest in contests for entry in contest.contenders)
    with style.canvas(8, 1.1 + len(contests) * (0.2 + 0.017 * len(samplers))) as figure:
        axes = figure.subplots()
        axes.set_xscale("log")
        for row, contest in enumerate(contests):
            for entry in contest.contenders:
                y = row + style.dodge(samplers.index(entry.sampler_name), len(samplers), 0.8)
                look = style.look(entry.sampler_name, bool(entry.passed))
                axes.plot(entry.speed.value, y, **look, markersize=4.5, zorder=3)
                if entry.is_replicated:
                    axes.plot([entry.speed.low, entry.speed.high], [y, y], color=look["color"], linewidth=0.8)
        # The interval from two seeds can span decades, and must not squeeze the points.
        speeds = [entry.speed.value for contest in contests for entry in contest.contenders]
        axes.set_xlim(min(speeds) / 2, max(speeds) * 2)
        style.banded_rows(axes, _labels(contests))
        style.plain_log(axes.xaxis)
        axes.set_xlabel("Worst ESS per second (log scale)")
        failing = any(not entry.passed for contest in contests for entry in contest.contenders)
        style.sampler_legend(figure, samplers, [style.hollow_key()] if failing else [])
        return style.save(
            figure,
            "ess_per_second",
            "Worst ESS per second",
            f"Each sampler's best configuration, with a 95% interval if {LEAST_SEEDS} or more seeds passed the "
            "gate. A hollow mark did not pass, and its ESS is not to be trusted. The next figure says why a "
            "sampler has no mark.",
        )


def mcmc_samplers(contests: Sequence[Contest]) -> list[str]:
    """Without the point estimators. One that skipped a problem is known by its runs on the others."""
    entries = [entry for contest in contests for entry in contest.entries]
    estimators = {entry.sampler_name for entry in entries if entry.is_estimate}
    return style.in_order({entry.sampler_name for entry in entries} - estimators)


def heat_map(contests: Sequence[Contest]) -> Picture:
    samplers = mcmc_samplers(contests)
    cells = [[contest.best_by_sampler.get(name) for name in samplers] for contest in contests]
    shares = np.full((len(contests), len(samplers)), np.nan)
    for (row, column), _ in np.ndenumerate(shares):
        if (entry := cells[row][column]) and entry.passed:
            shares[row, column] = entry.speed.value / contests[row].leader.speed.value
    with style.canvas(max(3.6 + 0.58 * len(samplers), 5.5), max(1.1 + 0.25 * len(contests), 2.2)) as figure:
        axes = figure.subplots()
        norm = LogNorm(1e-3, 1, clip=True)
        colours = ListedColormap(colormaps["Blues"](np.linspace(0.15, 1, 9))).with_extremes(bad="white")
        mesh = axes.pcolormesh(np.ma.masked_invalid(shares), norm=norm, cmap=colours, edgecolor="white", lw=1)
        for (row, column), share in np.ndenumerate(shares):
            ink = "white" if share > 0.046 else style.INK if share > 0 else style.GREY
            text = _cell_text(cells[row][column])
            axes.text(column + 0.5, row + 0.5, text, color=ink, ha="center", va="center", fontsize=7)
        names = [shortened(name, 24) for name in samplers]
        axes.set_xticks(np.arange(len(samplers)) + 0.5, names, rotation=30, ha="left", rotation_mode="anchor")
        axes.set_yticks(np.arange(len(contests)) + 0.5, _labels(contests))
        axes.invert_yaxis()
        axes.tick_params(length=0, labeltop=True, labelbottom=False)
        axes.spines[:].set_visible(False)
        bar = figure.colorbar(mesh, label="Share of the fastest", aspect=30)
        style.plain_log(bar.ax.yaxis)
        return style.save(
            figure,
            "heat_map",
            "Problem by sampler",
            "Worst ESS per second of each sampler's best configuration, shaded by its share of the fastest on "
            f"that problem. {NOT_PASSED} did not pass the gate. A word stands where there is no figure, and "
            "the table of runs that did not pass has the reason for any that was tried.",
        )


def _cell_text(entry: Entry | None) -> str:
    if entry is None:
        return "not run"
    return figures(entry.speed.value) + entry.speed.mark if entry.scored else entry.runs[0].status
