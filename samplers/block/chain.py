"""Warming up and running the block sampler's chains."""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from problems.arrays import Floats
from problems.model import Model, Parameters, stack
from samplers.block import proposals
from samplers.block.gaussian import colour
from samplers.block.layout import Design, Layout, Sites, compressed, layout_of, sites_of
from samplers.block.likelihood import GAUSSIAN, expand_all, log_likelihood, rows_of
from samplers.block.moves import (
    ACCEPTED,
    CURRENT,
    NUMBER_FIELDS,
    STEP,
    Shared,
    State,
    Visit,
    precision_of,
    prepare,
)
from samplers.block.pieces import Pieces, pieces_of
from samplers.block.prior import coefficient_slices, free_of, prior_of, sds_and_correlations, set_slots
from samplers.block.sweep import Plan, Trace, sweeps
from samplers.interface import Draws, Job
from samplers.kernels.cholesky import fill_in
from samplers.sd_limits import flag_limits
from samplers.splitting import split_terms

# The ends of warm-up's windows, as shares of it. The weights are fitted again after each but the last.
_WINDOWS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0)
_FIRST_FITTED = 3  # the window after which the hyperparameters have a joint proposal
_TRIAL, _TRIAL_SWEEPS = 5, 30  # the window that begins by trying whole blocks, and for how long
_LEAST_ACCEPTED = 0.6  # of a whole block's fresh draws, for it to be kept in place of pieces
_MOST_REPEATS = 4
_NEWTON_STEPS = 12
_COORDINATES_A_ROUND = 3
_WORK_A_ROW = 30  # operations in a pass over the rows
_DEAREST_INTERWEAVING = 3.0  # the passes that a factor may cost, for a centred update to be worth another
_OPERATIONS_A_CALL = 1e8  # between reports of progress
_SINGULAR = "The coefficients' precision is singular to rounding error."


class _System(NamedTuple):
    """What all of a job's chains share. None of it is fitted to draws."""

    model: Model
    design: Design
    shared: Shared
    layouts: list[Layout]
    pieces: list[Pieces]
    exact_sites: list[Sites] | None  # for a Gaussian response


def sample(job: Job, piece: int) -> Draws:
    """The job's chains, one after another."""
    job = job.with_merged_rows()
    with job.clock("setup"):
        fill_in(np.zeros(1, dtype=np.int64), np.zeros(0, dtype=np.int64))  # compiles, or loads from the cache
    with job.clock("warmup"):
        system = _system_of(job.model, piece)
    chains = [_Chain(job, system, number).run() for number in range(job.budget.chains)]
    with job.clock("setup"):
        return flag_limits(Draws(stack(chains), job.effects_every), job.model, job.budget.thin)


def _load(function: Any, *arguments: Any) -> None:
    """Compile a kernel for arguments like these, or read it from the cache, without calling it."""
    if hasattr(function, "compile"):  # it is plain Python if Numba is turned off
        function.compile(tuple(map(numba.typeof, arguments)))


def _system_of(model: Model, piece: int) -> _System:
    design, (prior, entries), split, rows = Design(model), prior_of(model), split_terms(model), rows_of(model)
    layouts = [layout_of(model, design, prior, entries, large, split.small) for large in split.blocks]
    is_exact, residuals = rows.form == GAUSSIAN, rows.y - design.offset
    shared = Shared(
        rows=rows,
        prior=prior,
        entries=entries,
        by_column=compressed(design.by_column),
        dense=np.ascontiguousarray(design.dense[: 0 if is_exact else None].T),
        dense_places=design.dense_places,
        squares=float(residuals @ residuals) if is_exact else 0.0,
        has_dispersion=model.family.has_dispersion,
    )
    with_levels = [index for index in split.small if model.terms[index].has_levels]
    in_pieces = [large + (with_levels if large is split.blocks[0] else []) for large in split.blocks]
    pieces = [pieces_of(model, design, entries, [] if is_exact else terms, piece) for terms in in_pieces]
    exact_sites = _sites(design, layouts, np.ones(model.rows), residuals, is_exact=True) if is_exact else None
    return _System(model, design, shared, layouts, pieces, exact_sites)


def _sites(
    design: Design, layouts: list[Layout], weights: Floats, linear: Floats, is_exact: bool = False
) -> list[Sites]:
    """Each block's, for the rows' W and h."""
    information, pulled = design.information(weights), design.pull_back(linear)
    return [sites_of(layout, design, information, pulled, is_exact) for layout in layouts]


def _factor_work(layout: Layout) -> float:
    lengths = np.diff(layout.pattern.column_start).astype(float)
    side = len(layout.members) - len(lengths) + layout.constraints + 1
    return float(30 * len(lengths) + lengths @ lengths / 2 + lengths.sum() * side + side**3 / 6)


class _Chain:
    def __init__(self, job: Job, system: _System, number: int) -> None:
        self.job, self.system, self.number, self.done = job, system, number, 0
        self.rng, self.is_exact = job.rng(number), system.exact_sites is not None

    def run(self) -> Parameters:
        job, budget = self.job, self.job.budget
        with job.clock("warmup"):
            self._start()
            self._warm_up()
        with job.clock("sampling"):
            trace = self._trace(budget.draws, budget.thin, is_warmup=False)
            self._sweep(trace, 0.0)
        with job.clock("setup"):
            return self._parameters(trace)

    def _start(self) -> None:
        """theta takes the start that all samplers share, and the coefficients their mode given that."""
        model, design, shared, layouts, _, exact_sites = self.system
        prior, free = shared.prior, free_of(model, self.job.start(self.number))
        counts = np.where(prior.size > 0, prior.rank, model.rows)
        widths = np.repeat(np.minimum(3.0 / np.sqrt(counts), 1.0), np.diff(prior.first_free))
        slots, eta = np.zeros((2, prior.first_slot[-1])), np.zeros((2, len(design.offset)))
        self.state = State(np.zeros(design.size), np.array([free, free]), slots, eta, widths, slots[0].copy())
        with self.job.clock("setup"):
            _load(set_slots, prior, free, free)
            _load(precision_of, shared, free)
            _load(expand_all, shared.rows, 1.0, free, eta)
            _load(log_likelihood, shared.rows, 1.0, free)
        set_slots(prior, free, slots[0])
        self.sites = exact_sites or _sites(design, layouts, *self._first_weights())
        self.visits, self.plans = [], []
        for layout, sites in zip(layouts, self.sites, strict=True):
            size, numbers = len(layout.members), np.zeros(NUMBER_FIELDS)
            numbers[STEP] = 1.0
            proposal = proposals.new_proposal(np.maximum(widths[layout.hyperparameters], 0.3))
            scratch = np.zeros((2, len(sites.flat))), np.zeros((2, size)), np.zeros((2, size))
            self.visits.append(Visit(proposal, *scratch, np.zeros(size + layout.constraints + 1), numbers))
            self.plans.append(self._first_plan(layout))
        with self.job.clock("setup"):
            block, visit = (layouts[0], self.sites[0]), self.visits[0]
            _load(colour, layouts[0], free, free, free)
            _load(prepare, shared, *block, self.state, visit)
            more = (self.plans[0], self._trace(0, 1, is_warmup=True), 0, 0, True, 0.0, self.rng)
            _load(sweeps, shared, *block, self.system.pieces[0], self.state, visit, *more)
        self._find_mode()

    def _first_plan(self, layout: Layout) -> Plan:
        """Each hyperparameter moves alone, and terms move in pieces, as neither needs a good approximation."""
        is_split, rounds = len(self.system.layouts) > 1, len(layout.hyperparameters)
        if self.is_exact:
            return Plan(rounds, repeats=1, is_whole=True, interweaves=is_split)
        dearness = _factor_work(layout) / (_WORK_A_ROW * (self.system.model.rows + 100))
        repeats = int(np.clip(math.sqrt(dearness), 1, _MOST_REPEATS))
        return Plan(rounds, repeats, is_whole=False, interweaves=is_split or dearness < _DEAREST_INTERWEAVING)

    def _first_weights(self) -> tuple[Floats, Floats]:
        """W and h from each row's own response."""
        model, eta = self.system.model, self.state.eta[0]
        eta[: model.rows] = model.family.empirical_predictor(model.y, model.trials)
        if (more := model.conditional_means) is not None:
            eta[model.rows :] = more.family.empirical_predictor(more.y, more.trials)
        return self._weights_at(eta)

    def _weights_at(self, eta: Floats) -> tuple[Floats, Floats]:
        shared, terms = self.system.shared, np.empty((3, len(eta)))
        expand_all(shared.rows, precision_of(shared, self.state.slots[0]), eta, terms)
        return terms[2], terms[1] + terms[2] * (eta - self.system.design.offset)

    def _find_mode(self) -> None:
        """Newton's method, block by block, with a step that is halved until it gains."""
        design, shared, layouts = self.system[1:4]
        coefficients, best = self.state.coefficients, -math.inf
        for _ in range(1 if self.is_exact else _NEWTON_STEPS):
            before = coefficients.copy()
            for layout, sites, visit in zip(layouts, self.sites, self.visits, strict=True):
                if not prepare(shared, layout, sites, self.state, visit):
                    raise FloatingPointError(_SINGULAR)
                colour(
                    layout,
                    visit.factors[int(visit.numbers[CURRENT])],
                    np.zeros(len(layout.members)),
                    visit.x[0],
                )
                coefficients[layout.members] = visit.x[0]
            if self.is_exact:
                return
            for _ in range(30):
                if (value := self._log_density()) > best:
                    break
                coefficients += (before - coefficients) / 2
            gain, best = value - best, value
            self.sites = _sites(design, layouts, *self._weights_at(self.state.eta[0]))
            if gain < 0.1 * math.sqrt(design.size):
                return

    def _log_density(self) -> float:
        """That of the coefficients, given theta. It sets eta."""
        shared, (x, _, slots, eta, *_) = self.system.shared, self.state
        eta[0], entries = self.system.design.predict(x), shared.entries
        penalty = (entries.multiples * slots[0, entries.slot]) @ (x[entries.rows] * x[entries.columns])
        return log_likelihood(shared.rows, precision_of(shared, slots[0]), eta[0]) - penalty / 2

    def _warm_up(self) -> None:
        design, layouts = self.system.design, self.system.layouts
        ends, seen = [round(share * self.job.budget.warmup) for share in _WINDOWS], []
        for window, length in enumerate(np.diff(ends, prepend=0).tolist()):
            if window == _TRIAL and not self.is_exact:
                self._try_whole_blocks()
                length -= (tried := min(length, _TRIAL_SWEEPS))
                self._sweep(self._trace(tried, 1, is_warmup=True), 0.0)
                self._choose_pieces(tried)
            if not length:
                continue
            is_last = window == len(_WINDOWS) - 1
            trace = self._trace(length, 1, is_warmup=True, sums=not (self.is_exact or is_last))
            self._sweep(trace, 0.3 if window < _FIRST_FITTED else 0.03 if is_last else 0.1)
            if trace.sums.size:
                eta, score, weights = trace.sums / length
                self.sites = _sites(design, layouts, weights, score + weights * (eta - design.offset))
                self.state.eta[0] = design.predict(self.state.coefficients)
            if window >= _FIRST_FITTED and not is_last:
                seen.append(trace.free)
                self._fit_proposals(np.vstack(seen[-2:]))

    def _fit_proposals(self, free: Floats) -> None:
        for number, (layout, visit) in enumerate(zip(self.system.layouts, self.visits, strict=True)):
            if count := len(layout.hyperparameters):
                proposals.fit(visit.proposal, free[:, layout.hyperparameters])
                self.plans[number] = self.plans[number]._replace(
                    rounds=math.ceil(count / _COORDINATES_A_ROUND)
                )

    def _try_whole_blocks(self) -> None:
        self.plans = [plan._replace(is_whole=True) for plan in self.plans]
        for visit in self.visits:
            visit.numbers[[STEP, ACCEPTED]] = 1.0, 0.0

    def _choose_pieces(self, tried: int) -> None:
        for number, (pieces, visit) in enumerate(zip(self.system.pieces, self.visits, strict=True)):
            plan = self.plans[number]
            if len(pieces.members) and visit.numbers[ACCEPTED] <= _LEAST_ACCEPTED * tried * plan.repeats:
                self.plans[number] = plan._replace(is_whole=False)

    def _trace(self, draws: int, thin: int, is_warmup: bool, sums: bool = False) -> Trace:
        design, every = self.system.design, self.job.effects_every
        always, thinned = (
            np.flatnonzero(each & (not is_warmup)) for each in (~design.is_level, design.is_level)
        )
        rows = len(design.offset) * sums
        return Trace(
            thin=thin,
            free=np.empty((draws, self.state.free.shape[1])),
            always=always,
            always_draws=np.empty((draws, len(always))),
            every=every,
            thinned=thinned,
            thinned_draws=np.empty((math.ceil(draws / every), len(thinned))),
            sums=np.zeros((3, rows)),
            terms=np.empty((3, rows)),
        )

    def _sweep(self, trace: Trace, gain: float) -> None:
        """Fill the trace. A lone block makes many sweeps in one call."""
        system, budget, total = self.system, self.job.budget, len(trace.free) * trace.thin
        work = _factor_work(system.layouts[0]) + _WORK_A_ROW * system.model.rows + 1e4
        length = 1 if len(system.layouts) > 1 else math.ceil(_OPERATIONS_A_CALL / work)
        blocks = list(zip(system.layouts, self.sites, system.pieces, self.visits, self.plans, strict=True))
        for first in range(0, total, length):
            end = min(first + length, total)
            for layout, sites, pieces, visit, plan in blocks:
                arguments = (layout, sites, pieces, self.state, visit, plan, trace)
                if not sweeps(
                    system.shared, *arguments, first, end, visit is self.visits[-1], gain, self.rng
                ):
                    raise FloatingPointError(_SINGULAR)
            self.done += end - first
            share = self.done / (budget.warmup + budget.draws * budget.thin)
            self.job.progress((self.number + share) / budget.chains)

    def _parameters(self, trace: Trace) -> Parameters:
        model, effects = self.system.model, []
        for term, own in zip(model.terms, coefficient_slices(model), strict=True):
            places, draws = (trace.thinned, trace.thinned_draws) if term.has_levels else trace[2:4]
            first = int(np.searchsorted(places, own.start))
            effects.append(
                draws[:, first : first + term.size * term.width].reshape(-1, term.size, term.width)
            )
        sd, cor = sds_and_correlations(model, self.system.shared.prior, trace.free)
        return Parameters(trace.always_draws[:, : model.fixed.shape[1]], sd, cor, tuple(effects))
