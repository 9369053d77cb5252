"""The warm-up's schedule (docs/structured.md, section 5): when the map, the metric and the step size are fitted.

As in Stan, it is a series of windows, and each ends by fitting something to the draws. This module decides when, and
when to stop. Each chain decides alone, from its own draws. How the map is fitted is the business of `geometry`.
"""

import numpy as np

from problems.arrays import Floats
from samplers.structured.chain import SAMPLING, Chain
from samplers.structured.climb import climb
from samplers.structured.hmc.metric import Moments, estimate_metric, estimate_paces
from samplers.structured.hmc.proposal import Trajectory
from samplers.structured.hmc.recording import Trace, metric_trace, variance_trace
from samplers.structured.hmc.step_size import new_step_size
from samplers.structured.hmc.transitions import Settings

# Shares of the ceiling, which add up to 1. Each of the first two phases ends as soon as it has settled.
_MAP_WINDOWS = (0.01, 0.03, 0.06, 0.1, 0.15)
_METRIC_WINDOWS = (0.06, 0.14, 0.15, 0.25)
_STEP_SIZE_WINDOW = 0.05

_FEWEST_FOR_MAP = 30  # transitions in the window that gives the last map
_SETTLED_SHIFT = 0.15  # a settled theta's mean has moved by less than this plus its sd
_LARGEST_FALL, _LARGEST_FALL_EACH = (
    1e4,
    100.0,
)  # in the log density at a refit: in all, and for each coordinate
_FEWEST_FOR_METRIC = 20  # transitions; a shorter window is left out
_ENOUGH_DRAWS = 150.0  # of theta, as if independent, for the marginal maps and the metric
_MOST_SITE_DRAWS = 50  # in a window; each costs a gradient
_LARGEST_ROUNDING_ERROR = 0.01  # in a rough force

# While the map is poor the step size may be tiny, so the cost of a trajectory is capped.
_EARLY = Settings(
    trajectory=Trajectory(shortest=1.0, longest=2.0, most_steps=16, most_refined_steps=64, tolerance=10.0),
    rules=SAMPLING.rules,
    target_acceptance=0.8,
)
_TARGET_ACCEPTANCE = (
    0.93  # high, since a rejection costs the tails and the spread more than a step costs time
)

# Each window restarts the step size's recursion (S20) at this n, so with a smaller gain as the geometry settles.
_MAP_AGE, _METRIC_AGE, _FINAL_AGE = 2.0, 10.0, 20.0


def warm_up(chain: Chain, ceiling: int, variances: Floats) -> int:
    """Start `chain` at the variance coordinates `variances`, and adapt it in at most `ceiling` transitions.

    Returns how many it made.
    """
    _restart(chain, chain.geometry.start(variances), has_run=False)
    used = _fit_map(chain, [count for share in _MAP_WINDOWS if (count := int(share * ceiling))], variances)
    windows = [count for share in _METRIC_WINDOWS if (count := int(share * ceiling)) >= _FEWEST_FOR_METRIC]
    _choose_precision(chain)
    used += _fit_metric(chain, windows)
    _choose_precision(chain)

    count = min(ceiling - used, max(int(_STEP_SIZE_WINDOW * ceiling), 2 * _FEWEST_FOR_METRIC))
    chain.step_size["age"] = _FINAL_AGE
    chain.run(_adapting(chain), variance_trace(chain.state, count))
    return used + count


def _adapting(chain: Chain) -> Settings:
    return chain.settings._replace(target_acceptance=_TARGET_ACCEPTANCE)


def _fit_map(chain: Chain, windows: list[int], start: Floats) -> int:
    """Refit the sites and the stages after each window, until theta stays near where they were last fitted."""
    used, typical = 0, start
    for number, count in enumerate(windows, 1):
        interval = 1 + count // _MOST_SITE_DRAWS
        chain.step_size["age"] = _MAP_AGE
        draws = chain.run(
            _EARLY._replace(site_interval=interval), variance_trace(chain.state, count)
        ).variances
        used += count

        later = draws[count // 2 :]
        shift, typical = np.abs(later.mean(axis=0) - typical), later.mean(axis=0)
        settled = np.all(shift < later.std(axis=0) + _SETTLED_SHIFT)
        last = number == len(windows) or (number > 1 and count >= _FEWEST_FOR_MAP and bool(settled))
        if not _refit(chain, draws, count // interval, last):
            typical, chain.step_size[:] = start, new_step_size()
            _restart(chain, chain.geometry.start(start), has_run=False)
        elif last:
            break
    return used


def _refit(chain: Chain, draws: Floats, site_draws: int, last: bool) -> bool:
    """Refit the map to a window's `draws` of theta, and move the chain onto it. Returns whether the map is of use.

    With large counts, a poor map can throw theta far out. The next one may then be centred beyond the likelihood's
    wall, where no step is ever accepted.
    """
    lowest = chain.state.log_density[0] - _LARGEST_FALL - _LARGEST_FALL_EACH * chain.prepared.moving.sum()
    try:
        with np.errstate(all="ignore"):
            _restart(chain, chain.geometry.refit_stages(draws, site_draws, last), has_run=True)
    except np.linalg.LinAlgError:
        return False
    return bool(chain.state.log_density[0] > lowest)


def _fit_metric(chain: Chain, windows: list[int]) -> int:
    """Refit the marginal maps and the metric after each window, to all windows so far, until those are enough."""
    plan, pooled, effective = chain.prepared.plan, metric_trace(chain.state, chain.metric, 0), 0.0
    own = slice(plan.variances)
    for number, count in enumerate(windows, 1):
        chain.step_size["age"] = _METRIC_AGE
        window = chain.run(_adapting(chain), metric_trace(chain.state, chain.metric, count))
        acceptance, pooled = chain.counts["acceptance"][0] / count, _joined(pooled, window)

        positions, gradients = pooled.dense_positions, pooled.dense_gradients
        positions[:, own], gradients[:, own] = chain.geometry.refit_marginals(
            pooled.variances, positions[:, own], gradients[:, own]
        )
        chain.state.position[plan.length : plan.length + plan.variances] = positions[-1, own]

        correlations = _lag_one_correlations(positions[-count:, own])
        old, chain.metric = chain.metric, estimate_metric(chain.metric, pooled.sums, positions, gradients)
        if number > 1:  # the first window's metric was a guess, so its slowness says little
            chain.metric = chain.metric._replace(paces=estimate_paces(old, correlations, acceptance))
        slowest = correlations.max(initial=0.0)
        effective += count * (1 - slowest) / (1 + slowest)
        if number > 1 and effective >= _ENOUGH_DRAWS:
            break
    return len(pooled.variances)


def _joined(first: Trace, second: Trace) -> Trace:
    """Two windows' records for the metric, as one."""
    return second._replace(
        variances=np.concatenate([first.variances, second.variances]),
        dense_positions=np.concatenate([first.dense_positions, second.dense_positions]),
        dense_gradients=np.concatenate([first.dense_gradients, second.dense_gradients]),
        sums=Moments(*map(np.add, first.sums, second.sums)),
    )


def _lag_one_correlations(draws: Floats) -> Floats:
    """Of each column of `draws`. One that never moves has the correlation 1."""
    jumps, spread = (np.diff(draws, axis=0) ** 2).mean(axis=0), draws.var(axis=0)
    return 1.0 - jumps / (2 * spread + 1e-12)


def _choose_precision(chain: Chain) -> None:
    """Use rough gradients, unless huge counts or nearly collinear columns make float32 too coarse."""
    rough = chain.rounding_error() < _LARGEST_ROUNDING_ERROR
    chain.settings = chain.settings._replace(trajectory=chain.settings.trajectory._replace(rough=rough))


def _restart(chain: Chain, start: Floats, has_run: bool) -> None:
    """Move the chain to `start`, a draw from the Gaussian approximation.

    Its tails can reach where the likelihood is far steeper, and no step would be accepted there. So a coordinate is
    halved while its gradient is large and points back toward zero, or is not a number.
    """
    if chain.prepared.plan.model.family.has_dispersion:
        start = climb(chain, start, has_run)
    position, gradient = chain.state.position, chain.state.gradient
    position[:] = start
    for _ in range(20):
        chain.advance(0)
        chain.evaluate()
        steep = ~(np.abs(gradient) < 10.0) & ~(position * gradient > -3.0)
        if not steep.any():
            break
        position[steep] *= 0.5
