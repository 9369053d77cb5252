"""The draws of a run, and the curves, surfaces and maps made from them, as a DataTree (docs/results.md)."""

import math
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr

from problems.arrays import Floats
from problems.design.recipe import Lines
from problems.families import Wording
from problems.model import LevelTerm, MapTerm, Model, Parameters
from problems.predict.curves import curve_at, is_varying_coefficient, quartile_points, smooth_sources
from problems.predict.headline import curve_quartiles, in_data_units, reported_dispersion
from problems.predict.pieces import evenly_spaced
from problems.predict.predictor import Predictor
from problems.predict.watched import watched_effects
from samplers.interface import Draws

_CURVE_POINTS = 100
_SURFACE_POINTS = 40
_SURFACE_DRAWS = 2_000
_SURFACE_REACH = 0.12  # of each side: grid points further than this from all data are left blank
_MOST_LINES, _LINE_POINTS, _LINE_DRAWS = 60, 5_000, 1_000
_MAP_NUMBERS = 20_000_000  # fitted values that a map is averaged over, at most


def draws_tree(model: Model, draws: Draws) -> xr.DataTree:
    groups = {"posterior": _posterior(model, draws)}
    if draws.statistics:
        groups["sample_stats"] = _sample_stats(draws, groups["posterior"])
    if watched := watched_effects(model, draws.parameters):
        groups["watched"] = _watched(watched, groups["posterior"].sizes["draw"])
    for index, source in smooth_sources(model).items():
        if len(source.covariates) == 1:
            groups[f"curves/term_{index}"] = _curve(model, index, draws.parameters)
        elif source.is_shown:
            groups[f"surfaces/term_{index}"] = _surface(model, index, draws)
    for index, term in enumerate(model.terms):
        if isinstance(term, MapTerm):
            groups[f"maps/term_{index}"] = _map(model, index, term, draws)
        if lines := model.recipe.terms[index].lines(model.recipe.table):
            groups[f"lines/term_{index}"] = _lines(model, index, lines, draws)
    return xr.DataTree.from_dict(groups)


def _posterior(model: Model, draws: Draws) -> xr.Dataset:
    own = in_data_units(model, draws.parameters)
    chains, kept = own.beta.shape[:2]
    coords: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(kept)}
    variables: dict[str, Any] = {}
    is_cor = np.isin(model.cor_names, [f"cor[{label}]" for label in model.cor_labels])
    for name, dimension, labels, values in (
        ("beta", "coefficient", model.fixed_names, own.beta),
        ("sd", "component", model.sd_labels, own.sd[..., : len(model.sd_labels)]),
        ("cor", "pair", model.cor_labels, own.cor[..., is_cor]),
        ("hyper", "hyperparameter", list(compress(model.cor_names, ~is_cor)), own.cor[..., ~is_cor]),
    ):
        if labels:
            variables[name], coords[dimension] = (("chain", "draw", dimension), values), list(labels)
    for name, values in reported_dispersion(model, draws.parameters).items():
        variables[name] = (("chain", "draw"), values)
    if curves := curve_quartiles(model, draws.parameters):
        variables["curve"] = (("chain", "draw", "point"), np.stack(list(curves.values()), axis=-1))
        coords["point"] = list(curves)
        coords["at"] = ("point", np.concatenate([at[:, 0] for at in quartile_points(model).values()]))
    for index, (term, effects) in enumerate(zip(model.terms, own.effects, strict=True)):
        along, level, column = "draw", f"level_{index}", f"column_{index}"
        if draws.effects_every > 1 and term.has_levels:
            along, coords["kept_draw"] = "kept_draw", np.arange(0, kept, draws.effects_every)
        coords[level] = list(term.row_labels)
        coords[column] = list(term.column_labels)
        attrs = {"term": term.name} | ({"factor": term.factor} if isinstance(term, LevelTerm) else {})
        variables[f"effects_{index}"] = (("chain", along, level, column), term.by_level(effects), attrs)
    return xr.Dataset(variables, coords, {"inference_library": "glmmbench"})


def _watched(watched: dict[str, Floats], draws: int) -> xr.Dataset:
    """Those at every draw, and those that were thinned, as one array each."""
    variables, coords = {}, {}
    for variable, along, is_whole in (("whole", "draw", True), ("thinned", "kept_draw", False)):
        if names := [name for name, values in watched.items() if (values.shape[1] == draws) == is_whole]:
            values = np.stack([watched[name] for name in names], axis=-1)
            variables[variable] = (("chain", along, f"{variable}_name"), values)
            coords[f"{variable}_name"] = names
    return xr.Dataset(variables, coords)


def _sample_stats(draws: Draws, posterior: xr.Dataset) -> xr.Dataset:
    variables = {name: (("chain", "draw"), np.asarray(values)) for name, values in draws.statistics.items()}
    statistics = xr.Dataset(variables, {name: posterior[name].values for name in ("chain", "draw")})
    if "diverging" in statistics:
        statistics["diverging"] = statistics["diverging"].astype(bool)
    return compressed(statistics)


def compressed(dataset: xr.Dataset) -> xr.Dataset:
    """The same, marked to be stored compressed. That pays for counts, indicators and constants, not for draws."""
    for variable in dataset.data_vars.values():
        variable.encoding.update(zlib=True, complevel=1, shuffle=True)
    return dataset


def _wording(model: Model) -> Wording:
    return model.family.wording(has_offset=bool(model.recipe.formula.offsets))


def _band(values: Floats, dimension: str) -> dict[str, Any]:
    """The mean and 95% interval of values whose last axis is `dimension`."""
    pooled = values.reshape(-1, values.shape[-1])
    low, high = np.quantile(pooled, [0.025, 0.975], axis=0)
    return {"mean": (dimension, pooled.mean(axis=0)), "q025": (dimension, low), "q975": (dimension, high)}


def _curve(model: Model, index: int, parameters: Parameters) -> xr.Dataset:
    source = smooth_sources(model)[index]
    points = source.data_points(model.recipe.table)
    x = np.linspace(points.min(), points.max(), _CURVE_POINTS)
    values = curve_at(model, index, x[:, None]).apply(parameters)
    with np.errstate(all="ignore"):
        if is_varying_coefficient(source):
            ylabel = f"coefficient of {source.by}"
        else:
            values = model.family.mean(values)
            ylabel = _wording(model).mean
        band = _band(values, "x")
    attrs = {"term": model.terms[index].name, "covariate": str(source.covariates[0]), "ylabel": ylabel}
    return xr.Dataset(band, {"x": source.axis(x)}, attrs)


def _pooled(model: Model, draws: Draws, most: int) -> Parameters:
    """At most `most` evenly spaced draws of all parameters, along one leading axis."""
    joint = draws.joint(model)
    chains, kept = joint.beta.shape[:2]
    chosen = np.divmod(np.arange(0, chains * kept, math.ceil(chains * kept / most)), kept)
    effects = tuple(u[chosen] for u in joint.effects)
    return Parameters(joint.beta[chosen], joint.sd[chosen], joint.cor[chosen], effects)


def _surface(model: Model, index: int, draws: Draws) -> xr.Dataset:
    from scipy.spatial import KDTree

    source, name = smooth_sources(model)[index], model.terms[index].name
    points = source.data_points(model.recipe.table)
    x, y = np.linspace(points.min(axis=0), points.max(axis=0), _SURFACE_POINTS).T
    grid = np.column_stack([axis.ravel() for axis in np.meshgrid(x, y)])
    values = curve_at(model, index, grid).apply(_pooled(model, draws, _SURFACE_DRAWS))
    sides = np.maximum(np.ptp(points, axis=0), np.finfo(float).eps)
    values[:, KDTree(points / sides).query(grid / sides)[0] > _SURFACE_REACH] = np.nan
    values = values.reshape(-1, len(y), len(x))
    xlabel, ylabel = map(str, source.covariates)
    return xr.Dataset(
        {"mean": (("y", "x"), values.mean(axis=0)), "sd": (("y", "x"), values.std(axis=0, ddof=1))},
        {"x": x, "y": y},
        {
            "term": f"te({xlabel},{ylabel})" if source.is_interaction else name,
            "xlabel": xlabel,
            "ylabel": ylabel,
        },
    )


def _lines(model: Model, index: int, lines: Lines, draws: Draws) -> xr.Dataset:
    """What a term adds to the linear predictor at its distinct points, for its first series."""
    shown = np.flatnonzero(lines.series < _MOST_LINES)
    points = np.rec.fromarrays([lines.series[shown], lines.x[shown]])
    rows = shown[np.unique(points, return_index=True)[1]]
    rows = rows[:: math.ceil(len(rows) / _LINE_POINTS)]
    term, effects = model.terms[index], _pooled(model, draws, _LINE_DRAWS).effects[index]
    variables = _band(model.units.spread * term.take_rows(rows).predict(effects), "point")
    labels = [lines.labels[series] for series in lines.series[rows]]
    variables |= {"x": ("point", lines.x[rows]), "series": ("point", labels)}
    return xr.Dataset(
        variables, attrs={"term": term.name, "covariate": lines.covariate, "count": len(lines.labels)}
    )


def _map(model: Model, index: int, term: MapTerm, draws: Draws) -> xr.Dataset:
    parameters = evenly_spaced(draws.joint(model), max(20, _MAP_NUMBERS // model.rows))[0]
    order, count = np.argsort(term.codes), len(term.levels)
    totals = Predictor(model, parameters, model.rows).totals(
        model.take_rows(order), term.codes[order], model.trials[order]
    )
    with np.errstate(all="ignore"):
        exposure = model.family.exposure(model.trials, model.offset)
        size = np.bincount(term.codes, exposure, count)
        ratio = np.pad(totals.mean(axis=1), (0, count - len(totals))) / size
        observed = np.bincount(term.codes, model.units.to_data(model.y), count) / size
    places = np.full((count, 2), np.nan) if term.coordinates is None else term.coordinates
    variables = _band(model.units.spread * term.by_level(draws.parameters.effects[index])[..., 0], "region")
    variables |= {"ratio": ("region", ratio), "observed": ("region", observed)}
    variables |= {"x": ("region", places[:, 0]), "y": ("region", places[:, 1])}
    variables |= {"edge_a": ("edge", term.edges[:, 0]), "edge_b": ("edge", term.edges[:, 1])}
    attrs = {"term": term.name, "ratio_label": _wording(model).ratio}
    return xr.Dataset(variables, {"region": list(term.levels)}, attrs)
