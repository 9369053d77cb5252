"""The links that the families have unless they are given another."""

import math

import numpy as np

from problems.arrays import Floats
from problems.links.base import Link


class Identity(Link):
    name = "identity"
    trusted_step = math.inf

    def mean(self, eta: Floats) -> Floats:
        return eta

    def predictor(self, mean: Floats) -> Floats:
        return mean


class Log(Link):
    name = "log"

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def predictor(self, mean: Floats) -> Floats:
        return np.log(mean)


class Logit(Link):
    """eta = log(p / (1 - p))."""

    name = "logit"

    def mean(self, eta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp(-eta))

    def predictor(self, mean: Floats) -> Floats:
        return np.log(mean / (1 - mean))


IDENTITY, LOG, LOGIT = Identity(), Log(), Logit()
