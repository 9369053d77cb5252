"""ESS per gradient and time per gradient, from the best NUTS to `structured`."""

from collections.abc import Sequence

from reports.analysis.lead import Steps, ess_per_gradient, seconds_per_gradient
from reports.document.parts import Picture
from reports.figures import style

_PANELS = (
    ("Worst ESS per 1,000 gradients (more is better)", 1e3, ess_per_gradient),
    ("Microseconds per gradient (less is better)", 1e6, seconds_per_gradient),
)


def per_gradient(every: Sequence[Steps]) -> Picture:
    with style.canvas(8, 1.1 + 0.3 * len(every)) as figure:
        for axes, (label, unit, measure) in zip(figure.subplots(1, 2, sharey=True), _PANELS, strict=True):
            axes.set(xscale="log", xlabel=label)
            for row, steps in enumerate(every):
                values = [unit * entry.average(measure) for entry in steps.entries]
                heights = [row + style.dodge(place, len(values), 0.6) for place in range(len(values))]
                axes.plot(values, heights, color=style.GREY, linewidth=0.6)
                for entry, value, height in zip(steps.entries, values, heights, strict=True):
                    axes.plot(value, height, **style.look(entry.sampler_name), markersize=4.5)
            style.banded_rows(axes, [style.named(s.contest.problem, *s.contest.speed_remarks) for s in every])
            low, high = axes.get_xlim()
            axes.set_xlim(low / 1.5, high * 1.5)
            style.plain_log(axes.xaxis)
        style.sampler_legend(figure, (entry.sampler_name for steps in every for entry in steps.entries))
        return style.save(
            figure,
            "lead",
            "ESS per gradient, and time per gradient",
            "Each line runs from the best NUTS, through nuts_structured where it passed, to structured.",
        )
