"""Exponential families with their canonical link and no dispersion."""

from abc import abstractmethod
from typing import Any

import numpy as np

from problems.arrays import AnyArray, Floats, Ints, totals
from problems.families.base import Family, Pooled


class CanonicalFamily(Family):
    """A family with the log probability of equation 1,

        y eta - trials b(eta) + c(y, trials),

    where b is `cumulant`, b' is `mean`, b'' is `variance` and c is `log_normaliser`.
    """

    pools_rows = True

    @abstractmethod
    def cumulant(self, eta: AnyArray, xp: Any = np) -> AnyArray:
        """b(eta)."""

    @abstractmethod
    def third_cumulant(self, eta: Floats) -> Floats:
        """The third derivative of b, which measures the skewness of one trial."""

    def log_kernel(self, y: Floats, trials: Floats, eta: AnyArray, xp: Any = np) -> AnyArray:
        return y * eta - trials * self.cumulant(eta, xp)

    def score(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        return y - trials * self.mean(eta)

    def information(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        return trials * self.variance(eta)

    def information_slope(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        return trials * self.third_cumulant(eta)

    def pool(self, y: Floats, trials: Floats, offset: Floats, group: Ints) -> Pooled:
        return added_up(self, y, trials, offset, group)


def added_up(family: Family, y: Floats, trials: Floats, offset: Floats, group: Ints) -> Pooled:
    """`Family.pool` for a log likelihood that is linear in y and in the trials, so that adding both is exact."""
    shared_offset = np.empty(group.max() + 1)
    shared_offset[group] = offset
    return Pooled(family, y=totals(group, y), trials=totals(group, trials), offset=shared_offset)
