"""A fit's responses and design as groups of draws.nc, and what follows from them for each row and draw.

Log likelihoods and replicates take rows times draws to store. The design takes rows times columns, and
they can be made from it again.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bench.storage.draws_file import compressed
from problems.arrays import AnyArray, Floats
from problems.families import DispersedFamily, Family
from problems.formula.expressions import evaluate
from problems.model import GroupTerm, LevelTerm, Model, SmoothTerm
from problems.predict.jacobian import log_jacobian

_NUMBERS_AT_ONCE = 2_000_000


class Pointwise(NamedTuple):
    """Each has shape (chain, draw, row)."""

    log_likelihood: Floats
    replicates: AnyArray | None  # None if some draw's mean is too large to simulate from


def row_groups(model: Model, index: Any) -> dict[str, xr.DataTree]:
    """`observed_data` and `design`, in the data's units. `index` is the fitted rows' pandas index."""
    response = model.recipe.formula.response
    if model.family.counts:
        y = model.y.astype(np.int64) if model.y.max() < 2**53 else model.y
    else:
        y = evaluate(response, model.recipe.table)  # as it was read, without the rounding of standardising
    design: dict[str, Any] = {
        "trials": ("row", model.trials),
        "offset": ("row", model.units.spread * model.offset),
    }
    if (jacobian := log_jacobian(model)) is not None and jacobian.any():
        design["log_jacobian"] = ("row", jacobian)
    if model.fixed_names:
        design["fixed"] = (("row", "coefficient"), model.fixed @ np.linalg.inv(model.to_data_units))
    for place, term in enumerate(model.terms):
        if isinstance(term, SmoothTerm):
            design[f"basis_{place}"] = (("row", f"level_{place}"), term.basis)
            continue
        assert isinstance(term, LevelTerm)
        design[f"codes_{place}"] = ("row", term.codes)
        values = term.level_values
        if isinstance(term, GroupTerm):
            values = values @ np.linalg.inv(term.to_data_units)
        if not (values.shape[1] == 1 and (values == 1).all()):
            design[f"values_{place}"] = (("row", f"column_{place}"), values)
    observed = xr.Dataset({"y": ("row", y)}, {"row": _labels(index)}, {"response": str(response)})
    return {"observed_data": xr.DataTree(observed), "design": xr.DataTree(compressed(xr.Dataset(design)))}


def _labels(index: Any) -> AnyArray:
    """Whole numbers or text, which a file can hold. ArviZ needs them distinct, so rows that share one are counted."""
    values = index.to_flat_index().to_numpy()
    labels = values if values.dtype.kind in "iu" else np.array([str(label) for label in index], dtype=object)
    return labels if len(set(labels.tolist())) == len(labels) else np.arange(len(labels))


def pointwise(family: Family, posterior: xr.Dataset, y: AnyArray, design: xr.Dataset, seed: int) -> Pointwise:
    """Each row's log likelihood and a replicate of its response, given the effects.

    Args:
        family: The responses' distribution.
        posterior: As in draws.nc, but with every variable at the same draws.
        y: The responses, of shape (rows,).
        design: From `row_groups`.
        seed: The same seed and draws give the same replicates.
    """
    shape = (posterior.sizes["chain"], posterior.sizes["draw"], len(y))
    if isinstance(family, DispersedFamily):
        family = family.at(
            np.vectorize(family.from_reported)(posterior[family.dispersion_name].values)[..., None]
        )
    rng = np.random.default_rng([seed, 2])
    log_likelihood = np.empty(shape)
    replicates: AnyArray | None = np.empty(shape, y.dtype)
    for rows, eta in _predictors(posterior, design):
        trials = design["trials"].values[rows]
        with np.errstate(all="ignore"):
            log_likelihood[..., rows] = family.log_likelihood(y[rows].astype(float), trials, eta)
            try:
                if replicates is not None:
                    replicates[..., rows] = family.simulate(rng, eta, trials)
            except ValueError:
                replicates = None
    if "log_jacobian" in design:
        log_likelihood += design["log_jacobian"].values
    return Pointwise(log_likelihood, replicates)


def _predictors(posterior: xr.Dataset, design: xr.Dataset) -> Iterator[tuple[slice, Floats]]:
    """The linear predictor, of shape (chain, draw, rows), for a few rows at a time."""
    lead = (posterior.sizes["chain"], posterior.sizes["draw"])
    step = max(1, _NUMBERS_AT_ONCE // (lead[0] * lead[1]))
    places = [str(name).removeprefix("effects_") for name in posterior if str(name).startswith("effects_")]
    for start in range(0, design.sizes["row"], step):
        rows = slice(start, start + step)
        part = {str(name): array.values[rows] for name, array in design.items()}
        eta = np.tile(part["offset"], (*lead, 1))
        if "fixed" in part:
            eta += posterior["beta"].values @ part["fixed"].T
        for place in places:
            effects = posterior[f"effects_{place}"].values
            if f"basis_{place}" in part:
                eta += effects[..., 0] @ part[f"basis_{place}"].T
                continue
            values = part.get(f"values_{place}", np.ones((1, 1)))
            for column in range(effects.shape[-1]):
                eta += effects[:, :, part[f"codes_{place}"], column] * values[:, column]
        yield rows, eta
