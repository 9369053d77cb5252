"""The change from the standardised scale to the data's units, as the numbers that a generated program needs."""

import math
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.families import DispersedFamily
from problems.model import Model


class Reported(NamedTuple):
    """The vector `reported` has the fixed effects, the terms' sds, all of `Parameters.cor`, and any dispersion.

    Attributes:
        names: The headline name of each entry.
        fixed_matrix: The fixed effects are `fixed_matrix @ beta + fixed_shift`.
        fixed_shift: Zero, but for a Gaussian model's intercept.
        term_matrices: With T a term's, its covariance is T Sigma T'.
        dispersion_factor: `sigma` or `shape` is `dispersion_factor * sd ** dispersion_power`.
        dispersion_power: 1 or -2.
    """

    names: list[str]
    fixed_matrix: Floats
    fixed_shift: Floats
    term_matrices: list[Floats]
    dispersion_factor: float = math.nan
    dispersion_power: float = math.nan


def reported_of(model: Model) -> Reported:
    centre, spread = model.units
    found = Reported(
        names=[*model.fixed_names, *(f"sd[{label}]" for label in model.sd_labels), *model.cor_names],
        fixed_matrix=spread * model.to_data_units,
        fixed_shift=centre * (np.arange(len(model.fixed_names)) == 0),
        term_matrices=[spread * term.effects_to_data_units() for term in model.terms],
    )
    if not isinstance(family := model.family, DispersedFamily):
        return found
    at_one, at_two = family.reported(spread * np.array([1.0, 2.0])).tolist()
    return found._replace(
        names=[*found.names, family.dispersion_name],
        dispersion_factor=at_one,
        dispersion_power=math.log2(at_two / at_one),
    )
