"""What every response distribution provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from problems.arrays import AnyArray, Floats, Ints
from problems.design.response import Response, ResponseSource
from problems.errors import InputError
from problems.links import USUAL_LINKS, Link

_LEAST_WEIGHT = 0.1  # of a row's expected information


class Extremes(NamedTuple):
    """The rows whose likelihood has no maximum in the linear predictor. Each mask has shape (rows,)."""

    rises: AnyArray  # it keeps rising as the linear predictor rises
    falls: AnyArray  # it keeps rising as the linear predictor falls


class Pooled(NamedTuple):
    """Responses after merging rows, with an entry for each set of rows, and the family that they then have."""

    family: "Family"
    y: Floats
    trials: Floats
    offset: Floats


class Wording(NamedTuple):
    """What a family's quantities are called in messages and figures."""

    mean: str  # the axis of a fitted curve
    ratio: str  # the legend of a map of fitted responses over exposure
    separated: str  # ends the phrase "x predicts y ..."


class Units(NamedTuple):
    """How a response was standardised: in the data's units it is `centre + spread * y`, and so is eta."""

    centre: float = 0.0
    spread: float = 1.0

    def to_data(self, values: Floats) -> Floats:
        """Responses, their means or linear predictors, in the data's units."""
        return values if self == Units() else self.centre + self.spread * values


@dataclass(frozen=True)
class Family(ABC):
    """The distribution of a response y, from a number of `trials`, at the linear predictor eta (equation 1).

    Trials are 1 unless the response is binomial. Methods work
    elementwise, and their arguments broadcast. Those that take `xp` can be traced by JAX when it is `jax.numpy`.

    A family extends `CanonicalFamily` if eta is its only parameter, and `DispersedFamily` if it has one more.

    Attributes:
        name: The family's name in configurations.
        spellings: Its other names, in lower case and without punctuation.
        link: The function from the mean to eta. A subclass may give one of `USUAL_LINKS` by its name.
        is_log_concave: Whether its log likelihood is concave in eta.
        counts: Whether its responses are whole numbers.
        is_chance: Whether its mean is a chance, so that a row with one trial is binary.
        has_dispersion: Whether it is a `DispersedFamily`.
        pools_rows: Whether it has `pool`.
        pools_offsets: Whether `pool` can merge rows whose offsets differ.
    """

    name: ClassVar[str]
    spellings: ClassVar[tuple[str, ...]] = ()
    link: ClassVar[Link]
    is_log_concave: ClassVar[bool] = True
    counts: ClassVar[bool] = True
    is_chance: ClassVar[bool] = False
    has_dispersion: ClassVar[bool] = False
    pools_rows: ClassVar[bool] = False
    pools_offsets: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if type(vars(cls).get("link")) is str:
            cls.link = USUAL_LINKS[cls.link]

    @property
    def full_name(self) -> str:
        """Its name, with its link as R writes it if that is not the usual one."""
        return self.name

    def with_link(self, name: str) -> "Family":
        """The same distribution with the link of that name. Raises `InputError` if it cannot have it."""
        if name != self.link.name:
            raise InputError(
                f"The {self.name} family has only the {self.link.name} link, not {name}. "
                f"Leave the link out, or write {self.link.name}."
            )
        return self

    def for_responses(self, y: Floats) -> Self:
        """The family with any constant that it takes from the data."""
        return self

    # The distribution

    def at(self, dispersion_sd: AnyArray | float) -> Self:
        """The family with its dispersion set, if it has one."""
        return self

    def mean(self, eta: Floats) -> Floats:
        """The mean of one trial."""
        return self.link.mean(eta)

    @abstractmethod
    def variance(self, eta: Floats) -> Floats:
        """The variance of one trial."""

    @abstractmethod
    def simulate(self, rng: np.random.Generator, eta: Floats, trials: Floats | int = 1) -> Floats:
        """A response for each entry of eta."""

    # The likelihood

    @abstractmethod
    def log_kernel(self, y: Floats, trials: Floats, eta: AnyArray, xp: Any = np) -> AnyArray:
        """Each row's log likelihood, less `log_normaliser`."""

    @abstractmethod
    def log_normaliser(self, y: Floats, trials: Floats) -> Floats:
        """The part of the log likelihood that no parameter enters."""

    def log_likelihood(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        """Each row's log probability or log density, constants included."""
        return self.log_kernel(y, trials, eta) + self.log_normaliser(y, trials)

    @abstractmethod
    def score(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        """The derivative of each row's log likelihood in eta."""

    @abstractmethod
    def information(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        """Minus the second derivative of each row's log likelihood in eta."""

    @abstractmethod
    def information_slope(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        """The derivative of `information` in eta."""

    def expected_information(self, trials: Floats, eta: Floats) -> Floats:
        """The weights of iteratively weighted least squares: `information` at the mean, as it is linear in y."""
        return self.information(trials * self.mean(eta), trials, eta)

    def working_weights(self, y: Floats, trials: Floats, eta: Floats) -> Floats:
        """`information`, raised where a likelihood that is not concave would send Newton's method downhill."""
        observed = self.information(y, trials, eta)
        if self.is_log_concave:
            return observed
        return np.maximum(observed, _LEAST_WEIGHT * self.expected_information(trials, eta))

    def pool(self, y: Floats, trials: Floats, offset: Floats, group: Ints) -> Pooled:
        """One row in place of each set of rows with the same design. `group` numbers the sets from 0."""
        raise TypeError(f"Rows of the {self.name} family cannot be merged.")

    # What the responses say before any fitting

    @abstractmethod
    def read_response(self, source: ResponseSource) -> Response:
        """The checked responses. Raises `InputError`, naming the row, for a value that cannot occur."""

    def units(self, y: Floats, offset: Floats, has_intercept: bool) -> Units:
        """How the responses are standardised before the priors apply. By default they are left as they are."""
        return Units()

    @abstractmethod
    def empirical_predictor(self, y: Floats, trials: Floats) -> Floats:
        """A finite estimate of each row's eta, from its own response."""

    @abstractmethod
    def empirical_information(self, y: Floats, trials: Floats) -> Floats:
        """`information` at the `empirical_predictor`."""

    @abstractmethod
    def overall_level(self, y: Floats, trials: Floats, offset: Floats) -> float:
        """Roughly, the intercept of a model that has nothing else but the offset."""

    @abstractmethod
    def extremes(self, y: Floats, trials: Floats) -> Extremes:
        """The rows that can be separated."""

    # How it is shown

    @abstractmethod
    def exposure(self, trials: Floats, offset: Floats) -> Floats:
        """What each row's response is divided by, to compare rows of different sizes."""

    @abstractmethod
    def wording(self, has_offset: bool) -> Wording:
        """The words for a model with an offset, or without."""
