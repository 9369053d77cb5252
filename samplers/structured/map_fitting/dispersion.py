"""Fitting how the map follows the dispersion (S23).

A row's site has the variance 1 / W, which is sigma^2, or 1 / shape, or 1 / mu + 1 / shape. Each is linear in the square
of the dispersion sd, which so has a *share* of it: 1, but for the negative binomial. The map takes one average share.
"""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from samplers.structured.map_fitting.conditional import Typical
from samplers.structured.plan import Plan
from samplers.structured.rows import Rows


class DispersionFit(NamedTuple):
    """What the sites say of the dispersion."""

    share: float  # rho of (S23)
    information: float  # roughly, on the log of its sd


def fit_dispersion(plan: Plan, rows: Rows, eta: Floats, typical: Typical) -> DispersionFit:
    """At the typical `eta`, of shape (row,). Rows count by their leverage, which is their part in the map's scale."""
    family, sd = plan.model.family, typical.dispersion_sd
    weight, at_double = (family.at(times * sd).expected_information(rows.trials, eta) for times in (1, 2))
    tiny = np.finfo(float).tiny
    shares = np.clip((weight / np.maximum(at_double, tiny) - 1) / 3, 0.0, 1.0)

    # Each term's is taken as if it were alone, and the fixed effects' as if they were one intercept.
    leverage = weight / max(weight.sum(), tiny)
    for stage, (codes, values) in rows.indexed.items():
        for column, precision in zip(values.T, typical.precisions[stage].diagonal(), strict=True):
            own = weight * column * column
            leverage = np.maximum(leverage, own / (np.bincount(codes, own, stage.size) + precision)[codes])
    left = shares * (1 - leverage)
    return DispersionFit(
        share=float((leverage * shares).sum() / max(leverage.sum(), tiny)), information=2 * float(left @ left)
    )
