"""Values of a model's parameters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats


class Parameters(NamedTuple):
    """Values of a model's parameters on the standardised scale, where the priors apply.

    All fields have the same leading axes, written `...`: (chain, draw) for a sampler's draws, and none for
    a single point. `problems.headline.headline` names the values, and puts them in the data's units.

    Attributes:
        beta: The fixed effects, of shape (..., fixed effects), in the order of the columns of `model.fixed`.
        sd: The standard deviations, of shape (..., sds): each term's in turn, one for each of its columns.
            If the family has a dispersion, its sd comes last: sigma, or 1 / sqrt(shape).
        cor: The correlations, of shape (..., correlations): each term's in turn, in the order of
            `numpy.triu_indices(term.width, 1)`. A term with `hyperparameters`, such as rho, has those here.
        effects: An array for each term, of shape (..., term.size, term.width).
    """

    beta: Floats
    sd: Floats
    cor: Floats
    effects: tuple[Floats, ...]


def stack(values: list[Parameters]) -> Parameters:
    """Join parameters along a new first axis."""
    by_term = zip(*(value.effects for value in values), strict=True)
    return Parameters(
        beta=np.stack([value.beta for value in values]),
        sd=np.stack([value.sd for value in values]),
        cor=np.stack([value.cor for value in values]),
        effects=tuple(np.stack(parts) for parts in by_term),
    )


def consecutive(lengths: list[int], start: int = 0) -> tuple[slice, ...]:
    """Adjacent slices of the given lengths."""
    ends = np.cumsum([start, *lengths]).tolist()
    return tuple(slice(ends[i], ends[i + 1]) for i in range(len(lengths)))


def split_covariances(
    covariances: list[Floats],
    lead: tuple[int, ...] = (),
    dispersion_sd: Floats | float | None = None,
    own: Sequence[tuple[Floats, ...]] = (),
) -> tuple[Floats, Floats]:
    """`Parameters.sd` and `Parameters.cor` from each term's covariance matrices and the family's dispersion sd.

    All have the leading axes `lead`. If any term has hyperparameters, `own` has each term's.
    """
    sds, cors = [np.empty((*lead, 0))], [np.empty((*lead, 0))]
    for matrix, values in zip(covariances, own or [()] * len(covariances), strict=True):
        sd = np.sqrt(np.einsum("...ii->...i", matrix))
        a, b = np.triu_indices(sd.shape[-1], 1)
        sds.append(sd)
        cors.append(matrix[..., a, b] / (sd[..., a] * sd[..., b]))
        cors += [np.reshape(value, (*lead, 1)) for value in values]
    if dispersion_sd is not None:
        sds.append(np.reshape(dispersion_sd, (*lead, 1)))
    return np.concatenate(sds, axis=-1), np.concatenate(cors, axis=-1)
