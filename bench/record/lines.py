"""Series in time, and subjects' curves."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

_MOST_BANDS = 4


def draw_lines(axes: Axes, lines: Any) -> None:
    """A line for each series of a `lines` group of draws.nc, with its band if they are few."""
    labels = lines["series"].values
    distinct = np.unique(labels)
    is_few = len(distinct) <= _MOST_BANDS
    for label in distinct:
        x, mean, lower, upper = (lines[key].values[labels == label] for key in ("x", "mean", "q025", "q975"))
        look: dict[str, Any] = (
            {"linewidth": 1.2} if is_few else {"linewidth": 0.6, "color": "C0", "alpha": 0.6}
        )
        (line,) = axes.plot(x, mean, marker="." if len(x) == 1 else "", **look)
        if is_few:
            axes.fill_between(x, lower, upper, color=line.get_color(), alpha=0.2, linewidth=0)
    if 1 < len(distinct) <= _MOST_BANDS:
        for text in axes.legend(axes.lines, map(str, distinct)).get_texts():
            text.set_parse_math(False)
    if lines["x"].dtype.kind == "M":
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))


def lines_caption(lines: Any) -> str:
    shown, count = len(np.unique(lines["series"].values)), int(lines.attrs.get("count", 0))
    bands = ", with pointwise 95% credible bands" if shown <= _MOST_BANDS else ""
    first = f" Shown: the first {shown} of {count:,}." if count > shown else ""
    return f"The posterior mean of what the term adds to the linear predictor{bands}.{first}"
