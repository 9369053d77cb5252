"""A spline's curve with its band, for a fit's own plot and for its report."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

_RUG = 0.04  # of the axes' height


def draw_curve(axes: Axes, curve: Any, curves: Sequence[Any], rug: Any, line: str, band: Any) -> None:
    """`curve` is one of the `curves` of draws.nc. Those of one covariate and quantity get the same limits.

    `rug` holds values of the covariate in the data, or is None. `line` and `band` are colours.
    """
    x = curve["x"].values
    axes.fill_between(x, curve["q025"].values, curve["q975"].values, color=band, linewidth=0)
    axes.plot(x, curve["mean"].values, color=line, linewidth=1.4)
    if rug is not None:
        axes.vlines(rug, 0, _RUG, line, transform=axes.get_xaxis_transform(), linewidth=0.5, alpha=0.6)
    for other in curves:
        if is_alike(curve, other):
            along = axes.convert_xunits(other["x"].values)
            for edge in ("q025", "q975"):
                axes.update_datalim(np.column_stack([along, other[edge].values]))
    axes.margins(x=0, y=2 * _RUG)
    if x.dtype.kind == "M":
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))


def is_alike(curve: Any, other: Any) -> bool:
    """Whether two curves have the same axes, as those of `s(x, by=g)` do."""
    return all(curve.attrs.get(key) == other.attrs.get(key) for key in ("covariate", "ylabel"))
