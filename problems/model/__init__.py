"""The general design model of equation 3: the one description that every sampler reads.

It is a latent Gaussian model: eta = offset + C nu, with nu ~ N(0, Q(theta)^-1) under linear constraints, and a
likelihood for each row's eta. Everything here is on the standardised scale, where the priors apply.
"""

from problems.model.contrasts import ContrastTerm
from problems.model.model import Model
from problems.model.parameters import Parameters, consecutive, split_covariances, stack
from problems.model.term import Hyperparameter, LevelTerm, Own, Term
from problems.model.terms import GroupTerm, IcarTerm, MapTerm, SmoothTerm

__all__ = [
    "ContrastTerm",
    "GroupTerm",
    "Hyperparameter",
    "IcarTerm",
    "LevelTerm",
    "MapTerm",
    "Model",
    "Own",
    "Parameters",
    "SmoothTerm",
    "Term",
    "consecutive",
    "split_covariances",
    "stack",
]
