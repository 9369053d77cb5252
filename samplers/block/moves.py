"""A visit to one block: the moves of its hyperparameters and of its coefficients.

With a Gaussian response the approximation is exact. So theta moves with the block's coefficients integrated out, they
are then drawn afresh, and no row is visited.

With any other, the coefficients are `colour` of normals z, and the posterior of (theta, z) is the approximation's times
the *remainder*: the likelihood over its Gaussian stand-in. theta moves with z held, which carries the coefficients
along with it (Knorr-Held and Rue 2002). z then moves by an autoregression, whose step of 1 is a fresh draw from the
approximation. If warm-up finds that such draws are mostly rejected, only the dense coefficients' z move, which takes
the sparse ones along, and `pieces` refreshes the rest.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from problems.arrays import Floats
from samplers.block import proposals
from samplers.block.gaussian import colour, condition, integrate, site_value, whiten
from samplers.block.layout import Compressed, Layout, Sites
from samplers.block.likelihood import GAUSSIAN, Rows, log_likelihood
from samplers.block.prior import Entries, Prior, set_slots, set_term_slots
from samplers.block.proposals import Proposal
from samplers.kernels.compile import kernel
from samplers.kernels.random_walk import accepts, propose, width_growth

_CENTRED_STEPS = 6  # for each coordinate; given the coefficients' sums of squares they cost next to nothing
_DISPERSION_STEPS = 2
_SHORT_SHARE, _SHORT_STEP = (
    0.1,
    0.3,
)  # some moves of z are shorter, to leave a tail that the approximation lacks

INTEGRAL, REMAINDER, REST, STEP, ACCEPTED, CURRENT, NUMBER_FIELDS = range(7)


class Shared(NamedTuple):
    """What all blocks read."""

    rows: Rows
    prior: Prior
    entries: Entries
    by_column: Compressed  # C', but for its dense columns
    dense: Floats  # (dense coefficients, rows): those
    dense_places: np.ndarray
    squares: float  # for a Gaussian response, those of y - offset
    has_dispersion: bool


class State(NamedTuple):
    """What a chain changes. Each array with two rows has the present value and a proposal."""

    coefficients: Floats
    free: Floats  # (2, hyperparameters): theta
    slots: Floats  # (2, slots)
    eta: Floats  # (2, rows); it is not kept for a Gaussian response
    widths: Floats  # of theta's random walks given the coefficients
    sums: Floats  # (slots,): scratch space


class Visit(NamedTuple):
    """What a chain keeps for one block."""

    proposal: Proposal
    factors: Floats  # (2, the flat array's length): row numbers[CURRENT] is at the present theta
    white: Floats  # (2, members): z
    x: Floats  # (2, members)
    work: Floats
    numbers: Floats  # (NUMBER_FIELDS,)


@kernel
def precision_of(shared: Shared, slots: Floats) -> float:
    """k, the dispersion sd to the power -2."""
    return slots[-1] if shared.has_dispersion else 1.0


@kernel
def _integral(shared: Shared, layout: Layout, sites: Sites, state: State, visit: Visit, which: int) -> float:
    """The log posterior of row `which` of theta under the approximation, with the block integrated out."""
    total = set_slots(shared.prior, state.free[which], state.slots[which])
    if not abs(total) < math.inf:
        return -math.inf
    k = 1.0
    if shared.rows.form == GAUSSIAN:
        k = state.slots[which, -1]
        total += 0.5 * shared.rows.of_data * math.log(k) + k * visit.numbers[REST]
    flat = visit.factors[(int(visit.numbers[CURRENT]) + which) % 2]
    return total + integrate(layout, sites, k, state.slots[which], flat, visit.work)


@kernel
def prepare(shared: Shared, layout: Layout, sites: Sites, state: State, visit: Visit) -> bool:
    """Factorise the block given all else. Returns whether that could be done."""
    visit.numbers[REST] = condition(layout, sites, state.coefficients) - 0.5 * shared.squares
    visit.numbers[INTEGRAL] = _integral(shared, layout, sites, state, visit, 0)
    return abs(visit.numbers[INTEGRAL]) < math.inf


@kernel
def read_coefficients(
    shared: Shared, layout: Layout, sites: Sites, state: State, visit: Visit, rng: Generator
) -> None:
    """Set the visit's z and its REMAINDER from the state. The response is not Gaussian."""
    x = visit.x[0]
    for j in range(len(x)):
        x[j] = state.coefficients[layout.members[j]]
    whiten(layout, visit.factors[int(visit.numbers[CURRENT])], x, visit.white[0], rng)
    likelihood = log_likelihood(shared.rows, precision_of(shared, state.slots[0]), state.eta[0])
    visit.numbers[REMAINDER] = likelihood - site_value(layout, sites, x)


@kernel
def move_jointly(
    shared: Shared, layout: Layout, sites: Sites, state: State, visit: Visit, gain: float, rng: Generator
) -> None:
    """Move the block's hyperparameters, with its coefficients carried along or integrated out."""
    numbers, carries = visit.numbers, shared.rows.form != GAUSSIAN
    alone, change = proposals.draw(visit.proposal, layout.hyperparameters, state.free[0], state.free[1], rng)
    integral, remainder = _integral(shared, layout, sites, state, visit, 1), 0.0
    if carries and abs(integral) < math.inf:
        colour(layout, visit.factors[1 - int(numbers[CURRENT])], visit.white[0], visit.x[1])
        remainder = _remainder_of_proposal(shared, layout, sites, state, visit)
    change += integral - numbers[INTEGRAL] + remainder - numbers[REMAINDER]
    accepted = abs(change) < math.inf and accepts(change, rng)
    proposals.tune(visit.proposal, alone, accepted, gain)
    if accepted:
        numbers[INTEGRAL], numbers[CURRENT], numbers[REMAINDER] = integral, 1 - numbers[CURRENT], remainder
        _adopt(state.free)
        _adopt(state.slots)
        if carries:
            _adopt(visit.x)
            _adopt(state.eta)


@kernel
def move_coefficients(
    shared: Shared,
    layout: Layout,
    sites: Sites,
    state: State,
    visit: Visit,
    is_whole: bool,
    gain: float,
    rng: Generator,
) -> None:
    """Move z given theta, and put the block's coefficients in the state."""
    numbers, is_exact = visit.numbers, shared.rows.form == GAUSSIAN
    is_short = not is_exact and rng.random() < _SHORT_SHARE
    step = numbers[STEP] * (_SHORT_STEP if is_short else 1.0)
    first, kept = 0 if is_whole else len(layout.constraint_of), math.sqrt(1.0 - step * step)
    present, proposed = visit.white[0], visit.white[1]
    for j in range(len(present)):
        proposed[j] = present[j] if j < first else kept * present[j] + step * rng.standard_normal()
    colour(layout, visit.factors[int(numbers[CURRENT])], proposed, visit.x[0 if is_exact else 1])
    if not is_exact:
        remainder = _remainder_of_proposal(shared, layout, sites, state, visit)
        accepted = accepts(remainder - numbers[REMAINDER], rng)
        numbers[STEP] = proposals.tuned_step(numbers[STEP], accepted, 0.0 if is_short else gain)
        numbers[ACCEPTED] += accepted
        if accepted:
            _adopt(visit.x)
            _adopt(state.eta)
    for j in range(len(present)):
        state.coefficients[layout.members[j]] = visit.x[0, j]


@kernel
def _adopt(both: Floats) -> None:
    present, proposed = both[0], both[1]
    for i in range(len(present)):
        present[i] = proposed[i]


@kernel
def _remainder_of_proposal(shared: Shared, layout: Layout, sites: Sites, state: State, visit: Visit) -> float:
    """It leaves the proposal's linear predictor in its place."""
    present, eta = state.eta[0], state.eta[1]
    starts, rows, values = shared.by_column
    for i in range(len(eta)):
        eta[i] = present[i]
    dense = 0
    for j in range(len(layout.members)):
        coefficient, change = layout.members[j], visit.x[1, j] - visit.x[0, j]
        if dense < len(shared.dense_places) and coefficient == shared.dense_places[dense]:
            column, dense = shared.dense[dense], dense + 1
            for i in range(len(eta)):
                eta[i] += change * column[i]
        for entry in range(starts[coefficient], starts[coefficient + 1]):
            eta[rows[entry]] += change * values[entry]
    likelihood = log_likelihood(shared.rows, precision_of(shared, state.slots[0]), eta)
    return likelihood - site_value(layout, sites, visit.x[1])


@kernel
def move_given_coefficients(
    shared: Shared, layout: Layout, sites: Sites, state: State, visit: Visit, gain: float, rng: Generator
) -> None:
    """The centred update of the block's hyperparameters. Its factor is then out of date."""
    prior, sums, coefficients = shared.prior, state.sums, state.coefficients
    rows, columns, multiples, slot = shared.entries
    for i in range(len(sums)):
        sums[i] = 0.0
    for i in range(len(rows)):
        sums[slot[i]] += multiples[i] * coefficients[rows[i]] * coefficients[columns[i]]
    if shared.rows.form == GAUSSIAN:
        sums[-1] = -2.0 * (visit.numbers[REST] + site_value(layout, sites, visit.x[0]))
    free, slots = state.free[0], state.slots[0]

    def density(term: int) -> float:
        total = set_term_slots(prior, term, free, slots)
        for i in range(prior.first_slot[term], prior.first_slot[term + 1]):
            total -= 0.5 * slots[i] * sums[i]
        return total if prior.size[term] else total - shared.rows.of_data * free[-1]

    for term in layout.terms:
        present = density(term)
        for _ in range(_CENTRED_STEPS):
            for place in range(prior.first_free[term], prior.first_free[term + 1]):
                origin = free[place]
                free[place] += propose(state.widths[place], rng)
                proposed = density(term)
                accepted = abs(proposed) < math.inf and accepts(proposed - present, rng)
                state.widths[place] *= width_growth(accepted, gain)
                free[place], present = (free[place], proposed) if accepted else (origin, present)
        set_term_slots(prior, term, free, slots)


@kernel
def move_dispersion(shared: Shared, state: State, visit: Visit, gain: float, rng: Generator) -> None:
    """For a family that is not Gaussian, given eta. The approximation does not depend on it, so its factor stays."""
    free, slots, term = state.free[0], state.slots[0], len(shared.prior.width) - 1
    log_prior = set_term_slots(shared.prior, term, free, slots)
    likelihood = log_likelihood(shared.rows, slots[-1], state.eta[0])
    for _ in range(_DISPERSION_STEPS):
        origin = free[-1]
        free[-1] += propose(state.widths[-1], rng)
        moved_prior = set_term_slots(shared.prior, term, free, slots)
        moved = log_likelihood(shared.rows, slots[-1], state.eta[0])
        change = moved + moved_prior - likelihood - log_prior
        accepted = abs(change) < math.inf and accepts(change, rng)
        state.widths[-1] *= width_growth(accepted, gain)
        if accepted:
            visit.numbers[INTEGRAL] += moved_prior - log_prior
            log_prior, likelihood = moved_prior, moved
        else:
            free[-1] = origin
    set_term_slots(shared.prior, term, free, slots)
