"""What a fit's estimates mean for its data, as the DataTree of fitted.nc (docs/results.md)."""

import math
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from bench.storage.fitted_answers import contrast_groups, regions_dataset, rugs
from problems.arrays import Floats
from problems.model import GroupTerm, LevelTerm, MapTerm, Model, Parameters
from problems.predict.calibration import calibration
from problems.predict.comparisons import Comparison, comparisons_of
from problems.predict.covariates import smoothed_columns
from problems.predict.curves import basis_dependent
from problems.predict.intervals import summarise
from problems.predict.pieces import Progress, draw_count, stage

_MOST_COVARIATES = 50
_CALIBRATION_DRAWS = (50, 400)  # the fewest and the most; between them, as many as give the next number
_CALIBRATION_VALUES = 5_000_000
_SCATTERED_ROWS = 2_000


def fitted_tree(
    model: Model,
    joint: Parameters,
    effects: Sequence[Floats],
    seed: int,
    contrasts: Mapping[str, xr.Dataset],
    threshold: float | None,
    progress: Progress,
) -> xr.DataTree:
    """Summaries for the report. A point estimate is given as one chain of one draw.

    Args:
        model: The model that was fitted.
        joint: Draws of all parameters on the standardised scale, with leading axes (chain, draw).
        effects: Each term's effects in the data's units, of shape (chain, draw, level, column).
        seed: For the replicates.
        contrasts: Those that were asked for, by their covariates.
        threshold: For the regions' chances of exceeding it; None for the usual one.
        progress: Is told how far the work has got.
    """
    groups = {
        f"levels/term_{index}": _levels(term, effects[index])
        for index, term in enumerate(model.terms)
        if isinstance(term, LevelTerm)
    }
    shown: set[frozenset[str]] = set()
    compared = smoothed_columns(model)
    for index, comparison in enumerate(islice(comparisons_of(model), _MOST_COVARIATES)):
        compared |= {name for atom in comparison.covariate.atoms for name in atom.node.variables()}
        if comparison.steps:
            groups[f"steps/covariate_{index}"] = _steps(comparison, joint)
        # Two factors that interact have the same cells.
        involved = frozenset(covariate.name for covariate in (comparison.covariate, *comparison.factors))
        if involved not in shown:
            groups[f"means/covariate_{index}"] = _means(model, comparison, comparison.predictor.apply(joint))
        shown.add(involved)
        progress(0.2 * (index + 1) / _MOST_COVARIATES)
    columns = (
        name for product in model.recipe.formula.fixed for node in product for name in node.variables()
    )
    attrs = {"not_compared": ", ".join(x for x in dict.fromkeys(columns) if x not in compared)}
    if draw_count(joint) > 1:
        found, left_out = contrast_groups(model, joint, contrasts, stage(progress, 0.2, 0.7))
        groups |= found | {f"rugs/term_{index}": rug for index, rug in rugs(model).items()}
        attrs["not_contrasted"] = ", ".join(left_out)
        for index, term in enumerate(model.terms):
            if isinstance(term, MapTerm):
                told = stage(progress, 0.7, 0.9)
                groups[f"regions/term_{index}"] = regions_dataset(model, joint, index, threshold, seed, told)
    marked = basis_dependent(model)
    root = xr.Dataset({"in_curve": ("coefficient", marked)} if marked else {}, attrs=attrs)
    return xr.DataTree.from_dict({"/": root} | groups | _predicted(model, joint, seed))


def _along(dimensions: str | tuple[str, ...], columns: dict[str, Any]) -> dict[str, Any]:
    return {name: (dimensions, values) for name, values in columns.items()}


def _levels(term: LevelTerm, effects: Floats) -> xr.Dataset:
    variables = _along(("level", "column"), summarise(effects))
    variables["rows"] = ("level", np.bincount(term.codes, minlength=len(term.levels)))
    attrs = {"factor": term.factor if isinstance(term, GroupTerm) else term.name, "kind": term.kind}
    return xr.Dataset(variables, {"level": list(term.levels), "column": list(term.column_labels)}, attrs)


def _steps(comparison: Comparison, joint: Parameters) -> xr.Dataset:
    changes = np.concatenate([steps.changes(joint) for steps in comparison.steps], axis=-1)
    is_estimate = changes[..., 0].size == 1
    columns = {
        **summarise(changes),
        "positive": np.full(changes.shape[-1], np.nan) if is_estimate else (changes > 0).mean(axis=(0, 1)),
        "change": [text for steps in comparison.steps for text in steps.texts],
        "cell": [steps.cell for steps in comparison.steps for _ in steps.texts],
    }
    return xr.Dataset(_along("step", columns), attrs={"covariate": comparison.covariate.name})


def _means(model: Model, comparison: Comparison, eta: Floats) -> xr.Dataset:
    covariate = comparison.covariate
    with np.errstate(all="ignore"):
        columns: dict[str, Any] = summarise(model.family.mean(eta))
    columns["cell"] = list(comparison.cells)
    columns["at"] = [covariate.text(value) for value in comparison.values]
    if covariate.is_dated:
        columns["x"] = np.round(comparison.values * 86_400).astype("datetime64[s]")
    elif not covariate.labels:
        columns["x"] = comparison.values
    formula = model.recipe.formula
    attrs = {
        "covariate": covariate.name,
        "quantity": model.family.wording(has_offset=bool(formula.offsets)).mean,
        "response": str(formula.response),
        "offset": " + ".join(map(str, formula.offsets)),
    }
    return xr.Dataset(_along("point", columns), attrs=attrs)


def _predicted(model: Model, joint: Parameters, seed: int) -> dict[str, xr.Dataset]:
    chains, kept = joint.beta.shape[:2]
    most = int(np.clip(_CALIBRATION_VALUES // model.rows, *_CALIBRATION_DRAWS))
    places = (divmod(place, kept) for place in range(0, chains * kept, math.ceil(chains * kept / most)))
    draws = [
        Parameters(joint.beta[at], joint.sd[at], joint.cor[at], tuple(u[at] for u in joint.effects))
        for at in places
    ]
    found, response = calibration(model, draws, seed), str(model.recipe.formula.response)
    rows = {"observed": found.observed[:_SCATTERED_ROWS], "predicted": found.predicted[:_SCATTERED_ROWS]}
    per_trial = f"{response} per trial" if (model.trials != 1).any() else response
    groups = {
        "predicted/rows": xr.Dataset(_along("row", rows), attrs={"response": per_trial}),
        "predicted/bins": xr.Dataset(_along("bin", found.bins._asdict())),
    }
    if len(draws) > 1 and len(found.edges) > 3:  # two bars say no more than the intercept does
        width = float(found.edges[1] - found.edges[0])
        columns = found.histogram._asdict() | {"centre": found.edges[:-1] + width / 2}
        attrs = {"response": response, "width": width}
        groups["predicted/histogram"] = xr.Dataset(_along("bin", columns), attrs=attrs)
    return groups
