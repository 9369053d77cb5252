"""The figures that come from draws.nc: curves, maps, surfaces and traces."""

from typing import Any

from reports.document.parts import Block, Paragraph
from reports.document.text import slug
from reports.figures import fitted
from reports.figures.diagnostics import diagnostics
from reports.stored.draws import Draws
from reports.stored.fitted import Fitted
from reports.stored.records import Run

_MOST_TRACES = 24


def smooth_figures(run: Run, draws: Draws, most: int, stored: Fitted) -> list[Block]:
    """At most `most` each of curves, maps, surfaces and sets of lines."""

    def called(kind: str, dataset: Any) -> str:
        return f"fit_{slug(run.problem.stem)}_{kind}_{slug(str(dataset.attrs.get('term', '')))}"

    def beside(datasets: dict[str, Any], dataset: Any) -> Any:
        return datasets.get(dataset.attrs.get("term"))

    blocks: list[Block] = [
        *(
            fitted.curve(called("curve", x), run, x, draws, beside(stored.rugs, x))
            for x in draws.curves[:most]
        ),
        *(fitted.regions(called("map", x), run, x, beside(stored.regions, x)) for x in draws.maps[:most]),
        *(fitted.surface(called("surface", surface), run, surface) for surface in draws.surfaces[:most]),
        *(fitted.series(called("lines", lines), run, lines) for lines in draws.lines[:most]),
    ]
    if len(draws.curves) > most:
        blocks.append(Paragraph(f"Shown: the first {most} of {len(draws.curves)} curves."))
    return blocks


def traces_blocks(run: Run, draws: Draws) -> list[Block]:
    names = [name for name in draws.values if name not in draws.quartiles and name in run.parameters]
    if not names:
        return []
    # With too many to show, the slowest are the ones to look at.
    slowest = sorted(names, key=lambda name: max(0.0, run.worst_ess_of(name)))[:_MOST_TRACES]
    shown = [name for name in names if name in slowest]
    blocks: list[Block] = [diagnostics(f"fit_{slug(run.problem.stem)}_diagnostics", run, draws.values, shown)]
    if len(shown) < len(names):
        blocks.append(Paragraph(f"Shown: the {len(shown)} of {len(names)} parameters with the least ESS."))
    return blocks
