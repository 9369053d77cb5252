"""Reading the parts of one run's draws that the figures show."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from bench.record.format import SMOOTH_KINDS
from problems.arrays import Floats
from problems.predict.intervals import summarise
from reports.stored.records import Run
from reports.stored.rescoring import DRAWS_FILE, READING_FAULTS, headline_draws

_NEEDED = {
    "curves": ("x", "mean", "q025", "q975"),
    "surfaces": ("x", "y", "mean", "sd"),
    "maps": ("region", "mean", "q025", "q975", "ratio", "observed", "x", "y", "edge_a", "edge_b"),
    "lines": ("x", "series", "mean", "q025", "q975"),
}


class UnreadableDraws(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Draws:
    values: dict[str, Floats]  # by headline name, of shape (chains, draws)
    quartiles: dict[str, float]  # where on its covariate each point of a curve is
    curves: list[Any]  # xarray datasets
    surfaces: list[Any]
    maps: list[Any]
    lines: list[Any]


def has_draws(run: Run) -> bool:
    return (run.folder / DRAWS_FILE).is_file()


@contextmanager
def _reading(run: Run) -> Iterator[Path]:
    try:
        yield run.folder / DRAWS_FILE
    except READING_FAULTS as error:
        raise UnreadableDraws(f"The draws of run {run.id} are damaged, so they are not shown.") from error


def read_draws(run: Run) -> Draws:
    with _reading(run) as path:
        return _read(path, path.stat().st_mtime_ns)


def read_effects(run: Run, index: int) -> Floats:
    """The coefficients of one term, a row for each draw."""
    import xarray

    with _reading(run) as path, xarray.open_dataset(path, group="posterior", engine="h5netcdf") as posterior:
        effects = posterior[f"effects_{index}"].values
        return effects.reshape(effects.shape[0] * effects.shape[1], -1)


def read_levels(run: Run) -> list[Any]:
    """The effects of each term with levels, summarised from the draws and laid out as in fitted.nc."""
    import xarray

    found = []
    with _reading(run) as path, xarray.open_dataset(path, group="posterior", engine="h5netcdf") as posterior:
        for index, term in enumerate(run.record["problem"]["terms"] or ()):
            effects = posterior.get(f"effects_{index}")
            if effects is None or term["kind"] in SMOOTH_KINDS:
                continue
            variables = {name: (("level", "column"), values) for name, values in summarise(effects).items()}
            labels = {name: effects[f"{name}_{index}"].values for name in ("level", "column")}
            factor = term["name"].removeprefix(f"{labels['column'][0]}|")
            found.append(xarray.Dataset(variables, labels, {"factor": factor, "kind": term["kind"]}))
    return found


@lru_cache(maxsize=2)
def _read(path: Path, _modified: int) -> Draws:
    import xarray

    with xarray.open_datatree(path, engine="h5netcdf") as tree:
        posterior = tree["posterior"].to_dataset()
        values = headline_draws(posterior)
        points = (
            zip(posterior["point"].values, posterior["at"].values, strict=True)
            if "curve" in posterior
            else ()
        )
        parts = {
            group: [node.to_dataset()[list(needed)].load() for node in tree[group].children.values()]
            if group in tree.children
            else []
            for group, needed in _NEEDED.items()
        }
        return Draws(values, {str(name): float(at) for name, at in points}, **parts)
