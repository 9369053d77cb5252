"""The names of a model's parameters in a program's files, and the way between those columns and `Parameters`."""

from collections.abc import Callable

import numpy as np

from problems.arrays import Floats
from problems.model import Model, Parameters


def column_names(model: Model) -> dict[str, list[str]]:
    """By vector: `beta.1` and so on, then `sd`, `cor`, and each term's effects from `effects1`, level by level."""
    sizes = {"beta": len(model.fixed_names), "sd": model.sd_count, "cor": len(model.cor_names)}
    sizes |= {f"effects{t}": term.size * term.width for t, term in enumerate(model.terms, start=1)}
    return {vector: [f"{vector}.{k + 1}" for k in range(size)] for vector, size in sizes.items()}


def thinned_vectors(model: Model) -> list[str]:
    """Those of which a run keeps only every `effects_every`th draw."""
    return [f"effects{t}" for t, term in enumerate(model.terms, start=1) if term.has_levels]


def as_row(point: Parameters) -> Floats:
    """One point, in the order of `column_names`."""
    return np.concatenate([point.beta, point.sd, point.cor, *(effects.ravel() for effects in point.effects)])


def as_parameters(model: Model, vector: Callable[[str], Floats]) -> Parameters:
    """`vector(name)` gives that vector's draws, of shape (draws, its columns)."""
    effects = (
        vector(f"effects{t}").reshape(-1, term.size, term.width)
        for t, term in enumerate(model.terms, start=1)
    )
    return Parameters(vector("beta"), vector("sd"), vector("cor"), tuple(effects))
