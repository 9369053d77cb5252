"""A fit's log likelihood by row, and its leave-one-out score."""

import math
import warnings
from typing import Any

import numpy as np
import xarray as xr

from bench.fitting.progress import showing_progress
from problems.errors import InputError
from problems.model import Model, Parameters
from problems.predict import likelihood
from problems.predict.headline import in_data_units
from problems.predict.pieces import draw_count, evenly_spaced
from samplers.interface import Draws

_GOOD_K = 0.7  # with fewer than about 2,200 draws the limit is lower


def check_max_draws(max_draws: Any, chains: int) -> None:
    if isinstance(max_draws, bool) or not isinstance(max_draws, int) or max_draws < chains:
        raise InputError(f"max_draws must be a whole number, at least {chains}, not {max_draws!r}.")


def chosen_draws(model: Model, draws: Draws, max_draws: int) -> tuple[Parameters, dict[str, Any]]:
    """Evenly spaced joint draws, and their coordinates `chain` and `draw`."""
    joint = draws.joint(model)
    chains, kept = joint.beta.shape[:2]
    check_max_draws(max_draws, chains)
    chosen, step = evenly_spaced(joint, max_draws)
    return chosen, {"chain": np.arange(chains), "draw": np.arange(0, kept, step) * draws.effects_every}


def log_likelihood(model: Model, draws: Draws, max_draws: int) -> xr.DataArray:
    """By chain, draw and row."""
    chosen, coords = chosen_draws(model, draws, max_draws)
    with showing_progress("Log likelihoods") as progress:
        values = likelihood.pointwise_log_likelihood(model, chosen, progress)
    return xr.DataArray(values, coords | {"row": np.arange(model.rows)}, ("chain", "draw", "row"), "y")


def leave_one_out(model: Model, draws: Draws, max_draws: int) -> Any:
    """What `arviz_stats.loo` gives, without ever holding every row's log likelihoods."""
    import arviz_stats

    from bench.fitting.elpd import elpd_data

    chosen, _ = chosen_draws(model, draws, max_draws)
    count, efficiency = draw_count(chosen), _efficiency(model, chosen)
    tail = likelihood.tail_length(count, efficiency)
    if tail < likelihood.FEWEST_IN_A_TAIL:
        raise InputError(f"loo needs at least {5 * likelihood.FEWEST_IN_A_TAIL} draws, and has {count}.")
    with showing_progress("Leaving out each row") as progress:
        found = likelihood.leave_one_out(model, chosen, tail, progress)
    good_k = min(1 - 1 / math.log10(count), _GOOD_K)
    if doubtful := int((found.pareto_k > good_k).sum()):
        warnings.warn(
            f"Estimated shape parameter of Pareto distribution is greater than {good_k:.2f} for {doubtful:,} of "
            f"{model.rows:,} rows. Each has much influence on the fit, so its leave-one-out density is unreliable.",
            stacklevel=3,
        )

    def log_weights() -> xr.DataArray:
        tree = xr.DataTree.from_dict({"log_likelihood": log_likelihood(model, draws, max_draws).to_dataset()})
        with warnings.catch_warnings(action="ignore"):
            return arviz_stats.loo(tree, pointwise=True, reff=efficiency).log_weights

    rows = {"row": np.arange(model.rows)}
    return elpd_data(
        log_weights,
        elpd=float(found.elpd.sum()),
        se=math.sqrt(model.rows * found.elpd.var()),
        p=float((found.fitted - found.elpd).sum()),
        n_samples=count,
        n_data_points=model.rows,
        scale="log",
        warning=doubtful > 0,
        good_k=good_k,
        elpd_i=xr.DataArray(found.elpd, rows, name="elpd_i"),
        pareto_k=xr.DataArray(found.pareto_k, rows, name="pareto_k"),
    )


def _efficiency(model: Model, draws: Parameters) -> float:
    """The mean ESS of the coefficients and sds, for each draw."""
    from arviz_stats.base import array_stats

    own = in_data_units(model, draws._replace(effects=tuple(u[:0, :0] for u in draws.effects)))
    values = np.concatenate([own.beta, own.sd[..., : len(model.sd_labels)]], axis=-1)
    if len(values) == 1:
        return 1.0
    sizes = array_stats.ess(values, chain_axis=0, draw_axis=1, method="mean")
    return float(np.mean(sizes) / draw_count(draws)) if np.isfinite(sizes).all() else 1.0
