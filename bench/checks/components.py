"""The check `components`: a part of a map that cannot reach its own level, because its effects sum to zero."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from bench.checks.widening import Cause, WorkingFit
from bench.checks.wording import in_formula, listed
from bench.record.format import Finding
from problems.arrays import Ints
from problems.model import MapTerm, Model

_LEVEL = 0.005  # of the test of all a map's parts together
_LEAST_STEP = 0.05  # between levels, on the link scale or in sds of a Gaussian response
_MOST_PARTS = 100


def divided_maps(model: Model) -> list[int]:
    """The places of the terms whose maps have data in more than one component that sums to zero."""
    return [i for i, term in enumerate(model.terms) if isinstance(term, MapTerm) and len(_parts(term)) > 1]


def component_causes(fit: WorkingFit, maps: Sequence[int]) -> list[Cause]:
    """A likelihood ratio test of the fixed effects that `intercepts=true` adds, allowing for any overdispersion."""
    causes = []
    for term in (fit.model.terms[place] for place in maps):
        assert isinstance(term, MapTerm)
        further = _parts(term)[1 : _MOST_PARTS + 1]
        columns = (term.component[term.codes, None] == further).astype(np.float64)
        if not len(further) or not (degrees := fit.score(columns).degrees):
            continue
        mode = fit.widened(columns)
        statistic = 2 * (mode.height - fit.mode.height) / max(fit.spread(mode), 1.0)
        levels = mode.nu[-len(further) :]
        if chdtrc(degrees, statistic) < _LEVEL and np.abs(levels).max() > _LEAST_STEP:
            worst = int((levels**2 * (fit.weights @ columns)).argmax())
            causes.append(Cause(_finding(term, further[worst], levels[worst]), columns))
    return causes


def _parts(term: MapTerm) -> Ints:
    """The components that have data and several regions, the largest first. An island is free already."""
    sizes, with_data = np.bincount(term.component), np.unique(term.component[term.codes])
    parts = with_data[sizes[with_data] > 1]
    return parts[np.argsort(-sizes[parts], kind="stable")]


def _finding(term: MapTerm, part: int, level: float) -> Finding:
    regions = [term.levels[place] for place in np.flatnonzero(term.component == part)]
    message = (
        f"The map of {term.name} has parts that do not touch. Each sums to zero, so all are held to one average, but "
        f"the data put the {len(regions):,} regions {listed(regions)} {'above' if level > 0 else 'below'} the largest "
        f"part. Their estimates are pulled towards its level. Write {term.name.partition('(')[0]}"
        f"({in_formula(term.factor)}, intercepts=true), which gives each part its own."
    )
    return Finding(check="components", subject=term.name, message=message)
