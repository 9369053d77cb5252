"""The prior-sensitivity forest plot (Figure 3)."""

import math

from matplotlib.ticker import MaxNLocator

from reports.analysis.sensitivity import Sensitivity
from reports.document.parts import Picture
from reports.document.text import shortened
from reports.figures import style

_MOST_PANELS = 16
_ACROSS = 4


def forest(name: str, study: Sensitivity) -> Picture:
    base = study.priors[study.baseline].parameters
    variances = [name for name in base if study.kind_of(name) in ("sds", "correlations", "dispersions")]
    curves = [name for name in base if study.kind_of(name) == "curves" and len(study.covariates) < 6]
    wanted = [*study.covariates[: max(_MOST_PANELS - len(variances), 8)], *variances, *curves] or list(base)
    shown = wanted[:_MOST_PANELS]
    columns = min(len(shown), _ACROSS if len(shown) > 6 or len(shown) == 4 else 3)
    rows = math.ceil(len(shown) / columns)
    with style.canvas(max(1.8 + 1.7 * columns, 4.5), 0.4 + rows * (0.5 + 0.14 * len(study.priors))) as figure:
        grid = figure.subplots(rows, columns, squeeze=False).ravel()
        labels = [shortened(prior, 36) for prior in study.priors]
        for place, (axes, parameter) in enumerate(zip(grid, shown, strict=False)):
            for row, pooled in enumerate(study.priors.values()):
                if posterior := pooled.parameters.get(parameter):
                    axes.plot([posterior.low, posterior.high], [row, row], color=style.INK)
                    face = style.INK if pooled.passed else "white"
                    axes.plot(posterior.mean, row, "o", color=style.INK, mfc=face, markersize=3.5)
            axes.axvline(base[parameter].mean, color=style.GREY, linewidth=0.6, linestyle=":")
            axes.set_yticks(*((range(len(labels)), labels) if place % columns == 0 else ([], [])))
            axes.set_ylim(len(labels) - 0.4, -0.6)
            axes.xaxis.set_major_locator(MaxNLocator(3))
            axes.tick_params(axis="y", length=0)
            axes.set_title(shortened(parameter, 26))
        for axes in grid[len(shown) :]:
            axes.set_visible(False)
        figure.suptitle(style.named(study.problem))
        return style.save(
            figure,
            name,
            f"Sensitivity to the prior: {study.problem.title}",
            f"Posterior means and 95% credible intervals; the dotted line is the mean under {study.baseline}. "
            "A hollow mark did not pass the gate.",
        )
