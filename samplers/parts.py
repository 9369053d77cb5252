"""A model with each BYM2 term taken apart, for samplers that already have an ICAR term and a grouping term."""

from dataclasses import replace

import numpy as np

from problems.model import Model, Parameters, Term, split_covariances
from problems.terms.bym2 import Bym2Term


class Parts:
    """A BYM2 term's parts have the sds a = sd sqrt(share) and b = sd sqrt(1 - share).

    Each keeps the term's `prior`, which is that of sd = hypot(a, b). With a uniform share, their joint density is
    p(sd) a b / sd^3, up to a constant.

    Attributes:
        model: The model with two terms for each BYM2 term: its spatial part, and then its independent part.
        partners: For each such part, the other.
    """

    def __init__(self, whole: Model) -> None:
        self._whole = whole
        by_term: list[tuple[Term, ...]] = [
            t.parts() if isinstance(t, Bym2Term) else (t,) for t in whole.terms
        ]
        pairs = [parts for parts in by_term if len(parts) == 2]
        self.partners: dict[Term, Term] = {pair[k]: pair[1 - k] for pair in pairs for k in (0, 1)}
        self.model = replace(whole, terms=sum(by_term, ())) if pairs else whole

    def split(self, parameters: Parameters) -> Parameters:
        """The parameters of `model`, from those of the whole."""
        if not self.partners:
            return parameters
        whole, covariances, own, effects = self._whole, [], [], []
        for index, (term, u) in enumerate(zip(whole.terms, parameters.effects, strict=True)):
            covariance, values = whole.covariance(parameters, index), whole.own(parameters, index)
            if isinstance(term, Bym2Term):
                share = values[0][..., None]
                covariances += [covariance * share, covariance * (1 - share)]
                own += [(), ()]
                effects += np.split(u, 2, axis=-2)
            else:
                covariances.append(covariance)
                own.append(values)
                effects.append(u)
        return self._parameters(parameters, covariances, own, effects)

    def join(self, parameters: Parameters) -> Parameters:
        """The inverse of `split`."""
        if not self.partners:
            return parameters
        model, covariances, own, effects, index = self.model, [], [], [], 0
        for term in self._whole.terms:
            count = 2 if isinstance(term, Bym2Term) else 1
            parts = [model.covariance(parameters, index + k) for k in range(count)]
            covariances.append(np.sum(parts, axis=0))
            own.append((parts[0] / covariances[-1],) if count == 2 else model.own(parameters, index))
            effects.append(np.concatenate(parameters.effects[index : index + count], axis=-2))
            index += count
        return self._parameters(parameters, covariances, own, effects)

    def _parameters(self, old: Parameters, covariances: list, own: list, effects: list) -> Parameters:
        dispersion_sd = old.sd[..., -1] if self._whole.family.has_dispersion else None
        sd, cor = split_covariances(covariances, old.beta.shape[:-1], dispersion_sd, own)
        return Parameters(old.beta, sd, cor, tuple(effects))
