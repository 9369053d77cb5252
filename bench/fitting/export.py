"""A run as ArviZ takes it, from a fit in memory or from a run's folder."""

import math
import os
import warnings
from pathlib import Path
from typing import Any

import arviz
import xarray as xr

from bench.fitting.arviz_names import Names, named_posterior
from bench.fitting.likelihood import check_max_draws
from bench.record.format import Record
from bench.record.reading import DamagedRecord, parse_record
from bench.storage.fitted_rows import pointwise
from problems.errors import InputError, InputWarning
from problems.families import family_named
from problems.limits import check_memory

_POINTWISE_VALUES = 25_000_000  # in each of log_likelihood and posterior_predictive, unless asked for more
_FEWEST_POINTWISE_DRAWS = 100
_FEW_DRAWS = 1_000
_ALL_DRAWS = "With effects=False you get every draw of the summary's parameters."


def load(folder: str | os.PathLike[str], *, max_draws: int | None = None, effects: bool = True) -> Any:
    """Open a stored run in ArviZ.

    Example:
        data = load("results/fits/visits-1")
        arviz.summary(data)

    Args:
        folder: A run's own folder, or a results folder that holds one run.
        max_draws: As for `Fit.to_arviz`.
        effects: As for `Fit.to_arviz`.

    Returns:
        What `Fit.to_arviz` gives. A benchmark's run and a fit from version 0.1.0 hold no data, so they give
        only `posterior` and, if the sampler kept them, `sample_stats`.

    Raises:
        InputError: If the folder holds no run or several, or the run is damaged or has no draws.

    Warns:
        InputWarning: As for `Fit.to_arviz`, and if the run did not pass the gate.
    """
    run = _run_folder(folder)
    try:
        record = parse_record((run / "run.json").read_bytes())
    except (DamagedRecord, OSError) as fault:
        detail = fault if isinstance(fault, DamagedRecord) else f"cannot be read: {fault.strerror}"
        raise InputError(f"{run / 'run.json'} is damaged: it {detail}.") from None
    if not (run / "draws.nc").is_file():
        raise InputError(f"The run in {run} has no draws: {_why_no_draws(record)}.")
    try:
        with xr.open_datatree(run / "draws.nc", engine="h5netcdf") as tree:
            data = for_arviz(tree, record, max_draws, effects)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as fault:
        raise InputError(f"{run / 'draws.nc'} is damaged: {fault}") from fault
    if record["status"] != "ok":
        text = f"The run in {run} is {record['status']}: {(record['reason'] or '').rstrip('.')}."
        warnings.warn(text, InputWarning, stacklevel=2)
    return data


def _run_folder(given: Any) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"load takes a run's folder, not {type(given).__name__}. A Fit has to_arviz().")
    folder = Path(given).expanduser()
    if not folder.exists():
        raise InputError(f"There is no folder {folder}.")
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Give the run's folder, which holds run.json and draws.nc.")
    if (folder / "run.json").exists():
        return folder
    runs = sorted(file.parent for inside in ("runs/", "") for file in folder.glob(f"{inside}[!.]*/run.json"))
    if not runs:
        raise InputError(f"{folder} is not a run's folder: it has no run.json. Runs are in RESULTS/runs/.")
    if len(runs) > 1:
        raise InputError(f"{folder} holds {len(runs):,} runs. Give the folder of one, such as {runs[0]}.")
    return runs[0]


def _why_no_draws(record: Record) -> str:
    if not record["parameters"]:
        return f"its status is {record['status']} ({(record['reason'] or 'no reason given').rstrip('.')})"
    if not record["transitions"]:
        return f"{record['labels']['sampler']} gives point estimates"
    return "it was run with keep_draws=false, or its draws.nc was removed"


def for_arviz(tree: xr.DataTree, record: Record, max_draws: int | None, effects: bool) -> Any:
    """ArviZ's groups, all at the same draws, from a tree that is laid out like draws.nc."""
    stored = tree["posterior"].to_dataset()
    if not effects:
        stored = stored.drop_vars([name for name in stored if str(name).startswith("effects_")])
        stored = stored.drop_vars("kept_draw", errors="ignore")
    if max_draws is not None:
        check_max_draws(max_draws, stored.sizes["chain"])
    observed = tree["observed_data"].to_dataset().load() if "observed_data" in tree.children else None
    rows = observed.sizes["row"] if observed is not None and effects else 0
    posterior, with_pointwise = _chosen_draws(stored, rows, max_draws)

    groups: dict[str, Any] = {"posterior": named_posterior(posterior, record["problem"]["terms"])}
    coords = {name: posterior[name].values for name in ("chain", "draw")}
    statistics = xr.Dataset(coords=coords)
    if "sample_stats" in tree.children:
        statistics = tree["sample_stats"].to_dataset().sel(draw=coords["draw"]).load().drop_encoding()
    if observed is not None:
        name, y = Names().new(observed.attrs["response"]), observed["y"].values
        labels = {"row": observed["row"].values}
        groups["observed_data"] = xr.Dataset({name: ("row", y)}, labels)
    if with_pointwise:
        family = family_named(record["problem"]["family"], record["problem"]["link"])
        design = tree["design"].to_dataset().load()
        log_likelihood, replicates = pointwise(family, posterior, y, design, record["config"]["seed"])
        statistics["deviance"] = (("chain", "draw"), -2 * log_likelihood.sum(axis=-1))
        for group, values in (("log_likelihood", log_likelihood), ("posterior_predictive", replicates)):
            if values is not None:
                groups[group] = xr.Dataset({name: (("chain", "draw", "row"), values)}, coords | labels)
        if replicates is None:
            text = "There is no posterior_predictive, as some draws have means too large to simulate from."
            warnings.warn(text, InputWarning, stacklevel=3)
    if statistics.data_vars:
        groups["sample_stats"] = statistics
    if int(arviz.__version__.partition(".")[0]) < 1:
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def _chosen_draws(stored: xr.Dataset, rows: int, max_draws: int | None) -> tuple[xr.Dataset, bool]:
    """Evenly spaced draws at which all was kept, and whether there is room for `rows` values at each."""
    chains = stored.sizes["chain"]
    numbers = stored["kept_draw" if "kept_draw" in stored.coords else "draw"].values
    most = max_draws or chains * len(numbers)
    if max_draws is None and rows * most > _POINTWISE_VALUES:
        if rows * max(_FEWEST_POINTWISE_DRAWS, chains) <= _POINTWISE_VALUES:
            most = _POINTWISE_VALUES // rows
        else:
            warnings.warn(
                f"With {rows:,} rows, log_likelihood and posterior_predictive are left out. To have them, give "
                f"max_draws: every 100 draws take {1600 * rows / 1e9:.1f} GB.",
                InputWarning,
                stacklevel=4,
            )
            rows = 0
    step = math.ceil(len(numbers) / (most // chains))
    spacing = int(numbers[1] - numbers[0]) if len(numbers) > 1 else stored.sizes["draw"]
    posterior = stored.isel(draw=slice(None, None, step * spacing))
    if "kept_draw" in stored.coords:
        posterior = posterior.isel(kept_draw=slice(None, None, step)).drop_vars("kept_draw")
    count, made = chains * posterior.sizes["draw"], chains * stored.sizes["draw"]
    what = f"Log likelihoods and replicates of {rows:,} rows at {count:,} draws"
    check_memory(2 * rows * count, what, "Lower max_draws.")
    if max_draws is None and count < min(made, _FEW_DRAWS):
        cause = "the rows are so many (raise max_draws for more)" if step > 1 else "the effects were thinned"
        text = f"ArviZ gets {count:,} of the {made:,} draws, as {cause}. {_ALL_DRAWS}"
        warnings.warn(text, InputWarning, stacklevel=4)
    return posterior.load(), rows > 0
