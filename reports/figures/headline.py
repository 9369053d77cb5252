"""A report's sampler beside the best rival on each problem."""

from collections.abc import Sequence

from reports.analysis.estimates import Number, figures, positive
from reports.analysis.lead import Duel
from reports.document.parts import Picture
from reports.figures import style


def _limits(speeds: Sequence[Number]) -> tuple[float, float]:
    """Room for the intervals, up to a decade past the points: one from two seeds can span several."""
    points = [speed.value for speed in speeds]
    ends = positive(end for speed in speeds for end in (speed.low, speed.value, speed.high))
    return max(min(ends), min(points) / 10) / 1.2, min(max(ends), max(points) * 10) * 1.2


def against_the_best_rival(duels: Sequence[Duel]) -> Picture:
    """A row for each duel, the narrowest lead first. Both sides of each must have passed the gate."""
    duels = sorted(duels, key=lambda duel: duel.contrast.ratio.value)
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
        style.banded_rows(axes, [style.named(d.contest.problem, *d.contest.speed_remarks) for d in duels])

        ratios = axes.secondary_yaxis("right")
        ratios.set_yticks(range(len(duels)), [f"{figures(d.contrast.ratio.value, 2)}×" for d in duels])
        ratios.tick_params(length=0)
        ratios.spines[:].set_visible(False)
        style.sampler_legend(figure, (entry.sampler_name for entry in entries))
        return style.save(
            figure,
            "headline",
            f"{duels[0].contest.focus.label} and the best rival",
            "Bars are 95% intervals over seeds, and the ratio is on the right. A problem is shown only if both "
            "sides passed the gate.",
        )
