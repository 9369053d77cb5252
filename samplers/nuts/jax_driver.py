"""Compiling a JAX library's kernel ahead of the clock, and running its chains."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.compilation_cache import compilation_cache

from samplers.interface import Draws, Job
from samplers.jax_density import log_density
from samplers.nuts.chains import Segment, chain_seed, run_chains, segment_length, segment_lengths
from samplers.nuts.coordinates import Coordinates

_CACHE_BYTES = 2**30


class Kernel(NamedTuple):
    """A library's NUTS, as pure functions of a state that carries its own random key.

    The statistics of a step are single numbers under ArviZ's names, and include `diverging`.
    """

    start: Callable[[jax.Array, jax.Array], tuple[Any, jax.Array]]  # (key, position) -> state, gradients
    step: Callable[
        [Any], tuple[Any, jax.Array, dict[str, jax.Array]]
    ]  # state -> state, gradients, statistics
    position: Callable[[Any], jax.Array]
    adapting_steps: int  # the steps of warm-up that remain after `start`


class _Chain(NamedTuple):
    """A kernel's state, with the counts so far and the statistics of its last step."""

    state: Any
    gradients: jax.Array
    divergences: jax.Array
    statistics: dict[str, jax.Array]


def log_density_in(coordinates: Coordinates) -> Callable[[jax.Array], jax.Array]:
    """The log posterior as a function of the coordinates that the kernel is to move."""
    density = log_density(coordinates.job.posterior)
    return lambda point: density(coordinates.positions(point, jnp))


def sample(job: Job, kernel: Kernel, coordinates: Coordinates | None = None) -> Draws:
    """Run the job's chains. The kernel moves `coordinates`, or else positions of the job's posterior."""
    with job.clock("setup"):  # which also covers freeing the compiled code
        _configure()
        with jax.default_device(jax.devices("cpu")[0]):
            return _compile_and_run(job, kernel, coordinates or Coordinates(job))


def _compile_and_run(job: Job, kernel: Kernel, moved: Coordinates) -> Draws:
    traced = jax.jit(_seeded(kernel)).trace(0, np.zeros(job.posterior.size))
    start = traced.lower().compile()
    advance = jax.jit(_advance(kernel, segment_length(job))).lower(traced.out_info[0], 1, 1).compile()

    def run_chain(chain: int) -> Iterator[Segment]:
        seed, position = chain_seed(job, chain), moved.start(chain)
        with job.clock("warmup"):
            state, first = start(seed, position)
            state, _, rest, _ = jax.block_until_ready(advance(state, 1, kernel.adapting_steps))
        unreported = int(first) + int(rest)
        for length in segment_lengths(job):
            with job.clock("sampling"):
                state, (points, recorded), gradients, diverged = jax.block_until_ready(
                    advance(state, length, job.budget.thin)
                )
            positions = moved.positions(np.asarray(points)[:length])
            statistics = {name: np.asarray(values)[:length] for name, values in recorded.items()}
            yield Segment(positions, unreported + int(gradients), int(diverged), statistics)
            unreported = 0

    return run_chains(job, run_chain)


def _seeded(kernel: Kernel) -> Callable[[jax.Array, jax.Array], tuple[Any, jax.Array]]:
    def start(seed: jax.Array, position: jax.Array) -> tuple[Any, jax.Array]:
        return kernel.start(jax.random.key(seed), position)

    return start


def _advance(kernel: Kernel, capacity: int) -> Callable[..., Any]:
    """The number of draws and the thinning are arguments, so that one compiled program serves them all."""

    step = jax.jit(kernel.step)  # so that it is traced once, for its shapes and for the loop

    def transition(_: jax.Array, old: _Chain) -> _Chain:
        state, gradients, statistics = step(old.state)
        return _Chain(state, old.gradients + gradients, old.divergences + statistics["diverging"], statistics)

    def advance(state: Any, draws: jax.Array, thin: jax.Array) -> Any:
        def draw(index: jax.Array, carry: tuple[_Chain, Any]) -> tuple[_Chain, Any]:
            old, kept = carry
            new = jax.lax.fori_loop(0, thin, transition, old)
            row = (
                kernel.position(new.state),
                new.statistics | {"diverging": new.divergences > old.divergences},
            )
            return new, jax.tree.map(lambda rows, value: rows.at[index].set(value), kept, row)

        zero, blank = jnp.zeros((), jnp.int64), jax.tree.map(jnp.zeros_like, jax.eval_shape(step, state)[2])
        empty = jax.tree.map(
            lambda value: jnp.zeros((capacity, *value.shape), value.dtype), (kernel.position(state), blank)
        )
        chain, kept = jax.lax.fori_loop(0, draws, draw, (_Chain(state, zero, zero, blank), empty))
        return chain.state, kept, chain.gradients, chain.divergences

    return advance


def _configure() -> None:
    """One thread, if JAX has not started yet, and a disk cache, unless the user has chosen one."""
    os.environ.setdefault("PJRT_NPROC", "1")
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "glmmbench", "jax")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_compilation_cache_max_size", _CACHE_BYTES)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
        compilation_cache.reset_cache()
