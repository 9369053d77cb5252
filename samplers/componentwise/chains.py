"""Running the compiled sweep for a job's chains."""

from itertools import pairwise

import numpy as np

from problems.density.posterior import Posterior
from problems.model import Parameters, split_covariances, stack
from samplers.componentwise.families import BINOMIAL, FORMS
from samplers.componentwise.layout import coefficient_slices, rotation_of
from samplers.componentwise.likelihoods import likelihood_of
from samplers.componentwise.line import TALLY
from samplers.componentwise.moves import build_moves
from samplers.componentwise.state import State, new_state
from samplers.componentwise.sweep import METHODS, Trace, advance
from samplers.interface import Draws, Job
from samplers.parts import Parts
from samplers.sd_limits import flag_limits

_PIECES = 8  # of each phase of a chain; between them, progress is reported and an interrupt is noticed

# The largest share of Bernoulli rows that merging may leave, since a binomial row costs more.
_WORTH_MERGING = 0.5


def sample(job: Job, method: str) -> Draws:
    """The job's chains, one after another, drawing coefficients by one of `METHODS`."""
    data_rows = job.model.rows
    is_binary = FORMS[job.model.family.name] == BINOMIAL and np.all(job.model.trials == 1)
    job = job.with_merged_rows(at_most=_WORTH_MERGING if is_binary else 1.0)
    budget, code, interweaved = job.budget, METHODS.index(method), job.centering == "interweaved"
    with job.clock("warmup"):
        # Not job.posterior, which factorises each ICAR term: these samplers move regions directly.
        parts = Parts(job.model)
        posterior = Posterior(parts.model, "none" if interweaved else job.centering, job.orthogonalise)
        likelihood = likelihood_of(parts.model)
        moves, terms = build_moves(posterior, likelihood, interweaved, parts.partners)
    total = budget.warmup + budget.draws * budget.thin
    chains, rows = [], 0.0
    for chain in range(budget.chains):
        with job.clock("warmup"):
            rng, state = (
                job.rng(chain),
                new_state(posterior, likelihood, moves, parts.split(job.start(chain)), interweaved),
            )
            trace = new_trace(job, posterior, state)
        with job.clock("setup"):
            advance(moves, terms, state, trace, code, 0, 0, rng)  # compiles, or loads from the disk cache
        for phase, first, last in (("warmup", 0, budget.warmup), ("sampling", budget.warmup, total)):
            for begin, end in pairwise(np.linspace(first, last, _PIECES + 1).astype(int).tolist()):
                with job.clock(phase):
                    advance(moves, terms, state, trace, code, begin, end, rng)
                if not np.isfinite(state.coefficients).all():
                    raise FloatingPointError(
                        f"Chain {chain + 1} reached a point where the density overflows."
                    )
                job.progress((chain + end / total) / budget.chains)
        with job.clock("setup"):
            chains.append(parts.join(_parameters(posterior, state, trace)))
        rows += float(state.work[TALLY, 0])
    with job.clock("setup"):
        draws = Draws(stack(chains), job.effects_every, evaluations={"likelihood": rows / data_rows})
        return flag_limits(draws, job.model, budget.thin, likelihood.least_sd)


def new_trace(job: Job, posterior: Posterior, state: State) -> Trace:
    budget, every = job.budget, np.arange(len(state.coefficients))
    pairs = zip(posterior.model.terms, coefficient_slices(posterior.model), strict=True)
    smooths = [every[part] for term, part in pairs if not term.has_levels]
    always = np.concatenate([every[posterior.fixed_slice], *smooths])
    return Trace(
        warmup=budget.warmup,
        thin=budget.thin,
        effects_every=job.effects_every,
        always=always,
        dense=np.empty((budget.draws, len(always))),
        whole=np.empty((len(range(0, budget.draws, job.effects_every)), len(every))),
        factors=np.empty((budget.draws, state.factors.size)),
        rho=np.empty((budget.draws, len(state.factors))),
        dispersion_sd=np.empty(budget.draws),
    )


def _parameters(posterior: Posterior, state: State, trace: Trace) -> Parameters:
    draws = len(trace.dense)
    factors = trace.factors.reshape(draws, *state.factors.shape)
    covariances, effects = [], []
    for number, part in enumerate(coefficient_slices(posterior.model)):
        block = posterior.blocks[number]
        factor = factors[:, number, : block.term.width, : block.term.width]
        covariances.append(factor @ factor.swapaxes(1, 2))
        if block.term.has_levels:
            kept = trace.whole[:, part]
        else:
            first = np.searchsorted(trace.always, part.start)
            kept = trace.dense[:, first : first + part.stop - part.start]
        if (rotation := rotation_of(block)) is not None:
            kept = kept @ rotation.T
        effects.append(kept.reshape(-1, block.term.size, block.term.width))
    beta = trace.dense[:, posterior.fixed_slice]
    dispersion_sd = trace.dispersion_sd if state.dispersion.present else None
    own = [
        (rho,) * len(term.hyperparameters)
        for rho, term in zip(trace.rho.T, posterior.model.terms, strict=True)
    ]
    return Parameters(beta, *split_covariances(covariances, (draws,), dispersion_sd, own), tuple(effects))
