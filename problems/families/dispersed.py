"""Families with a dispersion."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from problems.arrays import AnyArray, Floats
from problems.design.response import Response, ResponseSource
from problems.families.base import Extremes, Family, Wording
from problems.links import LOG


@dataclass(frozen=True)
class DispersedFamily(Family):
    """A family with a second parameter, which is handled as an sd so that the variance priors apply to it.

    This dispersion sd is sigma for the Gaussian family, and for the others is in proportion to 1 / sqrt(shape).
    `at` sets it, to a number or to an array that broadcasts against eta. Until then only `mean` and what is read off
    the responses work.

    Attributes:
        dispersion_name: The name under which the dispersion is reported.
    """

    given_sd: AnyArray | float | None = None

    dispersion_name: ClassVar[str]
    has_dispersion = True

    def at(self, dispersion_sd: AnyArray | float) -> Self:
        return replace(self, given_sd=dispersion_sd)

    @property
    def dispersion_sd(self) -> AnyArray | float:
        if self.given_sd is None:
            raise TypeError(f"The {self.name} family needs its dispersion: call at() first.")
        return self.given_sd

    @abstractmethod
    def reported(self, dispersion_sd: Floats) -> Floats:
        """The parameter called `dispersion_name`."""

    @abstractmethod
    def from_reported(self, value: float) -> float:
        """The inverse of `reported`."""

    @abstractmethod
    def dispersion_score(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        """The derivative of each row's log likelihood in the log of the dispersion sd."""

    def empirical_information(self, y: Floats, trials: Floats) -> Floats:
        return self.expected_information(trials, self.empirical_predictor(y, trials))

    def extremes(self, y: Floats, trials: Floats) -> Extremes:
        nowhere = np.zeros(y.shape, dtype=bool)
        return Extremes(rises=nowhere, falls=nowhere)


class ShapeFamily(DispersedFamily):
    """A family with the log link, whose dispersion is reported as a shape."""

    link = LOG
    dispersion_name = "shape"

    @property
    def shape(self) -> AnyArray | float:
        return self.dispersion_sd**-2

    def reported(self, dispersion_sd: Floats) -> Floats:
        return dispersion_sd**-2

    def from_reported(self, value: float) -> float:
        return value**-0.5

    def exposure(self, trials: Floats, offset: Floats) -> Floats:
        return np.exp(offset)


class PositiveFamily(ShapeFamily):
    """A family of positive measurements."""

    counts = False

    def read_response(self, source: ResponseSource) -> Response:
        source.refuse_trials(self.name)
        return source.positive_measurements()

    def empirical_predictor(self, y: Floats, trials: Floats) -> Floats:
        return np.log(y)

    def overall_level(self, y: Floats, trials: Floats, offset: Floats) -> float:
        return float(np.logaddexp.reduce(np.log(y) - offset) - np.log(len(y)))

    def wording(self, has_offset: bool) -> Wording:
        mean = "mean per unit of exposure" if has_offset else "mean"
        return Wording(mean=mean, ratio=f"fitted {mean}", separated="exactly")
