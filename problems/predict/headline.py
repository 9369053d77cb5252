"""The parameters that a run is judged on, by name and in the data's own units."""

import numpy as np

from problems.arrays import Floats
from problems.families import DispersedFamily
from problems.model import Model, Parameters, split_covariances
from problems.predict.curves import QUARTILES, curve_at, quartile_points


def in_data_units(model: Model, parameters: Parameters) -> Parameters:
    """Undo the standardising. Spline and kriging terms keep their standardised covariates."""
    to_data = [term.effects_to_data_units() for term in model.terms]
    own = [model.own(parameters, index) for index in range(len(model.terms))]
    covariances = [each @ model.covariance(parameters, index) @ each.T for index, each in enumerate(to_data)]
    dispersion_sd = parameters.sd[..., model.dispersion_index] if model.family.has_dispersion else None
    sd, cor = split_covariances(covariances, parameters.beta.shape[:-1], dispersion_sd, own)
    centre, spread = model.units
    effects = tuple(u @ (spread * each.T) for each, u in zip(to_data, parameters.effects, strict=True))
    beta = parameters.beta @ (spread * model.to_data_units.T)
    beta[..., :1] += centre  # which is zero without an intercept
    return Parameters(beta, spread * sd, cor, effects)


def reported_dispersion(model: Model, parameters: Parameters) -> dict[str, Floats]:
    """`sigma` or `shape` in the data's units, or nothing, from parameters on the standardised scale."""
    if not isinstance(family := model.family, DispersedFamily):
        return {}
    return {
        family.dispersion_name: family.reported(
            model.units.spread * parameters.sd[..., model.dispersion_index]
        )
    }


def curve_quartiles(model: Model, parameters: Parameters) -> dict[str, Floats]:
    """Each curve at its covariate's quartiles, named like `s(age)[q25]`."""
    return {
        f"{model.terms[index].name}[{label}]": values
        for index, points in quartile_points(model).items()
        for label, values in zip(
            QUARTILES, np.moveaxis(curve_at(model, index, points).apply(parameters), -1, 0), strict=True
        )
    }


def headline(model: Model, parameters: Parameters) -> dict[str, Floats]:
    """The parameters that a run is judged on, by name and in the data's own units.

    Args:
        model: The model that was fitted.
        parameters: Values on the standardised scale, with any leading axes, such as (chain, draw).

    Returns:
        An array with those leading axes for each fixed effect (`x`), sd (`sd[g]`), correlation
        (`cor[Intercept,x|g]`) and other hyperparameter (`rho[ar1(week)]`), for the family's `sigma` or `shape`,
        and for each curve at its covariate's quartiles (`s(age)[q25]`).
    """
    no_effects = tuple(np.empty((0, term.width)) for term in model.terms)
    own = in_data_units(model, parameters._replace(effects=no_effects))
    names = [
        *model.fixed_names,
        *(f"sd[{x}]" for x in model.sd_labels),
        *model.cor_names,
    ]
    sd = own.sd[..., : len(model.sd_labels)]
    values = np.moveaxis(np.concatenate([own.beta, sd, own.cor], axis=-1), -1, 0)
    named = dict(zip(names, values, strict=True))
    return named | reported_dispersion(model, parameters) | curve_quartiles(model, parameters)
