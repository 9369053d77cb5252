"""The performance profile."""

from collections.abc import Sequence

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from reports.analysis.profile import Profile
from reports.document.parts import Picture
from reports.document.text import shortened
from reports.figures import style


def performance_profile(profiles: Sequence[Profile], subject: str) -> Picture:
    """`subject` says which problems these are. Some sampler must have passed on one."""
    end = 1.5 * max(2.0, *(factor for profile in profiles for factor in profile.passed))
    with style.canvas(style.NARROW + 0.6, 3.5 + 0.06 * len(profiles)) as figure:
        axes = figure.subplots()
        axes.set_xscale("log")
        keys = []
        for profile in profiles:
            factors = np.unique(profile.passed)
            shares = [profile.within(factor) / len(profile.factors) for factor in factors]
            look = style.look(profile.sampler)
            heights = [0, *shares]
            axes.step([1, *factors, end], [*heights, heights[-1]], where="post", color=look["color"])
            axes.plot(factors, shares, linestyle="", markersize=3.5, **look)
            label = f"{shortened(profile.sampler, 24)} ({len(profile.factors)})"
            keys.append(Line2D([], [], label=label, markersize=4.5, **look))
        axes.set(xlim=(0.9, end), ylim=(-0.02, 1.03), title=subject)
        axes.set_xlabel("Within this factor of the fastest sampler (log scale)")
        axes.set_ylabel("Share of the problems that it tried")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid()
        style.plain_log(axes.xaxis)
        style.legend(figure, keys)
        return style.save(
            figure,
            "profile",
            "Performance profile",
            "Higher and further left is better. A curve gives the share of a sampler's problems on which its worst "
            "ESS per second is within a factor of the fastest there. It ends at the share on which it passed the "
            "gate. In brackets is the number of problems that it tried.",
        )
