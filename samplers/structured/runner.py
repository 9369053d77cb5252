"""Running the chains of a job, and turning what they kept into the model's parameters."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from threading import Event
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from problems.arrays import Floats
from problems.model import Parameters, split_covariances, stack
from samplers.interface import Draws, Job
from samplers.kernels.watch import compiling_within
from samplers.structured.chain import Chain, Kept
from samplers.structured.coordinates import coordinates_at, covariance_at, dispersion_sd_at, own_at
from samplers.structured.geometry import Prepared, prepare
from samplers.structured.loading import load_kernels, needs_of
from samplers.structured.warmup import warm_up

# Transitions that are reported before the first is made, since a time limit takes none for a sign of compiling.
_BEGUN = 0.5


class _Finished(NamedTuple):
    kept: Kept
    warmup: int  # the transitions that it used
    gradients: int


def run(job: Job, threads: int, new_chain: Callable[..., Chain] = Chain) -> Draws:
    """Warm up and sample each of the job's chains, `threads` at a time, on the job's clock.

    `new_chain` takes the arguments of `Chain`. A subclass can put another sampler on the same map.
    """
    budget, done, stopped = job.budget, [0] * job.budget.chains, Event()
    work = budget.chains * (budget.warmup + budget.draws * budget.thin)

    def report() -> None:
        job.progress(max(sum(done), _BEGUN) / work)

    def one_chain(index: int) -> _Finished:
        def advance(count: int) -> None:
            if stopped.is_set():
                raise InterruptedError
            done[index] += count
            report()

        advance(0)
        start = coordinates_at(prepared.plan, job.start(index))
        with job.clock("warmup"):
            rng = np.random.Generator(np.random.SFC64(job.rng(index).integers(2**63)))
            chain = new_chain(prepared, rng, advance)
            used = warm_up(chain, budget.warmup, start)
        advance(budget.warmup - used)
        with job.clock("sampling"):
            kept = chain.sample(budget.draws, budget.thin, job.effects_every)
        return _Finished(kept=kept, warmup=used, gradients=chain.gradients)

    with job.clock("setup"):
        # A threaded BLAS would make the rounding, and so the draws, depend on the number of threads.
        one_thread = threadpool_limits(1)
    with one_thread, compiling_within(lambda: job.clock("setup")):
        with job.clock("setup"):
            load_kernels(needs_of(job.model))
            if sum(term.has_levels + len(term.hyperparameters) for term in job.model.terms) > 1:
                import problems.model.sparse  # noqa: F401  (such a map's fit may import it, which is not warm-up)
        with job.clock("warmup"):
            prepared = prepare(job.model, report)
        if threads == 1:
            chains = [one_chain(index) for index in range(budget.chains)]
        else:
            chains = _in_threads(one_chain, budget.chains, threads, stopped)
    with job.clock("setup"):
        return _draws(job, prepared, chains)


def _draws(job: Job, prepared: Prepared, chains: list[_Finished]) -> Draws:
    kept = [chain.kept for chain in chains]
    return Draws(
        parameters=stack([parameters_of(prepared, each.variances, each.dense, each.nu) for each in kept]),
        effects_every=job.effects_every,
        divergences=sum(each.divergences for each in kept),
        evaluations={"gradient": sum(chain.gradients for chain in chains)},
        statistics={name: np.stack([each.statistics[name] for each in kept]) for name in kept[0].statistics},
        warmup_used=sum(chain.warmup for chain in chains),
    )


def _in_threads(
    one_chain: Callable[[int], _Finished], count: int, threads: int, stopped: Event
) -> list[_Finished]:
    """Run the chains. The first exception in any, or Ctrl-C, sets `stopped` for the others, and is passed on."""
    with ThreadPoolExecutor(threads) as pool:
        try:
            futures = [pool.submit(one_chain, index) for index in range(count)]
            for future in as_completed(futures):
                future.result()
        finally:
            stopped.set()
    return [future.result() for future in futures]


def parameters_of(prepared: Prepared, variances: Floats, dense: Floats, nu: Floats) -> Parameters:
    """The model's parameters, with a leading axis of draws, from the arrays that `Kept` describes."""
    plan, covariances, own, effects = prepared.plan, [], [], []

    def dense_at(slots: np.ndarray) -> Floats:
        return dense[:, np.searchsorted(prepared.rows.dense_slots, slots)]

    for term in plan.model.terms:
        stage = plan.stage_of(term)
        covariances.append(covariance_at(plan, stage, variances))
        own.append(own_at(stage, variances))
        values = nu[:, stage.slots] if stage in prepared.rows.indexed else dense_at(stage.slots)
        effects.append(values.reshape(-1, term.size, term.width))
    sd, cor = split_covariances(covariances, (len(dense),), dispersion_sd_at(plan, variances), own)
    return plan.parts.join(
        Parameters(beta=dense_at(plan.fixed.slots), sd=sd, cor=cor, effects=tuple(effects))
    )
