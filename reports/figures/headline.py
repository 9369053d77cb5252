"""A report's sampler beside the best rival on each problem."""

from collections.abc import Sequence
from itertools import pairwise

from reports.analysis.estimates import LEAST_SEEDS, Number, figures, positive
from reports.analysis.large import LARGE
from reports.analysis.lead import Duel
from reports.analysis.ranking import Contest
from reports.document.parts import Picture
from reports.figures import style


def _limits(speeds: Sequence[Number]) -> tuple[float, float]:
    """Room for the intervals, up to a decade past the points: one from three seeds can span several."""
    points = [speed.value for speed in speeds]
    ends = positive(end for speed in speeds for end in (speed.low, speed.value, speed.high))
    return max(min(ends), min(points) / 10) / 1.2, min(max(ends), max(points) * 10) * 1.2


def _label(contest: Contest) -> str:
    return style.named(contest.problem, "large" * (contest.kind_of_data == LARGE), *contest.speed_remarks)


def against_the_best_rival(duels: Sequence[Duel]) -> Picture:
    """A row for each duel, in order. Both sides of each must have passed the gate."""
    entries = [entry for duel in duels for entry in (duel.rival, duel.ours)]
    with style.canvas(6.4, 1.0 + 0.23 * len(duels)) as figure:
        axes = figure.subplots()
        axes.set(xscale="log", xlabel="Worst ESS per second (log scale)")
        for row, duel in enumerate(duels):
            sides = (duel.rival, duel.ours)
            heights = [row + style.dodge(place, len(sides), 0.5) for place in range(len(sides))]
            for entry, height in zip(sides, heights, strict=True):
                look = style.look(entry.sampler_name)
                axes.plot([entry.speed.low, entry.speed.high], [height, height], color=look["color"])
                axes.plot(entry.speed.value, height, **look, zorder=3)
        axes.set_xlim(_limits([entry.speed for entry in entries]))
        style.plain_log(axes.xaxis)
        style.banded_rows(axes, [_label(duel.contest) for duel in duels])
        for row, (above, below) in enumerate(pairwise(duel.contest.kind_of_data for duel in duels)):
            if above != below:
                axes.axhline(row + 0.5, color=style.INK, linewidth=0.7)

        ratios = axes.secondary_yaxis("right")
        ratios.set_yticks(range(len(duels)), [f"{figures(d.contrast.ratio.value, 2)}×" for d in duels])
        ratios.tick_params(length=0)
        ratios.spines[:].set_visible(False)
        style.sampler_legend(figure, (entry.sampler_name for entry in entries))
        return style.save(
            figure,
            "headline",
            f"{duels[0].contest.focus.label} and the best rival",
            f"Bars are 95% intervals, where {LEAST_SEEDS} or more seeds passed the gate, and the ratio is on the "
            "right. A problem is shown only if both sides passed.",
        )
