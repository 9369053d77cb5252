"""What every link provides."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from problems.arrays import AnyArray, Floats

Derivatives: TypeAlias = tuple[Floats, Floats, Floats]  # the first three, in eta


class Link(str, ABC):
    """As text it is its name, so `family.link == "logit"` can be asked. Methods work elementwise.

    Attributes:
        name: Its name in configurations.
        trusted_step: The change in eta within which a quadratic in place of the log likelihood is trusted.
    """

    name: ClassVar[str]
    trusted_step: ClassVar[float] = 3.0

    def __new__(cls, *_: object) -> Self:
        return super().__new__(cls, cls.name)

    @abstractmethod
    def mean(self, eta: Floats) -> Floats:
        """The inverse of the link."""

    @abstractmethod
    def predictor(self, mean: Floats) -> Floats:
        """The link itself."""


class ChanceLink(Link):
    """A link for the chance p of a success. Both log p and log(1 - p) must be concave in eta."""

    @abstractmethod
    def log_chances(self, eta: AnyArray, xp: Any = np) -> tuple[AnyArray, AnyArray]:
        """log p and log(1 - p), each accurate in both tails. `xp` may be NumPy, `jax.numpy` or PyTensor's."""

    @abstractmethod
    def success_derivatives(self, eta: Floats) -> Derivatives:
        """Those of log p."""

    @abstractmethod
    def failure_derivatives(self, eta: Floats) -> Derivatives:
        """Those of log(1 - p)."""

    def mean(self, eta: Floats) -> Floats:
        return np.exp(self.log_chances(eta)[0])
