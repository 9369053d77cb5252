"""What the gate watches of each penalised term, beside the headline parameters (docs/gate.md).

The choice depends on the data alone, and not on their labels, so all runs of one fingerprint watch the same.
Stored references hold these names: a change to the choice needs `make references`.
"""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from problems.arrays import Floats, Ints
from problems.model import LevelTerm, Model, Parameters, Term

_BY_HASH = 3  # levels of each column, and points of each curve or surface
_DECIMALS = 9  # rounding hides the last bits, which differ between machines


def watched_effects(model: Model, parameters: Parameters) -> dict[str, Floats]:
    """The watched quantities by name, on the standardised scale, with the leading axes of each term's effects.

    `rms[g]` is the root mean square of a column's effects, and `effect[g #7]` the effect of its seventh level.
    `point[s(x) #7]` is what a term without levels adds to the seventh row, less its average over the rows.
    """
    return _of_terms(model, parameters.effects)


def watched_names(model: Model) -> list[str]:
    """The keys of `watched_effects`."""
    effects = tuple(np.zeros((term.size, term.width)) for term in model.terms)
    return list(_of_terms(model, effects))


def _of_terms(model: Model, values: Sequence[Floats]) -> dict[str, Floats]:
    responses = model.y / np.maximum(model.trials, 1)
    watched = {}
    for term, effects in zip(model.terms, values, strict=True):
        effects, count = term.by_level(np.asarray(effects, np.float64)), len(term.column_labels)
        design = term.level_design() if isinstance(term, LevelTerm) else term.design()
        for column, label in enumerate(term.column_labels):
            name = term.name if count == 1 or label == term.name else f"{label}|{term.name}"
            own = effects[..., column]
            watched[f"rms[{name}]"] = np.sqrt(np.einsum("...i,...i->...", own, own) / own.shape[-1])
            if term.has_levels:
                for level in _levels(name, design[:, column::count], responses):
                    watched[f"effect[{name} #{level + 1}]"] = own[..., level]
        if not term.has_levels:
            flat = effects.reshape(*effects.shape[:-2], -1)
            for row, weights in _points(term, design, responses).items():
                watched[f"point[{term.name} #{row + 1}]"] = flat @ weights
    return watched


def _levels(name: str, design: Any, responses: Floats) -> list[int]:
    """Those with the fewest and most rows, with the lowest and highest mean response, and a few by hash.

    Levels that no row touches, which the data reach only through the prior, get a few by hash of their own.
    """
    touches = (design != 0).astype(np.float64).T
    rows = touches @ np.ones(len(responses))
    means = touches @ responses / np.maximum(rows, 1)
    order = _shuffled(name, len(rows))
    touched = rows[order] > 0
    return _extremes(order[touched], [rows, means]) + _extremes(order[~touched], [])


def _points(term: Term, design: Any, responses: Floats) -> dict[int, Floats]:
    """Weights on the term's effects, by row: those with the lowest and highest response, and a few by hash."""
    acted_on = abs(design).sum(axis=1) > 0
    order = _shuffled(term.name, len(responses))
    if not acted_on.any():
        return {}
    average = design.sum(axis=0) / acted_on.sum()
    weights = {
        row: design[[row]].toarray()[0] - average for row in _extremes(order[acted_on[order]], [responses])
    }
    return {row: at for row, at in weights.items() if at.round(_DECIMALS).any()}  # a constant cannot converge


def _extremes(order: Ints, keys: list[Floats]) -> list[int]:
    """The first few of `order`, and those of it that are least and greatest in each key. Ties go to the earlier."""
    chosen = set(order[:_BY_HASH].tolist())
    for key in keys if order.size else ():
        values = key[order].round(_DECIMALS)
        chosen |= {int(order[values.argmin()]), int(order[values.argmax()])}
    return sorted(chosen)


def _shuffled(name: str, count: int) -> Ints:
    """0 to `count - 1` in the order of a hash. NumPy's generators may change their streams; this cannot."""
    mixed = np.arange(count, dtype=np.uint64) + np.uint64(zlib.crc32(name.encode()))
    for _ in range(3):
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    return np.argsort(mixed)
