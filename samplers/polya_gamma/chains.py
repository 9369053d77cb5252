"""Running the sweep for a job's chains."""

import numpy as np

from problems.arrays import Floats, Ints
from problems.model import Model, Parameters, split_covariances, stack
from samplers.interface import Draws, Job
from samplers.polya_gamma.cholesky import fill_in
from samplers.polya_gamma.state import State, new_state
from samplers.polya_gamma.sweep import advance
from samplers.polya_gamma.system import System, build_system, coefficient_slices
from samplers.polya_gamma.variances import collapsed_rounds
from samplers.polya_gamma.weights import draw_weights, series_weights
from samplers.sd_limits import flag_limits


def sample(job: Job) -> Draws:
    """The job's chains, one after another."""
    job = job.with_merged_rows()
    with job.clock("setup"):
        fill_in(np.zeros(1, dtype=np.int64), np.zeros(0, dtype=np.int64))  # compiles, or loads from the cache
    with job.clock("warmup"):
        system, place = build_system(job.model)
        spare = new_state(job.model, system, place, job.start(0))
    with job.clock("setup"):
        _sweep(system, spare, 1, 0.0, job.rng(0))  # likewise
    chains = [_run_chain(job, system, place, chain) for chain in range(job.budget.chains)]
    with job.clock("setup"):
        return flag_limits(Draws(stack(chains), job.effects_every), job.model, job.budget.thin)


def _sweep(system: System, state: State, rounds: int, gain: float, rng: np.random.Generator) -> None:
    trials, rows = system.design.trials, state.data_rows
    draw_weights(trials[:rows], state.eta[:rows], state.weights[:rows], rng)
    if rows < len(trials):
        state.weights[rows:] = series_weights(trials[rows:], state.eta[rows:], rng)
    advance(system, state, rounds, gain, rng)
    if not np.isfinite(state.eta).all():
        raise FloatingPointError("The coefficients' precision is singular to rounding error.")


def _run_chain(job: Job, system: System, place: Ints, chain: int) -> Parameters:
    model, budget = job.model, job.budget
    total = budget.warmup + budget.draws * budget.thin

    def report(sweeps: int) -> None:
        job.progress((chain + sweeps / total) / budget.chains)

    with job.clock("warmup"):
        rng, state = job.rng(chain), new_state(model, system, place, job.start(chain))
        rounds = collapsed_rounds(system)
        for sweep in range(budget.warmup):
            _sweep(system, state, rounds, (sweep + 3.0) ** -0.6, rng)
            report(sweep + 1)

    with job.clock("sampling"):
        trace = _Trace(job, place, state)
        for draw in range(budget.draws):
            for _ in range(budget.thin):
                _sweep(system, state, rounds, 0.0, rng)
            trace.keep(draw, state)
            report(budget.warmup + (draw + 1) * budget.thin)
    with job.clock("setup"):
        return trace.parameters(model)


class _Trace:
    """A chain's kept draws: the covariances' factors, and each term's coefficients and last the fixed effects."""

    def __init__(self, job: Job, place: Ints, state: State) -> None:
        draws = job.budget.draws
        self.places = [place[part] for part in coefficient_slices(job.model)]
        self.every = [*(job.effects_every if term.has_levels else 1 for term in job.model.terms), 1]
        self.factors = np.empty((draws, *state.factors.shape))
        self.coefficients: list[Floats] = [
            np.empty((len(range(0, draws, every)), len(places)))
            for every, places in zip(self.every, self.places, strict=True)
        ]

    def keep(self, draw: int, state: State) -> None:
        self.factors[draw] = state.factors
        for kept, every, places in zip(self.coefficients, self.every, self.places, strict=True):
            if draw % every == 0:
                kept[draw // every] = state.coefficients[places]

    def parameters(self, model: Model) -> Parameters:
        covariances, effects = [], []
        for number, term in enumerate(model.terms):
            factor = self.factors[:, number, : term.width, : term.width]
            covariances.append(factor @ factor.swapaxes(1, 2))
            effects.append(self.coefficients[number].reshape(-1, term.size, term.width))
        sd, cor = split_covariances(covariances, (len(self.factors),))
        return Parameters(beta=self.coefficients[-1], sd=sd, cor=cor, effects=tuple(effects))
