"""Reading fitted.nc, in which a saved fit says what its estimates mean for the data."""

from dataclasses import dataclass, field
from typing import Any

from reports.stored.draws import UnreadableDraws, has_draws, read_levels
from reports.stored.records import Run
from reports.stored.rescoring import READING_FAULTS

FITTED_FILE = "fitted.nc"


@dataclass(frozen=True, eq=False)
class Fitted:
    """Lists and maps of xarray datasets, which docs/results.md describes. What a run lacks is empty."""

    levels: list[Any] = field(default_factory=list)
    means: list[Any] = field(default_factory=list)
    steps: list[Any] = field(default_factory=list)
    predicted: dict[str, Any] = field(default_factory=dict)
    not_compared: str = ""  # the columns of the fixed effects that have neither means nor a curve
    contrasts: list[Any] = field(default_factory=list)
    not_contrasted: str = ""
    regions: dict[str, Any] = field(default_factory=dict)  # by term
    rugs: dict[str, Any] = field(default_factory=dict)  # by term
    in_curve: tuple[str, ...] = ()  # the coefficients that mean nothing alone


def has_fitted(run: Run) -> bool:
    return (run.folder / FITTED_FILE).is_file()


def read_fitted(run: Run) -> Fitted:
    """A benchmark's run or an older fit has no such file, but its draws give the groups' effects."""
    import xarray

    if not has_fitted(run):
        return Fitted(read_levels(run) if has_draws(run) else [])
    try:
        with xarray.open_datatree(run.folder / FITTED_FILE, engine="h5netcdf") as tree:
            tree.load()
        predicted = {name: node.to_dataset() for name, node in tree["predicted"].children.items()}
        regions, rugs = (
            {x.attrs["term"]: x for x in _summaries(tree, group)} for group in ("regions", "rugs")
        )
        return Fitted(
            **{group: _summaries(tree, group) for group in ("levels", "means", "steps", "contrasts")},
            predicted=predicted,
            not_compared=str(tree.attrs["not_compared"]),
            not_contrasted=str(tree.attrs.get("not_contrasted", "")),
            regions=regions,
            rugs=rugs,
            in_curve=tuple(map(str, tree.dataset["in_curve"].values)) if "in_curve" in tree else (),
        )
    except READING_FAULTS as error:
        raise UnreadableDraws(f"{FITTED_FILE} of run {run.id} is damaged, so it is not shown.") from error


def _summaries(tree: Any, group: str) -> list[Any]:
    nodes = tree[group].children.values() if group in tree.children else ()
    return [node.to_dataset() for node in nodes]
