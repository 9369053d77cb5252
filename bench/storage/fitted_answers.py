"""The groups of fitted.nc that answer questions: contrasts, each map's regions, and where the curves' data lie."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from problems.arrays import Floats
from problems.model import MapTerm, Model, Parameters
from problems.predict.contrasts import Question, if_possible
from problems.predict.covariates import covariate_named
from problems.predict.curves import smooth_sources
from problems.predict.pieces import Progress, draw_count, draws_for_rows, evenly_spaced, silent, stage
from problems.predict.regions import regions_of, usual_threshold
from problems.predict.settings import against_the_first

# Contrasts that nobody asked for share a number of predictions, each of one row at one draw.
_PREDICTIONS, _MOST_PREDICTIONS, _FEWEST_DRAWS = 50_000_000, 250_000_000, 400
_MOST_VALUES = 100  # of all covariates together
_MOST_TICKS = 300


def contrast_groups(
    model: Model, draws: Parameters, asked: Mapping[str, xr.Dataset], progress: Progress = silent
) -> tuple[dict[str, xr.Dataset], list[str]]:
    """Those that were asked for, then `Fit.contrast` of each other covariate; and the covariates that are left out."""
    names = [name for name in _covariates(model) if name not in asked]
    questions, rows = _affordable(model, names)
    most, found = (
        min(max(_PREDICTIONS // max(rows, 1), _FEWEST_DRAWS), draws_for_rows(model.rows)),
        dict(asked),
    )
    for place, question in enumerate(questions):
        told = stage(progress, place / len(questions), (place + 1) / len(questions))
        with if_possible():
            found[question.covariate.name] = contrast_dataset(question, draws, most, told)
    groups = {f"contrasts/covariate_{place}": each for place, each in enumerate(found.values())}
    return groups, [name for name in names if name not in found]


def _affordable(model: Model, names: list[str]) -> tuple[list[Question], int]:
    """The usual contrasts of as many covariates as the limits allow, and how many rows they predict in all."""
    table, questions, rows, room = model.recipe.table, [], 0, _MOST_VALUES
    for name in names:
        with if_possible():
            covariate = covariate_named(model, name)
            if (count := len(covariate.labels) or 2) > room:
                continue
            question = Question(model, covariate, covariate.usual_settings(table), table)
            needed = rows + count * len(question.distinct[0])
            if needed * _FEWEST_DRAWS > _MOST_PREDICTIONS:
                room = count - 1  # only one with fewer values is worth trying
            else:
                questions.append(question)
                rows, room = needed, room - count
    return questions, rows


def _covariates(model: Model) -> list[str]:
    """The columns of the fixed effects and the smooth terms, other than those that mark a map's components."""
    nodes = [node for node in model.recipe.fixed.nodes if node.kind != "members"]
    nodes += [node for source in smooth_sources(model).values() for node in source.inputs()[0]]
    return list(
        {model.recipe.table.resolve(name): name for node in nodes for name in node.variables()}.values()
    )


def contrast_dataset(
    question: Question, draws: Parameters, most_draws: int, progress: Progress = silent
) -> xr.Dataset:
    """Differences and ratios of the average mean."""
    found = question.changes(draws, 0.95, most_draws, progress=progress)
    variables = {
        name: (("measure", "change"), np.vstack([values, found.ratios[name]]))
        for name, values in found.differences.items()
    }
    model = question.model
    attrs = {
        "covariate": question.covariate.name,
        "response": str(model.recipe.formula.response),
        "quantity": model.family.wording(has_offset=False).mean,
        "draws": draw_count(evenly_spaced(draws, most_draws)[0]),
    }
    return xr.Dataset(
        variables, {"measure": ["difference", "ratio"], "change": against_the_first(question.settings)}, attrs
    )


def regions_dataset(
    model: Model,
    draws: Parameters,
    index: int,
    threshold: float | None,
    seed: int,
    progress: Progress = silent,
) -> xr.Dataset:
    """The columns of `Fit.regions`, and all that `bench.record.maps` needs to draw them."""
    term, level = model.terms[index], usual_threshold(model) if threshold is None else threshold
    assert isinstance(term, MapTerm)
    used = evenly_spaced(draws, draws_for_rows(model.rows))[0]
    columns = regions_of(model, used, index, level, 0.95, seed, progress)._asdict()
    places = np.full((len(term.levels), 2), np.nan) if term.coordinates is None else term.coordinates
    along: dict[str, dict[str, np.ndarray]] = {
        "region": columns | {"x": places[:, 0], "y": places[:, 1]},
        "edge": {"edge_a": term.edges[:, 0], "edge_b": term.edges[:, 1]},
    }
    if term.outlines is not None:
        rings = [ring for outline in term.outlines for ring in outline]
        owners = np.repeat(np.arange(len(term.outlines)), list(map(len, term.outlines)))
        along["ring"] = {"ring_region": owners, "ring_size": np.array(list(map(len, rings)))}
        along["corner"] = dict(zip(("corner_x", "corner_y"), np.concatenate(rings).T, strict=True))
    variables = {
        name: (dimension, values) for dimension, part in along.items() for name, values in part.items()
    }
    label = model.family.wording(has_offset=bool(model.recipe.formula.offsets)).ratio
    if usual_threshold(model) != 1:
        label = label.replace("SIR", "rate")  # the offset is no expected count
    attrs = {"term": term.name, "ratio_label": label, "threshold": level}
    return xr.Dataset(variables, {"region": list(term.levels)}, attrs)


def rugs(model: Model) -> dict[int, xr.Dataset]:
    """For each spline by its index: the values of its covariate in the rows that it acts on, or evenly spaced ranks."""
    found = {}
    for index, source in smooth_sources(model).items():
        if len(source.covariates) == 1:
            x: Floats = np.sort(source.data_points(model.recipe.table)[:, 0])
            ticks = np.unique(x[np.linspace(0, len(x) - 1, _MOST_TICKS).round().astype(int)])
            found[index] = xr.Dataset(
                {"x": ("tick", source.axis(ticks))}, attrs={"term": model.terms[index].name}
            )
    return found
