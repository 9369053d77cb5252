"""BlackJAX's adjusted microcanonical kernel, and its tuners in the order that its own warm-up calls them.

The unadjusted sampler goes first, because it reaches the posterior's bulk cheaply. Its tuner finds a diagonal
metric, a step size and L, the distance over which the direction of motion should be forgotten. The adjusted
sampler's tuner then fits the step size to the target acceptance rate. Nothing in the unadjusted sampler refuses a
bad step, so `_guarded` does.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import blackjax
import jax
import jax.numpy as jnp
from blackjax.adaptation.mclmc_adaptation import MCLMCAdaptationState
from blackjax.mcmc import adjusted_mclmc_dynamic, mclmc

from samplers.nuts.jax_driver import Kernel

Density: TypeAlias = Callable[[jax.Array], jax.Array]

GRADIENTS_PER_STEP = 2  # of McLachlan's integrator, which is BlackJAX's default

_PILOT_ROUNDS = 2  # the first begins far from the posterior, so its variances are rough
_ADJUSTED_SHARE = 0.3  # of `warmup`: the number of trajectories that tune the step size
_LEAST_WARMUP = 50  # with fewer steps the tuners cannot estimate variances and autocorrelations

# The tuner aims at a squared energy error of 5e-4 a coordinate. A step with a hundred times that is unstable.
_UNSTABLE_SQUARED_ERROR = 0.05

# A trajectory's mean length, in units of L. L follows the average coordinate, and a run is scored on the slowest.
_LENGTH = 2.5


class Chain(NamedTuple):
    """A tuned chain."""

    key: jax.Array
    point: Any  # BlackJAX's state
    step_size: jax.Array
    inverse_mass_matrix: jax.Array  # its diagonal
    steps: jax.Array  # the mean number in a trajectory


def microcanonical_kernel(
    density: Density, warmup: int, target_accept: float, steps: float | None, step_limits: tuple[int, int]
) -> Kernel:
    """The sampler as `samplers.nuts.jax_driver` runs it.

    Args:
        density: The log posterior at one position.
        warmup: The number of unadjusted steps in each round of the pilot run.
        target_accept: The acceptance rate to which the step size is tuned.
        steps: The mean number of steps in a trajectory, or None to find it from L.
        step_limits: The least and the most that this mean may be.
    """
    warmup = max(warmup, _LEAST_WARMUP)
    random_steps = adjusted_mclmc_dynamic.make_random_trajectory_length_fn(True)
    transition = adjusted_mclmc_dynamic.build_kernel(
        integration_steps_fn=lambda key, mean: random_steps(key, jnp.minimum(mean, step_limits[1]))
    )

    def start(key: jax.Array, position: jax.Array) -> tuple[Chain, jax.Array]:
        key, pilot_key, length_key, tuning_key = jax.random.split(key, 4)
        position, pilot, pilot_gradients = _pilot(density, warmup, pilot_key, position)

        def mean_steps(step_size: jax.Array) -> jax.Array:
            wanted = _LENGTH * pilot.L / step_size if steps is None else steps
            return jnp.clip(wanted, *step_limits)

        point, tuned, tuning_steps = blackjax.adjusted_mclmc_find_L_and_step_size(
            mclmc_kernel=transition,
            logdensity_fn=density,
            num_steps=round(_ADJUSTED_SHARE * warmup),
            state=adjusted_mclmc_dynamic.init(position, density, length_key),
            rng_key=tuning_key,
            target=target_accept,
            frac_tune1=1.0,  # the step size alone: the pilot run has found the metric
            frac_tune2=0.0,
            diagonal_preconditioning=False,
            params=pilot,
            target_num_integration_steps=mean_steps(pilot.step_size),
        )
        chain = Chain(
            key=key,
            point=point,
            step_size=tuned.step_size,
            inverse_mass_matrix=tuned.inverse_mass_matrix,
            steps=mean_steps(tuned.step_size),
        )
        return chain, pilot_gradients + 1 + GRADIENTS_PER_STEP * tuning_steps

    def step(chain: Chain) -> tuple[Chain, jax.Array, dict[str, jax.Array]]:
        key, step_key = jax.random.split(chain.key)
        point, info = transition(
            rng_key=step_key,
            state=chain.point,
            logdensity_fn=density,
            step_size=chain.step_size,
            inverse_mass_matrix=chain.inverse_mass_matrix,
            integration_steps_params=(chain.steps,),
        )
        gradients = GRADIENTS_PER_STEP * info.num_integration_steps
        # No `energy`: it is not a Hamiltonian that is drawn afresh, so the diagnostics of NUTS would mislead.
        statistics = {
            "diverging": info.is_divergent,
            "lp": point.logdensity,
            "step_size": chain.step_size,
            "n_steps": info.num_integration_steps,
            "acceptance_rate": info.acceptance_rate,
        }
        return chain._replace(key=key, point=point), gradients, statistics

    return Kernel(start=start, step=step, position=lambda chain: chain.point.position, adapting_steps=0)


def _pilot(
    density: Density, steps: int, key: jax.Array, position: jax.Array
) -> tuple[jax.Array, MCLMCAdaptationState, jax.Array]:
    """Tune the unadjusted sampler. Returns where it ends, its settings, and the gradients that it took."""
    # A third as many again then refit the step size. BlackJAX counts those exactly for a multiple of three.
    variance_steps = 3 * (steps // 8)

    def tune(carry: tuple[Any, MCLMCAdaptationState], round_key: jax.Array) -> tuple[Any, Any]:
        state, settings, taken = blackjax.mclmc_find_L_and_step_size(
            mclmc_kernel=_guarded(mclmc.build_kernel()),
            logdensity_fn=density,
            num_steps=steps,
            state=carry[0],
            rng_key=round_key,
            frac_tune1=0.2,  # the step size
            frac_tune2=variance_steps / steps,
            frac_tune3=0.3,  # L
            params=carry[1],
        )
        return (state, settings), taken

    momentum_key, rounds_key = jax.random.split(key)
    radius = jnp.sqrt(jnp.float64(len(position)))
    guess = MCLMCAdaptationState(L=radius, step_size=radius / 4, inverse_mass_matrix=jnp.ones_like(position))
    first = (mclmc.init(position, density, momentum_key), guess)
    (state, settings), taken = jax.lax.scan(tune, first, jax.random.split(rounds_key, _PILOT_ROUNDS))
    return state.position, settings, 1 + GRADIENTS_PER_STEP * taken.sum()


def _guarded(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """The unadjusted kernel, but an unstable step that loses density is undone, and the motion reversed.

    A log link or a log sd makes a wall in the density. One step into it can land anywhere, with an energy error of
    billions. The tuner averages squared errors, so it would shrink the step size to nothing, and leave the chain
    there. It is told of an error no larger than the limit, which shrinks the step size a little.

    BlackJAX's own cutoff reports an undone step as having no error, so the tuner would answer with a longer one.
    """

    def step(rng_key: jax.Array, state: Any, **settings: Any) -> tuple[Any, Any]:
        moved, info = kernel(rng_key=rng_key, state=state, **settings)
        limit = jnp.sqrt(_UNSTABLE_SQUARED_ERROR * state.position.size)
        is_stable = info.nonans & (jnp.abs(info.energy_change) <= limit)
        is_kept = is_stable | (moved.logdensity > state.logdensity)  # the climb from a start is rough too
        turned = state._replace(momentum=-state.momentum)
        ended = jax.tree.map(lambda new, old: jnp.where(is_kept, new, old), moved, turned)
        return ended, info._replace(energy_change=jnp.where(is_stable, info.energy_change, limit))

    return step
