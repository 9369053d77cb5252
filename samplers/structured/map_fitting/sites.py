"""Gaussian sites (S2): a quadratic in place of each row's log likelihood.

"Site" is expectation propagation's word for one factor of such an approximation. These are the working weights
and responses of iteratively reweighted least squares, averaged over draws instead of taken at a mode.
"""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.families import Family
from problems.model.prior_rows import PriorRows
from samplers.structured.rows import Rows

# Of its expected information that a site far below its response gets. More would drown the others in rounding.
_MOST_SHARE = 1e9


class Sites(NamedTuple):
    """Row i's likelihood is approximated by exp(h_i s - W_i s^2 / 2), where s = eta_i - offset_i."""

    precision: Floats  # (row,): W
    linear: Floats  # (row,): h


def sites_from(rows: Rows, eta: Floats, mean: Floats, variance: Floats) -> Sites:
    """The sites (S2) of a canonical family, from each row's expectations of eta, b'(eta) and b''(eta)."""
    precision = rows.trials * variance
    return Sites(precision=precision, linear=rows.y - rows.trials * mean + precision * (eta - rows.offset))


def sites_around(
    rows: Rows, family: Family, eta: Floats, spread: Floats | float, least_share: float
) -> Sites:
    """The sites (S2) of any family, as averages over `eta` plus and minus `spread`. Both have shape (row,).

    Far above a response, the curvature of a family with a dispersion vanishes and its slope does not. So W is kept
    above `least_share` of the expected information, and then no site pulls its row's eta further than 1 / least_share.
    Far below it, both are capped.
    """
    points = np.array([eta - spread, eta + spread])
    observed = family.information(rows.y, rows.trials, points).mean(axis=0)
    precision, score = observed, family.score(rows.y, rows.trials, points).mean(axis=0)
    if family.has_dispersion:
        expected = np.maximum(family.expected_information(rows.trials, eta), np.finfo(float).tiny)
        precision = np.clip(observed, least_share * expected, _MOST_SHARE * expected)
        score = np.minimum(score, _MOST_SHARE * expected)
    return Sites(precision=precision, linear=score + precision * (eta - rows.offset))


def first_sites(rows: Rows, family: Family) -> Sites:
    """Sites from the responses alone, as iteratively reweighted least squares starts."""
    eta = family.empirical_predictor(rows.y, rows.trials)
    return _sites_at(family, rows.y, rows.trials, eta, rows.offset)


def prior_row_sites(prior_rows: PriorRows, beta: Floats | None) -> Sites:
    """The sites of a conditional means prior: at a typical `beta`, or else from its rows alone."""
    family, y, trials = prior_rows.family, prior_rows.y, prior_rows.trials
    eta = family.empirical_predictor(y, trials) if beta is None else prior_rows.fixed @ beta
    return _sites_at(family, y, trials, eta, 0.0)


def _sites_at(family: Family, y: Floats, trials: Floats, eta: Floats, offset: Floats | float) -> Sites:
    precision = family.information(y, trials, eta)
    return Sites(precision=precision, linear=family.score(y, trials, eta) + precision * (eta - offset))
