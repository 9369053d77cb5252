"""Each region of a map: its observed and fitted totals, and their ratios to its exposure (Figure 6)."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from problems.errors import InputError
from problems.families import Units
from problems.model import MapTerm, Model, Parameters
from problems.predict.averages import average_predictor
from problems.predict.intervals import summarise_rows
from problems.predict.pieces import Progress, draw_count, silent, stage
from problems.predict.prediction import stratified_normals
from problems.predict.predictor import Predictor
from problems.predict.settings import Setting
from problems.tables import Table

_NUMBERS_AT_ONCE = 5_000_000
_NEAR_ONE = 1.5  # an offset is taken for an expected count if the overall ratio is within this factor of 1


class Regions(NamedTuple):
    """Each has shape (regions,), and is in the data's units."""

    observed: Floats  # the total of the responses
    fitted: Floats  # the posterior mean of that of their means
    exposure: Floats  # the total of exp(offset) under a log link, and otherwise of the trials or rows
    raw: Floats  # observed / exposure
    ratio: Floats  # the posterior mean of the fitted total over the exposure
    sd: Floats
    lower: Floats
    median: Floats
    upper: Floats
    exceeds: Floats  # the chance that the ratio is above a threshold


def overall_ratio(model: Model) -> float:
    """The total of all responses over that of all exposures: the national rate."""
    return float(model.units.to_data(model.y).sum() / model.family.exposure(model.trials, model.offset).sum())


def usual_threshold(model: Model) -> float:
    """1 if the offset is the log of an expected count, and otherwise the overall ratio."""
    overall = overall_ratio(model)
    is_exposed = (model.family.exposure(model.trials, model.offset) != model.trials).any()
    return 1.0 if is_exposed and 1 / _NEAR_ONE < overall < _NEAR_ONE else overall


@np.errstate(all="ignore")  # a chain that ran away overflows
def regions_of(
    model: Model,
    draws: Parameters,
    index: int,
    threshold: float,
    interval: float,
    seed: int,
    progress: Progress = silent,
) -> Regions:
    """For the map that is term `index`, from joint draws with the leading axes (chain, draw)."""
    term = model.terms[index]
    assert isinstance(term, MapTerm)
    size, predictor = len(term.levels), Predictor(model, draws, model.rows)
    observed, exposure = (
        np.bincount(term.codes, values, size).astype(np.float64)
        for values in (model.units.to_data(model.y), model.family.exposure(model.trials, model.offset))
    )
    order, summaries = np.argsort(term.codes, kind="stable"), np.empty((6, size))
    step = max(1, _NUMBERS_AT_ONCE // predictor.count)
    for start in range(0, size, step):
        block = np.arange(start, min(start + step, size))
        first, last = np.searchsorted(term.codes[order], [start, start + step])
        ratios, rows, is_empty = (
            np.zeros((len(block), predictor.count)),
            order[first:last],
            exposure[block] == 0,
        )
        if len(rows):
            told = stage(progress, first / model.rows, last / model.rows)
            totals = predictor.totals(
                model.take_rows(rows), term.codes[rows] - start, model.trials[rows], False, told
            )
            ratios[: len(totals)] = totals
        ratios[~is_empty] /= exposure[block[~is_empty], None]
        if is_empty.any():
            ratios[is_empty] = _without_data(model, draws, term, block[is_empty], seed)
        exceeds = np.where(np.isnan(ratios[:, 0]), np.nan, (ratios > threshold).mean(axis=1))
        summaries[:, block] = [*summarise_rows(ratios, interval), exceeds]
    fitted = np.where(exposure > 0, summaries[0] * exposure, 0.0)
    return Regions(
        observed, fitted, exposure, observed / np.where(exposure > 0, exposure, np.nan), *summaries
    )


def _without_data(model: Model, draws: Parameters, term: MapTerm, regions: Ints, seed: int) -> Floats:
    """The mean for a unit of exposure, of shape (regions, draws), with the covariates at their averages.

    It has the effects of the terms that need only the region: the map's own, and a new one for `(1 | region)`.
    """
    count = draw_count(draws)
    table = Table.from_columns({term.factor: [term.levels[region] for region in regions]})
    settings = [Setting.as_in(table, row, [term.factor]) for row in range(len(table))]
    try:
        eta = average_predictor(model, model.recipe.table, settings, whole=True)
    except InputError:  # the region is a fixed factor too
        return np.full((len(regions), count), np.nan)
    mean, variance = replace(eta, units=Units()).apply(draws), np.zeros(1)
    for index, (other, source) in enumerate(zip(model.terms, model.recipe.terms, strict=True)):
        if other.has_levels:
            with suppress(InputError):  # it needs other columns
                given = draws.effects[index], model.covariance(draws, index), model.own(draws, index)
                added = other.for_rows(source, table).predicted(*given)
                mean, variance = mean + added.mean, variance + added.variance
    noise = stratified_normals(count, seed).reshape(*mean.shape[:2], 1)
    return model.units.to_data(model.family.mean(mean + noise * np.sqrt(variance))).reshape(count, -1).T
