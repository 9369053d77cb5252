"""What a chain changes as it runs."""

from typing import NamedTuple

import numpy as np

from problems.arrays import AnyArray, Floats, Ints
from problems.density.posterior import Posterior
from problems.model import Parameters
from samplers.componentwise import line
from samplers.componentwise.dispersion import Dispersion, new_dispersion
from samplers.componentwise.layout import rotation_of
from samplers.componentwise.likelihoods import Likelihood
from samplers.componentwise.moves import BETA_SLOT, FIRST_TERM_SLOT, UNIT_SLOT, WEIGHT_SLOT, Moves, widest
from samplers.componentwise.prior_rows import PriorRowArrays, prior_rows_of
from samplers.componentwise.rejection import new_hull
from samplers.componentwise.series import Series, new_series

_FIRST_WIDTH = 3.3  # in conditional sds: near the best for both Metropolis and slice steps

# What a covariance's update holds fixed: the effects u; or z = L^-1 u; or z and, with it, the sum of each inner
# effect and its outer one, so that this term is non-centered and the one nested in it is centred.
CENTRED, NONCENTERED, INNER_CENTRED = range(3)


class State(NamedTuple):
    family: int  # the likelihood's branch
    variance_forms: Ints  # those in which a sweep updates each covariance
    fixed_count: int
    response: Floats  # the likelihood's response and information
    every_row: AnyArray
    prior_rows: PriorRowArrays

    coefficients: Floats
    predictor: Floats
    factors: Floats  # (terms, widest, widest): each covariance's Cholesky factor
    precisions: Floats  # by slot
    dispersion: Dispersion
    series: Series

    widths: Floats  # by move; tuned in warm-up, as are
    factor_widths: Floats  # (3, terms, widest, widest): by form

    work: Floats
    hull: Floats
    squares: Floats  # three matrices of scratch space
    column: Floats  # scratch space, an entry a row
    direction: Floats  # scratch space, an entry a coefficient


def new_state(
    posterior: Posterior, likelihood: Likelihood, moves: Moves, start: Parameters, interweaved: bool = False
) -> State:
    model, side = posterior.model, widest(posterior.model)
    effects = []
    for block, u in zip(posterior.blocks, start.effects, strict=True):
        rotation = rotation_of(block)
        effects.append(u.ravel() if rotation is None else u.ravel() @ rotation)
    coefficients = np.concatenate([start.beta, *effects, [0.0]])
    factors = np.zeros((len(model.terms), side, side))
    for number, term in enumerate(model.terms):
        factors[number, : term.width, : term.width] = np.linalg.cholesky(model.covariance(start, number))
    precisions = np.zeros(FIRST_TERM_SLOT + factors.size)  # each sweep begins by setting the terms' slots
    sd = float(start.sd[model.dispersion_index]) if model.family.has_dispersion else 1.0
    precisions[[WEIGHT_SLOT, UNIT_SLOT, BETA_SLOT]] = likelihood.weight(sd**-2), 1.0, model.beta_sd**-2
    rows, prior_rows = len(likelihood.response), prior_rows_of(model)
    own_form = NONCENTERED if posterior.noncentered else CENTRED
    return State(
        family=likelihood.branch,
        variance_forms=np.array([CENTRED, NONCENTERED, INNER_CENTRED] if interweaved else [own_form]),
        fixed_count=len(start.beta),
        response=np.array([likelihood.response, likelihood.information]),
        every_row=np.arange(rows, dtype=np.uint32),
        prior_rows=prior_rows,
        coefficients=coefficients,
        predictor=likelihood.predictor(model.linear_predictor(start), sd**-2),
        factors=factors,
        precisions=precisions,
        dispersion=new_dispersion(likelihood, sd),
        series=new_series(model, start, len(coefficients)),
        widths=np.full(len(moves.score), _FIRST_WIDTH),
        factor_widths=np.ones((3, *factors.shape)),
        work=line.new_work(max(rows, len(prior_rows.table))),
        hull=new_hull(),
        squares=np.zeros((3, side, side)),
        column=np.zeros(rows),
        direction=np.zeros_like(coefficients),
    )
