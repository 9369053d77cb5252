"""Running the sweep for a job's chains.

Where the whole model's factor would fill in, `samplers.splitting` makes blocks of its terms. Each is then a model of
its own, whose offset holds the other blocks' large terms, and a sweep visits them all with the same weights.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from problems.model import Model, Parameters, split_covariances, stack
from samplers.interface import Draws, Job
from samplers.kernels.cholesky import fill_in
from samplers.polya_gamma.state import State, new_state
from samplers.polya_gamma.sweep import advance, predict_terms
from samplers.polya_gamma.system import System, build_system, coefficient_slices
from samplers.polya_gamma.variances import collapsed_rounds
from samplers.polya_gamma.weights import draw_weights, series_weights
from samplers.sd_limits import flag_limits
from samplers.splitting import split_terms


class _Block(NamedTuple):
    model: Model
    terms: list[int]  # the places of its terms in the whole model
    system: System
    place: Ints  # as `build_system` returns it
    small: Ints  # the places among its terms of those that every block has,
    shared: Ints  # and in its system of their coefficients and the fixed effects
    rounds: int


def sample(job: Job) -> Draws:
    """The job's chains, one after another."""
    job = job.with_merged_rows()
    with job.clock("setup"):
        fill_in(np.zeros(1, dtype=np.int64), np.zeros(0, dtype=np.int64))  # compiles, or loads from the cache
    with job.clock("warmup"):
        small, blocks = split_terms(job.model)
        built = [_block_of(job.model, large, small) for large in blocks]
        spare = _Chain(job.model, built, job.start(0), job.rng(0))
    with job.clock("setup"):
        spare.sweep(0.0)  # likewise
    chains = [_run_chain(job, built, chain) for chain in range(job.budget.chains)]
    with job.clock("setup"):
        return flag_limits(Draws(stack(chains), job.effects_every), job.model, job.budget.thin)


def _block_of(whole: Model, large: list[int], small: list[int]) -> _Block:
    terms = sorted([*large, *small])
    model = replace(whole, terms=tuple(whole.terms[index] for index in terms))
    system, place = build_system(model)
    own, parts = [terms.index(index) for index in small], coefficient_slices(model)
    shared = np.concatenate([place[parts[number]] for number in (*own, -1)])
    return _Block(model, terms, system, place, np.array(own, np.int64), shared, collapsed_rounds(system))


def _part_of(start: Parameters, whole: Model, terms: list[int]) -> Parameters:
    covariances = [whole.covariance(start, index) for index in terms]
    return Parameters(
        start.beta, *split_covariances(covariances), tuple(start.effects[index] for index in terms)
    )


class _Chain:
    """A state for each block. That of the `latest` has the present eta, fixed effects and small terms."""

    def __init__(
        self, model: Model, blocks: list[_Block], start: Parameters, rng: np.random.Generator
    ) -> None:
        self.blocks, self.rng, self.latest = blocks, rng, 0
        self.states = [new_state(b.model, b.system, b.place, _part_of(start, model, b.terms)) for b in blocks]
        self.states = [state._replace(weights=self.states[0].weights) for state in self.states]
        self.states[0].eta[: model.rows] = model.linear_predictor(start)

    def sweep(self, gain: float) -> None:
        """It begins at the block that ended the last, so that each in turn is the one that is rescaled."""
        count, first, state = len(self.blocks), self.latest, self.states[self.latest]
        trials, rows = self.blocks[0].system.design.trials, state.data_rows
        draw_weights(trials[:rows], state.eta[:rows], state.weights[:rows], self.rng)
        if rows < len(trials):
            state.weights[rows:] = series_weights(trials[rows:], state.eta[rows:], self.rng)
        for turn in range(count):
            if count > 1:
                self._hand_over((first + turn) % count)
            block, state = self.blocks[self.latest], self.states[self.latest]
            advance(block.system, state, block.rounds, turn == count - 1, gain, self.rng)
        if not np.isfinite(state.eta).all():
            raise FloatingPointError("The coefficients' precision is singular to rounding error.")

    def _hand_over(self, number: int) -> None:
        """Make that block the latest. Its offset is what its own coefficients leave of eta."""
        giver, given = self.blocks[self.latest], self.states[self.latest]
        block, state, self.latest = self.blocks[number], self.states[number], number
        state.coefficients[block.shared] = given.coefficients[giver.shared]
        side = min(state.factors.shape[1], given.factors.shape[1])
        state.factors[block.small, :side, :side] = given.factors[giver.small, :side, :side]
        predict_terms(block.system.design, state)
        np.subtract(given.eta, state.shares.sum(axis=0), out=block.system.design.offset)


def _run_chain(job: Job, blocks: list[_Block], number: int) -> Parameters:
    model, budget = job.model, job.budget
    total = budget.warmup + budget.draws * budget.thin

    def report(sweeps: int) -> None:
        job.progress((number + sweeps / total) / budget.chains)

    with job.clock("warmup"):
        chain = _Chain(model, blocks, job.start(number), job.rng(number))
        for sweep in range(budget.warmup):
            chain.sweep((sweep + 3.0) ** -0.6)
            report(sweep + 1)

    with job.clock("sampling"):
        trace = _Trace(job, blocks)
        for draw in range(budget.draws):
            for _ in range(budget.thin):
                chain.sweep(0.0)
            for turn in range(1, len(blocks) + 1):  # the latest comes last
                index = (chain.latest + turn) % len(blocks)
                trace.keep(draw, index, chain.states[index])
            report(budget.warmup + (draw + 1) * budget.thin)
    with job.clock("setup"):
        return trace.parameters(model)


class _Trace:
    """A chain's kept draws: the covariances' factors, and each term's coefficients and last the fixed effects."""

    def __init__(self, job: Job, blocks: list[_Block]) -> None:
        draws, terms = job.budget.draws, job.model.terms
        self.every = [*(job.effects_every if term.has_levels else 1 for term in terms), 1]
        self.factors = [np.empty((draws, term.width, term.width)) for term in terms]
        self.coefficients: list[Floats] = [
            np.empty((len(range(0, draws, every)), part.stop - part.start))
            for every, part in zip(self.every, coefficient_slices(job.model), strict=True)
        ]
        self.places = [
            [
                (term, b.place[part])
                for term, part in zip([*b.terms, -1], coefficient_slices(b.model), strict=True)
            ]
            for b in blocks
        ]

    def keep(self, draw: int, block: int, state: State) -> None:
        for own, (term, places) in enumerate(self.places[block]):
            if term >= 0:
                width = self.factors[term].shape[1]
                self.factors[term][draw] = state.factors[own, :width, :width]
            if draw % self.every[term] == 0:
                self.coefficients[term][draw // self.every[term]] = state.coefficients[places]

    def parameters(self, model: Model) -> Parameters:
        *effects, beta = self.coefficients
        sd, cor = split_covariances([factor @ factor.swapaxes(1, 2) for factor in self.factors], (len(beta),))
        shaped = (u.reshape(-1, term.size, term.width) for term, u in zip(model.terms, effects, strict=True))
        return Parameters(beta=beta, sd=sd, cor=cor, effects=tuple(shaped))
