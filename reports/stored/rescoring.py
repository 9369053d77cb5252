"""Scoring a record from before folded ESS by its stored draws. Nothing is written."""

import copy
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bench.record.diagnostics import ess_folded
from bench.record.format import Record
from problems.arrays import Floats

DRAWS_FILE = "draws.nc"
READING_FAULTS = (OSError, KeyError, ValueError, RuntimeError)

_DISPERSIONS = ("sigma", "shape")
_NAMES = {"beta": "{}", "sd": "sd[{}]", "cor": "cor[{}]", "hyper": "{}", "curve": "{}"}


def headline_draws(posterior: Any) -> dict[str, Floats]:
    """Each headline parameter's draws, of shape (chains, draws), from the xarray dataset of a posterior."""
    values = {}
    for variable in (name for name in _NAMES if name in posterior):
        array = posterior[variable].transpose("chain", "draw", ...).load()
        for place, label in enumerate(array[array.dims[-1]].values):
            values[_NAMES[variable].format(label)] = array.values[..., place]
    for name in (name for name in _DISPERSIONS if name in posterior):
        values[name] = posterior[name].transpose("chain", "draw").values
    return values


def stored_draws(folder: Path) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """A run's headline parameters and watched effects by name. Either is empty if it was not kept, or is damaged."""
    import xarray

    try:
        with xarray.open_datatree(folder / DRAWS_FILE, engine="h5netcdf") as tree:
            arrays = tree["watched"].data_vars.values() if "watched" in tree.children else ()
            watched = {
                str(name): values
                for array in arrays
                for name, values in zip(
                    array[array.dims[-1]].values, np.moveaxis(array.values, -1, 0), strict=True
                )
            }
            return headline_draws(tree["posterior"].to_dataset()), watched
    except READING_FAULTS:
        return {}, {}


def lacks_folded_ess(record: Record) -> bool:
    return record["score"]["worst_ess"] is not None and record["score"]["ess_folded"] is None


def rescored(record: Record, folder: Path) -> Record:
    """The record with folded ESS in its score, or as it is if its draws cannot give that. Its status stays."""
    try:
        file = folder / DRAWS_FILE
        found = _folded_sizes(file, file.stat().st_mtime_ns)
        sizes = {name: found[name] for name in record["parameters"]}
        name = min(sizes, key=sizes.__getitem__)
    except READING_FAULTS:
        return record
    record = copy.deepcopy(record)
    for parameter, summary in record["parameters"].items():
        summary["ess_folded"] = sizes[parameter]
    score = record["score"]
    score["ess_folded"] = sizes[name]
    before, speed = score["worst_ess"], score["worst_ess_per_second"]
    if before is not None and sizes[name] < before:
        score["worst_ess"] = sizes[name]
        score["worst_parameter"] = name
        score["worst_ess_per_second"] = None if speed is None else speed * sizes[name] / before
    return record


@cache
def _folded_sizes(file: Path, _modified: int) -> dict[str, float]:
    import xarray

    with xarray.open_dataset(file, group="posterior", engine="h5netcdf") as posterior:
        values = headline_draws(posterior)
    return {name: ess_folded(draws) for name, draws in values.items() if np.isfinite(draws).all()}
